/* Counts and sums the samples of a long slice that lie in a range. */
#ifndef FM_CLIPPING_TALLY_H
#define FM_CLIPPING_TALLY_H

#include "clipping/reader.h"
#include "clipping/rule.h"

/* Both ends are finite, and inside. */
typedef struct {
    double low, high;
} value_range;

/* How samples and weights enter the sums; see rule.h. */
typedef struct {
    double reference, scale;
    double heaviest; /* 0 for sums without weights */
} sum_frame;

typedef struct {
    ptrdiff_t below, count;
    double weight, sum, squares;
    double lowest, highest, heaviest;
} range_tally;

static inline range_tally empty_tally(void) {
    return (range_tally){.lowest = HUGE_VAL, .highest = -HUGE_VAL};
}

static void add_tally(range_tally *to, const range_tally *more) {
    to->below += more->below, to->count += more->count;
    to->weight += more->weight, to->sum += more->sum, to->squares += more->squares;
    to->lowest = more->lowest < to->lowest ? more->lowest : to->lowest;
    to->highest = more->highest > to->highest ? more->highest : to->highest;
    to->heaviest = more->heaviest > to->heaviest ? more->heaviest : to->heaviest;
}

ALWAYS_INLINE double total_of_lanes(vec lanes) {
    double values[LANES];
    v_store(values, lanes);
    return r_total(r_load(values));
}

/* Strict comparisons are false for NaN, so a range is tested against its neighbours. */
ALWAYS_INLINE mask is_between(vec under, vec sample, vec over) {
    return m_and(v_less(under, sample), v_less(sample, over));
}

/* Whole vectors, SWEEP_BLOCK samples at most. `weights` is read if the frame has a heaviest. */
static range_tally tally_block(const double *samples, const double *weights, ptrdiff_t count,
                               value_range range, sum_frame frame) {
    const vec under = v_set(key_beside(range.low, -1)), over = v_set(key_beside(range.high, 1));
    const vec scale = v_set(frame.scale), reference = v_set(frame.reference * frame.scale);
    const vec low = v_set(range.low);
    counter below = c_zero(), inside = below;
    vec lowest = over, highest = under, heaviest = v_set(0);
    moments sums = no_moments();
    const weight_scale by = scale_for_weight(v_set(frame.heaviest));
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        const vec own = v_load(samples + i);
        const mask is_inside = is_between(under, own, over);
        const vec deviation = v_keep_if(is_inside, v_subtract(v_multiply(own, scale), reference));
        below = c_add(below, v_less(own, low)), inside = c_add(inside, is_inside);
        lowest = v_min(lowest, v_select(is_inside, own, over));
        highest = v_max(highest, v_select(is_inside, own, under));
        if (frame.heaviest > 0) {
            heaviest = v_max(heaviest, v_keep_if(is_inside, v_load(weights + i)));
            add_weighted(&sums, is_inside, deviation, scaled_weight(v_load(weights + i), by));
            continue;
        }
        sums.sum = v_add(sums.sum, deviation);
        sums.squares = v_add(sums.squares, v_multiply(deviation, deviation));
    }
    const ptrdiff_t kept = c_total(inside);
    return (range_tally){.below = c_total(below),
                         .count = kept,
                         .weight = frame.heaviest > 0 ? total_of_lanes(sums.weight) : (double)kept,
                         .sum = total_of_lanes(sums.sum),
                         .squares = total_of_lanes(sums.squares),
                         .lowest = extreme_lane(lowest, false),
                         .highest = extreme_lane(highest, true),
                         .heaviest = extreme_lane(heaviest, true)};
}

/* Tallies the core of a block, but not its extremes, and appends the other numbers to `tails`.
 * The block is a multiple of 64 long. Returns the new end of the tails. */
static double *split_block(const double *samples, ptrdiff_t count, value_range core,
                           double reference, range_tally *tally, double *tails) {
    const vec under = v_set(key_beside(core.low, -1)), over = v_set(key_beside(core.high, 1));
    const vec references = v_set(reference);
    moments even = no_moments(), odd = even;
    ptrdiff_t inside = 0;
    for (const double *end = samples + count; samples < end; samples += 64) {
        uint64_t in_core = 0, numbers = 0;
        UNROLL
        for (int l = 0; l < 64; l += LANES) {
            moments *sums = l / LANES % 2 ? &odd : &even;
            const vec own = v_load(samples + l);
            const mask is_inside = is_between(under, own, over);
            const vec deviation = v_keep_if(is_inside, v_subtract(own, references));
            sums->sum = v_add(sums->sum, deviation);
            sums->squares = v_add(sums->squares, v_multiply(deviation, deviation));
            in_core |= m_bits(is_inside) << l, numbers |= m_bits(v_equal(own, own)) << l;
        }
        inside += count_ones(in_core);
        tails = append_marked(samples, numbers ^ in_core, 5, tails);
    }
    tally->count += inside, tally->weight += (double)inside;
    tally->sum += total_of_lanes(v_add(even.sum, odd.sum));
    tally->squares += total_of_lanes(v_add(even.squares, odd.squares));
    return tails;
}

static inline moments moments_of(const range_tally *tally) {
    return (moments){v_set(tally->weight), v_set(tally->sum), v_set(tally->squares)};
}

ALWAYS_INLINE double first_lane(vec lanes) {
    double values[LANES];
    v_store(values, lanes);
    return values[0];
}

#endif
