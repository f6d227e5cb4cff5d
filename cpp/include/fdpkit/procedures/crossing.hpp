// The search for R = max{i : p_(i) <= t_i}, without a sort.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <vector>

#include <fdpkit/procedures/boundary.hpp>
#include <fdpkit/procedures/filter.hpp>
#include <fdpkit/procedures/values.hpp>

namespace fdpkit::detail {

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
    team.run(stripes(source), [&](std::size_t stripe, std::size_t) {
      read_stripe(source, stripe, [&](const double* keys, std::size_t count, auto&&...) {
        double inside[block_size];
        std::size_t ranks[block_size];
        const std::size_t size = keep_between(source.path, keys, count, floor, ceiling, inside);
        for (std::size_t i = 0; i < size; ++i) {
          const Count rank = boundary.first_rank(inside[i], bottom, high);
          ranks[i] = static_cast<std::size_t>(rank - bottom - 1);
          arrivals.prefetch(ranks[i]);
        }
        arrivals.add(ranks, size);
        passed += vectorised<count_at_most>(source.path, keys, count, floor);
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
inline Count crossing(KeySpan span, const Boundary& boundary, Count offset, double* scratch,
                      Team& team) {
  const std::size_t budget = 32 * span.size;
  for (std::size_t work = 0; span.size > 0;) {
    const Count rank = offset + static_cast<Count>(span.size);
    work += span.size + 64;  // a critical value costs as much as that many keys
    if (work > budget + 1024)
      return crossing_by_counting(span, boundary, offset, offset, rank, team);
    const std::size_t kept =
        keep_between(span.path, span.keys, span.size, -1, boundary(rank), scratch);
    if (kept == span.size) return rank;
    span = {scratch, kept, span.path};
  }
  return offset;
}

}  // namespace fdpkit::detail
