// Step-up tests and adjusted p-values on an array of doubles.
//
// A NaN is a missing value: it is left out of m, is never rejected, and stays NaN. Any other value
// outside [0, 1], beyond a rounding excess of 1e-6, throws std::invalid_argument, as does a bad
// argument. The calls keep no state, so any number of threads may make them at once.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include <fdpkit/methods.hpp>
#include <fdpkit/procedures/adjust.hpp>
#include <fdpkit/procedures/decide.hpp>
#include <fdpkit/procedures/families.hpp>
#include <fdpkit/procedures/survey.hpp>

namespace fdpkit {

struct StepUpResult {
  std::vector<std::uint8_t> reject;  // 1 for each rejected hypothesis, in the order of the input
  std::size_t n_rejected = 0;
  double threshold = 0;      // t_R, or 0: p is rejected exactly when p <= threshold
  std::size_t m = 0;         // the number of tests, without the missing values
  std::optional<double> m0;  // the estimate of a plug-in test, or m for BH
};

namespace detail {

// One family in the caller's array, and the threads of one call on it.
class Call {
 public:
  Call(const double* p, std::size_t size, std::size_t workers)
      : p_(p),
        axis_{size, sizeof(double)},
        values{reinterpret_cast<const char*>(p),
               size,
               &axis_,
               1,
               false,
               Scale::p,
               chosen_vector_path()},
        team(workers_worth_starting(workers, size)) {
    require(workers >= 1 && workers <= 1024, "workers must be 1 to 1024",
            static_cast<double>(workers));
    if (p == nullptr && size > 0) throw std::invalid_argument("p must not be null");
  }

  // Validates and counts the p-values, and sets m, m0 and the method's curve.
  template <class Method>
  void fit(const Method& method, Sketch* sketch) {
    if constexpr (is_plug_in<Method>) {
      const std::vector<double> points = method.edges();
      std::vector<Count> counts(points.size() - 1);
      count(points, counts.data(), sketch);
      m0 = m > 0 ? method.estimate(m, counts.data()) : 0;
      curve = {*m0, 0, 1, points[0]};
    } else {
      count({}, nullptr, sketch);
      if (std::is_same_v<Method, BH>) m0 = static_cast<double>(m);
      curve = method.curve(m);
    }
  }

 private:
  void count(const std::vector<double>& points, Count* counts, Sketch* sketch) {
    try {
      m = survey(values, bin_edges(points, Scale::p), counts, sketch, team).present;
    } catch (const OutOfRange&) {
      const Interval valid = valid_values(Scale::p);
      for (std::size_t i = 0; i < values.size; ++i) {
        if (p_[i] < valid.low || p_[i] > valid.high) {
          require(false, "p[" + std::to_string(i) + "] must lie in [0, 1]", p_[i]);
        }
      }
      throw;
    }
  }

  const double* p_;
  Axis axis_;

 public:
  Values values;
  Team team;
  Count m = 0;
  std::optional<double> m0;
  Curve curve;
};

}  // namespace detail

// Rejects the R = max{i : p_(i) <= t_i} smallest p-values, on up to `workers` threads.
template <class Method = BH>
StepUpResult step_up(const double* p, std::size_t size, double alpha = 0.05,
                     const Method& method = Method{}, std::size_t workers = 1) {
  using namespace detail;
  checked_fraction("alpha", alpha);
  Call call(p, size, workers);
  StepUpResult result;
  result.reject.resize(size);
  std::optional<Sketch> storage;
  Sketch* const sketch =
      size > largest_unsketched ? &storage.emplace(Scale::p, result.reject.data()) : nullptr;
  call.fit(method, sketch);

  const CriticalValues critical(call.curve, alpha);
  require(critical(call.m) < 1, "the last critical value must be below 1", critical(call.m));
  Buffer<double> scratch;
  const Decision decision = decide(call.values, Boundary(critical, Scale::p), call.m, call.m,
                                   sketch, result.reject.data(), scratch, call.team);
  result.n_rejected = static_cast<std::size_t>(decision.rank);
  result.threshold = decision.threshold;
  result.m = static_cast<std::size_t>(call.m);
  result.m0 = call.m0;
  return result;
}

// Writes to `adjusted`, which may be `p`, the smallest α at which each p-value is rejected.
template <class Method = BH>
void adjust(const double* p, std::size_t size, double* adjusted, const Method& method = Method{},
            std::size_t workers = 1) {
  if (adjusted == nullptr && size > 0) throw std::invalid_argument("adjusted must not be null");
  detail::Call call(p, size, workers);
  call.fit(method, nullptr);
  detail::RankScratch scratch;
  detail::adjust(call.values, {call.curve, detail::Scale::p}, 0, 1, adjusted, scratch, call.team);
}

// The same, into a new vector.
template <class Method = BH, std::enable_if_t<std::is_class_v<Method>, int> = 0>
std::vector<double> adjust(const double* p, std::size_t size, const Method& method = Method{},
                           std::size_t workers = 1) {
  std::vector<double> adjusted(size);
  adjust(p, size, adjusted.data(), method, workers);
  return adjusted;
}

}  // namespace fdpkit
