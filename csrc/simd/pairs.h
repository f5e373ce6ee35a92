/* Points with two signed coordinates of 16 bits in each 32-bit word, whatever the working type.
 *
 *   p_load, p_set                      PAIR_LANES words
 *   p_squares(points, centre)          the squared distance of each point, in 32 bits
 *   p_add                              of 32-bit numbers
 *   p_below_bits(squares, limit)       of 64 numbers: bit i says whether number i is below
 */
#ifndef FM_SIMD_PAIRS_H
#define FM_SIMD_PAIRS_H

#include "simd/simd.h"

#define PAIR_LANES (VECTOR_BYTES / 4)

/* For coordinates that are not negative. */
ALWAYS_INLINE uint32_t pair_of(ptrdiff_t first, ptrdiff_t second) {
    return (uint32_t)first | (uint32_t)second << 16;
}

#if defined(ISA_avx512)
typedef __m512i pairs;
ALWAYS_INLINE pairs p_load(const uint32_t *from) { return _mm512_loadu_si512((const void *)from); }
ALWAYS_INLINE pairs p_set(uint32_t word) { return _mm512_set1_epi32((int32_t)word); }
ALWAYS_INLINE pairs p_add(pairs a, pairs b) { return _mm512_add_epi32(a, b); }

ALWAYS_INLINE pairs p_squares(pairs points, pairs centre) {
    const pairs away = _mm512_sub_epi16(points, centre);
    return _mm512_madd_epi16(away, away);
}

ALWAYS_INLINE uint64_t p_below_bits(const pairs *squares, pairs limit) {
    uint64_t bits = 0;
    UNROLL
    for (int i = 0; i < 4; i++)
        bits |= (uint64_t)_mm512_cmplt_epi32_mask(squares[i], limit) << 16 * i;
    return bits;
}

#elif defined(ISA_avx2)
typedef __m256i pairs;
ALWAYS_INLINE pairs p_load(const uint32_t *from) { return _mm256_loadu_si256((const void *)from); }
ALWAYS_INLINE pairs p_set(uint32_t word) { return _mm256_set1_epi32((int32_t)word); }
ALWAYS_INLINE pairs p_add(pairs a, pairs b) { return _mm256_add_epi32(a, b); }

ALWAYS_INLINE pairs p_squares(pairs points, pairs centre) {
    const pairs away = _mm256_sub_epi16(points, centre);
    return _mm256_madd_epi16(away, away);
}

/* Packing keeps the sign of a difference, and interleaves the vectors' 16-byte groups. */
ALWAYS_INLINE uint64_t p_below_bits(const pairs *squares, pairs limit) {
    const __m256i order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
    uint64_t bits = 0;
    UNROLL
    for (int i = 0; i < 8; i += 4) {
        const __m256i signs =
            _mm256_packs_epi16(_mm256_packs_epi32(_mm256_sub_epi32(squares[i], limit),
                                                  _mm256_sub_epi32(squares[i + 1], limit)),
                               _mm256_packs_epi32(_mm256_sub_epi32(squares[i + 2], limit),
                                                  _mm256_sub_epi32(squares[i + 3], limit)));
        bits |= (uint64_t)(uint32_t)_mm256_movemask_epi8(_mm256_permutevar8x32_epi32(signs, order))
                << 8 * i;
    }
    return bits;
}

#elif defined(ISA_neon)
typedef int32x4_t pairs;
ALWAYS_INLINE pairs p_load(const uint32_t *from) { return vreinterpretq_s32_u32(vld1q_u32(from)); }
ALWAYS_INLINE pairs p_set(uint32_t word) { return vdupq_n_s32((int32_t)word); }
ALWAYS_INLINE pairs p_add(pairs a, pairs b) { return vaddq_s32(a, b); }

ALWAYS_INLINE pairs p_squares(pairs points, pairs centre) {
    const int16x8_t away = vsubq_s16(vreinterpretq_s16_s32(points), vreinterpretq_s16_s32(centre));
    return vpaddq_s32(vmull_s16(vget_low_s16(away), vget_low_s16(away)),
                      vmull_high_s16(away, away));
}

ALWAYS_INLINE uint64_t p_below_bits(const pairs *squares, pairs limit) {
    const uint8x16_t places = vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201u));
    uint8x16_t bits[4];
    for (int i = 0; i < 4; i++) {
        uint16x8_t below[4];
        for (int j = 0; j < 4; j++)
            below[j] = vreinterpretq_u16_u32(vcltq_s32(squares[4 * i + j], limit));
        bits[i] = vandq_u8(vuzp1q_u8(vreinterpretq_u8_u16(vuzp1q_u16(below[0], below[1])),
                                     vreinterpretq_u8_u16(vuzp1q_u16(below[2], below[3]))),
                           places);
    }
    const uint8x16_t fours = vpaddq_u8(vpaddq_u8(bits[0], bits[1]), vpaddq_u8(bits[2], bits[3]));
    return vgetq_lane_u64(vreinterpretq_u64_u8(vpaddq_u8(fours, fours)), 0);
}

#elif defined(__SSE2__) && !defined(FM_LANE_ARRAYS)
#include <emmintrin.h>

typedef __m128i pairs;
ALWAYS_INLINE pairs p_load(const uint32_t *from) { return _mm_loadu_si128((const void *)from); }
ALWAYS_INLINE pairs p_set(uint32_t word) { return _mm_set1_epi32((int32_t)word); }
ALWAYS_INLINE pairs p_add(pairs a, pairs b) { return _mm_add_epi32(a, b); }

ALWAYS_INLINE pairs p_squares(pairs points, pairs centre) {
    const pairs away = _mm_sub_epi16(points, centre);
    return _mm_madd_epi16(away, away);
}

ALWAYS_INLINE uint64_t p_below_bits(const pairs *squares, pairs limit) {
    uint64_t bits = 0;
    UNROLL
    for (int i = 0; i < 16; i += 4) {
        const __m128i signs = _mm_packs_epi16(
            _mm_packs_epi32(_mm_sub_epi32(squares[i], limit), _mm_sub_epi32(squares[i + 1], limit)),
            _mm_packs_epi32(_mm_sub_epi32(squares[i + 2], limit),
                            _mm_sub_epi32(squares[i + 3], limit)));
        bits |= (uint64_t)_mm_movemask_epi8(signs) << 4 * i;
    }
    return bits;
}

#else
typedef struct {
    uint32_t lanes[PAIR_LANES];
} pairs;

ALWAYS_INLINE pairs p_load(const uint32_t *from) {
    pairs loaded;
    memcpy(&loaded, from, sizeof loaded);
    return loaded;
}

ALWAYS_INLINE pairs p_set(uint32_t word) {
    pairs same;
    for (int l = 0; l < PAIR_LANES; l++)
        same.lanes[l] = word;
    return same;
}

ALWAYS_INLINE pairs p_add(pairs a, pairs b) {
    for (int l = 0; l < PAIR_LANES; l++)
        a.lanes[l] += b.lanes[l];
    return a;
}

ALWAYS_INLINE pairs p_squares(pairs points, pairs centre) {
    for (int l = 0; l < PAIR_LANES; l++) {
        const uint32_t first = (points.lanes[l] & 0xffff) - (centre.lanes[l] & 0xffff);
        const uint32_t second = (points.lanes[l] >> 16) - (centre.lanes[l] >> 16);
        points.lanes[l] = first * first + second * second;
    }
    return points;
}

ALWAYS_INLINE uint64_t p_below_bits(const pairs *squares, pairs limit) {
    uint64_t bits = 0;
    for (int i = 0; i < 64; i++)
        bits |= (uint64_t)(squares[i / PAIR_LANES].lanes[i % PAIR_LANES] < limit.lanes[0]) << i;
    return bits;
}
#endif

#endif
