/* Large windows of any shape, after Weiss (2025). The tile's keys are sorted once and cut into
 * blocks of consecutive ranks. Each column keeps a pivot block, and counts its window's keys below
 * it; moving down, only the window's edges change that count. The answer is then a few blocks from
 * the pivot, where their positions tell which ranks are inside the window.
 *
 * A 3x4 tile (pitch 4) with blocks of 4 ranks, and the 3x3 window at row 0, x = 1:
 *
 *     keys              offsets        ranks          blocks
 *     50 | 20 90 10      0  1  2  3    4 | 1  8  0    1 | 0 2 0
 *     70 | 30 99 60      4  5  6  7    6 | 2 10  5    1 | 0 2 1
 *     40 | 80 95 100     8  9 10 11    3 | 7  9 11    0 | 1 2 2
 *
 *     rank       0 1 2 3 | 4 5 6 7 | 8 9  10 11
 *     sorted     3 1 5 8 | 0 7 4 9 | 2 10 6  11     offsets; xs and ys are their coordinates
 *     inside     1 1 1 0 | 0 1 0 1 | 1 1  1  1
 *
 * With pivots[1] = 1, counts[1] is 3: the window's keys in block 0. Its median has rank 4, so it is
 * set bit number 4 - 3 = 1, from 0, of block 1: the tile's rank 7, offset 9, key 80.
 *
 * Equal keys are sorted in a scattered order. In order of offset, whole rows of them would lie
 * outside the window, and an answer that flips between two values would cross them all.
 *
 * The unit's key type holds block numbers, coordinates and counts, whatever the image's dtype.
 * Counts and ranks may wrap, as only their difference matters. */
#ifndef FM_IMAGE_RANK_TILE_H
#define FM_IMAGE_RANK_TILE_H

#include "image/probes.h"

typedef struct {
    const tile_shape *shape;
    window_row windows;
    probes probe;
    key *blocks;          /* by offset */
    key *pivots, *counts; /* by column */
    key last_block;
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

ALWAYS_INLINE void finish_column(const rank_tile *tile, column_search *search, ptrdiff_t i) {
    pivot at = {search->pivots[i], KEY_BITS == 16 ? (int16_t)search->beyond[i] : search->beyond[i]};
    note_inside(&search->inside, i, tile->probe.walk(&tile->windows, &at, search->first + i));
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
 * together until few are left, which likely have far to go. */
NEVER_INLINE void find_in_row(const rank_tile *tile, uint32_t *restrict found) {
    const ptrdiff_t end = tile->shape->pixels;
    column_search search;
    for (ptrdiff_t first = 0; first < end; first += SEARCH_COLUMNS) {
        const ptrdiff_t size = search.size = smaller(end - first, SEARCH_COLUMNS);
        search.first = first, search.pivots = tile->pivots + first,
        search.counts = tile->counts + first;
        for (ptrdiff_t i = 0; i < size; i++) {
            search.ranks[i] = (key)found[first + i];
            search.beyond[i] = (key)(search.ranks[i] - search.counts[i]);
        }
        for (ptrdiff_t i = size; i % LANES; i++)
            search.ranks[i] = search.beyond[i] = search.pivots[i] = 0,
            note_inside(&search.inside, i, 1);
        uint64_t pending = UINT64_MAX >> (64 - size);
        do
            pending = step_pivots(tile, &search, pending);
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
}

/* What the window of the tile's first row gains below a block, as it moves right to column x. */
static ptrdiff_t gain_to_the_right(const rank_tile *tile, ptrdiff_t x, key block) {
    const window_run *runs = tile->shape->runs;
    const key *blocks = tile->blocks + x - 1;
    ptrdiff_t gain = 0;
    for (ptrdiff_t r = 0, count = tile->shape->run_count; r < count; r++)
        gain +=
            (blocks[runs[r].offset + runs[r].length] < block) - (blocks[runs[r].offset] < block);
    return gain;
}

/* Places the pivots of the tile's first row, each from its neighbour's. Nothing is below block 0.
 */
static void start_columns(const rank_tile *tile, const uint32_t *ranks,
                          const volatile int *cancel) {
    ptrdiff_t block = 0, below = 0;
    for (ptrdiff_t x = 0; x < tile->shape->pixels && !*cancel; x++) {
        pivot at = {block, ranks[x] - below - (x ? gain_to_the_right(tile, x, (key)block) : 0)};
        tile->probe.walk(&tile->windows, &at, x);
        tile->pivots[x] = (key)(block = at.block);
        tile->counts[x] = (key)(below = ranks[x] - at.beyond);
    }
}

#define MOVED_AT_ONCE 4

/* Several vectors at a time share the reading of each edge's offset, and of its cache lines. */
ALWAYS_INLINE void move_vectors(const rank_tile *tile, window_edges edges, const key *blocks,
                                ptrdiff_t x, int vectors) {
    vec pivots[MOVED_AT_ONCE], gained[MOVED_AT_ONCE], lost[MOVED_AT_ONCE];
    UNROLL
    for (int i = 0; i < vectors; i++) {
        pivots[i] = v_load(tile->pivots + x + i * LANES);
        gained[i] = v_load(tile->counts + x + i * LANES), lost[i] = v_set(0);
    }
    for (ptrdiff_t e = 0; e < edges.count; e++) {
        const key *entering = blocks + x + edges.entering[e];
        const key *leaving = blocks + x + edges.leaving[e];
        UNROLL
        for (int i = 0; i < vectors; i++) {
            gained[i] =
                v_count_if(gained[i], v_less_small(v_load(entering + i * LANES), pivots[i]));
            lost[i] = v_count_if(lost[i], v_less_small(v_load(leaving + i * LANES), pivots[i]));
        }
    }
    UNROLL
    for (int i = 0; i < vectors; i++)
        v_store(tile->counts + x + i * LANES, v_subtract(gained[i], lost[i]));
}

/* Updates the counts for windows that have taken a step. */
NEVER_INLINE void move_columns(const rank_tile *tile, window_edges edges) {
    const key *blocks = tile->blocks + tile->windows.offset;
    const ptrdiff_t pixels = tile->shape->pixels;
    ptrdiff_t x = 0;
    for (; x + (MOVED_AT_ONCE - 1) * LANES < pixels; x += MOVED_AT_ONCE * LANES)
        move_vectors(tile, edges, blocks, x, MOVED_AT_ONCE);
    if (x + LANES < pixels)
        move_vectors(tile, edges, blocks, x, 2), x += 2 * LANES;
    if (x < pixels)
        move_vectors(tile, edges, blocks, x, 1);
}

NEVER_INLINE void number_blocks(const uint32_t *restrict sorted, ptrdiff_t ranks, int shift,
                                key *restrict blocks) {
    for (ptrdiff_t rank = ranks - 8; rank >= 0;
         rank -= 8) { /* downward, as the filling repeats rank 0 */
        uint32_t offsets[8];
        UNROLL
        for (int i = 0; i < 8; i++)
            offsets[i] = sorted[rank + i];
        UNROLL
        for (int i = 0; i < 8; i++)
            blocks[offsets[i]] = (key)(rank >> shift);
    }
}

/* `sorted` has the offsets of the tile's `count` keys, and room for VECTOR_BLOCK more. Each output
 * in `found`, and in `next` unless that is NULL, has a rank in its window, and gets the offset of
 * that key. The tile has one channel. */
static fm_status walk_rank_tile(const tile_shape *shape, const window_outline *outline,
                                uint32_t *sorted, ptrdiff_t count, uint32_t *found, uint32_t *next,
                                workspace *space) {
    const ptrdiff_t size = tile_size(shape) + LANES, ranks = round_up(count, VECTOR_BLOCK);
    const ptrdiff_t columns = round_up(shape->pixels, VECTOR_BLOCK);
    const ptrdiff_t each = outline->test == TEST_ROUND ? ranks * 4 / KEY_SIZE : ranks;
    const ptrdiff_t ys = outline->test == TEST_ROUND ? 0 : ranks, zs = outline->is_deep ? each : 0;
    key *xs = reserve(space, BUFFER_KERNEL, each + ys + zs + 4 * columns + size, sizeof(key));
    if (!xs)
        return FM_NO_MEMORY;
    rank_tile tile = {.shape = shape,
                      .windows = {.outline = outline,
                                  .positions = {sorted, xs, xs + each, xs + each + ys},
                                  .planes = shape->planes,
                                  .height = shape->height,
                                  .width = shape->width},
                      .probe = probes_for(outline),
                      .pivots = xs + each + ys + zs};
    tile.counts = tile.pivots + columns;
    key *top = tile.counts + columns; /* the pivots and counts of a layer's first row */
    tile.blocks = top + 2 * columns;

    /* Whatever fills up the last block does no harm, as every wanted rank comes before it. */
    for (ptrdiff_t rank = count; rank < ranks; rank++)
        sorted[rank] = sorted[0];
    const int shift = highest_one((uint64_t)block_size(outline->test));
    tile.last_block = (key)((count - 1) >> shift);
    number_blocks(sorted, ranks, shift, tile.blocks);
    find_positions(tile.windows.positions, ranks, shape, outline);

    start_columns(&tile, found, space->cancel);
    for (ptrdiff_t layer = 0; layer < shape->layers; layer++)
        for (ptrdiff_t row = 0; row < shape->rows; row++) {
            const ptrdiff_t output = first_output(shape, layer, row);
            if (*space->cancel)
                return FM_CANCELLED;
            tile.windows.layer = layer, tile.windows.row = row;
            tile.windows.offset = layer * shape->plane_size + row * shape->pitch;
            if (row == 0 && layer > 0)
                memcpy(tile.pivots, top, (size_t)(2 * columns) * sizeof(key));
            if (row > 0 || layer > 0)
                move_columns(&tile, row > 0 ? outline->down : outline->deeper);
            find_in_row(&tile, found + output);
            if (next)
                find_in_row(&tile, next + output);
            if (row == 0)
                memcpy(top, tile.pivots, (size_t)(2 * columns) * sizeof(key));
        }
    return FM_OK;
}

#endif
