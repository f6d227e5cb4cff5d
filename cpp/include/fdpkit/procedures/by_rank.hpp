// Replaces each p-value by a function of its rank.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <vector>

#include <fdpkit/procedures/values.hpp>

namespace fdpkit::detail {

// rule(keys, count, before) overwrites a sorted run of keys that rank above `before` others.
using RankRule = std::function<void(double*, std::size_t, Count)>;

struct RankScratch {};

// Writes, in the order of the input, the least of `ceiling` and what the rule gives at or above
// each rank. Keys above `cap` skip the rule, and missing values stay missing.
inline void replace_by_rank(const Values& values, const RankRule& rule, double cap, double ceiling,
                            double* out, RankScratch&, Team&) {
  values.load(0, values.size, out);
  std::vector<std::pair<double, std::size_t>> order;
  for (std::size_t i = 0; i < values.size; ++i) {
    if (out[i] <= cap) order.emplace_back(out[i], i);
    if (out[i] > cap) out[i] = value_of_key(values.scale, ceiling);
  }
  std::sort(order.begin(), order.end());
  std::vector<double> keys;
  for (const auto& entry : order) keys.push_back(entry.first);
  rule(keys.data(), keys.size(), 0);
  for (std::size_t i = keys.size(); i-- > 0;) {
    ceiling = std::min(ceiling, keys[i]);
    out[order[i].second] = value_of_key(values.scale, ceiling);
  }
}

}  // namespace fdpkit::detail
