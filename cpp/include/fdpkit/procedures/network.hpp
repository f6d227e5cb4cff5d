// Batcher's bitonic sort of 32-bit words, for the AVX2 and AVX-512 paths.
//
// The words form rows of one vector each, and are sorted down the columns: a lane holds the leading
// bits of a position, so all but a few steps compare whole rows and need no shuffle.
#pragma once

#include <cstddef>
#include <cstdint>

#include <fdpkit/support/simd.hpp>

#ifdef FDPKIT_X86_PATHS
#include <immintrin.h>

namespace fdpkit::detail {

// A row's operations work in place, since vectors cannot pass by value through common code.
struct Avx2Row {
  static constexpr int lanes = 8;
  __m256i words;

  FDPKIT_AVX2 void load(const std::uint32_t* from) {
    words = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(from));
  }

  FDPKIT_AVX2 void store(std::uint32_t* to) const {
    _mm256_storeu_si256(reinterpret_cast<__m256i*>(to), words);
  }

  // Keeps the smaller word of each lane, and gives the other row the larger.
  FDPKIT_AVX2 void exchange(Avx2Row& other) {
    const __m256i smaller = _mm256_min_epu32(words, other.words);
    other.words = _mm256_max_epu32(words, other.words);
    words = smaller;
  }

  // Meets lane i ^ flip of the other row in each lane i. It keeps the larger word if i has the
  // leading bit of `flip`, and otherwise the smaller.
  template <int flip>
  FDPKIT_AVX2 void meet(const Avx2Row& other) {
    constexpr int upper_lanes = flip >= 4 ? 0xf0 : flip >= 2 ? 0xcc : 0xaa;
    const __m256i partners =
        _mm256_xor_si256(_mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7), _mm256_set1_epi32(flip));
    const __m256i met = _mm256_permutevar8x32_epi32(other.words, partners);
    words =
        _mm256_blend_epi32(_mm256_min_epu32(words, met), _mm256_max_epu32(words, met), upper_lanes);
  }
};

// The masked forms stand in for the plain ones, about which GCC 12 warns falsely.
struct Avx512Row {
  static constexpr int lanes = 16;
  static constexpr __mmask16 all = 0xffff;
  __m512i words;

  FDPKIT_AVX512 void load(const std::uint32_t* from) { words = _mm512_loadu_si512(from); }
  FDPKIT_AVX512 void store(std::uint32_t* to) const { _mm512_storeu_si512(to, words); }

  // The larger is the xor of both with the smaller, which more ports can compute than a maximum.
  FDPKIT_AVX512 void exchange(Avx512Row& other) {
    const __m512i smaller = _mm512_maskz_min_epu32(all, words, other.words);
    other.words = _mm512_ternarylogic_epi32(other.words, words, smaller, 0x96);
    words = smaller;
  }

  template <int flip>
  FDPKIT_AVX512 void meet(const Avx512Row& other) {
    constexpr __mmask16 upper_lanes = flip >= 8   ? 0xff00
                                      : flip >= 4 ? 0xf0f0
                                      : flip >= 2 ? 0xcccc
                                                  : 0xaaaa;
    const __m512i partners =
        _mm512_xor_si512(_mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15),
                         _mm512_set1_epi32(flip));
    const __m512i met = _mm512_maskz_permutexvar_epi32(all, partners, other.words);
    const __m512i smaller = _mm512_maskz_min_epu32(all, words, met);
    words = _mm512_mask_ternarylogic_epi32(smaller, upper_lanes, words, met, 0x96);
  }
};

template <class Row>
class Network {
 public:
  // `count` is a power of two, and at least 8 rows. Word j of the sorted order ends in row
  // j % rows of lane j / rows.
  static FDPKIT_INLINE void sort(std::uint32_t* words, std::size_t count) {
    for (std::size_t span = 2 * lanes; span <= count; span *= 2)
      merge_rows(words, count, span, true);
    merge_lanes<2>(words, count);
  }

 private:
  static constexpr std::size_t lanes = Row::lanes;

  // The steps that halve `span` words down to one row, three to a pass where it can. A merge opens
  // with a `mirrored` step, which compares a span's first row with its last, and so on inwards.
  static FDPKIT_INLINE void merge_rows(std::uint32_t* words, std::size_t count, std::size_t span,
                                       bool mirrored) {
    if (mirrored) span = pass<true>(words, count, span);
    while (span > lanes) span = pass<false>(words, count, span);
  }

  template <bool mirrored>
  static FDPKIT_INLINE std::size_t pass(std::uint32_t* words, std::size_t count, std::size_t span) {
    if (span == 2 * lanes) return steps<2, mirrored>(words, count, span);
    if (span == 4 * lanes || span == 16 * lanes) return steps<4, mirrored>(words, count, span);
    return steps<8, mirrored>(words, count, span);
  }

  // Takes `n` rows at a time through log n steps, and returns the span that is left.
  template <int n, bool mirrored>
  static FDPKIT_INLINE std::size_t steps(std::uint32_t* words, std::size_t count,
                                         std::size_t span) {
    const std::size_t part = span / n;
    for (std::uint32_t* first = words; first < words + count; first += span) {
      for (std::size_t offset = 0; offset < part; offset += lanes) {
        const std::size_t offsets[] = {offset, mirrored ? part - lanes - offset : offset};
        Row rows[n];
#pragma GCC unroll 8
        for (int i = 0; i < n; ++i) rows[i].load(first + i * part + offsets[i >= n / 2]);
        exchange_rows<n, n / 2, mirrored>(rows);
#pragma GCC unroll 8
        for (int i = 0; i < n; ++i) rows[i].store(first + i * part + offsets[i >= n / 2]);
      }
    }
    return part;
  }

  template <int n, int gap, bool mirrored>
  static FDPKIT_INLINE void exchange_rows(Row* rows) {
#pragma GCC unroll 8
    for (int i = 0; i < n; ++i) {
      if ((i & gap) == 0) rows[i].exchange(rows[mirrored ? n - 1 - i : i + gap]);
    }
    if constexpr (gap > 1) exchange_rows<n, gap / 2, false>(rows);
  }

  // Merges sorted columns into sorted groups of `group` columns, and so on up to all.
  template <int group>
  static FDPKIT_INLINE void merge_lanes(std::uint32_t* words, std::size_t count) {
    for (std::uint32_t *low = words, *high = words + count - lanes; low < high;
         low += lanes, high -= lanes) {
      Row first, last, former;
      first.load(low);
      former.load(low);
      last.load(high);
      first.template meet<group - 1>(last);
      last.template meet<group - 1>(former);
      exchange_lanes<group / 4>(first);
      exchange_lanes<group / 4>(last);
      first.store(low);
      last.store(high);
    }
    merge_rows(words, count, count, false);
    if constexpr (group < lanes) merge_lanes<2 * group>(words, count);
  }

  template <int gap>
  static FDPKIT_INLINE void exchange_lanes([[maybe_unused]] Row& row) {
    if constexpr (gap > 0) {
      row.template meet<gap>(row);
      exchange_lanes<gap / 2>(row);
    }
  }
};

FDPKIT_AVX2 inline void sort_columns_avx2(std::uint32_t* words, std::size_t count) {
  Network<Avx2Row>::sort(words, count);
}

FDPKIT_AVX512 inline void sort_columns_avx512(std::uint32_t* words, std::size_t count) {
  Network<Avx512Row>::sort(words, count);
}

}  // namespace fdpkit::detail
#endif
