// The pass that validates a family and counts it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <numeric>
#include <vector>

#include <fdpkit/procedures/filter.hpp>
#include <fdpkit/procedures/sketch.hpp>
#include <fdpkit/procedures/values.hpp>

namespace fdpkit::detail {

// Adds to bins[j] the keys in (edges[j], edges[j + 1]]. The last bin has no upper edge.
inline void count_bins(VectorPath path, const double* keys, std::size_t count,
                       const std::vector<double>& edges, Count* bins) {
  constexpr std::size_t most_edges_to_scan = 64;
  if (edges.size() <= most_edges_to_scan) {
    Count higher = 0;
    for (std::size_t j = edges.size(); j-- > 0;) {
      const Count above = vectorised<count_above>(path, keys, count, edges[j]);
      bins[j] += above - higher;
      higher = above;
    }
    return;
  }
  for (std::size_t i = 0; i < count; ++i) {
    std::size_t bin = 0;
    for (std::size_t width = edges.size(); width > 1; width -= width / 2) {
      bin += keys[i] > edges[bin + width / 2] ? width / 2 : 0;
    }
    bins[bin] += keys[i] > edges[0];
  }
}

// The lower edges of bins as keys. With `closed_left`, a value on an edge is in the bin above it.
inline std::vector<double> bin_edges(const std::vector<double>& points, Scale scale,
                                     bool closed_left = false) {
  std::vector<double> edges;
  for (std::size_t j = 0; j + 1 < points.size(); ++j) {
    const double key = key_of_probability(scale, points[j]);
    edges.push_back(closed_left ? std::nextafter(key, -infinity) : key);
  }
  return edges;
}

struct Survey {
  Count present = 0;
  double largest = 0;  // as a key

  void add(Count count, double key) {
    present += count;
    largest = std::max(largest, key);
  }
};

// Fills bins[0 .. edges.size()), and the sketch if there is one. Throws OutOfRange.
inline Survey survey(const Values& values, const std::vector<double>& edges, Count* bins,
                     Sketch* sketch, Team& team) {
  const auto survey_stripe = [&](std::size_t stripe, Count* stripe_bins, CodeCounter* counter) {
    Survey found;
    read_stripe(
        values, stripe,
        [&](const double* keys, std::size_t count, std::size_t first, const BlockSummary& block) {
          found.add(static_cast<Count>(count) - block.missing, from_bits(block.largest));
          count_bins(values.path, keys, count, edges, stripe_bins);
          if (!counter) return;
          vectorised<write_codes>(values.path, keys, count, sketch->origin, sketch->codes + first);
          counter->add(sketch->codes + first, count, values.ahead_of(first));
        });
    return found;
  };

  std::fill_n(bins, edges.size(), 0);
  if (stripes(values) <= 1 && !sketch) return survey_stripe(0, bins, nullptr);

  Survey total;
  std::mutex mutex;
  team.run(stripes(values), [&](std::size_t stripe, std::size_t) {
    std::vector<Count> stripe_bins(edges.size());
    CodeCounter counter;
    const Survey found = survey_stripe(stripe, stripe_bins.data(), sketch ? &counter : nullptr);

    const std::lock_guard lock(mutex);
    total.add(found.present, found.largest);
    for (std::size_t j = 0; j < edges.size(); ++j) bins[j] += stripe_bins[j];
    for (int code = 0; sketch && code < Sketch::last_code; ++code) {
      sketch->cumulative[code] += counter[code];
    }
  });
  if (sketch) {
    auto& cumulative = sketch->cumulative;
    std::partial_sum(cumulative.begin(), cumulative.end(), cumulative.begin());
    cumulative.back() = total.present;
  }
  return total;
}

}  // namespace fdpkit::detail
