/* Copies between strided lines and a tile. Layout is dealt with here and nowhere else. */
#ifndef FM_LINES_MOVE_H
#define FM_LINES_MOVE_H

#include "kernels.h"
#include "lines/edges.h"
#include "simd/simd.h"

/* Transposes the square of keys in each 16-byte group. Zipping row i with row i + half rotates
 * the bits of (row, column) by one, so log2(side) rounds swap the two. */
ALWAYS_INLINE void transpose_groups(vec *rows) {
    UNROLL
    for (int round = 0; round < highest_one(GROUP_LANES); round++) {
        vec zipped[GROUP_LANES];
        UNROLL
        for (int i = 0; i < GROUP_LANES / 2; i++) {
            zipped[2 * i] = v_zip_low(rows[i], rows[i + GROUP_LANES / 2]);
            zipped[2 * i + 1] = v_zip_high(rows[i], rows[i + GROUP_LANES / 2]);
        }
        UNROLL
        for (int i = 0; i < GROUP_LANES; i++)
            rows[i] = zipped[i];
    }
}

/* Moves GROUP_LANES samples of LANES contiguous lines, from sample `row` on. */
ALWAYS_INLINE void move_square(char *const *lines, ptrdiff_t row, key *tile, ptrdiff_t pitch,
                               bool to_tile) {
    vec square[GROUP_LANES];
    char *groups[GROUP_LANES][GROUPS];
    UNROLL
    for (int i = 0; i < GROUP_LANES; i++) {
        UNROLL
        for (int g = 0; g < GROUPS; g++)
            groups[i][g] = lines[g * GROUP_LANES + i] + row * KEY_SIZE;
        square[i] = to_tile ? v_load_groups(groups[i]) : v_load(tile + (row + i) * pitch);
    }
    transpose_groups(square);
    UNROLL
    for (int i = 0; i < GROUP_LANES; i++) {
        if (to_tile)
            v_store(tile + (row + i) * pitch, square[i]);
        else
            v_store_groups(groups[i], square[i]);
    }
}

ALWAYS_INLINE void move_bytes(char *line, key *tile, size_t size, bool to_tile) {
    if (to_tile)
        memcpy(tile, line, size);
    else
        memcpy(line, tile, size);
}

ALWAYS_INLINE void move_lane(char *line, ptrdiff_t stride, ptrdiff_t rows, key *tile,
                             ptrdiff_t pitch, bool to_tile) {
    if (stride == KEY_SIZE && pitch == 1) {
        move_bytes(line, tile, (size_t)rows * sizeof(key), to_tile);
        return;
    }
    for (ptrdiff_t row = 0; row < rows; row++)
        move_bytes(line + row * stride, tile + row * pitch, sizeof(key), to_tile);
}

static inline bool side_by_side(char *const *lines, int lanes) {
    for (int l = 1; l < lanes; l++)
        if (lines[l] - lines[l - 1] != KEY_SIZE)
            return false;
    return true;
}

/* Moves `rows` samples of each of `lanes` lines that have the same stride. */
ALWAYS_INLINE void move_rows(char *const *lines, int lanes, ptrdiff_t stride, ptrdiff_t rows,
                             key *tile, bool to_tile) {
    if (lanes == 1) {
        move_lane(lines[0], stride, rows, tile, 1, to_tile);
    } else if (stride == lanes * KEY_SIZE && side_by_side(lines, lanes)) {
        move_lane(lines[0], KEY_SIZE, rows * lanes, tile, 1, to_tile);
    } else if (lanes % LANES == 0 && side_by_side(lines, lanes)) {
        char *first = lines[0];
        for (ptrdiff_t row = 0; row < rows; row++) {
            /* Hardware does not prefetch across strides this long. */
            prefetch_ahead(first, (row + 16) * stride);
            for (int l = 0; l < lanes; l += LANES)
                move_bytes(first + row * stride + l * KEY_SIZE, tile + row * lanes + l,
                           VECTOR_BYTES, to_tile);
        }
    } else if (lanes % LANES == 0 && stride == KEY_SIZE && rows >= GROUP_LANES) {
        for (int l = 0; l < lanes; l += LANES) {
            char *own[LANES]; /* a copy that stores cannot alias */
            memcpy(own, lines + l, sizeof own);
            for (ptrdiff_t row = 0; row < rows; row += GROUP_LANES)
                move_square(own, smaller(row, rows - GROUP_LANES), tile + l, lanes, to_tile);
        }
    } else {
        const ptrdiff_t cached_rows = 64;
        for (ptrdiff_t row = 0; row < rows; row += cached_rows)
            for (int l = 0; l < lanes; l++)
                move_lane(lines[l] + row * stride, stride, smaller(cached_rows, rows - row),
                          tile + row * lanes + l, lanes, to_tile);
    }
}

/* Fills `rows` rows of a tile. Where the edge mode names no sample, a lane reads *fill. */
static void gather(const stretches *from, fm_edge edge, const void *fill, ptrdiff_t rows,
                   void *tile) {
    const int lanes = from->lanes;
    for (ptrdiff_t row = 0, count; row < rows; row += count) {
        char *lines[MAX_TILE_LANES];
        ptrdiff_t strides[MAX_TILE_LANES];
        bool alike = true;
        edge_run run = {0};
        count = rows - row;
        int l = 0;
        do {
            if (l == 0 || from->start[l] != from->start[l - 1])
                run = run_from(from->start[l] + row, from->length, edge);
            lines[l] = run.index < 0 ? (char *)fill : from->line[l] + run.index * from->stride;
            strides[l] = run.step * from->stride;
            alike &= strides[l] == strides[0];
            count = smaller(count, run.count);
        } while (++l < lanes);

        key *to = (key *)tile + row * lanes;
        if (alike)
            move_rows(lines, lanes, strides[0], count, to, true);
        else
            for (l = 0; l < lanes; l++)
                move_lane(lines[l], strides[l], count, to + l, lanes, true);
    }
}

/* The reverse of gather, for stretches that lie within their lines. */
static void scatter(const stretches *to, ptrdiff_t rows, const void *tile) {
    char *lines[MAX_TILE_LANES];
    int l = 0;
    do
        lines[l] = to->line[l] + to->start[l] * to->stride;
    while (++l < to->lanes);
    move_rows(lines, to->lanes, to->stride, rows, (key *)tile, false);
}

#endif
