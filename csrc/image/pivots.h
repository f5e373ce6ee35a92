/* Finds the ranks of a row of a rank tile, from each column's pivot. */
#ifndef FM_IMAGE_PIVOTS_H
#define FM_IMAGE_PIVOTS_H

#include "image/probes.h"

/* For each column, a block and the count of its window's keys below that. */
typedef struct {
    key *pivots, *counts;
} column_pivots;

typedef struct {
    const tile_shape *shape;
    window_row windows;
    probes probe;
    key *blocks; /* by offset */
    key last_block;
    column_pivots own, spare;
    bool has_spares;
    ptrdiff_t long_walk; /* in blocks: more than noise or a slope would explain */
    uint8_t leaps;       /* a bit for each of the last searches: whether it went that far */
} rank_tile;

#define WALKERS 3

/* The columns that are searched together. */
typedef struct {
    key ranks[SEARCH_COLUMNS], beyond[SEARCH_COLUMNS]; /* the latter less their counts */
    block_contents inside;
    key *pivots, *counts;
    ptrdiff_t first, size;
} column_search;

ALWAYS_INLINE mask is_negative(vec difference) {
    return KEY_BITS == 16 ? v_less(v_set(INT16_MAX), difference) : v_less(difference, v_set(0));
}

/* Each pending column tests one block, and moves on if its rank is not there. Returns those. Only
 * the loops branch, as where a rank lies cannot be foreseen. */
ALWAYS_INLINE uint64_t step_pivots(const rank_tile *tile, column_search *search, uint64_t pending) {
    key *pivots = search->pivots, *beyond = search->beyond;
    const ptrdiff_t size = search->size;
    for (ptrdiff_t i = 0; i < size; i += LANES) {
        const mask down = is_negative(v_load(beyond + i));
        v_store(pivots + i, v_subtract(v_load(pivots + i), v_keep_if(down, v_set(1))));
    }
    tile->probe.test(&tile->windows, pivots, search->first, pending, &search->inside);
    uint64_t further = 0;
    for (ptrdiff_t i = 0; i < size; i += LANES) {
        const vec ones = v_load(search->inside.ones + i);
        vec rest = v_load(beyond + i);
        rest = v_add(rest, v_keep_if(is_negative(rest), ones));
        const mask up = m_not(is_negative(v_subtract(rest, ones)));
        v_store(beyond + i, v_subtract(rest, v_keep_if(up, ones)));
        v_store(pivots + i, v_count_if(v_load(pivots + i), up));
        further |= m_bits(m_or(up, is_negative(rest))) << i;
    }
    return further & pending;
}

ALWAYS_INLINE pivot pivot_at(key block, key beyond) {
    return (pivot){block, KEY_BITS == 16 ? (int16_t)beyond : beyond};
}

ALWAYS_INLINE void finish_column(const rank_tile *tile, column_search *search, ptrdiff_t i) {
    pivot at = pivot_at(search->pivots[i], search->beyond[i]);
    note_inside(&search->inside, i,
                tile->probe.walk(&tile->windows, &at, search->first + i, PTRDIFF_MAX));
    search->pivots[i] = (key)at.block, search->beyond[i] = (key)at.beyond;
}

/* Turns ranks within the pivot blocks' windows into places in those blocks. */
NEVER_INLINE void find_places(const column_search *restrict search, uint32_t *restrict ranks) {
    for (ptrdiff_t first = 0; first < search->size; first += LANES)
        for (ptrdiff_t i = first; i < first + LANES; i++)
            ranks[i] = nth_one_on_lanes(search->inside.low_halves[i], search->inside.high_halves[i],
                                        ranks[i]);
}

/* The next search starts from whichever end of the block is nearer to this one's rank. It never
 * passes the last block, whose count includes its filling. */
ALWAYS_INLINE void round_pivots(const column_search *search, key last_block) {
    for (ptrdiff_t i = 0; i < search->size; i += LANES) {
        const vec within = v_load(search->beyond + i), ones = v_load(search->inside.ones + i);
        const vec below = v_subtract(v_load(search->ranks + i), within);
        const mask up = m_and(v_at_most(ones, v_add(within, within)),
                              v_less(v_load(search->pivots + i), v_set(last_block)));
        v_store(search->counts + i, v_add(below, v_keep_if(up, ones)));
        v_store(search->pivots + i, v_count_if(v_load(search->pivots + i), up));
    }
}

/* found[x] is the rank wanted of column x, and becomes the offset of its key. The columns step
 * together until few are left, which likely have far to go. Returns their steps until then. */
NEVER_INLINE ptrdiff_t find_together(const rank_tile *tile, uint32_t *restrict found) {
    const ptrdiff_t end = tile->shape->pixels;
    column_search search;
    ptrdiff_t steps = 0;
    for (ptrdiff_t first = 0; first < end; first += SEARCH_COLUMNS) {
        const ptrdiff_t size = search.size = smaller(end - first, SEARCH_COLUMNS);
        search.first = first, search.pivots = tile->own.pivots + first,
        search.counts = tile->own.counts + first;
        for (ptrdiff_t i = 0; i < size; i++) {
            search.ranks[i] = (key)found[first + i];
            search.beyond[i] = (key)(search.ranks[i] - search.counts[i]);
        }
        for (ptrdiff_t i = size; i % LANES; i++)
            search.ranks[i] = search.beyond[i] = search.pivots[i] = 0,
            note_inside(&search.inside, i, 1);
        uint64_t pending = UINT64_MAX >> (64 - size);
        do
            steps += count_ones(pending), pending = step_pivots(tile, &search, pending);
        while (count_ones(pending) > WALKERS);
        for (; pending; pending &= pending - 1)
            finish_column(tile, &search, lowest_one(pending));
        uint32_t places[SEARCH_COLUMNS];
        for (ptrdiff_t i = 0; i < round_up(size, LANES); i++)
            places[i] = (uint32_t)search.beyond[i];
        find_places(&search, places);
        const ptrdiff_t block = block_size(tile->windows.outline->test);
        const uint32_t *offsets = tile->windows.positions.offsets;
        for (ptrdiff_t i = 0; i < size; i++)
            found[first + i] = offsets[search.pivots[i] * block + places[i]];
        round_pivots(&search, tile->last_block);
    }
    return steps;
}

/* Returns the offset of column x's rank, by whichever of its pivots gets there first. If that is
 * far from the last answer, it sets `has_leapt` and leaves the spare behind. */
static uint32_t find_by_two_pivots(const rank_tile *tile, ptrdiff_t x, key rank, bool *has_leapt) {
    const column_pivots own = tile->own, spare = tile->spare;
    pivot at[] = {pivot_at(own.pivots[x], (key)(rank - own.counts[x])),
                  pivot_at(spare.pivots[x], (key)(rank - spare.counts[x]))};
    /* Where the rank lies between the two, either may be near. Otherwise the inner one is. */
    const bool is_up = at[0].beyond >= 0, is_between = is_up != (at[1].beyond >= 0);
    int turn = !is_between && is_up == (at[1].block > at[0].block);
    uint64_t inside;
    for (ptrdiff_t steps = is_between ? 4 : PTRDIFF_MAX;
         !(inside = tile->probe.walk(&tile->windows, at + turn, x, steps)); turn = !turn)
        steps += turn * steps;
    const pivot found = at[turn];
    const bool is_far = magnitude(found.block - own.pivots[x]) > tile->long_walk;
    if (is_far || turn || magnitude(at[1].beyond) > FURTHEST_SPARE)
        spare.pivots[x] = own.pivots[x], spare.counts[x] = own.counts[x];
    *has_leapt |= is_far;
    own.pivots[x] = (key)found.block, own.counts[x] = (key)(rank - found.beyond);
    return tile->windows.positions.offsets[found.block * block_size(tile->windows.outline->test) +
                                           nth_one(inside, (int)found.beyond)];
}

/* An answer may flip between two clusters of values, across many keys that are all outside its
 * window. While that keeps happening, a spare pivot waits on the other side. */
static void find_in_row(rank_tile *tile, uint32_t *found) {
    const ptrdiff_t pixels = tile->shape->pixels;
    bool has_leapt = false;
    if (tile->has_spares) {
        for (ptrdiff_t x = 0; x < pixels; x++)
            found[x] = find_by_two_pivots(tile, x, (key)found[x], &has_leapt);
    } else {
        has_leapt = find_together(tile, found) > pixels * tile->long_walk;
    }
    tile->leaps = (uint8_t)(tile->leaps << 1 | has_leapt);
    if (!tile->has_spares && count_ones(tile->leaps) > 1) {
        memcpy(tile->spare.pivots, tile->own.pivots, (size_t)round_up(pixels, LANES) * sizeof(key));
        memcpy(tile->spare.counts, tile->own.counts, (size_t)round_up(pixels, LANES) * sizeof(key));
        tile->has_spares = true;
    }
    tile->has_spares &= tile->leaps != 0;
}

#endif
