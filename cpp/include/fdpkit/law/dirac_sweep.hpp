// Means over R under every Dirac-uniform configuration at once, for fixed critical values.
//
// Count from the top. With s_k = 1 − t_(m−k), exactly k of n nulls are accepted when k lie above
// t_(m−k) and each of those fails its rank. Given the first, the second has a probability w_k that
// does not depend on n:
//
//     P(R = m − k) = Bin(k; n, s_k) w_k,      w_k = 1 − Σ_(j<k) Bin(j; k, s_j/s_k) w_j.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <fdpkit/law/summation.hpp>

namespace fdpkit::detail {

class DiracSweep {
 public:
  // t holds t_0 = 0, t_1, ..., t_m < 1.
  DiracSweep(const double* t, std::size_t m) : m_(m), t_(t, t + m + 1), failing_peak_(m + 1) {
    std::reverse(t_.begin(), t_.end());
    for (std::size_t k = 0; k <= m; ++k) {
      count_.push_back(static_cast<double>(k));
      peak_.push_back(poisson_peak(static_cast<Count>(k)));
    }
  }

  // Sets means[n] to E payoff[R] under DU(m, m − n), for n = 0, ..., m.
  void run(const double* payoff, double* means, Team& team) {
    const VectorPath path = chosen_vector_path();
    std::vector<double> mass(m_ + 1);
    std::fill(means, means + m_ + 1, 0.0);
    for (std::size_t k = 0; k <= m_; ++k) {
      const double w =
          1 - dispatch(path, [&]() FDPKIT_INLINE_LAMBDA { return chance_of_stopping_before(k); });
      failing_peak_[k] = w * peak_[k];
      const double paid = w * payoff[m_ - k];
      for_each_size(k, [&](std::size_t n, double probability) {
        mass[n] += probability * w;
        means[n] += probability * paid;
      });
      if (k % 16 == 0) team.checkpoint();
    }
    for (std::size_t n = 0; n <= m_; ++n) {
      check_agreement("the total mass", mass[n], 1);
      means[n] /= mass[n];
    }
  }

 private:
  static constexpr double depth = 42, negligible = 1e-19;
  static constexpr std::size_t block = 32;

  // Σ_(j<k) Bin(j; k, s_j/s_k) w_j.
  FDPKIT_INLINE double chance_of_stopping_before(std::size_t k) const {
    if (k == 0) return 0;
    const double scale = count_[k] / (1 - t_[k]);
    const Chance above_all = Chance::from_weights(1 - t_[0], t_[0] - t_[k]);
    double sums[block] = {binomial(0, static_cast<Count>(k), above_all) * peak_[k]};
    for (std::size_t j = 1; j < k;) {
      // The binomial's mean never falls with j, so no j far below the present mean matters.
      const double mean = (1 - t_[j]) * scale, variance = mean * (t_[j] - t_[k]) / (1 - t_[k]);
      j = static_cast<std::size_t>(std::max(count_[j], mean - bernstein_reach(variance, depth)));
      if (j >= k) break;
      const std::size_t size = std::min(block, k - j);
      add_terms(sums, size, &t_[j], &count_[j], &failing_peak_[j], &peak_[k - j], t_[k], count_[k]);
      j += size;
    }
    double total = 0;
    for (const double sum : sums) total += sum;
    return total / peak_[k];
  }

  // Bin(j; k, s_j/s_k) w_j Pois(k; k), as two Poisson terms in the form that RenewalWeights uses.
  FDPKIT_INLINE static void add_terms(double* __restrict sums, std::size_t size, const double* t,
                                      const double* j, const double* failing_peak,
                                      const double* rest_peak, double t_k, double k) {
    const double scale = k / (1 - t_k);
    for (std::size_t i = 0; i < size; ++i) {
      const double rest = k - j[i];
      const double above = (1 - t[i]) * scale / j[i], below = (t[i] - t_k) * scale / rest + 1e-300;
      sums[i] +=
          failing_peak[i] * *(rest_peak - i) *
          lane_exp(j[i] * (lane_log(above) - (above - 1)) + rest * (lane_log(below) - (below - 1)));
    }
  }

  // Calls visit(n, Bin(k; n, s_k)) where that is not negligible, by ratios outward from its mode.
  template <class Visit>
  void for_each_size(std::size_t k, Visit&& visit) const {
    const double t = t_[k];
    const auto mode = static_cast<std::size_t>(std::min(count_[k] / (1 - t), count_[m_]));
    const double highest = binomial(static_cast<Count>(k), static_cast<Count>(mode), {1 - t, t});
    visit(mode, highest);
    double probability = highest;
    for (std::size_t n = mode + 1; n <= m_ && probability > negligible; ++n) {
      visit(n, probability *= t * count_[n] / count_[n - k]);
    }
    probability = highest;
    for (std::size_t n = mode; n > k && probability > negligible; --n) {
      visit(n - 1, probability *= count_[n - k] / (t * count_[n]));
    }
  }

  std::size_t m_;
  std::vector<double> t_;             // t_(m−k) at k
  std::vector<double> failing_peak_;  // w_k Pois(k; k)
  std::vector<double> count_;         // k as a double, which vectorises on every path
  std::vector<double> peak_;          // Pois(k; k)
};

}  // namespace fdpkit::detail
