// Adjusted p-values: the smallest α at which each hypothesis is rejected.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>

#include <fdpkit/procedures/boundary.hpp>
#include <fdpkit/procedures/by_rank.hpp>

namespace fdpkit::detail {

// Curve::level of a linear curve, for a run whose length fits an int.
FDPKIT_INLINE void linear_levels(double* keys, std::size_t count, Count before, double total,
                                 double factor) {
  const auto first = static_cast<double>(before + 1);
  for (int i = 0; i < static_cast<int>(count); ++i) {
    keys[i] = keys[i] * (total / (first + i)) * factor;
  }
}

inline void write_levels(const ScaledCurve& curve, VectorPath path, double* keys, std::size_t count,
                         Count before) {
  if (curve.is_linear()) {
    vectorised<linear_levels>(path, keys, count, before, curve.curve().total, curve.curve().factor);
    return;
  }
  for (std::size_t i = 0; i < count; ++i) {
    keys[i] = curve.level(keys[i], before + 1 + static_cast<Count>(i));
  }
}

// The key that no adjusted value exceeds, when tests that are not listed count as 1.
inline double highest_level(const ScaledCurve& curve, Count present, Count m) {
  const double one = key_of_one(curve.scale());
  return m > present ? std::min(one, curve.level(one, m)) : one;
}

// Adjusts values that rank above `offset` others. `ceiling` is the key of the least adjusted value
// among those that rank higher still.
inline void adjust(const Values& values, const ScaledCurve& curve, Count offset, double ceiling,
                   double* out, RankScratch& scratch, Team& team) {
  const auto rule = [&](double* keys, std::size_t count, Count before) {
    write_levels(curve, values.path, keys, count, offset + before);
  };
  replace_by_rank(values, std::cref(rule), curve.cap(), ceiling, out, scratch, team);
}

}  // namespace fdpkit::detail
