/* Missing samples without a slow path. In tile order they are dealt out as the lowest and the
 * highest key, in the ratio q : 1 - q. Kernels then see full windows, and the wanted rank of what
 * remains stays within a rank or two of its place in a full one. */
#ifndef FM_LINES_MISSING_H
#define FM_LINES_MISSING_H

#include "lines/keys.h"
#include "lines/ranks.h"
#include "workspace.h"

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

/* The rule's position in a window that lacks m samples, for m in [0, known). */
typedef struct {
    rank_position *when_missing;
    ptrdiff_t known;
} position_cache;

/* The flags, or NULL if none is set. */
static inline uint8_t *if_any(uint8_t *flags, ptrdiff_t size) {
    uint8_t any = 0;
    for (ptrdiff_t i = 0; i < size; i++)
        any |= flags[i];
    return any ? flags : NULL;
}

/* tally[i] counts the flags at i - step, i - 2 step, ... */
static void tally_flags(const uint8_t *flags, ptrdiff_t size, ptrdiff_t step, uint32_t *tally) {
    if (step == 1) {
        uint32_t count = tally[0] = 0;
        for (ptrdiff_t i = 0; i < size; i++)
            tally[i + 1] = count += flags[i];
    } else if (step == LANES) {
        uint32_t counts[LANES] = {0};
        memset(tally, 0, sizeof counts);
        for (ptrdiff_t i = 0; i < size; i += LANES) {
            for (int l = 0; l < LANES; l++)
                counts[l] += flags[i + l];
            memcpy(tally + i + LANES, counts, sizeof counts);
        }
    } else {
        memset(tally, 0, (size_t)step * sizeof *tally);
        for (ptrdiff_t i = 0; i < size; i++)
            tally[i + step] = tally[i] + flags[i];
    }
}

/* How much `tally` grows over the window of each output. */
static void sum_over_windows(const key_tile *tile, const uint32_t *tally, uint32_t *sums) {
    const ptrdiff_t columns = tile->columns;
    for (ptrdiff_t row = 0; row < tile->rows; row++, sums += columns) {
        memset(sums, 0, (size_t)columns * sizeof *sums);
        for (ptrdiff_t r = 0; r < tile->run_count; r++) {
            const uint32_t *start = tally + row * tile->pitch + tile->runs[r].offset;
            const uint32_t *end = start + tile->runs[r].length * tile->step;
            const uint32_t repeats = (uint32_t)tile->runs[r].repeats;
            for (ptrdiff_t i = 0; i < columns; i++)
                sums[i] += repeats == 1 ? end[i] - start[i] : (end[i] - start[i]) * repeats;
        }
    }
}

/* Replaces the flagged keys, and turns their tally into a tally of those made lowest. */
static void deal_out(const key_tile *tile, const uint8_t *flags, double share, uint32_t *tally) {
    const uint32_t ratio = (uint32_t)(share * 0x1p31 + 0.5);
    const ptrdiff_t size = tile->size, step = tile->step;
    key *keys = tile->keys;
    for (ptrdiff_t i = 0; i < size + step; i++)
        tally[i] = (uint32_t)((uint64_t)tally[i] * ratio >> 31);
    for (ptrdiff_t i = 0; i < size; i++) {
        key kept = keys[i], dealt = tally[i + step] != tally[i] ? KEY_LOWEST : KEY_HIGHEST;
        keys[i] = flags[i] ? dealt : kept;
    }
}

static bool extend_positions(position_cache *cache, fm_rank_rule rule, ptrdiff_t window,
                             ptrdiff_t most_missing, workspace *space) {
    if (most_missing < cache->known)
        return true;
    cache->known = smaller(2 * most_missing + 16, window + 1);
    cache->when_missing = reserve(space, BUFFER_POSITIONS, cache->known, sizeof(rank_position));
    for (ptrdiff_t m = 0; cache->when_missing && m < cache->known; m++)
        cache->when_missing[m] = position_in(rule, larger(window - m, 1));
    return cache->when_missing;
}

/* wanted->ranks holds each window's count of lowest keys, and gains the rank among the rest. */
static void add_positions(const uint32_t *missing, ptrdiff_t outputs, ptrdiff_t window,
                          const rank_position *positions, wanted_ranks *wanted) {
    int32_t *ranks = wanted->ranks, first = INT32_MAX, last = 0, top = (int32_t)(window - 1);
    double *fractions = wanted->fractions;
    for (ptrdiff_t i = 0; i < outputs; i++) {
        ranks[i] += (int32_t)positions[missing[i]].rank;
        fractions[i] = positions[missing[i]].fraction;
    }
    for (ptrdiff_t i = 0; i < outputs; i++) {
        int32_t rank = ranks[i] < top ? ranks[i] : top; /* an empty window may point past it */
        int32_t next = rank + (fractions[i] > 0);
        ranks[i] = rank;
        first = rank < first ? rank : first;
        last = next > last ? next : last;
    }
    wanted->first = first;
    wanted->width = last - first + 1;
    if (wanted->width == 1)
        wanted->ranks = NULL, wanted->fractions = NULL, wanted->fraction = 0;
}

/* Flags the NaNs that are not absent anyway, and makes them ordinary keys. */
static void flag_nans(const key_tile *tile, uint8_t *flags) {
    const ptrdiff_t size = tile->size;
    const uint8_t *absent = tile->absent;
    key *keys = tile->keys;
    for (ptrdiff_t i = 0; i < size; i++) {
        key value = keys[i];
        flags[i] = is_nan_key(value);
        keys[i] = is_nan_key(value) ? KEY_HIGHEST : value;
    }
    if (absent)
        for (ptrdiff_t i = 0; i < size; i++)
            flags[i] &= !absent[i];
}

/* Rids a tile of NaN and absent samples, and says what its outputs need. */
static fm_status plan_ranks(const fm_filter *filter, const key_tile *tile, position_cache *cache,
                            workspace *space, wanted_ranks *wanted) {
    *wanted = same_ranks_for_all(filter->rule, tile->window);
    if (!tile->absent && !tile->has_nan && filter->min_count <= tile->window)
        return FM_OK;

    const ptrdiff_t size = tile->size, outputs = tile->rows * tile->columns;
    const ptrdiff_t room = round_up(outputs, CACHE_LINE);
    uint32_t *tally = reserve(space, BUFFER_TALLY, size + tile->step, sizeof *tally + 1);
    double *fractions = reserve(space, BUFFER_WANTED, room, 8 + 4 + 4 + 1);
    if (!tally || !fractions)
        return FM_NO_MEMORY;
    uint8_t *flags = (uint8_t *)(tally + size + tile->step);
    uint32_t *counts = (uint32_t *)(fractions + room), *lowest = counts + room;
    uint8_t *blanks = wanted->blanks = (uint8_t *)(lowest + room);

    memset(blanks, filter->min_count > tile->window ? BLANK_TOO_FEW : 0, (size_t)outputs);
    if (tile->has_nan)
        flag_nans(tile, flags);
    if (tile->has_nan && !filter->omit_nan) {
        tally_flags(flags, size, tile->step, tally);
        sum_over_windows(tile, tally, counts);
        for (ptrdiff_t i = 0; i < outputs; i++)
            blanks[i] |= counts[i] ? BLANK_NAN : 0;
    }
    if (!tile->has_nan || !filter->omit_nan) {
        if (!tile->absent)
            return FM_OK;
        memset(flags, 0, (size_t)size);
    }
    const uint8_t *absent = tile->absent;
    if (absent)
        for (ptrdiff_t i = 0; i < size; i++)
            flags[i] |= absent[i] != 0;

    tally_flags(flags, size, tile->step, tally);
    sum_over_windows(tile, tally, counts);
    deal_out(tile, flags, share_below(filter->rule), tally);
    sum_over_windows(tile, tally, lowest);

    const int32_t spare = (int32_t)larger(tile->window - filter->min_count, -1);
    uint32_t most_missing = 0;
    for (ptrdiff_t i = 0; i < outputs; i++) {
        most_missing = counts[i] > most_missing ? counts[i] : most_missing;
        blanks[i] |= (int32_t)counts[i] > spare ? BLANK_TOO_FEW : 0;
    }
    if (!extend_positions(cache, filter->rule, tile->window, most_missing, space))
        return FM_NO_MEMORY;
    wanted->ranks = (int32_t *)lowest;
    wanted->fractions = fractions;
    add_positions(counts, outputs, tile->window, cache->when_missing, wanted);
    return FM_OK;
}

#endif
