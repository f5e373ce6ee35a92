/* Missing samples without a slow path. In tile order they are replaced by the lowest and the
 * highest key, in the ratio q : 1 - q. Kernels then see full windows, and the wanted rank of what
 * remains stays within a rank or two of its place in a full one.
 *
 * For the median (share 0.5) of windows of 5, with step 1:
 *
 *     key i               7   ?   3   ?   9   ?   4
 *     tally[i]            0   0   1   1   2   2   3   3     flags before key i
 *     halved              0   0   0   0   1   1   1   1     where this steps up, the key is lowest
 *     replaced            7  HI   3  LO   9  HI   4
 *
 *     window   missing   lowest   sorted            rank among the rest   wanted rank
 *     0..4     2 - 0     1 - 0    LO 3 7 9 HI       1 of 3                1 + 1 = 2
 *     1..5     3 - 0     1 - 0    LO 3 9 HI HI      0.5 of 2              1 and 2, averaged
 *     2..6     3 - 1     1 - 0    LO 3 4 9 HI       1 of 3                2
 *
 * The band is then ranks 1 and 2: first = 1, width = 2. */
#ifndef FM_TILES_MISSING_H
#define FM_TILES_MISSING_H

#include "base/workspace.h"
#include "tiles/keys.h"
#include "tiles/ranks.h"

/* A tile of keys and the windows on it. Output i of row r has its window at r * pitch + i. */
typedef struct {
    key *keys;
    uint8_t *absent; /* per key: masked or beyond a shrinking edge; NULL if none is */
    bool has_nan;
    ptrdiff_t size, step;
    const window_run *runs;
    ptrdiff_t run_count, window;
    ptrdiff_t rows, columns, pitch;
} key_tile;

/* The flags, or NULL if none is set. */
static inline uint8_t *if_any(uint8_t *flags, ptrdiff_t size) {
    uint8_t any = 0;
    for (ptrdiff_t i = 0; i < size; i++)
        any |= flags[i];
    return any ? flags : NULL;
}

/* Makes the NaNs highest keys, and flags those that are not absent anyway. */
static void flag_nans(const key_tile *tile, uint32_t *restrict flags) {
    const uint8_t *restrict absent = tile->absent;
    key *restrict keys = tile->keys;
    for (ptrdiff_t i = 0, size = tile->size; i < size; i++) {
        const key value = keys[i];
        flags[i] = is_nan_key(value);
        keys[i] = is_nan_key(value) ? KEY_HIGHEST : value;
    }
    for (ptrdiff_t i = 0, size = absent ? tile->size : 0; i < size; i++)
        flags[i] &= !absent[i];
}

/* Likewise for the absent keys, beside the flags that are there. */
static void flag_absent(const key_tile *tile, uint32_t *restrict flags) {
    const uint8_t *restrict absent = tile->absent;
    key *restrict keys = tile->keys;
    for (ptrdiff_t i = 0, size = tile->size; i < size; i++) {
        const key value = keys[i];
        flags[i] |= absent[i] != 0;
        keys[i] = absent[i] ? KEY_HIGHEST : value;
    }
}

/* The flag of key i is at tally[i + step]. Afterwards, tally[i] counts the flags of keys i - step,
 * i - 2 step, ... */
static void tally_flags(uint32_t *tally, ptrdiff_t size, ptrdiff_t step) {
    memset(tally, 0, (size_t)step * sizeof *tally);
    if (step == 1) {
        uint32_t count = 0;
        for (ptrdiff_t i = 1; i <= size; i += 4) {
            UNROLL
            for (int k = 0; k < 4; k++)
                tally[i + k] = count += tally[i + k];
        }
    } else if (step == LANES) {
        for (ptrdiff_t i = 0; i < size; i++)
            tally[i + LANES] += tally[i];
    } else {
        for (ptrdiff_t i = 0; i < size; i++)
            tally[i + step] += tally[i];
    }
}

/* How much `tally` grows over the window of each output. */
static void sum_over_windows(const key_tile *tile, const uint32_t *tally, uint32_t *restrict sums) {
    const ptrdiff_t columns = tile->columns;
    for (ptrdiff_t row = 0; row < tile->rows; row++, sums += columns)
        for (ptrdiff_t r = 0; r < tile->run_count; r++) {
            const uint32_t *start = tally + row * tile->pitch + tile->runs[r].offset;
            const uint32_t *end = start + tile->runs[r].length * tile->step;
            const uint32_t repeats = (uint32_t)tile->runs[r].repeats;
            for (ptrdiff_t i = 0; i < columns; i++)
                sums[i] = (r ? sums[i] : 0) +
                          (repeats == 1 ? end[i] - start[i] : (end[i] - start[i]) * repeats);
        }
}

/* Makes a share of the flagged keys lowest, and turns the tally into a tally of those. */
static void lower_a_share(const key_tile *tile, double share, uint32_t *restrict tally) {
    const uint32_t ratio = (uint32_t)(share * 0x1p31 + 0.5);
    const ptrdiff_t size = tile->size, step = tile->step;
    key *restrict keys = tile->keys;
    for (ptrdiff_t i = 0; i < size + step; i++)
        tally[i] = share == 0.5 ? tally[i] / 2 : (uint32_t)((uint64_t)tally[i] * ratio >> 31);
    for (ptrdiff_t i = 0; i < size; i++) {
        const key kept = keys[i];
        keys[i] = tally[i + step] != tally[i] ? KEY_LOWEST : kept;
    }
}

/* wanted->ranks holds each window's count of lowest keys, and gains the rank among the rest. */
ALWAYS_INLINE void add_positions_as(fm_rank_rule rule, bool is_median,
                                    const uint32_t *restrict missing, ptrdiff_t outputs,
                                    int32_t window, wanted_ranks *wanted) {
    int32_t *restrict ranks = wanted->ranks, first = INT32_MAX, last = 0;
    double *restrict fractions = wanted->fractions;
    for (ptrdiff_t i = 0; i < outputs; i++) {
        const int32_t left = window - (int32_t)missing[i];
        const int32_t count = left > 1 ? left : 1;
        const double unrounded = unrounded_rank(rule, FM_F64, count);
        const int32_t whole = is_median ? (count - 1) >> 1 : (int32_t)unrounded;
        const double excess = is_median ? (~count & 1) * 0.5 : unrounded - whole,
                     fraction = fraction_of(rule.kind, excess);
        int32_t rank = ranks[i] + whole + rounds_up(rule.kind, excess, whole & 1);
        ranks[i] = rank = rank < window ? rank : window - 1; /* an empty window may point past it */
        if (may_average(rule))
            fractions[i] = is_median ? excess : fraction;
        const int32_t next = rank + (is_median ? ~count & 1 : may_average(rule) && excess > 0);
        first = rank < first ? rank : first;
        last = next > last ? next : last;
    }
    wanted->first = first;
    wanted->width = last - first + 1;
}

/* The same for rules whose unrounded rank may lie beyond the samples. */
static void add_clamped_positions(fm_rank_rule rule, const uint32_t *missing, ptrdiff_t outputs,
                                  ptrdiff_t window, wanted_ranks *wanted) {
    ptrdiff_t first = window, last = 0, known = -1;
    rank_position at = {0, 0};
    for (ptrdiff_t i = 0; i < outputs; i++) {
        if (missing[i] != known)
            at = position_in(rule, larger(window - (known = missing[i]), 1));
        const ptrdiff_t rank = smaller(wanted->ranks[i] + at.rank, window - 1);
        wanted->ranks[i] = (int32_t)rank;
        wanted->fractions[i] = at.fraction;
        first = smaller(first, rank), last = larger(last, rank + (at.fraction > 0));
    }
    wanted->first = first;
    wanted->width = last - first + 1;
}

/* A constant kind gives each a loop that vectorises. */
static void add_positions(fm_rank_rule rule, const uint32_t *missing, ptrdiff_t outputs,
                          ptrdiff_t window, wanted_ranks *wanted) {
#define ADD_AS(kind)                                                                               \
    add_positions_as((fm_rank_rule){kind, rule.q}, false, missing, outputs, (int32_t)window, wanted)
    if (rule.q == 0.5 && (rule.kind == FM_RANK_MIDPOINT || rule.kind == FM_RANK_LINEAR))
        add_positions_as((fm_rank_rule){FM_RANK_MIDPOINT, 0.5}, true, missing, outputs,
                         (int32_t)window, wanted);
    else
        switch (rule.kind) {
            CASE_OF(FM_RANK_LOWER, ADD_AS);
            CASE_OF(FM_RANK_HIGHER, ADD_AS);
            CASE_OF(FM_RANK_NEAREST, ADD_AS);
            CASE_OF(FM_RANK_MIDPOINT, ADD_AS);
            CASE_OF(FM_RANK_LINEAR, ADD_AS);
            CASE_OF(FM_RANK_PERCENTILE, ADD_AS);
            CASE_OF(FM_RANK_FIXED, ADD_AS);
        default:
            add_clamped_positions(rule, missing, outputs, window, wanted);
        }
#undef ADD_AS
    wanted->fraction = 0;
    if (wanted->width == 1)
        wanted->ranks = NULL;
    if (wanted->width == 1 || !may_average(rule))
        wanted->fractions = NULL;
}

/* Adds a reason to the blanks of the windows whose count is above `most`. */
static void blank_above(const uint32_t *restrict counts, int32_t most, ptrdiff_t outputs,
                        uint8_t reason, uint8_t *restrict blanks) {
    for (ptrdiff_t i = 0; i < outputs; i++)
        blanks[i] |= (int32_t)counts[i] > most ? reason : 0;
}

/* Rids a tile of NaN and absent samples, and says what its outputs need. */
static fm_status plan_ranks(const fm_filter *filter, const key_tile *tile, workspace *space,
                            wanted_ranks *wanted) {
    *wanted = same_ranks_for_all(filter->rule, tile->window);
    if (!tile->absent && !tile->has_nan && filter->min_count <= tile->window)
        return FM_OK;

    const ptrdiff_t size = tile->size, outputs = tile->rows * tile->columns;
    const ptrdiff_t room = round_up(outputs, CACHE_LINE);
    uint32_t *tally = reserve(space, BUFFER_TALLY, size + tile->step, sizeof *tally);
    double *fractions = reserve(space, BUFFER_WANTED, room, 8 + 4 + 4 + 1);
    if (!tally || !fractions)
        return FM_NO_MEMORY;
    uint32_t *flags = tally + tile->step;
    uint32_t *counts = (uint32_t *)(fractions + room), *lowest = counts + room;
    uint8_t *blanks = (uint8_t *)(lowest + room);
    memset(blanks, filter->min_count > tile->window ? BLANK_TOO_FEW : 0, (size_t)outputs);

    const bool omits = tile->has_nan && filter->omit_nan;
    if (tile->has_nan)
        flag_nans(tile, flags);
    if (tile->has_nan && !omits) {
        tally_flags(tally, size, tile->step);
        sum_over_windows(tile, tally, counts);
        blank_above(counts, 0, outputs, BLANK_NAN, blanks);
    }
    if (omits || tile->absent) {
        if (!omits)
            memset(flags, 0, (size_t)size * sizeof *flags);
        if (tile->absent)
            flag_absent(tile, flags);
        tally_flags(tally, size, tile->step);
        sum_over_windows(tile, tally, counts);
        lower_a_share(tile, share_below(filter->rule), tally);
        sum_over_windows(tile, tally, lowest);
        const int32_t spare = (int32_t)larger(tile->window - filter->min_count, -1);
        blank_above(counts, spare, outputs, BLANK_TOO_FEW, blanks);
        wanted->ranks = (int32_t *)lowest;
        wanted->fractions = fractions;
        add_positions(filter->rule, counts, outputs, tile->window, wanted);
    }
    wanted->blanks = if_any(blanks, outputs);
    return FM_OK;
}

#endif
