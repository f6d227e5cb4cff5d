// Rejection curves, and the critical values that they give at one level.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <limits>

namespace fdpkit::detail {

using Count = std::int64_t;

inline std::uint64_t to_bits(double x) {
  std::uint64_t bits;
  std::memcpy(&bits, &x, sizeof bits);
  return bits;
}

inline double from_bits(std::uint64_t bits) {
  double x;
  std::memcpy(&x, &bits, sizeof x);
  return x;
}

// The largest double in [0, top] that passes, or 0, searched from a guess that is close to it.
template <class Predicate>
double largest_that(Predicate&& passes, double guess, double top) {
  const auto bits_pass = [&](std::uint64_t bits) {
    return bits <= to_bits(top) && passes(from_bits(bits));
  };
  std::uint64_t low = std::min(to_bits(guess), to_bits(top)), high = low + 1;
  for (std::uint64_t step = 1; low > 0 && !bits_pass(low); step *= 2) {
    high = low;
    low -= std::min(step, low);
  }
  for (std::uint64_t step = 1; bits_pass(high); step *= 2) {
    low = high;
    high = std::min(high + step, to_bits(top) + 1);
  }
  while (high - low > 1) {
    const std::uint64_t middle = low + (high - low) / 2;
    (bits_pass(middle) ? low : high) = middle;
  }
  return from_bits(low);
}

// The critical values t_i = min(iα / (factor · (total − slope · i)), cap), for every α at once.
struct Curve {
  double total = 1;   // m, an estimate of m0, or m + b
  double slope = 0;   // a of the quotient curves
  double factor = 1;  // the harmonic sum of BY, which SciPy applies last
  double cap = 1;     // λ: nothing above it is rejected
  bool odds = false;  // the curve bounds p / (1 − p), which with slope 1 is the AORC
  Count last_rank = std::numeric_limits<Count>::max();  // higher ranks share its critical value
  bool reduced = false;  // α/(1 + α) stands for α, as in the two-stage test

  double multiplier(Count rank) const {
    const auto i = static_cast<double>(std::min(rank, last_rank));
    return (total - slope * i) / i;
  }

  // The smallest α at which p passes at this rank. This rounding defines every test.
  // Each operation is monotone, so the level rises with p and falls with the rank.
  double level(double p, Count rank) const {
    if (p > cap) return std::numeric_limits<double>::infinity();
    const double alpha = (odds ? p / (1 - p) : p) * multiplier(rank) * factor;
    return reduced ? alpha / std::max(1 - alpha, 0.0) : alpha;
  }

  // t_i by its formula, which may be a few units in the last place from where `level` cuts.
  double nominal(double alpha, Count rank) const {
    const auto i = static_cast<double>(std::min(rank, last_rank));
    const double bound =
        i * (reduced ? alpha / (1 + alpha) : alpha) / ((total - slope * i) * factor);
    return std::min(odds ? 1 / (1 + 1 / bound) : bound, cap);
  }

  // The largest p with level(p, rank) <= alpha.
  double largest_passing(double alpha, Count rank) const {
    const auto passes = [&](double p) { return level(p, rank) <= alpha; };
    return largest_that(passes, nominal(alpha, rank), cap);
  }
};

// t_0 = 0 and t_1 <= t_2 <= ...: a p-value passes at rank i exactly when it is at most t_i.
class CriticalValues {
 public:
  CriticalValues(const Curve& curve, double alpha) : curve_(curve), alpha_(alpha) {}
  // table[i − 1] is t_i. The table must outlive this object.
  explicit CriticalValues(const double* table) : table_(table) {}

  double operator()(Count rank) const {
    if (rank <= 0) return 0;
    return table_ ? table_[rank - 1] : curve_.largest_passing(alpha_, rank);
  }

  // M, if t_i = min(iα/M, cap), and otherwise 0.
  double divisor() const {
    const bool linear = !table_ && curve_.slope == 0 && !curve_.odds && !curve_.reduced;
    return linear ? curve_.total * curve_.factor : 0;
  }

  const Curve& curve() const { return curve_; }
  double alpha() const { return alpha_; }
  const double* table() const { return table_; }

 private:
  Curve curve_;
  double alpha_ = 0;
  const double* table_ = nullptr;
};

}  // namespace fdpkit::detail
