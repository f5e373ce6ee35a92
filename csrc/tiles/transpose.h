/* Turns lines into the lanes of a tile, and back. */
#ifndef FM_TILES_TRANSPOSE_H
#define FM_TILES_TRANSPOSE_H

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

#endif
