// Rejection curves and critical values in terms of keys.
#pragma once

#include <algorithm>
#include <cmath>

#include <fdpkit/procedures/curve.hpp>
#include <fdpkit/procedures/scale.hpp>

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

  // The first rank in (low, high] at which the key passes, given that it does at `high`.
  Count first_rank(double key, Count low, Count high) const {
    if (!table_) {
      const double root = rank_on_curve(key);
      if (root > static_cast<double>(low) && root < static_cast<double>(high)) {
        const auto below = static_cast<Count>(root);
        // Rounding moves the root of a linear curve by a few units in its last place.
        const double fraction = root - static_cast<double>(below), margin = root * 1e-14;
        const bool clear = fraction > margin && fraction < 1 - margin && key > 1e-290;
        if (clear && curve_.is_linear()) return below + 1;
        for (const Count rank : {below + 1, below, below - 1, below + 2}) {
          if (rank > low && rank < high) (passes(key, rank) ? high : low) = rank;
        }
      }
    }
    while (high - low > 1) {
      const Count middle = low + (high - low) / 2;
      (passes(key, middle) ? high : low) = middle;
    }
    return high;
  }

 private:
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
