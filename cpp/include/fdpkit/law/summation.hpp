// Adds up the strata: estimates the cost first, takes strides where they lose nothing, and
// checks the total mass.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <vector>

#include <fdpkit/law/given.hpp>
#include <fdpkit/law/mixture.hpp>
#include <fdpkit/law/two_groups.hpp>

namespace fdpkit::detail {

// Told, on the calling thread, how many strata of the present pass are done, and of how many.
using Progress = std::function<void(std::size_t done, std::size_t total)>;

// Events less likely than exp(−depth) are left out. Beyond the largest depth, products underflow.
inline constexpr double usual_depth = 33, max_depth = 560;

// Fails loudly if two routes to one number are further apart than the promised accuracy.
inline void check_agreement(const char* what, double value, double expected) {
  if (std::abs(value - expected) <= 1e-10) return;
  std::ostringstream message;
  message.precision(17);
  message << "the exact computation lost accuracy: " << what << " is " << value << " instead of "
          << expected;
  throw std::runtime_error(message.str());
}

// Sum is MomentSums or JointTable.
template <class Sum>
class Summation {
 public:
  Summation(const Study& study, Sum zero, double depth, Team& team, const Progress& progress)
      : study_(study), zero_(std::move(zero)), depth_(depth), team_(team), progress_(progress) {}

  // A summand that is smooth in the counts is summed to full precision by the trapezoid rule with
  // strides below their standard deviation. A floor that binds, or a cdf that jumps, can spoil
  // that. So a result stands only if other, coprime strides confirm it, or if no stride was taken.
  Sum total() {
    const std::vector<double> deviations = count_deviations(study_);
    std::vector<Count> strides(deviations.size(), Count{1} << 62);
    std::optional<Sum> coarser;
    for (double share : {0.75, 0.6, 0.4, 0.2, 0.1, 0.0}) {
      const bool strided = refine(strides, deviations, may_stride() ? share : 0);
      Sum sum = pass(strides, strided && !coarser);
      if (!strided || (coarser && sum.agrees_with(std::move(*coarser)))) {
        check_agreement("the total mass", sum.mass(), 1);
        return sum;
      }
      coarser = std::move(sum);
    }
    throw std::logic_error("the last pass takes no stride");
  }

 private:
  bool may_stride() const {
    const Population& population = study_.population;
    return study_.test.linear_estimator &&
           population.given_up_to(study_.test.lam()) == population.zeros;
  }

  // Makes each stride a smaller prime, or 1. Returns whether they are worth taking.
  static bool refine(std::vector<Count>& strides, const std::vector<double>& deviations,
                     double share) {
    const auto composite = [](Count n) {
      for (Count divisor = 2; divisor * divisor <= n; ++divisor) {
        if (n % divisor == 0) return true;
      }
      return false;
    };
    double saving = 1;
    for (std::size_t i = 0; i < strides.size(); ++i) {
      Count stride = std::min(strides[i] - 1, static_cast<Count>(share * deviations[i]));
      while (composite(stride)) --stride;
      saving *= static_cast<double>(strides[i] = std::max<Count>(stride, 1));
    }
    if (saving < 5) std::fill(strides.begin(), strides.end(), 1);
    return saving >= 5;
  }

  // Adds stratum i to the sum, if there is one, and returns the cost.
  Cost evaluate(const Strata& strata, std::size_t i, Sum* sum) const {
    // A light stratum needs less depth.
    const double weight = strata[i].weight * static_cast<double>(strata.size());
    const double depth = std::max(depth_ + std::log(weight), 8.0);
    const auto use = [&](auto&& law) {
      const Cost cost = law.prepare(zero_);
      afford(cost);
      if (sum) law.add_to(*sum);
      return cost;
    };
    switch (study_.population.kind) {
      case Population::Kind::given:
        return use(GivenLaw(study_, strata[i], depth, team_));
      case Population::Kind::mixture:
        return use(MixtureLaw(study_, strata[i], depth, team_));
      default:
        return use(TwoGroupLaw(study_, strata[i], depth, team_));
    }
  }

  // The mean time and the largest memory of a few strata. A lone stratum checks itself.
  Cost typical_cost(const Strata& strata) const {
    if (strata.size() <= 1) return {};
    const std::size_t samples = std::clamp<std::size_t>(strata.size() / 16, 1, 15) | 1;
    Cost typical;
    for (std::size_t sample = 0; sample < samples; ++sample) {
      const Cost cost = evaluate(strata, (2 * sample + 1) * strata.size() / (2 * samples), nullptr);
      typical.seconds += cost.seconds / static_cast<double>(samples);
      typical.bytes = std::max(typical.bytes, cost.bytes);
      afford({typical.seconds * static_cast<double>(strata.size())});
    }
    return typical;
  }

  // Tasks are cut by cost alone and merged in order, so the workers do not change the rounding.
  Sum pass(const std::vector<Count>& strides, bool needs_confirming) {
    const Strata strata(study_, strides, depth_, team_);
    const Cost typical = typical_cost(strata);
    const double seconds = typical.seconds * static_cast<double>(strata.size());
    afford({spent_ + seconds * (needs_confirming ? 2.5 : 1)});

    constexpr double task_seconds = 0.005;
    const auto per_task = static_cast<std::size_t>(1 + task_seconds / (typical.seconds + 1e-7));
    const std::size_t tasks = (strata.size() + per_task - 1) / per_task;
    const auto fitting = static_cast<std::size_t>(max_bytes / (typical.bytes + 1));
    const std::size_t batch =
        std::clamp<std::size_t>(fitting, 1, 16 * team_.workers_for(tasks) + 1);

    Sum total = zero_;
    for (std::size_t first = 0; first < tasks; first += batch) {
      if (progress_) progress_(first * per_task, strata.size());
      std::vector<Sum> sums(std::min(batch, tasks - first), zero_);
      std::vector<Cost> costs(sums.size());
      team_.run(sums.size(), [&](std::size_t task, std::size_t) {
        Sum sum = zero_;
        const std::size_t begin = (first + task) * per_task;
        for (std::size_t i = begin; i < std::min(begin + per_task, strata.size()); ++i) {
          costs[task] += evaluate(strata, i, &sum);
        }
        sums[task] = std::move(sum);
      });
      for (std::size_t task = 0; task < sums.size(); ++task) {
        total += sums[task];
        spent_ += costs[task].seconds;
      }
      afford({spent_ / 2});  // the samples can miss a few very dear strata
    }
    if (progress_) progress_(strata.size(), strata.size());
    return total;
  }

  const Study& study_;
  Sum zero_;
  double depth_;
  Team& team_;
  const Progress& progress_;
  double spent_ = 0;
};

}  // namespace fdpkit::detail
