/* Scalar operations that compilers spell differently. */
#ifndef FM_SIMD_BITS_H
#define FM_SIMD_BITS_H

#include <stdint.h>

#if defined(ISA_avx2) || defined(ISA_avx512)
#define HAVE_BMI2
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

/* The index of the set bit that has n set bits below it. There must be one. */
static inline int nth_one(uint64_t bits, int n) {
#ifdef HAVE_BMI2
    return lowest_one(_pdep_u64((uint64_t)1 << n, bits));
#else
    /* Running counts by byte; the bytes whose count is at most n lie below the answer. */
    const uint64_t ones = 0x0101010101010101u;
    uint64_t counts = bits - (bits >> 1 & 0x55 * ones);
    counts = (counts & 0x33 * ones) + (counts >> 2 & 0x33 * ones);
    counts = ((counts + (counts >> 4)) & 0x0f * ones) * ones;
    const int shift = 8 * (int)(((((uint64_t)n | 0x80) * ones - counts) >> 7 & ones) * ones >> 56);
    bits >>= shift;
    for (n -= (int)(counts << 8 >> shift & 0xff); n > 0; n--)
        bits &= bits - 1;
    return shift + lowest_one(bits);
#endif
}

/* Asks for the cache line `bytes` past `address`, which need not exist. */
static inline void prefetch_ahead(const void *address, intptr_t bytes) {
#ifdef __GNUC__
    __builtin_prefetch((const void *)((uintptr_t)address + (uintptr_t)bytes));
#else
    (void)address, (void)bytes;
#endif
}

#endif
