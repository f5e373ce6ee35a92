/* Which ranks of a window make its result. */
#ifndef FM_LINES_RANKS_H
#define FM_LINES_RANKS_H

#include "common.h"

/* `fraction` of the way from the sample of this rank to the next. */
typedef struct {
    ptrdiff_t rank;
    double fraction;
} rank_position;

/* For a window with `count` samples, at least one. */
static inline rank_position position_in(fm_rank_rule rule, ptrdiff_t count) {
    if (rule.kind >= FM_RANK_PERCENTILE) {
        const double rank = rule.kind == FM_RANK_PERCENTILE ? (double)count * rule.q / 100
                            : rule.q < 0                    ? rule.q + (double)count
                                                            : rule.q;
        return (rank_position){rank >= (double)count ? count - 1
                               : rank > 0            ? (ptrdiff_t)rank
                                                     : 0,
                               0};
    }
    double exact = (double)(count - 1) * rule.q;
    ptrdiff_t rank = (ptrdiff_t)exact;
    double fraction = exact - (double)rank;
    switch (rule.kind) {
    case FM_RANK_LOWER:
        return (rank_position){rank, 0};
    case FM_RANK_HIGHER:
        return (rank_position){rank + (fraction > 0), 0};
    case FM_RANK_NEAREST:
        return (rank_position){rank + (fraction > 0.5 || (fraction == 0.5 && rank % 2)), 0};
    case FM_RANK_MIDPOINT:
        return (rank_position){rank, fraction > 0 ? 0.5 : 0};
    default:
        return (rank_position){rank, fraction};
    }
}

static inline bool may_average(fm_rank_rule rule) {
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
typedef struct {
    ptrdiff_t first, width;
    double fraction;
    int32_t *ranks;
    double *fractions;
    uint8_t *blanks;
} wanted_ranks;

static inline wanted_ranks same_ranks_for_all(fm_rank_rule rule, ptrdiff_t window) {
    rank_position at = position_in(rule, window);
    return (wanted_ranks){
        .first = at.rank, .width = 1 + (at.fraction > 0), .fraction = at.fraction};
}

static inline ptrdiff_t rank_of_output(const wanted_ranks *wanted, ptrdiff_t output) {
    return wanted->ranks ? wanted->ranks[output] : wanted->first;
}

#endif
