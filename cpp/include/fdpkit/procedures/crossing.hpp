// The search for R = max{i : p_(i) <= t_i}, without a sort.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <vector>

#include <fdpkit/procedures/boundary.hpp>
#include <fdpkit/procedures/values.hpp>

namespace fdpkit::detail {

FDPKIT_INLINE Count count_at_most(const double* keys, std::size_t count, double bound) {
  Count found = 0;
  for (std::size_t i = 0; i < count; ++i) found += keys[i] <= bound;
  return found;
}

// Copies the keys in (low, high] to `kept`, which may be `keys`, and returns their number.
inline std::size_t keep_between(const double* keys, std::size_t count, double low, double high,
                                double* kept) {
  std::size_t size = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const double key = keys[i];
    kept[size] = key;
    size += (key > low) & (key <= high);
  }
  return size;
}

// Keys in memory, which can be read as Values are.
struct KeySpan {
  const double* keys;
  std::size_t size;

  std::size_t stripes() const { return pieces(size, stripe_size); }

  template <class Visit>
  void read_stripe(std::size_t stripe, Visit&& visit) const {
    const std::size_t end = std::min(size, (stripe + 1) * stripe_size);
    for (std::size_t first = stripe * stripe_size; first < end; first += block_size) {
      visit(keys + first, std::min(block_size, end - first), first, BlockSummary{});
    }
  }
};

// How many keys first pass at each rank. A counter is a byte, and its overflows are listed.
class Arrivals {
 public:
  explicit Arrivals(std::size_t ranks) : counters_(ranks) {}

  void add(const std::size_t* ranks, std::size_t count) {
    for (std::size_t i = 0; i < count; ++i) {
      if (counters_[ranks[i]].fetch_add(1, std::memory_order_relaxed) == 255) {
        const std::lock_guard lock(mutex_);
        overflows_.push_back(ranks[i]);
      }
    }
  }

  void prefetch(std::size_t rank) const { FDPKIT_PREFETCH(&counters_[rank]); }

  // The largest k for which surplus + (the arrivals at the first k ranks) >= k, or 0.
  std::size_t last_balance(Count surplus) {
    std::sort(overflows_.begin(), overflows_.end());
    auto overflow = overflows_.begin();
    std::size_t last = 0;
    for (std::size_t rank = 0; rank < counters_.size(); ++rank) {
      surplus += counters_[rank].load(std::memory_order_relaxed) - 1;
      for (; overflow != overflows_.end() && *overflow == rank; ++overflow) surplus += 256;
      if (surplus >= 0) last = rank + 1;
    }
    return last;
  }

 private:
  std::vector<std::atomic<std::uint8_t>> counters_;
  std::vector<std::size_t> overflows_;
  std::mutex mutex_;
};

// R, if it lies in [low, high], for keys that rank above `offset` others. It takes linear time even
// when the keys hug the boundary, by counting them at the rank where each first passes.
template <class Keys>
Count crossing_by_counting(const Keys& source, const Boundary& boundary, Count offset, Count low,
                           Count high, Team& team) {
  const Count window = std::max<Count>(Count{1} << 24, (high - low) / 8);
  while (high > low) {
    const Count bottom = std::max(low, high - window);
    const double floor = bottom > 0 ? boundary(bottom) : -1, ceiling = boundary(high);
    Arrivals arrivals(static_cast<std::size_t>(high - bottom));
    std::atomic<Count> passed{offset};
    team.run(source.stripes(), [&](std::size_t stripe, std::size_t) {
      source.read_stripe(stripe, [&](const double* keys, std::size_t count, auto&&...) {
        double inside[block_size];
        std::size_t ranks[block_size];
        const std::size_t size = keep_between(keys, count, floor, ceiling, inside);
        for (std::size_t i = 0; i < size; ++i) {
          const Count rank = boundary.first_rank(inside[i], bottom, high);
          ranks[i] = static_cast<std::size_t>(rank - bottom - 1);
          arrivals.prefetch(ranks[i]);
        }
        arrivals.add(ranks, size);
        passed += count_at_most(keys, count, floor);
      });
    });
    const std::size_t last = arrivals.last_balance(passed - bottom);
    if (last > 0) return bottom + static_cast<Count>(last);
    high = std::min<Count>(bottom, passed);
  }
  return low;
}

// R for keys that rank above `offset` others, or `offset` if none of them passes.
// At most k keys pass at rank k, so R is at most their number: filter until that stands still.
inline Count crossing(const double* keys, std::size_t count, const Boundary& boundary, Count offset,
                      double* scratch, Team& team) {
  const std::size_t budget = 16 * count;
  for (std::size_t work = 0; count > 0; keys = scratch) {
    const Count rank = offset + static_cast<Count>(count);
    work += count;
    if (work > budget) {
      return crossing_by_counting(KeySpan{keys, count}, boundary, offset, offset, rank, team);
    }
    const std::size_t kept = keep_between(keys, count, -1, boundary(rank), scratch);
    if (kept == count) return rank;
    count = kept;
  }
  return offset;
}

}  // namespace fdpkit::detail
