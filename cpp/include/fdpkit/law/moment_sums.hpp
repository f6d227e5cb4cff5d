// Running sums for the moments of the FDP.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include <fdpkit/support/probability.hpp>

namespace fdpkit::detail {

inline constexpr int max_order = 32;

// S(k, j), the Stirling numbers of the second kind: x^k = Σ_j S(k, j) (x)_j.
inline constexpr auto stirling = [] {
  std::array<std::array<double, max_order + 1>, max_order + 1> table{};
  table[0][0] = 1;
  for (std::size_t k = 1; k <= max_order; ++k) {
    for (std::size_t j = 1; j <= k; ++j) {
      table[k][j] = static_cast<double>(j) * table[k - 1][j] + table[k - 1][j - 1];
    }
  }
  return table;
}();

// E 1, E(X − centre) and E(X − centre)² over an event. The centre is kept near the mass: at a
// billion tests, E X² − (E X)² would cancel most digits.
struct Spread {
  double mass = 0, centre = 0, first = 0, second = 0;

  static Spread of(double mass, double mean, double variance = 0) {
    return {mass, mean, 0, mass * variance};
  }

  Spread about(double point) const {
    const double shift = centre - point;
    return {mass, point, first + shift * mass, second + shift * (2 * first + shift * mass)};
  }

  Spread& operator+=(const Spread& other) {
    if (other.mass > mass) *this = about(other.centre);
    const Spread moved = other.about(centre);
    mass += moved.mass;
    first += moved.first;
    second += moved.second;
    return *this;
  }

  double mean() const { return centre + first / mass; }
  double variance() const { return std::max(second / mass - first / mass * (first / mass), 0.0); }
};

// Expectations over the event R = rejected within one stratum.
struct Slice {
  Count rejected = 0;
  Spread fdp;
  double no_false = 0;                          // P(V = 0)
  double found = 0;                             // E(R − V)
  std::array<double, max_order + 1> falling{};  // E (V)_j / R^j
};

struct MomentSums {
  explicit MomentSums(int order) : raw(static_cast<std::size_t>(std::max(order, 2))) {}

  int order() const { return static_cast<int>(raw.size()); }

  // By Theorem 9.1, with E[(V)_j / R^k] in place of its equal c^j (V(λ))_j E (R^(j,λ))^(j−k).
  void add(const Slice& slice) {
    fdp += slice.fdp;
    no_false += slice.no_false;
    if (slice.rejected == 0) return;
    const auto r = static_cast<double>(slice.rejected);
    const double inverse = 1 / r;
    found += slice.found;
    false_found += slice.falling[1] * r;
    few_rejections += slice.falling[1] * inverse;
    for (std::size_t k = 1; k <= raw.size(); ++k) {
      double sum = 0;
      for (std::size_t j = 1; j <= k; ++j) sum = sum * inverse + stirling[k][j] * slice.falling[j];
      raw[k - 1] += sum;
    }
  }

  // Theorem 3.1's terms that need only the stratum: its slope c, and the law of V(λ) in it.
  void add_stratum(const Spread& nulls, double slope, double m0_estimate) {
    const auto& [mass, centre, first, second] = nulls;
    conditional_fdr += Spread{mass, slope * centre, slope * first, slope * slope * second};
    correction += slope * slope * (mass * centre + first);
    estimate += Spread::of(mass, m0_estimate);
  }

  MomentSums& operator+=(const MomentSums& other) {
    for (std::size_t k = 0; k < raw.size(); ++k) raw[k] += other.raw[k];
    fdp += other.fdp;
    conditional_fdr += other.conditional_fdr;
    estimate += other.estimate;
    no_false += other.no_false;
    found += other.found;
    false_found += other.false_found;
    few_rejections += other.few_rejections;
    correction += other.correction;
    return *this;
  }

  double mass() const { return fdp.mass; }

  // Whether two sums agree to a twentieth of the accuracy that is promised.
  bool agrees_with(const MomentSums& other) const {
    const auto close = [&](double a, double b) {
      return std::abs(a / mass() - b / other.mass()) <= 5e-12;
    };
    const auto relatively_close = [](double a, double b) {
      return std::abs(a - b) <= 5e-10 * std::abs(a);
    };
    return close(no_false, other.no_false) &&
           std::equal(raw.begin(), raw.end(), other.raw.begin(), close) &&
           relatively_close(fdp.variance(), other.fdp.variance()) &&
           relatively_close(found, other.found) && relatively_close(false_found, other.false_found);
  }

  std::vector<double> raw;  // E FDP^k at k − 1
  Spread fdp;
  Spread conditional_fdr;  // of c V(λ)
  Spread estimate;
  double no_false = 0;        // P(V = 0)
  double found = 0;           // E(R − V)
  double false_found = 0;     // E V
  double few_rejections = 0;  // E V/R²
  double correction = 0;      // E c² V(λ)
};

}  // namespace fdpkit::detail
