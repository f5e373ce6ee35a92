/* Sixteen counts of 16 bits, or of 32, whatever the width of a vector. For KEY_u16. A change to
 * the wide ones is signed. */
#ifndef FM_SIMD_BINS_H
#define FM_SIMD_BINS_H

#include "simd/simd.h"

#if VECTOR_BYTES >= 32
typedef __m256i bins;

ALWAYS_INLINE bins bins_load(const uint16_t *from) {
    return _mm256_loadu_si256((const void *)from);
}
ALWAYS_INLINE bins bins_add(bins a, bins b) { return _mm256_add_epi16(a, b); }
ALWAYS_INLINE bins bins_subtract(bins a, bins b) { return _mm256_sub_epi16(a, b); }

ALWAYS_INLINE int bins_at_most(bins a, uint16_t limit) {
    const __m256i capped = _mm256_min_epu16(a, _mm256_set1_epi16((short)limit));
    return count_ones((uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi16(a, capped))) >> 1;
}

typedef struct {
    __m256i even, odd;
} wide_bins;

ALWAYS_INLINE wide_bins wide_bins_add(wide_bins a, bins change) {
    return (wide_bins){_mm256_add_epi32(a.even, _mm256_madd_epi16(change, _mm256_set1_epi32(1))),
                       _mm256_add_epi32(a.odd, _mm256_srai_epi32(change, 16))};
}

ALWAYS_INLINE int wide_bins_at_most(wide_bins a, int32_t limit) {
    const __m256i limits = _mm256_set1_epi32(limit);
    const __m256i above =
        _mm256_packs_epi32(_mm256_cmpgt_epi32(a.even, limits), _mm256_cmpgt_epi32(a.odd, limits));
    return 16 - (count_ones((uint32_t)_mm256_movemask_epi8(above)) >> 1);
}

/* Where a bin lies in memory. */
ALWAYS_INLINE int place_of_wide_bin(int bin) { return (bin & 1) * 8 + (bin >> 1); }
#else
typedef struct {
    vec low, high;
} bins;

ALWAYS_INLINE bins bins_load(const uint16_t *from) {
    return (bins){v_load(from), v_load(from + 8)};
}
ALWAYS_INLINE bins bins_add(bins a, bins b) {
    return (bins){v_add(a.low, b.low), v_add(a.high, b.high)};
}

ALWAYS_INLINE bins bins_subtract(bins a, bins b) {
    return (bins){v_subtract(a.low, b.low), v_subtract(a.high, b.high)};
}

ALWAYS_INLINE int bins_at_most(bins a, uint16_t limit) {
    const vec limits = v_set(limit), once = v_count_if(v_set(0), v_less(limits, a.low));
    uint64_t halves[2];
    v_store(halves, v_count_if(once, v_less(limits, a.high)));
    return 16 - (int)((halves[0] + halves[1]) * 0x0001000100010001u >> 48);
}

typedef struct {
    int32_t counts[16];
} wide_bins;

ALWAYS_INLINE wide_bins wide_bins_add(wide_bins a, bins change) {
    int16_t changes[16];
    memcpy(changes, &change, sizeof changes);
    for (int bin = 0; bin < 16; bin++)
        a.counts[bin] += changes[bin];
    return a;
}

ALWAYS_INLINE int wide_bins_at_most(wide_bins a, int32_t limit) {
    int count = 0;
    for (int bin = 0; bin < 16; bin++)
        count += a.counts[bin] <= limit;
    return count;
}

ALWAYS_INLINE int place_of_wide_bin(int bin) { return bin; }
#endif

#endif
