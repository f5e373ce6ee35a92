/* Which ranks of a window make its result. */
#ifndef FM_TILES_RANKS_H
#define FM_TILES_RANKS_H

#include "base/kernel_table.h"
#include "tiles/numbers.h"

typedef fm_position rank_position;

/* How a rule settles the part by which its unrounded rank exceeds a whole one. */
typedef enum { DOWN, UP, TO_EVEN, PAST_EVEN, HALFWAY, HALFWAY_IF_WHOLE, IN_PROPORTION } rounding;

/* For the rules of Hyndman and Fan (1996), the unrounded rank is n q + alpha + q (1 - alpha - beta)
 * - 1. */
typedef struct {
    rounding settles;
    double alpha, beta;
} rank_formula;

ALWAYS_INLINE rank_formula formula_of(fm_rank_kind kind) {
    static const rank_formula formulas[] = {
        [FM_RANK_LOWER] = {DOWN, 1, 1},
        [FM_RANK_HIGHER] = {UP, 1, 1},
        [FM_RANK_NEAREST] = {TO_EVEN, 1, 1},
        [FM_RANK_MIDPOINT] = {HALFWAY, 1, 1},
        [FM_RANK_LINEAR] = {IN_PROPORTION, 1, 1},
        [FM_RANK_INVERTED_CDF] = {UP, 0, 1},
        [FM_RANK_AVERAGED_INVERTED_CDF] = {HALFWAY_IF_WHOLE, 0, 1},
        [FM_RANK_CLOSEST_OBSERVATION] = {PAST_EVEN, 0, 1}, /* and half a rank lower */
        [FM_RANK_INTERPOLATED_INVERTED_CDF] = {IN_PROPORTION, 0, 1},
        [FM_RANK_HAZEN] = {IN_PROPORTION, 0.5, 0.5},
        [FM_RANK_WEIBULL] = {IN_PROPORTION, 0, 0},
        [FM_RANK_MEDIAN_UNBIASED] = {IN_PROPORTION, 1 / 3.0, 1 / 3.0},
        [FM_RANK_NORMAL_UNBIASED] = {IN_PROPORTION, 0.375, 0.375},
        [FM_RANK_PERCENTILE] = {DOWN, 0, 0},
        [FM_RANK_FIXED] = {DOWN, 0, 0},
    };
    return formulas[kind];
}

/* Whether the unrounded rank is simply (n - 1) q. */
ALWAYS_INLINE bool scales_last_rank(fm_rank_kind kind) {
    return kind == FM_RANK_LOWER || kind == FM_RANK_HIGHER || kind == FM_RANK_NEAREST ||
           kind == FM_RANK_MIDPOINT || kind == FM_RANK_LINEAR;
}

ALWAYS_INLINE double rounded_to(fm_dtype dtype, double value) {
    return dtype == FM_F64   ? value
           : dtype == FM_F32 ? (float)value
                             : real_of_half(half_of_real(value));
}

/* Among `count` samples, at least one. Each operation is NumPy's, in its order. */
ALWAYS_INLINE double unrounded_rank(fm_rank_rule rule, fm_dtype q_dtype, double count) {
#define R(value) rounded_to(q_dtype, value)
    if (scales_last_rank(rule.kind))
        return R(R(count - 1) * rule.q);
    if (rule.kind == FM_RANK_PERCENTILE || rule.kind == FM_RANK_FIXED) {
        const double rank =
            rule.kind == FM_RANK_PERCENTILE ? count * rule.q / 100 : rule.q + (rule.q < 0) * count;
        const double capped = rank < count - 1 ? rank : count - 1;
        return capped > 0 ? capped : 0;
    }
    const rank_formula formula = formula_of(rule.kind);
    const double shift = R(R(formula.alpha) + R(rule.q * R(1 - formula.alpha - formula.beta)));
    const double rank = R(R(R(R(count) * rule.q) + shift) - 1);
    return formula.settles == PAST_EVEN ? R(rank - 0.5) : rank;
#undef R
}

ALWAYS_INLINE int rounds_up(fm_rank_kind kind, double excess, int is_odd) {
    const rounding settles = formula_of(kind).settles;
    return settles == UP || settles == HALFWAY_IF_WHOLE ? excess > 0
           : settles == TO_EVEN   ? (excess > 0.5) | ((excess == 0.5) & is_odd)
           : settles == PAST_EVEN ? (excess > 0) | !is_odd
                                  : 0;
}

ALWAYS_INLINE double fraction_of(fm_rank_kind kind, double excess) {
    const rounding settles = formula_of(kind).settles;
    return settles == IN_PROPORTION ? excess
           : (settles == HALFWAY && excess > 0) || (settles == HALFWAY_IF_WHOLE && excess == 0)
               ? 0.5
               : 0;
}

ALWAYS_INLINE rank_position position_as(fm_rank_rule rule, fm_dtype q_dtype, ptrdiff_t count) {
    const bool overflows = q_dtype == FM_F16 && count > 65504;
    const double unrounded = unrounded_rank(rule, overflows ? FM_F64 : q_dtype, (double)count);
    if (!(unrounded >= 0 && unrounded < (double)(count - 1)))
        return (rank_position){unrounded > 0 ? count - 1 : 0, 0};
    const ptrdiff_t rank = (ptrdiff_t)unrounded;
    const double excess = unrounded - (double)rank;
    return (rank_position){rank + rounds_up(rule.kind, excess, rank & 1),
                           fraction_of(rule.kind, excess)};
}

static inline rank_position position_in(fm_rank_rule rule, ptrdiff_t count) {
    return position_as(rule, FM_F64, count);
}

ALWAYS_INLINE bool may_average(fm_rank_rule rule) {
    const rounding settles = formula_of(rule.kind).settles;
    return settles == HALFWAY || settles == HALFWAY_IF_WHOLE || settles == IN_PROPORTION;
}
ALWAYS_INLINE bool interpolates(fm_rank_rule rule) {
    return formula_of(rule.kind).settles == IN_PROPORTION;
}

/* About how far up a window the rule's rank lies, from 0 to 1. */
static inline double share_below(fm_rank_rule rule) {
    return rule.kind == FM_RANK_FIXED        ? rule.q < 0
           : rule.kind == FM_RANK_PERCENTILE ? rule.q / 100
                                             : rule.q;
}

/* The window of output i holds, for each run, keys i + offset + j * step for j in [0, length),
 * each `repeats` times. */
typedef struct {
    ptrdiff_t offset, length, repeats;
} window_run;

enum { BLANK_TOO_FEW = 1, BLANK_NAN = 2 };

/* Why a window with this many numbers and NaNs has no result, or 0. */
static inline uint8_t blank_of(ptrdiff_t numbers, ptrdiff_t nans, bool omit_nan,
                               ptrdiff_t min_count) {
    nans = omit_nan ? 0 : nans;
    return (numbers + nans < min_count ? BLANK_TOO_FEW : 0) | (nans ? BLANK_NAN : 0);
}

/* What the outputs of a tile need from its full-sized windows. All their ranks lie in the band
 * [first, first + width). The arrays, one item an output, are NULL where all outputs are alike. */
struct wanted_ranks {
    ptrdiff_t first, width;
    double fraction;
    int32_t *ranks;
    double *fractions;
    uint8_t *blanks;
};

static inline wanted_ranks same_ranks_for_all(fm_rank_rule rule, ptrdiff_t window) {
    rank_position at = position_in(rule, window);
    return (wanted_ranks){
        .first = at.rank, .width = 1 + (at.fraction > 0), .fraction = at.fraction};
}

static inline bool needs_next_rank(const wanted_ranks *wanted) {
    return wanted->fractions || wanted->fraction > 0;
}

/* The higher of the two ranks that an output averages, or its only one. */
static inline ptrdiff_t next_rank_of_output(const wanted_ranks *wanted, ptrdiff_t output) {
    return (wanted->ranks ? wanted->ranks[output] : wanted->first) +
           ((wanted->fractions ? wanted->fractions[output] : wanted->fraction) > 0);
}

static inline ptrdiff_t rank_of_output(const wanted_ranks *wanted, ptrdiff_t output) {
    return wanted->ranks ? wanted->ranks[output] : wanted->first;
}

#endif
