// Rejection curves and critical values in terms of keys.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include <fdpkit/procedures/curve.hpp>
#include <fdpkit/procedures/scale.hpp>
#include <fdpkit/support/simd.hpp>

namespace fdpkit::detail {

// A curve on a scale. Products become sums on a logarithmic one, so nothing underflows.
class ScaledCurve {
 public:
  ScaledCurve(const Curve& curve, Scale scale)
      : curve_(curve),
        scale_(scale),
        cap_(key_of_probability(scale, curve.cap)),
        log_factor_(scale == Scale::p ? 0 : log_on(scale, curve.factor)) {}

  const Curve& curve() const { return curve_; }
  Scale scale() const { return scale_; }
  double cap() const { return cap_; }

  // Whether the level is p · (total / rank) · factor, which has kernels of its own.
  bool is_linear() const {
    return scale_ == Scale::p && curve_.slope == 0 && !curve_.odds && !curve_.reduced &&
           curve_.last_rank == Curve{}.last_rank;
  }

  // The key of Curve::level, or any key from that of 1 up if the level is above 1.
  double level(double key, Count rank) const {
    if (scale_ == Scale::p) return curve_.level(key, rank);
    if (key > cap_) return infinity;
    double depth = curve_.odds ? depth_of_odds(mirror(key)) : mirror(key);
    depth = positive_part(depth - log_on(scale_, curve_.multiplier(rank)) - log_factor_);
    return mirror(curve_.reduced ? positive_part(depth_of_odds(depth)) : depth);
  }

 private:
  // −log(p / (1 − p)) from −log p.
  double depth_of_odds(double depth) const {
    return depth + log_on(scale_, -std::expm1(scale_ == Scale::log ? -depth : -depth * ln10));
  }

  Curve curve_;
  Scale scale_;
  double cap_, log_factor_;
};

// On a linear curve, a key first passes at the whole rank nearest its root, or at the next one.
// The keys fail below the `least` rank, from which the results count.
FDPKIT_INLINE void linear_first_ranks(const double* __restrict keys, std::size_t count,
                                      double total, double factor, double alpha, double least,
                                      std::int32_t* __restrict ranks) {
  const double stretch = total * factor / alpha;
  for (std::size_t i = 0; i < count; ++i) {
    const auto nearest = static_cast<std::int32_t>(keys[i] * stretch - least + 0.5);
    const double level = keys[i] * (total / (least + nearest)) * factor;
    ranks[i] = nearest + static_cast<std::int32_t>(to_bits(alpha - level) >> 63);
  }
}

// The critical values of one test, as keys. Ranks start at 1.
class Boundary {
 public:
  Boundary(const CriticalValues& values, Scale scale)
      : curve_(values.curve(), scale),
        table_(values.table()),
        alpha_(values.alpha()),
        alpha_key_(key_of_probability(scale, alpha_)) {}

  bool passes(double key, Count rank) const {
    return table_ ? key <= nominal(rank) : curve_.level(key, rank) <= alpha_key_;
  }

  // t_i by its formula, which may be a few units in the last place from where the test cuts.
  double nominal(Count rank) const {
    const double t = table_ ? table_[rank - 1] : curve_.curve().nominal(alpha_, rank);
    return key_of_probability(curve_.scale(), t);
  }

  // The largest key that passes.
  double operator()(Count rank) const {
    if (table_) return nominal(rank);
    return largest_that([&](double key) { return passes(key, rank); }, nominal(rank), curve_.cap());
  }

  // For each key, the first rank in (low, high] at which it passes, less low + 1. All must fail at
  // `low` and pass at `high`, and the differences must fit an int.
  void first_ranks(VectorPath path, const double* keys, std::size_t count, Count low, Count high,
                   std::int32_t* ranks) const {
    const Curve& curve = curve_.curve();
    const bool well_scaled = alpha_ > 1e-100 && curve.total > 1e-100 && curve.total < 1e100;
    if (!table_ && curve_.is_linear() && well_scaled && high < Count{1} << 40) {
      vectorised<linear_first_ranks>(path, keys, count, curve.total, curve.factor, alpha_,
                                     static_cast<double>(low + 1), ranks);
      return;
    }
    for (std::size_t i = 0; i < count; ++i) {
      ranks[i] = static_cast<std::int32_t>(first_rank(keys[i], low, high) - low - 1);
    }
  }

 private:
  Count first_rank(double key, Count low, Count high) const {
    const double root = table_ ? 0 : rank_on_curve(key);
    if (root > static_cast<double>(low) && root < static_cast<double>(high)) {
      const auto below = static_cast<Count>(root);
      for (const Count rank : {below + 1, below, below - 1, below + 2}) {
        if (rank > low && rank < high) (passes(key, rank) ? high : low) = rank;
      }
    }
    while (high - low > 1) {
      const Count middle = low + (high - low) / 2;
      (passes(key, middle) ? high : low) = middle;
    }
    return high;
  }

  // The real i at which t_i is the key's p-value.
  double rank_on_curve(double key) const {
    const Curve& curve = curve_.curve();
    const double p = probability_of_key(curve_.scale(), key);
    const double x = (curve.odds ? p / (1 - p) : p) * curve.factor;
    return x * curve.total / ((curve.reduced ? alpha_ / (1 + alpha_) : alpha_) + x * curve.slope);
  }

  ScaledCurve curve_;
  const double* table_;
  double alpha_, alpha_key_;
};

}  // namespace fdpkit::detail
