/* The arithmetic of a round of clipping, for a vector of slices.
 *
 * Sums are of deviations from a reference near the middle, so an offset costs no digits, and are
 * scaled by a power of two, so that squares neither overflow nor vanish. They are never undone by
 * subtraction: a huge outlier would leave its rounding behind. */
#ifndef FM_CLIPPING_RULE_H
#define FM_CLIPPING_RULE_H

#include "simd/simd.h"

typedef struct {
    vec weight, sum, squares;
} moments;

ALWAYS_INLINE moments no_moments(void) { return (moments){v_set(0), v_set(0), v_set(0)}; }

/* Brings a positive size, infinity too, to within 2^-474 and 2^424. */
ALWAYS_INLINE vec scale_for_size(vec size) {
    const mask is_tiny = m_and(v_less(v_set(0), size), v_less(size, v_set(0x1p-400)));
    return v_select(v_less(v_set(0x1p400), size), v_set(0x1p-600),
                    v_select(is_tiny, v_set(0x1p600), v_set(1)));
}

/* A factor that takes the heaviest weight to near 1. It comes in two, as it may not fit a double.
 */
typedef struct {
    vec first, second;
} weight_scale;

ALWAYS_INLINE weight_scale scale_for_weight(vec heaviest) {
    const vec first = scale_for_size(heaviest);
    return (weight_scale){first, v_divide(v_set(1), v_multiply(heaviest, first))};
}

ALWAYS_INLINE void add_weighted(moments *sums, mask is_kept, vec deviation, vec weight,
                                weight_scale by) {
    const vec share = v_keep_if(is_kept, v_multiply(v_multiply(weight, by.first), by.second));
    const vec kept = v_keep_if(is_kept, deviation), term = v_multiply(share, kept);
    sums->weight = v_add(sums->weight, share), sums->sum = v_add(sums->sum, term);
    sums->squares = v_add(sums->squares, v_multiply(term, kept));
}

ALWAYS_INLINE vec mean_of(moments sums, vec reference, vec scale) {
    const vec scaled = v_add(v_multiply(reference, scale), v_divide(sums.sum, sums.weight));
    return v_divide(scaled, scale);
}

/* One division, at the end, leaves that of a few small whole numbers exact. */
ALWAYS_INLINE vec std_of(moments sums, vec scale) {
    const vec spread =
        v_subtract(v_multiply(sums.weight, sums.squares), v_multiply(sums.sum, sums.sum));
    return v_divide(v_square_root(v_keep_if(v_less(v_set(0), spread), spread)),
                    v_multiply(sums.weight, scale));
}

ALWAYS_INLINE vec mean_of_middles(vec low, vec high) {
    const vec half = v_set(0.5), mean = v_multiply(v_add(low, high), half);
    const mask is_finite = v_equal(v_subtract(mean, mean), v_set(0));
    return v_select(is_finite, mean, v_add(v_multiply(low, half), v_multiply(high, half)));
}

/* `sigmas` is negative for the lower bound. An infinite one clips nothing, even with no spread. */
ALWAYS_INLINE vec bound_at(vec centre, vec spread, double sigmas) {
    if (fabs(sigmas) > DBL_MAX)
        return v_set(sigmas);
    const vec bound = v_add(centre, v_multiply(spread, v_set(sigmas))), half = v_set(0.5);
    const vec halved = v_add(v_multiply(centre, half), v_multiply(spread, v_set(0.5 * sigmas)));
    const mask is_finite = v_equal(v_subtract(bound, bound), v_set(0));
    return v_select(is_finite, bound, v_add(halved, halved));
}

/* No sample lies between the two middle ones, so distances are taken from the nearer of them. From
 * their rounded mean, an offset would cost digits. They are halved, and so never overflow. */
ALWAYS_INLINE double half_distance(double sample, double middle_low, double middle_high) {
    const double under = 0.5 * middle_low - 0.5 * sample, over = 0.5 * sample - 0.5 * middle_high;
    return under > over ? under : over;
}

/* From the two middle samples, and the two middle ones of their half distances. */
ALWAYS_INLINE double mad_std_of(double middle_low, double middle_high, double inner, double outer) {
    const double mad = inner + outer + (0.5 * middle_high - 0.5 * middle_low);
    return mad < DBL_MAX / FM_NORMAL_SCALE ? mad * FM_NORMAL_SCALE : DBL_MAX;
}

ALWAYS_INLINE bool rounds_need_sums(const fm_clipping *clipping) {
    return clipping->centres_on_mean || !clipping->spreads_by_mad;
}

#endif
