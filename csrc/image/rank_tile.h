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
 * The unit's key type holds block numbers, coordinates and counts, whatever the image's dtype. */
#ifndef FM_IMAGE_RANK_TILE_H
#define FM_IMAGE_RANK_TILE_H

#include "image/inside.h"

typedef struct {
    const tile_shape *shape;
    const window_outline *outline;
    rank_positions positions;
    key *blocks;                       /* by offset */
    key *pivots, *counts, *top_pivots; /* by column; the last are those of a layer's first row */
    key last_block;
} rank_tile;

#define SEARCH_COLUMNS 64
#define WALKERS 3

/* The columns that are searched together. All but the ranks describe the pivot block. */
typedef struct {
    key ranks[SEARCH_COLUMNS], ones[SEARCH_COLUMNS];
    uint32_t low_halves[SEARCH_COLUMNS], high_halves[SEARCH_COLUMNS]; /* of inside_window */
    key *pivots, *counts;
    ptrdiff_t first, size;
} column_search;

ALWAYS_INLINE void note_inside(column_search *search, ptrdiff_t i, uint64_t inside) {
    search->ones[i] = (key)count_ones(inside);
    search->low_halves[i] = (uint32_t)inside, search->high_halves[i] = (uint32_t)(inside >> 32);
}

/* Each pending column tests one block, and moves on if its rank is not there. Returns those. Only
 * the loops branch, as where a rank lies cannot be foreseen. */
ALWAYS_INLINE uint64_t step_pivots(column_search *search, const window_row *windows,
                                   uint64_t pending) {
    key *pivots = search->pivots, *counts = search->counts;
    const ptrdiff_t first = search->first, size = search->size;
    for (ptrdiff_t i = 0; i < size; i += LANES) {
        const mask down = v_less(v_load(search->ranks + i), v_load(counts + i));
        v_store(pivots + i, v_subtract(v_load(pivots + i), v_keep_if(down, v_set(1))));
    }
    for (uint64_t left = pending; left; left &= left - 1) {
        const ptrdiff_t i = lowest_one(left);
        note_inside(search, i, inside_window(windows, pivots[i], first + i));
    }
    uint64_t further = 0;
    for (ptrdiff_t i = 0; i < size; i += LANES) {
        const vec ranks = v_load(search->ranks + i), ones = v_load(search->ones + i);
        vec below = v_load(counts + i);
        below = v_subtract(below, v_keep_if(v_less(ranks, below), ones));
        const mask up = v_at_most(v_add(below, ones), ranks);
        v_store(counts + i, v_add(below, v_keep_if(up, ones)));
        v_store(pivots + i, v_count_if(v_load(pivots + i), up));
        further |= m_bits(m_or(up, v_less(ranks, below))) << i;
    }
    return further & pending;
}

ALWAYS_INLINE void walk_pivot(column_search *search, const window_row *windows, ptrdiff_t i) {
    const ptrdiff_t rank = search->ranks[i], x = search->first + i;
    ptrdiff_t block = search->pivots[i], below = search->counts[i];
    uint64_t inside;
    if (below > rank) {
        do {
            inside = inside_window(windows, --block, x);
            below -= count_ones(inside);
        } while (below > rank);
    } else {
        for (;; below += count_ones(inside), block++) {
            inside = inside_window(windows, block, x);
            if (below + count_ones(inside) > rank)
                break;
        }
    }
    search->pivots[i] = (key)block;
    search->counts[i] = (key)below;
    note_inside(search, i, inside);
}

/* Turns ranks within the pivot blocks' windows into places in those blocks. */
NEVER_INLINE void find_places(const column_search *restrict search, uint32_t *restrict ranks) {
    for (ptrdiff_t first = 0; first < search->size; first += LANES)
        for (ptrdiff_t i = first; i < first + LANES; i++)
            ranks[i] = nth_one_on_lanes(search->low_halves[i], search->high_halves[i], ranks[i]);
}

/* The next search starts from whichever end of the block is nearer to this one's rank. It never
 * passes the last block, whose count includes its filling. */
ALWAYS_INLINE void round_pivots(const column_search *search, key last_block) {
    for (ptrdiff_t i = 0; i < search->size; i += LANES) {
        const vec below = v_load(search->counts + i), ones = v_load(search->ones + i);
        const vec within = v_subtract(v_load(search->ranks + i), below);
        const mask up = m_and(v_at_most(ones, v_add(within, within)),
                              v_less(v_load(search->pivots + i), v_set(last_block)));
        v_store(search->counts + i, v_add(below, v_keep_if(up, ones)));
        v_store(search->pivots + i, v_count_if(v_load(search->pivots + i), up));
    }
}

/* found[x] is the rank wanted of columns [first, end), and becomes the offset of its key. The
 * columns step together until few are left, which likely have far to go. */
ALWAYS_INLINE void find_in_columns(const rank_tile *tile, const window_row *windows,
                                   ptrdiff_t first, ptrdiff_t end, uint32_t *found) {
    column_search search;
    for (; first < end; first += SEARCH_COLUMNS) {
        const ptrdiff_t size = search.size = smaller(end - first, SEARCH_COLUMNS);
        search.first = first, search.pivots = tile->pivots + first,
        search.counts = tile->counts + first;
        for (ptrdiff_t i = 0; i < size; i++)
            search.ranks[i] = (key)found[first + i];
        for (ptrdiff_t i = size; i % LANES; i++)
            search.ranks[i] = 0, note_inside(&search, i, 0);
        uint64_t pending = UINT64_MAX >> (64 - size);
        do
            pending = step_pivots(&search, windows, pending);
        while (count_ones(pending) > WALKERS);
        for (; pending; pending &= pending - 1)
            walk_pivot(&search, windows, lowest_one(pending));
        uint32_t places[SEARCH_COLUMNS];
        for (ptrdiff_t i = 0; i < round_up(size, LANES); i++)
            places[i] = (key)(search.ranks[i] - search.counts[i]);
        find_places(&search, places);
        for (ptrdiff_t i = 0; i < size; i++)
            found[first + i] =
                tile->positions
                    .offsets[(ptrdiff_t)search.pivots[i] * block_size(windows->test) + places[i]];
        round_pivots(&search, tile->last_block);
    }
}

ALWAYS_INLINE void find_as(inside_test test, bool is_deep, int tables, rank_tile tile,
                           ptrdiff_t layer, ptrdiff_t row, ptrdiff_t first, ptrdiff_t end,
                           uint32_t *found) {
    const tile_shape *shape = tile.shape;
    const window_row windows = {test,
                                is_deep,
                                tables,
                                tile.outline,
                                tile.positions,
                                shape->planes,
                                shape->height,
                                shape->width,
                                layer,
                                row,
                                layer * shape->plane_size + row * shape->pitch};
    find_in_columns(&tile, &windows, first, end, found);
}

NEVER_INLINE void find_in_row(const rank_tile *tile, ptrdiff_t layer, ptrdiff_t row,
                              ptrdiff_t first, ptrdiff_t end, uint32_t *found) {
    const inside_test test = tile->outline->test;
    const bool is_deep = tile->outline->is_deep;
#define FIND(test, is_deep, tables)                                                                \
    find_as(test, is_deep, tables, *tile, layer, row, first, end, found)
    if (test == TEST_BY_LOOKUP)
        FIND(TEST_BY_LOOKUP, false, 0);
    else if (test == TEST_WIDE_BOX)
        FIND(TEST_WIDE_BOX, is_deep, 0);
#ifdef TESTS_BYTES
    else if (test == TEST_BOX)
        is_deep ? FIND(TEST_BOX, true, 0) : FIND(TEST_BOX, false, 0);
    else if (is_deep || tile->outline->tables > 4)
        FIND(TEST_WIDTHS, is_deep, tile->outline->tables);
    else if (tile->outline->tables > 2)
        FIND(TEST_WIDTHS, false, 4);
    else
        tile->outline->tables == 2 ? FIND(TEST_WIDTHS, false, 2) : FIND(TEST_WIDTHS, false, 1);
#endif
#undef FIND
}

/* Starts a vector of columns from these pivots, counting over their whole windows. */
static void start_columns(const rank_tile *tile, ptrdiff_t layer, ptrdiff_t x, vec pivots) {
    vec even = v_set(0), odd = even;
    for (ptrdiff_t r = 0; r < tile->shape->run_count; r++) {
        const window_run run = tile->shape->runs[r];
        const key *blocks = tile->blocks + layer * tile->shape->plane_size + x + run.offset;
        if (run.length % 2)
            odd = v_count_if(odd, v_less_small(v_load(blocks + run.length - 1), pivots));
        for (ptrdiff_t j = 0; j + 1 < run.length; j += 2) {
            even = v_count_if(even, v_less_small(v_load(blocks + j), pivots));
            odd = v_count_if(odd, v_less_small(v_load(blocks + j + 1), pivots));
        }
    }
    v_store(tile->pivots + x, pivots);
    v_store(tile->counts + x, v_add(even, odd));
}

/* Several vectors at a time share the reading of each edge's offset. */
ALWAYS_INLINE void move_vectors_down(const rank_tile *tile, const key *blocks, ptrdiff_t x,
                                     int vectors) {
    const window_outline *outline = tile->outline;
    vec pivots[2], gained[2], lost[2];
    UNROLL
    for (int i = 0; i < vectors; i++) {
        pivots[i] = v_load(tile->pivots + x + i * LANES);
        gained[i] = v_load(tile->counts + x + i * LANES), lost[i] = v_set(0);
    }
    for (ptrdiff_t e = 0; e < outline->edge_count; e++) {
        const key *entering = blocks + x + outline->entering[e];
        const key *leaving = blocks + x + outline->leaving[e];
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

static void move_columns_down(const rank_tile *tile, ptrdiff_t layer, ptrdiff_t row) {
    const key *blocks = tile->blocks + layer * tile->shape->plane_size + row * tile->shape->pitch;
    ptrdiff_t x = 0;
    for (; x + LANES < tile->shape->pixels; x += 2 * LANES)
        move_vectors_down(tile, blocks, x, 2);
    if (x < tile->shape->pixels)
        move_vectors_down(tile, blocks, x, 1);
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

/* The tile's first row goes a vector at a time, each from where its neighbour ended. */
static fm_status find_first_row(const rank_tile *tile, ptrdiff_t layer, uint32_t *found,
                                const volatile int *cancel) {
    const ptrdiff_t pixels = tile->shape->pixels;
    for (ptrdiff_t x = 0; x < pixels; x += LANES) {
        if (*cancel)
            return FM_CANCELLED;
        start_columns(tile, layer, x,
                      layer ? v_load(tile->top_pivots + x)
                            : v_set(x ? tile->pivots[x - 1] : tile->last_block / 2));
        find_in_row(tile, layer, 0, x, smaller(x + LANES, pixels), found);
        v_store(tile->top_pivots + x, v_load(tile->pivots + x));
    }
    return FM_OK;
}

/* `sorted` has the offsets of the tile's `count` keys, and room for VECTOR_BLOCK more. Each output
 * in `found`, and in `next` unless that is NULL, has a rank in its window, and gets the offset of
 * that key. The tile has one channel. */
static fm_status walk_rank_tile(const tile_shape *shape, const window_outline *outline,
                                uint32_t *sorted, ptrdiff_t count, uint32_t *found, uint32_t *next,
                                workspace *space) {
    const ptrdiff_t size = tile_size(shape) + LANES, ranks = round_up(count, VECTOR_BLOCK);
    const ptrdiff_t columns = round_up(shape->pixels, VECTOR_BLOCK);
    key *xs = reserve(space, BUFFER_KERNEL, 3 * ranks + 3 * columns + size, sizeof(key));
    if (!xs)
        return FM_NO_MEMORY;
    rank_tile tile = {
        .shape = shape, .outline = outline, .positions = {sorted, xs, xs + ranks, xs + 2 * ranks}};
    tile.pivots = xs + 3 * ranks;
    tile.counts = tile.pivots + columns;
    tile.top_pivots = tile.counts + columns;
    tile.blocks = tile.top_pivots + columns;

    /* Whatever fills up the last block does no harm, as every wanted rank comes before it. */
    for (ptrdiff_t rank = count; rank < ranks; rank++)
        sorted[rank] = sorted[0];
    const int shift = highest_one((uint64_t)block_size(outline->test));
    tile.last_block = (key)((count - 1) >> shift);
    number_blocks(sorted, ranks, shift, tile.blocks);
    if (outline->test == TEST_WIDE_BOX)
        find_wide_positions(tile.positions, ranks, shape, outline->is_deep);
#ifdef TESTS_BYTES
    else if (outline->test != TEST_BY_LOOKUP)
        find_byte_positions(tile.positions, ranks, shape, outline->is_deep);
#endif

    for (ptrdiff_t layer = 0; layer < shape->layers; layer++)
        for (ptrdiff_t row = 0; row < shape->rows; row++) {
            const ptrdiff_t output = first_output(shape, layer, row);
            if (*space->cancel)
                return FM_CANCELLED;
            if (row == 0) {
                RETURN_IF_FAILED(find_first_row(&tile, layer, found + output, space->cancel));
            } else {
                move_columns_down(&tile, layer, row);
                find_in_row(&tile, layer, row, 0, shape->pixels, found + output);
            }
            if (next)
                find_in_row(&tile, layer, row, 0, shape->pixels, next + output);
        }
    return FM_OK;
}

#endif
