/* Settles near ties among weights, at a cost that does not depend on how near they are. Each weight
 * is split into a few doubles, its limbs. Those of one limb are multiples of one unit, and so short
 * that any sum of them is exact:
 *
 *     weight     1     1e-16     0.1
 *     limb 0     1     0         0.1 - 2e-14      the unit is 2^-43
 *     limb 1     0     1e-16     2e-14            the next begins at the greatest that is left
 *
 * A running weight less the target, its excess, is added up from the first limb on. Each partial
 * sum is exact, or else far greater than all that follows. So if q is a multiple of 1/16, the sign
 * of the excess is exact. For another q it has a bound on its error. */
#ifndef FM_MOVING_LIMBS_H
#define FM_MOVING_LIMBS_H

#include "simd/simd.h"

/* Each has at least 17 bits, of the 1853 that weights may span. */
#define MOST_LIMBS 112

typedef struct {
    double *parts; /* limb k of weight i is at k * pitch + i */
    ptrdiff_t pitch;
    int count;
    double q, q_high, q_low; /* the last two are its halves */
    bool is_exact;
    double errors[MOST_LIMBS]; /* of an excess, by the first limb that its window has */
} weight_limbs;

static inline double greatest_size(const double *numbers, ptrdiff_t count) {
    reals least = r_set(0);
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        const reals own = r_load(numbers + i);
        least = r_min(least, r_min(own, r_subtract(r_set(0), own)));
    }
    double lanes[LANES], greatest = 0;
    r_store(lanes, least);
    for (int l = 0; l < LANES; l++)
        greatest = -lanes[l] > greatest ? -lanes[l] : greatest;
    return greatest;
}

/* Brings the heaviest to 2^900, where no product overflows. False if another is then below 2^-900,
 * where one might underflow. */
static bool scale_weights(double *weights, ptrdiff_t count) {
    const int exponent = 900 - ilogb(fmax(greatest_size(weights, count), DBL_MIN));
    const double first = ldexp(1, exponent / 2), second = ldexp(1, exponent - exponent / 2);
    int64_t too_light = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        const double scaled = weights[i] * first * second;
        too_light |= (weights[i] > 0) & (scaled < 0x1p-900);
        weights[i] = scaled;
    }
    return !too_light;
}

/* Uses up `weights`: `pitch` of them, a multiple of LANES, finite and not negative. No sum will
 * have more than `terms`. Without `parts`, this only counts. False if there would be over `most`.
 */
static bool split_weights(weight_limbs *limbs, double *weights, ptrdiff_t terms, int most) {
    const int bits = 47 - highest_one((uint64_t)terms);
    if (!scale_weights(weights, limbs->pitch))
        return false;
    limbs->count = 0;
    for (double greatest; (greatest = greatest_size(weights, limbs->pitch)) > 0; limbs->count++) {
        if (limbs->count == most)
            return false;
        const double unit = ldexp(1, ilogb(greatest) + 1 - bits);
        const reals rounder = r_set(0x1.8p52 * unit);
        for (ptrdiff_t i = 0; i < limbs->pitch; i += LANES) {
            const reals rest = r_load(weights + i),
                        part = r_subtract(r_add(rest, rounder), rounder);
            r_store(weights + i, r_subtract(rest, part));
            if (limbs->parts)
                r_store(limbs->parts + limbs->count * limbs->pitch + i, part);
        }
        limbs->errors[limbs->count] = (double)terms * unit;
    }
    /* What follows a window's first limb is below 3 * terms of its units, and is rounded three
     * times for each limb. DBL_MIN covers the products that underflow. */
    for (int k = 0; k < limbs->count; k++)
        limbs->errors[k] = limbs->errors[k] * limbs->count * 0x1p-48 + DBL_MIN;
    const double q = limbs->q, spread = q * (0x1p27 + 1);
    limbs->q_high = spread - (spread - q), limbs->q_low = q - limbs->q_high;
    limbs->is_exact = 16 * q == (int)(16 * q);
    return limbs->count > 0;
}

/* Of the window in each lane. */
typedef struct {
    reals total, error;
    reals tail; /* of the target, beyond its limbs */
} limb_goal;

/* Gives one limb of the target, in their order. `goal` begins as zeros. */
ALWAYS_INLINE reals aim_limb(const weight_limbs *limbs, int k, reals total, limb_goal *goal) {
    const reals product = r_multiply(total, r_set(limbs->q)), zero = r_set(0);
    goal->total = r_add(goal->total, total);
    if (limbs->is_exact)
        return product;
    const mask is_first = m_and(r_less(zero, total), m_not(r_less(zero, goal->error)));
    goal->error = r_add_if(goal->error, is_first, r_set(limbs->errors[k]));
    /* Dekker's product gives what the rounded one lacks. */
    const reals spread = r_multiply(total, r_set(0x1p27 + 1));
    const reals high = r_subtract(spread, r_subtract(spread, total)), low = r_subtract(total, high);
    const reals q_high = r_set(limbs->q_high), q_low = r_set(limbs->q_low);
    const reals target = r_add(product, goal->tail);
    goal->tail =
        r_add(r_add(r_add(r_subtract(r_multiply(q_high, high), product), r_multiply(q_high, low)),
                    r_multiply(q_low, high)),
              r_multiply(q_low, low));
    return target;
}

typedef struct {
    mask is_sure, takes_previous, takes_next;
} limb_verdict;

/* The tie rule, for the first value whose excess is not negative. `deficit` is minus the excess
 * before it. Each of them, and the total, may be rounded once for each limb. */
ALWAYS_INLINE limb_verdict judge_tie(int count, limb_goal goal, reals deficit, reals excess) {
    const reals tolerance = r_multiply(goal.total, r_set(0x1p-50));
    const reals slack = r_add(r_multiply(tolerance, r_set((count + 2) * 0x1p-51)), goal.error);
    const reals inner = r_subtract(tolerance, slack), outer = r_add(tolerance, slack);
    const mask near_before = r_less(deficit, inner), far_before = r_less(outer, deficit);
    const mask near_after = r_less(excess, inner), far_after = r_less(outer, excess);
    const mask has_signs = m_and(r_less(goal.error, deficit), m_not(r_less(excess, goal.error)));
    return (limb_verdict){
        m_and(has_signs, m_and(m_or(near_before, far_before), m_or(near_after, far_after))),
        m_and(near_before, far_after),
        m_or(m_not(r_less(r_set(0), excess)), m_and(near_after, far_before))};
}

#endif
