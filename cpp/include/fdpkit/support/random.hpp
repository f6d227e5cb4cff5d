// Random numbers that are the same on every platform and for any number of threads.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>

#include <fdpkit/support/probability.hpp>

namespace fdpkit::detail {

using Seed = std::array<std::uint64_t, 4>;

// The xoshiro256++ generator of Blackman and Vigna, with one stream for each piece of work.
class Generator {
 public:
  Generator(const Seed& seed, std::uint64_t stream) {
    for (std::size_t i = 0; i < state_.size(); ++i) {
      state_[i] = scramble(seed[i] + scramble(4 * stream + i + 1));
    }
  }

  // Uniform on the open interval (0, 1).
  double uniform() {
    return (static_cast<double>(static_cast<std::int64_t>(next() >> 12)) + 0.5) * 0x1p-52;
  }

  Count binomial(Count n, Chance chance) {
    if (chance.yes > chance.no) return n - binomial(n, chance.flipped());
    if (n == 0 || chance.yes <= 0) return 0;
    return static_cast<double>(n) * chance.yes < 10 ? by_inversion(n, chance)
                                                    : by_rejection(n, chance);
  }

 private:
  // The output function of SplitMix64.
  static std::uint64_t scramble(std::uint64_t x) {
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
  }

  static std::uint64_t rotate(std::uint64_t x, int bits) { return x << bits | x >> (64 - bits); }

  std::uint64_t next() {
    auto& [a, b, c, d] = state_;
    const std::uint64_t output = rotate(a + d, 23) + a, shifted = b << 17;
    c ^= a;
    d ^= b;
    b ^= c;
    a ^= d;
    c ^= shifted;
    d = rotate(d, 45);
    return output;
  }

  Count by_inversion(Count n, Chance chance) {
    const auto trials = static_cast<double>(n);
    for (;;) {
      double u = uniform();
      if (u <= 1 - trials * chance.yes) return 0;  // Bernoulli's inequality spares the exp
      const double odds = chance.yes / chance.no;
      double mass = std::exp(trials * std::log1p(-chance.yes));
      for (double k = 0; mass > 0; ++k) {
        if (u <= mass) return static_cast<Count>(k);
        u -= mass;
        mass *= odds * (trials - k) / (k + 1);
      }
      // Rounding left u beyond the last mass: draw again.
    }
  }

  // The transformed rejection of Hörmann (1993), "The generation of binomial random variates".
  Count by_rejection(Count n, Chance chance) {
    const auto trials = static_cast<double>(n);
    const double variance = trials * chance.yes * chance.no, deviation = std::sqrt(variance);
    const double b = 1.15 + 2.53 * deviation, a = -0.0873 + 0.0248 * b + 0.01 * chance.yes;
    const auto mode = static_cast<Count>((trials + 1) * chance.yes);
    for (;;) {
      const double u = uniform() - 0.5, v = uniform(), margin = 0.5 - std::abs(u);
      const double x = (2 * a / margin + b) * u + (trials * chance.yes + 0.5);
      if (x < 0 || x >= trials + 1) continue;
      const auto k = static_cast<Count>(x);
      if (margin >= 0.07 && v * b <= 0.92 * b - 4.2) return k;

      const double height = v * (2.83 + 5.1 / b) * deviation / (a / (margin * margin) + b);
      const auto gap = static_cast<double>(k > mode ? k - mode : mode - k);
      if (gap > 15 && gap < variance / 2 - 1) {
        // The log of the ratio of masses is within `slack` of its normal approximation.
        const double slack = gap / variance * (((gap / 3 + 0.625) * gap + 1. / 6) / variance + 0.5);
        const double excess = std::log(height) + gap * gap / (2 * variance);
        if (excess < -slack) return k;
        if (excess > slack) continue;
      }
      if (height <= mass_ratio(k, mode, n, chance)) return k;
    }
  }

  // Bin(k) / Bin(mode).
  static double mass_ratio(Count k, Count mode, Count n, Chance chance) {
    const Count low = std::min(k, mode), high = std::max(k, mode);
    if (high - low > 15) return detail::binomial(k, n, chance) / detail::binomial(mode, n, chance);
    double up = 1, down = 1;
    for (Count i = low; i < high; ++i) {
      up *= static_cast<double>(n - i) * chance.yes;
      down *= static_cast<double>(i + 1) * chance.no;
    }
    return k > mode ? up / down : down / up;
  }

  Seed state_;
};

}  // namespace fdpkit::detail
