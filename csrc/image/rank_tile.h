/* Large windows of any shape, after Weiss (2025). The tile's keys are sorted once and cut into
 * blocks of consecutive ranks. Each column keeps a pivot block, and counts its window's keys below
 * it; moving down, only the window's edges change that count. The answer is then a few blocks from
 * the pivot, where a table of positions tells which ranks are inside the window.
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
 * The unit's key type holds block numbers, coordinates and counts, whatever the image's dtype. */
#ifndef FM_IMAGE_RANK_TILE_H
#define FM_IMAGE_RANK_TILE_H

#include "base/workspace.h"
#include "image/geometry.h"
#include "simd/simd.h"
#include "sorting/argsort.h"

/* A box tests positions on vectors, and so affords longer blocks. */
#define BOX_BLOCK 64
#define FOOTPRINT_BLOCK 16

typedef struct {
    const tile_shape *shape;
    const uint64_t *sorted; /* items, whose indices are offsets in the tile */
    key *blocks;            /* by offset */
    key *xs, *ys;           /* by rank; boxes only */
    uint8_t *covered;       /* by offset from a window's corner, which may be negative */
    ptrdiff_t *entering, *leaving, edge_count; /* offsets, once a window has moved down */
    key *pivots, *counts;                      /* by column */
} rank_tile;

/* Bit i says whether the key of rank block * size + i is in the window at (row, x). */
ALWAYS_INLINE uint64_t inside_window(const rank_tile *tile, ptrdiff_t block, ptrdiff_t row,
                                     ptrdiff_t x, bool is_box) {
    uint64_t inside = 0;
    if (is_box) {
        const vec left = v_set((key)x), right = v_set((key)(x + tile->shape->width - 1));
        const vec top = v_set((key)row), bottom = v_set((key)(row + tile->shape->height - 1));
        UNROLL
        for (int i = 0; i < BOX_BLOCK; i += LANES) {
            const vec xs = v_load(tile->xs + block * BOX_BLOCK + i);
            const vec ys = v_load(tile->ys + block * BOX_BLOCK + i);
            inside |= m_bits(m_and(v_equal(xs, v_min(v_max(xs, left), right)),
                                   v_equal(ys, v_min(v_max(ys, top), bottom))))
                      << i;
        }
    } else {
        const uint8_t *covered = tile->covered - (row * tile->shape->pitch + x);
        UNROLL
        for (int i = FOOTPRINT_BLOCK; i-- > 0;)
            inside = 2 * inside + covered[index_of_item(tile->sorted[block * FOOTPRINT_BLOCK + i])];
    }
    return inside;
}

/* Moves a column's pivot to the block with the wanted rank, and returns that key's offset. */
ALWAYS_INLINE uint32_t find_in_column(const rank_tile *tile, ptrdiff_t row, ptrdiff_t x,
                                      ptrdiff_t rank, bool is_box) {
    ptrdiff_t block = tile->pivots[x], below = tile->counts[x];
    uint64_t inside;
    if (below > rank) {
        do {
            inside = inside_window(tile, --block, row, x, is_box);
            below -= count_ones(inside);
        } while (below > rank);
    } else {
        for (;; below += count_ones(inside), block++) {
            inside = inside_window(tile, block, row, x, is_box);
            if (below + count_ones(inside) > rank)
                break;
        }
    }
    tile->pivots[x] = (key)block;
    tile->counts[x] = (key)below;
    block *= is_box ? BOX_BLOCK : FOOTPRINT_BLOCK;
    return index_of_item(tile->sorted[block + nth_one(inside, (int)(rank - below))]);
}

/* Starts a vector of columns from one pivot, counting over their whole windows. */
static void start_columns(const rank_tile *tile, ptrdiff_t x, key pivot) {
    const vec pivots = v_set(pivot);
    vec counts = v_set(0);
    for (ptrdiff_t r = 0; r < tile->shape->run_count; r++) {
        const window_run run = tile->shape->runs[r];
        for (ptrdiff_t j = 0; j < run.length; j++)
            counts = v_count_if(counts, v_less(v_load(tile->blocks + x + run.offset + j), pivots));
    }
    v_store(tile->pivots + x, pivots);
    v_store(tile->counts + x, counts);
}

static void move_columns_down(const rank_tile *tile, ptrdiff_t row) {
    for (ptrdiff_t x = 0; x < tile->shape->pixels; x += LANES) {
        const key *blocks = tile->blocks + row * tile->shape->pitch + x;
        const vec pivots = v_load(tile->pivots + x);
        vec gained = v_load(tile->counts + x), lost = v_set(0);
        for (ptrdiff_t e = 0; e < tile->edge_count; e++) {
            gained = v_count_if(gained, v_less(v_load(blocks + tile->entering[e]), pivots));
            lost = v_count_if(lost, v_less(v_load(blocks + tile->leaving[e]), pivots));
        }
        v_store(tile->counts + x, v_subtract(gained, lost));
    }
}

ALWAYS_INLINE fm_status find_all(rank_tile tile, wanted_ranks wanted, key middle_block, bool is_box,
                                 uint32_t *found, const volatile int *cancel) {
    const tile_shape shape = *tile.shape;
    tile.shape = &shape;
    for (ptrdiff_t row = 0; row < shape.rows; row++) {
        if (row > 0)
            move_columns_down(&tile, row);
        for (ptrdiff_t x = 0, output = row * shape.output_pitch; x < shape.pixels; x++, output++) {
            if (x % LANES == 0 && *cancel)
                return FM_CANCELLED;
            if (row == 0 && x % LANES == 0)
                start_columns(&tile, x, x ? tile.pivots[x - 1] : middle_block);
            found[output] = find_in_column(&tile, row, x, rank_of_output(&wanted, output), is_box);
        }
    }
    return FM_OK;
}

static void find_edges(rank_tile *tile) {
    const tile_shape *shape = tile->shape;
    for (ptrdiff_t r = 0; r < shape->run_count; r++)
        memset(tile->covered + shape->runs[r].offset, 1, (size_t)shape->runs[r].length);
    ptrdiff_t entering = 0, leaving = 0;
    for (ptrdiff_t r = 0; shape->rows > 1 && r < shape->run_count; r++)
        for (ptrdiff_t j = 0, at = shape->runs[r].offset; j < shape->runs[r].length; j++, at++) {
            if (!tile->covered[at + shape->pitch])
                tile->entering[entering++] = at;
            if (!tile->covered[at - shape->pitch])
                tile->leaving[leaving++] = at - shape->pitch;
        }
    tile->edge_count = entering;
}

static void find_positions(const rank_tile *tile, const uint32_t *rank_at) {
    const tile_shape shape = *tile->shape;
    key *xs = tile->xs, *ys = tile->ys;
    for (ptrdiff_t plane = 0; plane < shape.planes; plane++)
        for (ptrdiff_t y = 0; y < padded_rows(&shape); y++) {
            const uint32_t *ranks = rank_at + plane * shape.plane_size + y * shape.pitch;
            for (ptrdiff_t x = 0; x < padded_pixels(&shape); x++) {
                const uint32_t rank = ranks[x];
                xs[rank] = (key)x;
                ys[rank] = (key)y;
            }
        }
}

/* `sorted` lists the tile's `count` keys, and has room for BOX_BLOCK more. found[output] becomes
 * the offset of the key that the output wants. The tile has one channel. */
static fm_status walk_rank_tile(const tile_shape *shape, uint64_t *sorted, ptrdiff_t count,
                                const wanted_ranks *wanted, uint32_t *found, workspace *space) {
    const ptrdiff_t size = shape->planes * shape->plane_size + LANES, ranks = count + BOX_BLOCK;
    const ptrdiff_t columns = shape->pixels + LANES, margin = shape->rows * shape->pitch;
    const ptrdiff_t edges = shape->is_box ? shape->window / shape->height : shape->window;
    const ptrdiff_t keys = size + 2 * ranks + 2 * columns;
    rank_tile tile = {.shape = shape, .sorted = sorted};
    tile.entering =
        reserve(space, BUFFER_KERNEL, 16 * edges + 5 * size + KEY_SIZE * keys + margin, 1);
    if (!tile.entering)
        return FM_NO_MEMORY;
    tile.leaving = tile.entering + edges;
    uint32_t *rank_at = (uint32_t *)(tile.leaving + edges);
    tile.blocks = (key *)(rank_at + size);
    tile.xs = tile.blocks + size;
    tile.ys = tile.xs + ranks;
    tile.pivots = tile.ys + ranks;
    tile.counts = tile.pivots + columns;
    tile.covered = (uint8_t *)(tile.counts + columns) + margin;
    memset(tile.covered - margin, 0, (size_t)(size + margin));
    find_edges(&tile);

    /* The last block is filled up with a position that no window covers. */
    for (ptrdiff_t rank = count; rank < ranks; rank++) {
        sorted[rank] = (uint64_t)size - 1;
        tile.xs[rank] = tile.ys[rank] = KEY_HIGHEST;
    }
    for (ptrdiff_t rank = 0; rank < count; rank++)
        rank_at[index_of_item(sorted[rank])] = (uint32_t)rank;
    const int shift = highest_one(shape->is_box ? BOX_BLOCK : FOOTPRINT_BLOCK);
    for (ptrdiff_t i = 0; i < size; i++)
        tile.blocks[i] = (key)(rank_at[i] >> shift);

    const key middle = (key)(count / 2 >> shift);
    if (!shape->is_box)
        return find_all(tile, *wanted, middle, false, found, space->cancel);
    find_positions(&tile, rank_at);
    return find_all(tile, *wanted, middle, true, found, space->cancel);
}

#endif
