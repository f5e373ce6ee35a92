/* Copies between strided lines and a tile. */
#ifndef FM_TILES_MOVE_H
#define FM_TILES_MOVE_H

#include "base/kernel_table.h"
#include "tiles/edges.h"
#include "tiles/transpose.h"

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
            if (l == 0 || from->start[l] != from->start[l - 1] ||
                from->length[l] != from->length[l - 1])
                run = run_from(from->start[l] + row, from->length[l], edge);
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
