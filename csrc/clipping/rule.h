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

ALWAYS_INLINE vec scaled_weight(vec weight, weight_scale by) {
    return v_multiply(v_multiply(weight, by.first), by.second);
}

ALWAYS_INLINE void add_weighted(moments *sums, mask is_kept, vec deviation, vec weight) {
    const vec share = v_keep_if(is_kept, weight), kept = v_keep_if(is_kept, deviation);
    const vec term = v_multiply(share, kept);
    sums->weight = v_add(sums->weight, share), sums->sum = v_add(sums->sum, term);
    sums->squares = v_add(sums->squares, v_multiply(term, kept));
}

/* Whether sums that were made with no scale can be trusted. */
ALWAYS_INLINE mask are_in_range(vec squares) {
    return m_and(v_less(v_set(0x1p-800), squares), v_less(squares, v_set(0x1p800)));
}

/* Whether the reference lies so near the mean that the variance keeps its digits. */
ALWAYS_INLINE mask cancels_little(moments sums) {
    const vec explained = v_multiply(v_divide(sums.sum, sums.weight), sums.sum);
    return m_not(v_less(v_multiply(sums.squares, v_set(15. / 16)), explained));
}

ALWAYS_INLINE vec mean_of(moments sums, vec reference, vec scale) {
    const vec scaled = v_add(v_multiply(reference, scale), v_divide(sums.sum, sums.weight));
    return m_bits(m_not(v_equal(scale, v_set(1)))) ? v_divide(scaled, scale) : scaled;
}

/* One division, at the end, leaves that of a few small whole numbers exact. */
ALWAYS_INLINE vec std_of(moments sums, vec scale) {
    const vec spread =
        v_subtract(v_multiply(sums.weight, sums.squares), v_multiply(sums.sum, sums.sum));
    return v_divide(v_square_root(v_keep_if(v_less(v_set(0), spread), spread)),
                    v_multiply(sums.weight, scale));
}

ALWAYS_INLINE mask is_unbounded(vec a) { return m_not(v_equal(v_subtract(a, a), v_set(0))); }

ALWAYS_INLINE vec mean_of_middles(vec low, vec high) {
    const vec half = v_set(0.5), mean = v_multiply(v_add(low, high), half);
    if (!m_bits(is_unbounded(mean)))
        return mean;
    return v_select(is_unbounded(mean), v_add(v_multiply(low, half), v_multiply(high, half)), mean);
}

/* `sigmas` is negative for the lower bound. An infinite one clips nothing, even with no spread. */
ALWAYS_INLINE vec bound_at(vec centre, vec spread, double sigmas) {
    const vec bound = v_add(centre, v_multiply(spread, v_set(sigmas)));
    if (!m_bits(is_unbounded(bound)))
        return bound;
    const vec halved = v_add(v_multiply(centre, v_set(0.5)), v_multiply(spread, v_set(sigmas / 2)));
    return v_select(is_unbounded(bound),
                    fabs(sigmas) > DBL_MAX ? v_set(sigmas) : v_add(halved, halved), bound);
}

/* No sample lies between the two middle ones, so distances are taken from the nearer of them. From
 * their rounded mean, an offset would cost digits. They are halved, and so never overflow. */
ALWAYS_INLINE vec half_distance(vec sample, vec middle_low, vec middle_high) {
    const vec half = v_set(0.5), own = v_multiply(sample, half);
    return v_max(v_subtract(v_multiply(middle_low, half), own),
                 v_subtract(own, v_multiply(middle_high, half)));
}

/* From the two middle samples, and the two middle ones of their half distances. */
ALWAYS_INLINE vec mad_std_of(vec middle_low, vec middle_high, vec inner, vec outer) {
    const vec half_gap = half_distance(middle_high, middle_low, middle_low);
    return v_min(v_multiply(v_add(v_add(inner, outer), half_gap), v_set(FM_NORMAL_SCALE)),
                 v_set(DBL_MAX));
}

ALWAYS_INLINE bool rounds_need_sums(const fm_clipping *clipping) {
    return clipping->centres_on_mean || !clipping->spreads_by_mad;
}

#endif
