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

#include "image/pivots.h"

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
        tile->probe.walk(&tile->windows, &at, x, PTRDIFF_MAX);
        tile->own.pivots[x] = (key)(block = at.block);
        tile->own.counts[x] = (key)(below = ranks[x] - at.beyond);
    }
}

#define MOVED_AT_ONCE 4

/* Several vectors at a time share the reading of each edge's offset, and of its cache lines. */
ALWAYS_INLINE void move_vectors(column_pivots columns, window_edges edges, const key *blocks,
                                ptrdiff_t x, int vectors) {
    vec pivots[MOVED_AT_ONCE], gained[MOVED_AT_ONCE], lost[MOVED_AT_ONCE];
    UNROLL
    for (int i = 0; i < vectors; i++) {
        pivots[i] = v_load(columns.pivots + x + i * LANES);
        gained[i] = v_load(columns.counts + x + i * LANES), lost[i] = v_set(0);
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
        v_store(columns.counts + x + i * LANES, v_subtract(gained[i], lost[i]));
}

/* Updates the counts for windows that have taken a step. */
NEVER_INLINE void move_columns(const rank_tile *tile, column_pivots columns, window_edges edges) {
    const key *blocks = tile->blocks + tile->windows.offset;
    const ptrdiff_t pixels = tile->shape->pixels;
    ptrdiff_t x = 0;
    for (; x + (MOVED_AT_ONCE - 1) * LANES < pixels; x += MOVED_AT_ONCE * LANES)
        move_vectors(columns, edges, blocks, x, MOVED_AT_ONCE);
    if (x + LANES < pixels)
        move_vectors(columns, edges, blocks, x, 2), x += 2 * LANES;
    if (x < pixels)
        move_vectors(columns, edges, blocks, x, 1);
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

/* A slope moves an answer by a slice of the tile, and noise by the root of a window's edges. */
static ptrdiff_t long_walk_in(const tile_shape *shape, const window_outline *outline,
                              ptrdiff_t count) {
    const double by_slope = (double)count / (double)padded_rows(shape);
    const double by_noise =
        sqrt((double)outline->down.count) * (double)count / (double)shape->window;
    return 8 + (ptrdiff_t)(by_slope + by_noise) * 2 / block_size(outline->test);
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
    key *xs = reserve(space, BUFFER_KERNEL, each + ys + zs + 6 * columns + size, sizeof(key));
    if (!xs)
        return FM_NO_MEMORY;
    key *own = xs + each + ys + zs, *spare = own + 2 * columns;
    key *top = spare + 2 * columns; /* the pivots and counts of a layer's first row */
    rank_tile tile = {.shape = shape,
                      .windows = {.outline = outline,
                                  .positions = {sorted, xs, xs + each, xs + each + ys},
                                  .planes = shape->planes,
                                  .height = shape->height,
                                  .width = shape->width},
                      .probe = probes_for(outline),
                      .blocks = top + 2 * columns,
                      .own = {own, own + columns},
                      .spare = {spare, spare + columns},
                      .long_walk = long_walk_in(shape, outline, count)};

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
            if (row == 0 && layer > 0) {
                memcpy(own, top, (size_t)(2 * columns) * sizeof(key));
                move_columns(&tile, tile.own, outline->deeper);
                tile.has_spares = false;
            } else if (row > 0) {
                move_columns(&tile, tile.own, outline->down);
                if (tile.has_spares)
                    move_columns(&tile, tile.spare, outline->down);
            }
            find_in_row(&tile, found + output);
            if (next)
                find_in_row(&tile, next + output);
            if (row == 0)
                memcpy(top, own, (size_t)(2 * columns) * sizeof(key));
        }
    return FM_OK;
}

#endif
