/* Scalar operations that compilers spell differently. */
#ifndef FM_SIMD_BITS_H
#define FM_SIMD_BITS_H

#include "base/common.h"

#ifdef ISA_avx512
#include <immintrin.h>
#endif

static inline int count_ones(uint64_t bits) {
#if defined(__GNUC__) && (defined(__POPCNT__) || defined(__aarch64__))
    return __builtin_popcountll(bits);
#else
    bits -= bits >> 1 & 0x5555555555555555u;
    bits = (bits & 0x3333333333333333u) + (bits >> 2 & 0x3333333333333333u);
    return (int)(((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0fu) * 0x0101010101010101u >> 56);
#endif
}

/* The index of the lowest set bit. `bits` is not 0. */
static inline int lowest_one(uint64_t bits) {
#ifdef __GNUC__
    return __builtin_ctzll(bits);
#else
    return count_ones(~bits & (bits - 1));
#endif
}

/* The index of the highest set bit. `bits` is not 0. */
static inline int highest_one(uint64_t bits) {
#ifdef __GNUC__
    return 63 - __builtin_clzll(bits);
#else
    for (int shift = 1; shift < 64; shift *= 2)
        bits |= bits >> shift;
    return count_ones(bits) - 1;
#endif
}

#define EACH_BYTE 0x0101010101010101u

/* How many bytes of `counts` are at most n. All are below 128. */
static inline int bytes_at_most(uint64_t counts, int n) {
    return count_ones((((uint64_t)n | 0x80) * EACH_BYTE - counts) & 0x80 * EACH_BYTE);
}

/* The index of the set bit that has n set bits below it. There must be one. */
static inline int nth_one(uint64_t bits, int n) {
#ifdef ISA_avx512 /* not AVX2: AMD's before Zen 3 take a hundred cycles or more over a PDEP */
    return lowest_one(_pdep_u64((uint64_t)1 << n, bits));
#else
    /* Running counts by byte find the byte, and running counts of its bits find the bit. */
    uint64_t counts = bits - (bits >> 1 & 0x55 * EACH_BYTE);
    counts = (counts & 0x33 * EACH_BYTE) + (counts >> 2 & 0x33 * EACH_BYTE);
    counts = ((counts + (counts >> 4)) & 0x0f * EACH_BYTE) * EACH_BYTE;
    const int shift = 8 * bytes_at_most(counts, n);
    const uint64_t spread = (bits >> shift & 0xff) * EACH_BYTE & 0x8040201008040201u;
    const uint64_t flags = (spread + 0x7f * EACH_BYTE) >> 7 & EACH_BYTE;
    return shift + bytes_at_most(flags * EACH_BYTE, n - (int)(counts << 8 >> shift & 0xff));
#endif
}

/* The same for the two halves of 64 bits, in a form that a loop over many vectorises. */
ALWAYS_INLINE uint32_t nth_one_on_lanes(uint32_t low, uint32_t high, uint32_t n) {
    uint32_t in_low = low - (low >> 1 & 0x55555555u);
    in_low = (in_low & 0x33333333u) + (in_low >> 2 & 0x33333333u);
    in_low = (in_low + (in_low >> 4)) & 0x0f0f0f0fu;
    in_low += in_low >> 8; /* with a product, GCC would see a population count, and not vectorise */
    in_low = (in_low + (in_low >> 16)) & 0xff;
    const uint32_t is_high = (uint32_t)((int32_t)(in_low - n - 1) >> 31);
    const uint32_t ones = (high & is_high) | (low & ~is_high);
    const uint32_t twos = ones - (ones >> 1 & 0x55555555u);
    const uint32_t fours = (twos & 0x33333333u) + (twos >> 2 & 0x33333333u);
    const uint32_t eights = (fours + (fours >> 4)) & 0x0f0f0f0fu;
    uint32_t index = 0, count, is_beyond;
    n -= in_low & is_high;
#define DESCEND(counts, field, step)                                                               \
    count = (counts) >> index & (field), is_beyond = (uint32_t)((int32_t)(count - n - 1) >> 31),   \
    n -= count & is_beyond, index += (step) & is_beyond
    DESCEND(eights + (eights >> 8), 0xff, 16);
    DESCEND(eights, 0xff, 8);
    DESCEND(fours, 0xf, 4);
    DESCEND(twos, 3, 2);
    DESCEND(ones, 1, 1);
#undef DESCEND
    return index + (32 & is_high);
}

/* Asks for the cache line `bytes` past `address`, which need not exist. */
static inline void prefetch_ahead(const void *address, intptr_t bytes) {
#ifdef __GNUC__
    __builtin_prefetch((const void *)((uintptr_t)address + (uintptr_t)bytes));
#else
    (void)address, (void)bytes;
#endif
}

/* Likewise, but only as far as the second-level cache. */
static inline void prefetch_for_later(const void *address, intptr_t bytes) {
#ifdef __GNUC__
    __builtin_prefetch((const void *)((uintptr_t)address + (uintptr_t)bytes), 0, 2);
#else
    (void)address, (void)bytes;
#endif
}

#endif
