/* The arithmetic behind every averaged result. Narrower floats are averaged as doubles: a double
 * has over twice their digits, so rounding again to their type equals rounding once. */
#ifndef FM_TILES_NUMBERS_H
#define FM_TILES_NUMBERS_H

#include "base/common.h"

static inline double mean_of_reals(double a, double b) {
    /* Halving is exact unless the sum is so small that the sum itself is. */
    double mean = (a + b) * 0.5, of_halves = a * 0.5 + b * 0.5;
    return fabs(mean) <= DBL_MAX ? mean : of_halves;
}

static inline double mean_of_integers(uint64_t a, uint64_t b, bool is_signed) {
    /* Both sums of halves are exact, so only the last addition rounds. */
    int64_t negatives = is_signed ? (int64_t)((a >> 63) + (b >> 63)) : 0;
    int64_t upper = (int64_t)((a >> 32) + (b >> 32)) - (negatives << 32);
    int64_t lower = (int64_t)((a & UINT32_MAX) + (b & UINT32_MAX));
    return ((double)upper * 0x1p32 + (double)lower) * 0.5;
}

/* 2^52 and a 32-bit word. Unlike a conversion, this runs on every vector unit. */
static inline double real_of_word(uint64_t word) {
    const uint64_t bits = word | 0x4330000000000000u;
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Rounded once, as the differences of both halves are exact. */
static inline double difference_of_integers(int64_t a, int64_t b) {
    return (real_of_word(((uint64_t)a >> 32) ^ 0x80000000u) -
            real_of_word(((uint64_t)b >> 32) ^ 0x80000000u)) *
               0x1p32 +
           (real_of_word((uint64_t)a & UINT32_MAX) - real_of_word((uint64_t)b & UINT32_MAX));
}

/* The point `fraction` of the way from a to b, for a fraction in (0, 1). */
static inline double interpolate(double a, double b, double fraction) {
    double gap = b - a, from_a = a + gap * fraction, from_b = b - gap * (1 - fraction);
    double unbounded = a * (1 - fraction) + b * fraction;
    double nearer = fraction < 0.5 ? from_a : from_b;
    return fabs(gap) <= DBL_MAX ? nearer : unbounded;
}

/* Likewise in whole numbers, for a <= b and a fraction in [0, 1): the nearest, but a mean of two
 * drops its half toward zero. */
static inline int64_t interpolate_whole(int64_t a, int64_t b, double fraction) {
    const uint64_t gap = (uint64_t)b - (uint64_t)a, share = (uint64_t)(fraction * 0x1p64);
    if (fraction == 0.5) {
        const int64_t floor = (int64_t)((uint64_t)a + gap / 2);
        return floor + (gap & 1 && floor < 0);
    }
    /* The upper word of gap * share + 2^63. */
    const uint64_t crossed =
        (gap >> 32) * (share & UINT32_MAX) + ((gap & UINT32_MAX) * (share & UINT32_MAX) >> 32);
    const uint64_t middle = (gap & UINT32_MAX) * (share >> 32) + (crossed & UINT32_MAX);
    const uint64_t step =
        (gap >> 32) * (share >> 32) + (crossed >> 32) + (middle >> 32) + (middle >> 31 & 1);
    return (int64_t)((uint64_t)a + step);
}

static inline double real_of_half(uint16_t half) {
    uint64_t size = half & 0x7fffu, sign = (uint64_t)(half >> 15) << 63;
    double value = (double)(int32_t)size * 0x1p-24; /* right for subnormals */
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    uint64_t rebias = size >= 0x7c00 ? 2047 - 31 : 1023 - 15;
    bits = sign | (size >= 0x400 ? (size << 42) + (rebias << 52) : bits);
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Rounds to nearest, ties to even. */
static inline uint16_t half_of_real(double value) {
    uint64_t bits, subnormal;
    memcpy(&bits, &value, sizeof bits);
    double size = fabs(value), shifted = size + 0x1p28; /* leaves a last place of 2^-24 */
    memcpy(&subnormal, &shifted, sizeof subnormal);
    uint64_t normal = (bits & INT64_MAX) - ((uint64_t)(1023 - 15) << 52);
    normal = (normal + ((uint64_t)1 << 41) - 1 + (normal >> 42 & 1)) >> 42;
    uint64_t special = size == size ? 0x7c00 : 0x7e00;
    uint64_t half = size < 0x1p-14 ? subnormal & 0x7ff : size < 65520 ? normal : special;
    return (uint16_t)(half | (bits >> 48 & 0x8000));
}

static inline void store_real(char *to, fm_dtype dtype, double value) {
    switch (dtype_is_float(dtype) ? -dtype_size(dtype) : dtype_size(dtype)) {
    case -8:
        *(double *)to = value;
        break;
    case -4:
        *(float *)to = (float)value;
        break;
    case -2:
        *(uint16_t *)to = half_of_real(value);
        break;
    case 1:
        *(uint8_t *)to = (uint8_t)(int64_t)value;
        break;
    case 2:
        *(uint16_t *)to = (uint16_t)(int64_t)value;
        break;
    default:
        *(uint32_t *)to = (uint32_t)(int64_t)value;
    }
}

#endif
