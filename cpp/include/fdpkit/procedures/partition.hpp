// Groups many keys into buckets by size, without moving any out of its own piece of the array.
//
// Each piece is rearranged within the cache, and two bytes a key record how to put it back.
// A bucket is then one short segment of every piece.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <vector>

#include <fdpkit/procedures/filter.hpp>
#include <fdpkit/procedures/sort.hpp>
#include <fdpkit/procedures/values.hpp>
#include <fdpkit/support/buffer.hpp>

namespace fdpkit::detail {

// A rising map from keys to buckets of about equal size: a sample's cdf, interpolated over cells
// that divide the bits evenly. Two more buckets take the keys above the cap and the missing ones.
class BucketMap {
 public:
  // Few buckets of the usual size spill past 8192, where the sorting network doubles.
  static constexpr std::size_t usual_bucket = 6600, max_buckets = 4096;

  template <class Keys>
  BucketMap(const Keys& source, double cap) : cap_(static_cast<std::int64_t>(to_bits(cap))) {
    const std::size_t draws = std::min<std::size_t>(source.size / 64, 32768);
    const std::size_t spacing = source.size / draws;
    std::vector<double> sample(draws);
    for (std::size_t i = 0; i < draws; ++i) {
      // The golden-ratio jitter keeps a period in the data from fooling the sample.
      const auto jitter = static_cast<std::size_t>(i * 0x9e3779b97f4a7c15 >> 32) % spacing;
      sample[i] = source.key_at(i * spacing + jitter);
    }
    sample.resize(keep_between(sample.data(), draws, -1, cap, sample.data()));
    if (sample.empty()) sample.push_back(cap);

    range_ = key_range(sample.data(), sample.size());
    shift_ = 64 - bit_width(static_cast<std::uint64_t>(range_.high - range_.low) | 1);
    buckets_ = std::clamp<std::size_t>(sample.size() * spacing / usual_bucket, 1, max_buckets);

    for (const double key : sample) ++cells_[place_of(key) >> fraction_bits].width;
    std::uint32_t start = 0;
    for (std::size_t cell = 0; cell < cell_count; ++cell) {
      const std::uint64_t share =
          cells_[cell].width * std::uint64_t{(buckets_ << fraction_bits) - 1};
      cells_[cell] = {start, static_cast<std::uint32_t>(share / sample.size())};
      start += cells_[cell].width;
    }
    cells_[cell_count] = {static_cast<std::uint32_t>(above_cap() << fraction_bits), 0};
    cells_[cell_count + 1] = {static_cast<std::uint32_t>(missing() << fraction_bits), 0};
  }

  std::size_t buckets() const { return buckets_; }
  std::size_t above_cap() const { return buckets_; }
  std::size_t missing() const { return buckets_ + 1; }

  // A key's cell, and below it how far into the cell it lies.
  FDPKIT_INLINE std::uint32_t place_of(double key) const {
    const auto bits = static_cast<std::int64_t>(to_bits(key));
    const auto distance =
        static_cast<std::uint64_t>(std::min(std::max(bits, range_.low), range_.high) - range_.low);
    std::uint64_t place = distance << shift_ >> (64 - cell_bits - fraction_bits);
    place = bits > cap_ ? cell_count << fraction_bits : place;
    place =
        bits > static_cast<std::int64_t>(infinity_bits) ? (cell_count + 1) << fraction_bits : place;
    return static_cast<std::uint32_t>(place);
  }

  FDPKIT_INLINE std::size_t bucket_of(std::uint32_t place) const {
    const Cell cell = cells_[place >> fraction_bits];
    const std::uint64_t into = std::uint64_t{cell.width} * static_cast<std::uint16_t>(place);
    return static_cast<std::size_t>((cell.start + (into >> fraction_bits)) >> fraction_bits);
  }

 private:
  static constexpr int cell_bits = 10, fraction_bits = 16;
  static constexpr std::size_t cell_count = std::size_t{1} << cell_bits;

  struct Cell {
    std::uint32_t start, width;  // in buckets, with a binary fraction
  };

  std::int64_t cap_;
  KeyRange range_;
  int shift_;
  std::size_t buckets_;
  std::array<Cell, cell_count + 2> cells_{};
};

FDPKIT_INLINE void find_places(const double* __restrict keys, std::size_t count,
                               const BucketMap* __restrict map, std::uint32_t* __restrict places) {
  for (std::size_t i = 0; i < count; ++i) places[i] = map->place_of(keys[i]);
}

class Partition {
 public:
  // An odd number of cache lines, so that the segments of a bucket spread over the cache's sets.
  static constexpr std::size_t piece_size = 8 * 6201;

  // The keys go to `storage`, which may be where the source keeps them.
  template <class Keys>
  Partition(const Keys& source, double cap, double* storage)
      : map_(source, cap),
        storage_(storage),
        size_(source.size),
        columns_(map_.missing() + 2),
        position_buffer_(),
        bound_buffer_(),
        positions_(position_buffer_.reserve(size_)),
        bounds_(bound_buffer_.reserve(piece_count() * columns_)) {}

  const BucketMap& map() const { return map_; }
  std::size_t piece_count() const { return pieces(size_, piece_size); }
  std::size_t piece_length(std::size_t piece) const {
    return std::min(piece_size, size_ - piece * piece_size);
  }

  double* keys_of(std::size_t piece) const { return storage_ + piece * piece_size; }
  // Bucket b is [bounds[b], bounds[b + 1]) of the piece.
  const std::uint16_t* bounds_of(std::size_t piece) const { return bounds_ + piece * columns_; }

  // Reads one piece and groups it. `scratch` holds a piece.
  template <class Keys>
  void group(const Keys& source, std::size_t piece, double* scratch) {
    const std::size_t first = piece * piece_size, length = piece_length(piece);
    double* const grouped = keys_of(piece);
    std::uint16_t* const positions = positions_ + first;
    std::uint16_t next[BucketMap::max_buckets + 3];
    std::fill_n(next, columns_, std::uint16_t{0});

    for (std::size_t done = 0; done < length; done += block_size) {
      const std::size_t count = std::min(block_size, length - done);
      alignas(64) std::uint32_t places[block_size];
      source.load(first + done, count, scratch + done);
      vectorised<find_places>(source.path, scratch + done, count, &map_, +places);
      const Lookahead ahead = source.ahead_of(first + done);
      const auto tally = [&](std::size_t i) {
        const std::size_t bucket = map_.bucket_of(places[i]);
        positions[done + i] = static_cast<std::uint16_t>(bucket);
        ++next[bucket];
      };
      std::size_t i = 0;
      for (; i + 8 <= count; i += 8) {
        ahead(i);
        FDPKIT_PREFETCH(grouped + done + i);
        for (std::size_t j = 0; j < 8; ++j) tally(i + j);
      }
      for (; i < count; ++i) tally(i);
    }
    std::exclusive_scan(next, next + columns_, next, std::uint16_t{0});
    std::copy_n(next, columns_, bounds_ + piece * columns_);
    // Stores that miss the first cache wait their turn, while prefetches overlap.
    constexpr std::size_t batch = 64;
    for (std::size_t done = 0; done < length; done += batch) {
      const std::size_t end = std::min(done + batch, length);
      FDPKIT_UNROLL
      for (std::size_t i = done; i < end; ++i) {
        const std::uint16_t position = next[positions[i]]++;
        positions[i] = position;
        FDPKIT_PREFETCH(grouped + position);
      }
      FDPKIT_UNROLL
      for (std::size_t i = done; i < end; ++i) grouped[positions[i]] = scratch[i];
    }
  }

  // Fills a piece, in the order of the input, from values in its grouped order.
  void restore(std::size_t piece, const double* grouped) const {
    double* const out = keys_of(piece);
    const std::uint16_t* const positions = positions_ + piece * piece_size;
    const std::size_t length = piece_length(piece);
    FDPKIT_UNROLL
    for (std::size_t i = 0; i < length; ++i) out[i] = grouped[positions[i]];
  }

  // How many keys lie in the buckets below each bucket, and below the cap at the end.
  std::vector<Count> starts() const {
    std::vector<Count> totals(map_.buckets() + 1);
    for (std::size_t piece = 0; piece < piece_count(); ++piece) {
      const std::uint16_t* const bounds = bounds_of(piece);
      for (std::size_t bucket = 0; bucket < totals.size(); ++bucket)
        totals[bucket] += bounds[bucket];
    }
    return totals;
  }

  // Calls visit(keys, count) for the bucket's part of each piece.
  template <class Visit>
  void for_segments(std::size_t bucket, Visit&& visit) const {
    // The segments lie too far apart for the processor to foresee them.
    constexpr std::size_t lead = 8;
    const std::size_t count = piece_count();
    for (std::size_t piece = 0; piece < count; ++piece) {
      if (piece + 2 * lead < count) FDPKIT_PREFETCH(bounds_of(piece + 2 * lead) + bucket);
      if (piece + lead < count) {
        const std::uint16_t* const ahead = bounds_of(piece + lead) + bucket;
        const double* const from = keys_of(piece + lead);
        const std::size_t end = std::min<std::size_t>(ahead[1], ahead[0] + 128u);
        for (std::size_t i = ahead[0]; i < end; i += 8) FDPKIT_PREFETCH(from + i);
        FDPKIT_PREFETCH(from + end);
      }
      const std::uint16_t* const bounds = bounds_of(piece) + bucket;
      visit(keys_of(piece) + bounds[0], static_cast<std::size_t>(bounds[1] - bounds[0]));
    }
  }

  void gather(std::size_t bucket, double* keys) const {
    for_segments(bucket, [&](const double* segment, std::size_t count) {
      keys = std::copy_n(segment, count, keys);
    });
  }

  void scatter(std::size_t bucket, const double* keys) const {
    for_segments(bucket, [&](double* segment, std::size_t count) {
      std::copy_n(keys, count, segment);
      keys += count;
    });
  }

 private:
  BucketMap map_;
  double* storage_;
  std::size_t size_, columns_;
  Buffer<std::uint16_t> position_buffer_, bound_buffer_;
  std::uint16_t *positions_, *bounds_;
};

}  // namespace fdpkit::detail
