// Generating functions of counts on the unit circle, and their coefficients.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <vector>

#include <fdpkit/law/renewal.hpp>
#include <fdpkit/support/probability.hpp>
#include <fdpkit/support/simd.hpp>

// Keeps GCC from unrolling a loop over lanes before it has vectorised it.
#if defined(__GNUC__) && !defined(__clang__)
#define FDPKIT_LANE_LOOP _Pragma("GCC unroll 1")
#else
#define FDPKIT_LANE_LOOP
#endif

namespace fdpkit::detail {

using Complex = std::complex<double>;

// A function's values at `lane_count` frequencies.
struct Lanes {
  double re[lane_count], im[lane_count];

  Complex operator[](std::size_t l) const { return {re[l], im[l]}; }
  void set(std::size_t l, Complex value) {
    re[l] = value.real();
    im[l] = value.imag();
  }
};

// (1 + share·w)^n for n ≥ 1, by squaring. The 1 is kept apart, or a small w would lose its digits.
FDPKIT_INLINE Lanes lane_power(const Lanes& w, double share, Count n) {
  Lanes base, power;
  for (std::size_t l = 0; l < lane_count; ++l) {
    power.re[l] = base.re[l] = share * w.re[l];
    power.im[l] = base.im[l] = share * w.im[l];
  }
  Count bit = 1;
  while (bit <= n / 2) bit *= 2;
  while (bit /= 2) {
    FDPKIT_LANE_LOOP
    for (std::size_t l = 0; l < lane_count; ++l) {
      const double re = power.re[l], im = power.im[l];
      power.re[l] = re * (2 + re) - im * im;
      power.im[l] = (im + im) * (1 + re);
    }
    if (!(n & bit)) continue;
    FDPKIT_LANE_LOOP
    for (std::size_t l = 0; l < lane_count; ++l) {
      const double re = power.re[l], im = power.im[l];
      power.re[l] = (re + base.re[l]) + (re * base.re[l] - im * base.im[l]);
      power.im[l] = (im + base.im[l]) + (re * base.im[l] + im * base.re[l]);
    }
  }
  for (std::size_t l = 0; l < lane_count; ++l) power.re[l] += 1;
  return power;
}

// The lowest `size` of the points z_l = exp(2πi·l/period). The period is odd, the coefficients
// are real, and the functions vanish at the higher frequencies, so these give the coefficients.
class Circle {
 public:
  Circle(Count period, std::size_t size)
      : period_(period), size_(size), offsets_(whole_lanes(size) / lane_count, Lanes{}) {
    const double step = two_pi / static_cast<double>(period);
    roots_.resize(static_cast<std::size_t>(period), 1);
    for (std::size_t l = 1; 2 * l < roots_.size(); ++l) {
      roots_[l] = std::polar(1.0, step * static_cast<double>(l));
      roots_[roots_.size() - l] = std::conj(roots_[l]);
    }
    for (std::size_t l = 0; l < size; ++l) {
      const double sine = std::sin(step * static_cast<double>(l) / 2);
      offsets_[l / lane_count].set(l % lane_count, {-2 * sine * sine, roots_[l].imag()});
    }
  }

  std::size_t size() const { return size_; }
  const std::vector<Lanes>& offsets() const { return offsets_; }  // z − 1
  Complex offset(std::size_t l) const { return offsets_[l / lane_count][l % lane_count]; }

  // Calls visit(l, z_l^n), whose phase is reduced in whole numbers and so is exact.
  template <class Visit>
  FDPKIT_INLINE void for_each_power(Count n, Visit&& visit) const {
    const auto step = static_cast<std::size_t>((n % period_ + period_) % period_);
    for (std::size_t l = 0, root = 0; l < size_; ++l) {
      visit(l, roots_[root]);
      root += step;
      if (root >= roots_.size()) root -= roots_.size();
    }
  }

  // Multiplies by the generating function of Bin(n, chance).
  FDPKIT_INLINE void times_binomial(Count n, Chance chance, std::vector<Complex>& values) const {
    if (n == 0) return;
    // Counting the rarer outcome keeps the phase small, and so accurate.
    const bool flip = chance.yes > chance.no;
    for (std::size_t first = 0; first < size_; first += lane_count) {
      const Lanes power =
          lane_power(offsets_[first / lane_count], flip ? chance.no : chance.yes, n);
      for (std::size_t l = first; l < std::min(first + lane_count, size_); ++l) {
        values[l] *= flip ? std::conj(power[l - first]) : power[l - first];
      }
    }
    if (flip) for_each_power(n, [&](std::size_t l, Complex root) { values[l] *= root; });
  }

  // Summing the real parts of weight(l)·f(z_l)·z_l^−n gives the coefficient of z^n in f.
  double weight(std::size_t l) const { return (l == 0 ? 1 : 2) / static_cast<double>(period_); }

 private:
  Count period_;
  std::size_t size_;
  std::vector<Complex> roots_;
  std::vector<Lanes> offsets_;
};

inline double real_product(Complex a, Complex b) {
  return a.real() * b.real() - a.imag() * b.imag();
}

}  // namespace fdpkit::detail
