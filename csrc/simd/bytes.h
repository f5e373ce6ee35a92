/* Vectors of unsigned bytes, whatever the working type. Only back ends that can look bytes up in
 * a table have them, and define HAS_BYTES.
 *
 *   b_add, b_subtract        wrap
 *   b_excess(a, b)           a - b, or 0 if b is larger
 *   b_narrow(low, high)      two vectors of 16-bit numbers below 2^15, each capped at 255
 *   b_lookup(table, index)   table[index % 16], or 0 from index 128 up
 *   b_zero_bits(vectors)     of 64 bytes: bit i says whether byte i is 0
 */
#ifndef FM_SIMD_BYTES_H
#define FM_SIMD_BYTES_H

#include "simd/simd.h"

#if defined(ISA_avx512) || defined(ISA_avx2)
#define HAS_BYTES
#ifdef ISA_avx512
#define OF_SIZE(name) _mm512_##name
#define OF_WHOLE(name) _mm512_##name##_si512
typedef __m512i bytes;
ALWAYS_INLINE bytes in_each_group(__m128i group) { return _mm512_broadcast_i32x4(group); }
ALWAYS_INLINE uint64_t b_zero_bits(const bytes *a) {
    return _mm512_cmpeq_epi8_mask(*a, _mm512_setzero_si512());
}
ALWAYS_INLINE bytes b_narrow(__m512i low, __m512i high) {
    const __m512i order = _mm512_set_epi64(7, 5, 3, 1, 6, 4, 2, 0);
    return _mm512_permutexvar_epi64(order, _mm512_packus_epi16(low, high));
}
#else
#define OF_SIZE(name) _mm256_##name
#define OF_WHOLE(name) _mm256_##name##_si256
typedef __m256i bytes;
ALWAYS_INLINE bytes in_each_group(__m128i group) { return _mm256_broadcastsi128_si256(group); }
ALWAYS_INLINE uint64_t b_zero_bits(const bytes *a) {
    const bytes zero = _mm256_setzero_si256();
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(a[0], zero)) |
           (uint64_t)(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(a[1], zero)) << 32;
}
ALWAYS_INLINE bytes b_narrow(__m256i low, __m256i high) {
    return _mm256_permute4x64_epi64(_mm256_packus_epi16(low, high), 0xd8);
}
#endif

ALWAYS_INLINE bytes b_load(const uint8_t *from) { return OF_WHOLE(loadu)((const void *)from); }
ALWAYS_INLINE bytes b_set(ptrdiff_t value) { return OF_SIZE(set1_epi8)((char)value); }
ALWAYS_INLINE bytes b_add(bytes a, bytes b) { return OF_SIZE(add_epi8)(a, b); }
ALWAYS_INLINE bytes b_subtract(bytes a, bytes b) { return OF_SIZE(sub_epi8)(a, b); }
ALWAYS_INLINE bytes b_excess(bytes a, bytes b) { return OF_SIZE(subs_epu8)(a, b); }
ALWAYS_INLINE bytes b_min(bytes a, bytes b) { return OF_SIZE(min_epu8)(a, b); }
ALWAYS_INLINE bytes b_or(bytes a, bytes b) { return OF_WHOLE(or)(a, b); }
ALWAYS_INLINE bytes b_xor(bytes a, bytes b) { return OF_WHOLE(xor)(a, b); }

ALWAYS_INLINE bytes b_lookup(const uint8_t *table, bytes index) {
    return OF_SIZE(shuffle_epi8)(in_each_group(_mm_loadu_si128((const void *)table)), index);
}
#undef OF_SIZE
#undef OF_WHOLE

#elif defined(ISA_neon)
#define HAS_BYTES
typedef uint8x16_t bytes;

ALWAYS_INLINE bytes b_load(const uint8_t *from) { return vld1q_u8(from); }
ALWAYS_INLINE bytes b_set(ptrdiff_t value) { return vdupq_n_u8((uint8_t)value); }
ALWAYS_INLINE bytes b_add(bytes a, bytes b) { return vaddq_u8(a, b); }
ALWAYS_INLINE bytes b_subtract(bytes a, bytes b) { return vsubq_u8(a, b); }
ALWAYS_INLINE bytes b_excess(bytes a, bytes b) { return vqsubq_u8(a, b); }
ALWAYS_INLINE bytes b_min(bytes a, bytes b) { return vminq_u8(a, b); }
ALWAYS_INLINE bytes b_or(bytes a, bytes b) { return vorrq_u8(a, b); }
ALWAYS_INLINE bytes b_xor(bytes a, bytes b) { return veorq_u8(a, b); }

ALWAYS_INLINE bytes b_narrow(uint16x8_t low, uint16x8_t high) {
    return vqmovn_high_u16(vqmovn_u16(low), high);
}

ALWAYS_INLINE bytes b_lookup(const uint8_t *table, bytes index) {
    return vqtbl1q_u8(vld1q_u8(table), vandq_u8(index, vdupq_n_u8(0x8f)));
}

ALWAYS_INLINE uint64_t b_zero_bits(const bytes *a) {
    const bytes places = vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201u));
    bytes bits[4];
    for (int i = 0; i < 4; i++)
        bits[i] = vandq_u8(vceqzq_u8(a[i]), places);
    const bytes fours = vpaddq_u8(vpaddq_u8(bits[0], bits[1]), vpaddq_u8(bits[2], bits[3]));
    return vgetq_lane_u64(vreinterpretq_u64_u8(vpaddq_u8(fours, fours)), 0);
}
#endif

#endif
