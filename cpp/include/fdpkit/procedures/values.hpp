// One family of p-values, read in place as blocks of keys.
//
// Kernels see only keys in memory of their own. So a caller who changes the p-values during a call
// can spoil the answer, but cannot make a kernel step out of bounds.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <stdexcept>

#include <fdpkit/procedures/scale.hpp>
#include <fdpkit/support/simd.hpp>
#include <fdpkit/support/team.hpp>

namespace fdpkit::detail {

// Keys are read a block at a time, which stays in the first cache, and a task is one stripe.
inline constexpr std::size_t block_size = 512;
inline constexpr std::size_t stripe_size = std::size_t{1} << 16;

inline std::size_t pieces(std::size_t size, std::size_t piece) {
  return (size + piece - 1) / piece;
}

struct OutOfRange : std::domain_error {
  OutOfRange() : std::domain_error("a p-value is out of range") {}
};

struct Axis {
  std::size_t size;
  std::ptrdiff_t stride;  // in bytes
};

// The offset of an element, given its position in C order.
inline std::ptrdiff_t offset_along(const Axis* axes, std::size_t dimensions, std::size_t index) {
  std::ptrdiff_t offset = 0;
  for (; dimensions > 1; index /= axes[dimensions].size) {
    --dimensions;
    offset += static_cast<std::ptrdiff_t>(index % axes[dimensions].size) * axes[dimensions].stride;
  }
  return dimensions ? offset + static_cast<std::ptrdiff_t>(index) * axes[0].stride : 0;
}

struct BlockSummary {
  Count missing = 0;
  std::uint64_t largest = 0;  // the bits of the largest key that is present
};

template <class T>
FDPKIT_INLINE double read_as(const char* address) {
  T x;
  std::memcpy(&x, address, sizeof x);
  return x;
}

// Copies values, and returns the largest of their bits.
template <class T>
FDPKIT_INLINE std::uint64_t copy_values(const char* __restrict from, std::ptrdiff_t stride,
                                        std::size_t count, double* __restrict to) {
  std::uint64_t largest = 0;
  if (stride == sizeof(T)) {
    for (std::size_t i = 0; i < count; ++i) {
      to[i] = read_as<T>(from + i * sizeof(T));
      largest = std::max(largest, to_bits(to[i]));
    }
  } else {
    for (std::size_t i = 0; i < count; ++i) {
      to[i] = read_as<T>(from + static_cast<std::ptrdiff_t>(i) * stride);
      largest = std::max(largest, to_bits(to[i]));
    }
  }
  return largest;
}

// Turns values into keys, and returns how many were out of range.
template <Scale scale>
FDPKIT_INLINE Count make_keys(double* keys, std::size_t count, BlockSummary* summary) {
  const Interval valid = valid_values(scale);
  Count wrong = 0, missing = 0;
  std::uint64_t largest = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const double x = keys[i];
    const std::uint64_t absent = x != x ? ~std::uint64_t{0} : 0;
    const std::uint64_t key = to_bits(key_of_value(scale, x)) & ~absent;
    wrong += (x < valid.low) | (x > valid.high);
    missing += static_cast<Count>(absent & 1);
    largest = std::max(largest, key);
    keys[i] = from_bits(key | (to_bits(missing_key) & absent));
  }
  *summary = {missing, largest};
  return wrong;
}

struct Values {
  const char* data = nullptr;
  std::size_t size = 0;
  const Axis* axes = nullptr;  // at least one
  std::size_t dimensions = 0;
  bool is_float32 = false;
  Scale scale = Scale::p;
  VectorPath path = VectorPath::scalar;

  const char* address(std::size_t index) const {
    return data + offset_along(axes, dimensions, index);
  }

  double key_at(std::size_t index) const {
    const double x = is_float32 ? read_as<float>(address(index)) : read_as<double>(address(index));
    return x != x ? missing_key : key_of_value(scale, x);
  }

  // Writes the keys of `count` values, or throws OutOfRange.
  BlockSummary load(std::size_t first, std::size_t count, double* keys) const {
    const Axis& row = axes[dimensions - 1];
    BlockSummary summary;
    for (std::size_t done = 0, run = count; done < count; done += run) {
      if (dimensions > 1) run = std::min(count - done, row.size - (first + done) % row.size);
      const char* const from = address(first + done);
      summary.largest = std::max(
          summary.largest,
          is_float32 ? vectorised<copy_values<float>>(path, from, row.stride, run, keys + done)
                     : vectorised<copy_values<double>>(path, from, row.stride, run, keys + done));
    }
    // NaN and negative numbers have larger bits than 1, so most blocks are keys as they stand.
    if (scale == Scale::p && summary.largest <= to_bits(1)) return summary;
    const Count wrong =
        scale == Scale::p     ? vectorised<make_keys<Scale::p>>(path, keys, count, &summary)
        : scale == Scale::log ? vectorised<make_keys<Scale::log>>(path, keys, count, &summary)
                              : vectorised<make_keys<Scale::neglog10>>(path, keys, count, &summary);
    if (wrong > 0) throw OutOfRange();
    return summary;
  }
};

// Keys in memory of our own, which can be read as Values are.
struct KeySpan {
  const double* keys;
  std::size_t size;
  VectorPath path;

  double key_at(std::size_t index) const { return keys[index]; }

  BlockSummary load(std::size_t first, std::size_t count, double* to) const {
    std::copy_n(keys + first, count, to);
    return {};
  }
};

template <class Keys>
std::size_t stripes(const Keys& source) {
  return pieces(source.size, stripe_size);
}

// Calls visit(keys, count, first, summary) for each block of a stripe, in order.
template <class Keys, class Visit>
void read_stripe(const Keys& source, std::size_t stripe, Visit&& visit) {
  alignas(64) double keys[block_size];
  const std::size_t end = std::min(source.size, (stripe + 1) * stripe_size);
  for (std::size_t first = stripe * stripe_size; first < end; first += block_size) {
    const std::size_t count = std::min(block_size, end - first);
    const BlockSummary summary = source.load(first, count, keys);
    visit(keys, count, first, summary);
  }
}

}  // namespace fdpkit::detail
