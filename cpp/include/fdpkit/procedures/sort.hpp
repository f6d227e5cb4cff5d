// Sorts a run of keys that fits in the cache, and says where each came from.
//
// A key becomes a 32-bit word: where it lies between the least and the largest key, then its index.
// A counting sort on the leading bits leaves about one word to a slot, and a few vectorised rounds
// of odd-even exchanges order the words within slots. A crowded slot is sorted again on its own
// range, and an insertion sort on the keys themselves puts right the little that remains.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numeric>
#include <vector>

#include <fdpkit/procedures/curve.hpp>
#include <fdpkit/support/buffer.hpp>
#include <fdpkit/support/simd.hpp>

namespace fdpkit::detail {

// The number of bits that x needs.
inline int bit_width(std::uint64_t x) {
  int width = 0;
  for (int step = 32; step > 0; step /= 2) width += (x >> width >> step) ? step : 0;
  return x ? width + 1 : 0;
}

struct KeyRange {
  std::int64_t low, high;  // as bits
};

FDPKIT_INLINE KeyRange key_range(const double* keys, std::size_t count) {
  std::int64_t low = std::numeric_limits<std::int64_t>::max(), high = 0;
  for (std::size_t i = 0; i < count; ++i) {
    low = std::min(low, static_cast<std::int64_t>(to_bits(keys[i])));
    high = std::max(high, static_cast<std::int64_t>(to_bits(keys[i])));
  }
  return {low, high};
}

// Places keys evenly by their values, which suits uniform p-values, or else by their bits.
FDPKIT_INLINE void make_words(const double* __restrict keys, std::uint32_t count, KeyRange range,
                              bool by_value, int index_bits, std::uint32_t* __restrict words) {
  const double places = static_cast<double>(std::uint32_t{1} << (32 - index_bits)) - 0.5;
  const auto word = [&](double place, std::uint32_t i) {
    return static_cast<std::uint32_t>(static_cast<std::int32_t>(place)) << index_bits | i;
  };
  const auto low = static_cast<std::uint64_t>(range.low);
  const auto high = static_cast<std::uint64_t>(range.high);
  if (by_value) {
    const double origin = from_bits(low), stretch = places / (from_bits(high) - origin);
    for (std::uint32_t i = 0; i < count; ++i) words[i] = word((keys[i] - origin) * stretch, i);
  } else {
    // An integer below 2^52, set into the mantissa of 2^52, converts without a 64-bit conversion.
    const int drop = std::max(bit_width(high - low) - 52, 0);
    const double stretch = places / static_cast<double>((high - low) >> drop);
    for (std::uint32_t i = 0; i < count; ++i) {
      const double distance =
          from_bits((to_bits(keys[i]) - low) >> drop | to_bits(0x1p52)) - 0x1p52;
      words[i] = word(distance * stretch, i);
    }
  }
}

FDPKIT_INLINE void exchange(std::int32_t* __restrict lower, std::int32_t* __restrict upper,
                            std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) {
    const std::int32_t a = lower[i], b = upper[i];
    lower[i] = std::min(a, b);
    upper[i] = std::max(a, b);
  }
}

inline constexpr std::size_t word_lanes = 32;

// Brings neighbouring words into order, and writes out their indices. `pairs` is a multiple of
// word_lanes, and `even` has room for one more.
FDPKIT_INLINE void order_neighbours(const std::uint32_t* __restrict words, std::size_t pairs,
                                    int index_bits, std::int32_t* __restrict even,
                                    std::int32_t* __restrict odd, std::uint16_t* __restrict order) {
  constexpr int rounds = 3;
  constexpr std::size_t tile = 1024;
  constexpr std::uint32_t sign = std::uint32_t{1} << 31;  // signed words compare on every path
  for (std::size_t i = 0; i < pairs; ++i) {
    even[i] = static_cast<std::int32_t>(words[2 * i] ^ sign);
    odd[i] = static_cast<std::int32_t>(words[2 * i + 1] ^ sign);
  }
  even[pairs] = std::numeric_limits<std::int32_t>::max();
  for (std::size_t first = 0; first < pairs; first += tile) {
    const std::size_t count = std::min(tile, pairs - first) / word_lanes * word_lanes;
    for (int round = 0; round < rounds; ++round) {
      exchange(even + first, odd + first, count);
      exchange(odd + first, even + first + 1, count);
    }
  }
  const std::int32_t mask = (1 << index_bits) - 1;
  for (std::size_t i = 0; i < pairs; ++i) {
    order[2 * i] = static_cast<std::uint16_t>(even[i] & mask);
    order[2 * i + 1] = static_cast<std::uint16_t>(odd[i] & mask);
  }
}

class RunSorter {
 public:
  static constexpr std::size_t max_size = 0xffff;

  // Afterwards sorted()[j] is keys[order()[j]]. No key may be missing.
  void sort(const double* keys, std::size_t count, VectorPath path) {
    path_ = path;
    reserve(count);
    crowded_.clear();
    arrange(keys, {0, count}, true, order_);
    while (!crowded_.empty()) {
      const Span span = crowded_.back();
      crowded_.pop_back();
      std::copy_n(sorted_ + span.first, span.count, spare_keys_);
      arrange(spare_keys_, span, false, spare_order_);
      std::uint16_t* const order = order_ + span.first;
      for (std::size_t j = 0; j < span.count; ++j) spare_order_[j] = order[spare_order_[j]];
      std::copy_n(spare_order_, span.count, order);
    }
    insertion_sort(count);
  }

  double* sorted() const { return sorted_; }
  const std::uint16_t* order() const { return order_; }

 private:
  static constexpr std::size_t crowd = 16;

  struct Span {
    std::size_t first, count;
  };

  void reserve(std::size_t count) {
    const std::size_t room = (count / (2 * word_lanes) + 2) * 2 * word_lanes;
    sorted_ = doubles_.reserve(2 * room);
    spare_keys_ = sorted_ + room;
    words_ = words_buffer_.reserve(2 * room);
    slotted_ = words_ + room;
    order_ = shorts_.reserve(4 * room);
    spare_order_ = order_ + room;
    slots_ = order_ + 2 * room;
  }

  // Fills a span of sorted_ nearly in order, and lists its crowded slots.
  void arrange(const double* keys, Span span, bool may_be_uniform, std::uint16_t* order) {
    const std::size_t count = span.count;
    const KeyRange range =
        count > crowd / 2 ? vectorised<key_range>(path_, keys, count) : KeyRange{};
    if (range.low == range.high) {
      std::iota(order, order + count, std::uint16_t{0});
    } else {
      const int index_bits = bit_width(count - 1), slot_bits = bit_width(count * 3 / 4);
      const bool by_value = may_be_uniform && looks_uniform(keys, count, range);
      vectorised<make_words>(path_, keys, static_cast<std::uint32_t>(count), range, by_value,
                             index_bits, words_);
      sort_into_slots(span, slot_bits);

      const std::size_t pairs = (count + 2 * word_lanes - 1) / (2 * word_lanes) * word_lanes;
      std::fill(slotted_ + count, slotted_ + 2 * pairs, ~std::uint32_t{0});
      auto* const halves = reinterpret_cast<std::int32_t*>(words_);
      vectorised<order_neighbours>(path_, slotted_, pairs, index_bits, halves + pairs, halves,
                                   order);
    }
    double* const sorted = sorted_ + span.first;
    for (std::size_t j = 0; j < count; ++j) sorted[j] = keys[order[j]];
  }

  static bool looks_uniform(const double* keys, std::size_t count, KeyRange range) {
    const double high = from_bits(static_cast<std::uint64_t>(range.high));
    if (high > 1 || high < 1e-100) return false;
    int large = 0;
    for (std::size_t i = 0; i < 8; ++i) large += keys[(2 * i + 1) * count / 16] > high / 16;
    return large >= 3;
  }

  void sort_into_slots(Span span, int slot_bits) {
    const std::uint32_t* const words = words_;
    std::uint32_t* const slotted = slotted_;
    std::uint16_t* const slots = slots_;
    const std::size_t slot_count = std::size_t{1} << slot_bits;
    const int shift = 32 - slot_bits;

    std::fill_n(slots, slot_count, std::uint16_t{0});
    for (std::size_t i = 0; i < span.count; ++i) ++slots[words[i] >> shift];
    std::size_t start = 0;
    for (std::size_t slot = 0; slot < slot_count; ++slot) {
      const std::size_t count = slots[slot];
      if (count >= crowd) crowded_.push_back({span.first + start, count});
      slots[slot] = static_cast<std::uint16_t>(start);
      start += count;
    }
    for (std::size_t i = 0; i < span.count; ++i) slotted[slots[words[i] >> shift]++] = words[i];
  }

  void insertion_sort(std::size_t count) {
    double* const keys = sorted_;
    std::uint16_t* const order = order_;
    for (std::size_t i = 1; i < count; ++i) {
      const double key = keys[i];
      if (key >= keys[i - 1]) continue;
      const std::uint16_t index = order[i];
      std::size_t j = i;
      do {
        keys[j] = keys[j - 1];
        order[j] = order[j - 1];
      } while (--j > 0 && key < keys[j - 1]);
      keys[j] = key;
      order[j] = index;
    }
  }

  VectorPath path_ = VectorPath::scalar;
  Buffer<double> doubles_;
  Buffer<std::uint32_t> words_buffer_;
  Buffer<std::uint16_t> shorts_;
  double *sorted_ = nullptr, *spare_keys_ = nullptr;
  std::uint32_t *words_ = nullptr, *slotted_ = nullptr;
  std::uint16_t *order_ = nullptr, *spare_order_ = nullptr, *slots_ = nullptr;
  std::vector<Span> crowded_;
};

}  // namespace fdpkit::detail
