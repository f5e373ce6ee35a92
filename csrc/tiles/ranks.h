/* Which ranks of a window make its result. */
#ifndef FM_TILES_RANKS_H
#define FM_TILES_RANKS_H

#include "base/kernel_table.h"

/* `fraction` of the way from the sample of this rank to the next. */
typedef struct {
    ptrdiff_t rank;
    double fraction;
} rank_position;

/* The rank before rounding, in a window with `count` samples, at least one. */
ALWAYS_INLINE double unrounded_rank(fm_rank_rule rule, double count) {
    if (rule.kind < FM_RANK_PERCENTILE)
        return (count - 1) * rule.q;
    const double rank =
        rule.kind == FM_RANK_PERCENTILE ? count * rule.q / 100 : rule.q + (rule.q < 0) * count;
    const double capped = rank < count - 1 ? rank : count - 1;
    return capped > 0 ? capped : 0;
}

/* These two settle the part by which an unrounded rank exceeds a whole one. */
ALWAYS_INLINE int rounds_up(fm_rank_kind kind, double excess, int is_odd) {
    return kind == FM_RANK_HIGHER    ? excess > 0
           : kind == FM_RANK_NEAREST ? (excess > 0.5) | ((excess == 0.5) & is_odd)
                                     : 0;
}

ALWAYS_INLINE double fraction_of(fm_rank_kind kind, double excess) {
    return kind == FM_RANK_LINEAR ? excess : kind == FM_RANK_MIDPOINT && excess > 0 ? 0.5 : 0;
}

static inline rank_position position_in(fm_rank_rule rule, ptrdiff_t count) {
    const double unrounded = unrounded_rank(rule, (double)count);
    const ptrdiff_t rank = (ptrdiff_t)unrounded;
    const double excess = unrounded - (double)rank;
    return (rank_position){rank + rounds_up(rule.kind, excess, rank & 1),
                           fraction_of(rule.kind, excess)};
}

ALWAYS_INLINE bool may_average(fm_rank_rule rule) {
    return rule.kind == FM_RANK_MIDPOINT || rule.kind == FM_RANK_LINEAR;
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

static inline ptrdiff_t rank_of_output(const wanted_ranks *wanted, ptrdiff_t output) {
    return wanted->ranks ? wanted->ranks[output] : wanted->first;
}

#endif
