/* Which of a block of a tile's ranks lie inside a window. */
#ifndef FM_IMAGE_INSIDE_H
#define FM_IMAGE_INSIDE_H

#include "image/outline.h"

/* Tests on vectors afford longer blocks. */
#define VECTOR_BLOCK 64
#define LOOKUP_BLOCK 16

/* By rank. Each coordinate is a byte, or a key for TEST_WIDE_BOX. */
typedef struct {
    const uint32_t *offsets;
    void *xs, *ys, *zs;
} rank_positions;

/* A row of windows, all but for their column. The first three are best constants. */
typedef struct {
    inside_test test;
    bool is_deep; /* the tile has more than one plane */
    int tables;   /* of 16 widths */
    const window_outline *outline;
    rank_positions positions;
    ptrdiff_t planes, height, width, layer, row, offset;
} window_row;

ALWAYS_INLINE int block_size(inside_test test) {
    return test == TEST_BY_LOOKUP ? LOOKUP_BLOCK : VECTOR_BLOCK;
}

/* Quotients in floating point vectorise. They are exact for offsets of up to 21 bits in a float,
 * which is more than a tile with byte coordinates has. */
#define DEFINE_FIND_POSITIONS(name, coordinate, real)                                              \
    static void name(rank_positions to, ptrdiff_t count, const tile_shape *shape, bool is_deep) {  \
        const int32_t pitch = (int32_t)shape->pitch, plane_size = (int32_t)shape->plane_size;      \
        const real per_row = 1 / (real)pitch, per_plane = 1 / (real)plane_size;                    \
        const int32_t *restrict offsets = (const int32_t *)to.offsets;                             \
        coordinate *restrict xs = to.xs, *restrict ys = to.ys, *restrict zs = to.zs;               \
        for (ptrdiff_t i = 0; i < count; i++) {                                                    \
            int32_t rest = offsets[i];                                                             \
            if (is_deep) {                                                                         \
                const int32_t z = (int32_t)(((real)rest + (real)0.5) * per_plane);                 \
                zs[i] = (coordinate)z, rest -= z * plane_size;                                     \
            }                                                                                      \
            const int32_t y = (int32_t)(((real)rest + (real)0.5) * per_row);                       \
            ys[i] = (coordinate)y, xs[i] = (coordinate)(rest - y * pitch);                         \
        }                                                                                          \
    }
DEFINE_FIND_POSITIONS(find_wide_positions, key, double)

ALWAYS_INLINE mask lies_within(const void *coordinates, ptrdiff_t rank, ptrdiff_t first,
                               ptrdiff_t side) {
    const vec at = v_load((const key *)coordinates + rank);
    return v_equal(at, v_min(v_max(at, v_set((key)first)), v_set((key)(first + side - 1))));
}

ALWAYS_INLINE uint64_t inside_wide_box(const window_row *of, ptrdiff_t rank, ptrdiff_t x) {
    uint64_t inside = 0;
    UNROLL
    for (int i = 0; i < VECTOR_BLOCK; i += LANES) {
        mask own = m_and(lies_within(of->positions.xs, rank + i, x, of->width),
                         lies_within(of->positions.ys, rank + i, of->row, of->height));
        if (of->is_deep)
            own = m_and(own, lies_within(of->positions.zs, rank + i, of->layer, of->planes));
        inside |= m_bits(own) << i;
    }
    return inside;
}

#if defined(HAS_BYTES) && KEY_BITS == 16
#define TESTS_BYTES
#define BLOCK_VECTORS (VECTOR_BLOCK / VECTOR_BYTES)
DEFINE_FIND_POSITIONS(find_byte_positions, uint8_t, float)

/* A difference that wraps comes out beyond the window too, as a tile is at most 256 across. */
ALWAYS_INLINE bytes beyond_side(const void *coordinates, ptrdiff_t rank, ptrdiff_t first,
                                ptrdiff_t side) {
    const bytes at = b_load((const uint8_t *)coordinates + rank);
    return b_excess(b_subtract(at, b_set(first)), b_set(side - 1));
}

ALWAYS_INLINE bytes bytes_from_middle(const void *coordinates, ptrdiff_t rank, ptrdiff_t first,
                                      ptrdiff_t side) {
    const bytes at = b_subtract(b_load((const uint8_t *)coordinates + rank), b_set(first));
    return b_min(b_subtract(at, b_set(side >> 1)), b_subtract(b_set((side - 1) >> 1), at));
}

ALWAYS_INLINE uint64_t inside_box(const window_row *of, ptrdiff_t rank, ptrdiff_t x) {
    bytes beyond[BLOCK_VECTORS];
    UNROLL
    for (int i = 0; i < BLOCK_VECTORS; i++) {
        const ptrdiff_t at = rank + i * VECTOR_BYTES;
        beyond[i] = b_or(beyond_side(of->positions.xs, at, x, of->width),
                         beyond_side(of->positions.ys, at, of->row, of->height));
        if (of->is_deep)
            beyond[i] = b_or(beyond[i], beyond_side(of->positions.zs, at, of->layer, of->planes));
    }
    return b_zero_bits(beyond);
}

/* The width of a number up to WIDTHS_IN_CHAIN, which has none. */
ALWAYS_INLINE bytes look_up_width(const uint8_t *chain, int tables, bytes number) {
    bytes width = b_set(0);
    UNROLL
    for (int table = 0; table < WIDTHS_IN_CHAIN / 16; table++)
        if (table == 0 || table < tables) {
            number = table ? b_subtract(number, b_set(16)) : b_add(number, b_set(128 - 16));
            width = b_xor(width, b_lookup(chain + 16 * table, number));
        }
    return width;
}

ALWAYS_INLINE uint64_t inside_widths(const window_row *of, ptrdiff_t rank, ptrdiff_t x) {
    const window_outline *outline = of->outline;
    const bytes chain = b_set(WIDTHS_IN_CHAIN);
    bytes width[BLOCK_VECTORS];
    UNROLL
    for (int i = 0; i < BLOCK_VECTORS; i++) {
        const ptrdiff_t at = rank + i * VECTOR_BYTES;
        bytes number = bytes_from_middle(of->positions.ys, at, of->row, of->height);
        if (!of->is_deep) {
            width[i] = look_up_width(outline->widths, of->tables, number);
            continue;
        }
        const bytes depth = bytes_from_middle(of->positions.zs, at, of->layer, of->planes);
        number = b_add(b_lookup(outline->plane_starts, b_min(depth, b_set((of->planes + 1) >> 1))),
                       b_min(number, b_set((of->height + 1) >> 1)));
        width[i] = look_up_width(outline->widths, of->tables, b_min(number, chain));
        if (of->tables > WIDTHS_IN_CHAIN / 16)
            width[i] = b_or(width[i], look_up_width(outline->widths + WIDTHS_IN_CHAIN,
                                                    of->tables - WIDTHS_IN_CHAIN / 16,
                                                    b_min(b_subtract(number, chain), chain)));
    }
    UNROLL
    for (int i = 0; i < BLOCK_VECTORS; i++)
        width[i] = b_excess(
            width[i], bytes_from_middle(of->positions.xs, rank + i * VECTOR_BYTES, x, of->width));
    return ~b_zero_bits(width);
}
#endif

/* Bit i says whether the block's key number i is in the window of column x. */
ALWAYS_INLINE uint64_t inside_window(const window_row *of, ptrdiff_t block, ptrdiff_t x) {
    const ptrdiff_t rank = block * block_size(of->test);
#ifdef TESTS_BYTES
    if (of->test == TEST_BOX || of->test == TEST_WIDTHS)
        return of->test == TEST_BOX ? inside_box(of, rank, x) : inside_widths(of, rank, x);
#endif
    if (of->test == TEST_WIDE_BOX)
        return inside_wide_box(of, rank, x);
    const uint8_t *covered = of->outline->covered - (of->offset + x);
    uint64_t inside = 0;
    UNROLL
    for (int i = LOOKUP_BLOCK; i-- > 0;)
        inside = 2 * inside + covered[of->positions.offsets[rank + i]];
    return inside;
}

#endif
