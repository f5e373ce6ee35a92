/* Which of a block of a tile's ranks lie inside a window. */
#ifndef FM_IMAGE_INSIDE_H
#define FM_IMAGE_INSIDE_H

#include "image/outline.h"
#include "simd/pairs.h"

#if defined(HAS_BYTES) && KEY_BITS == 16
#define TESTS_BYTES
#endif

/* By rank. Each coordinate is a byte, or a key if wide. For TEST_ROUND they are doubled: `xs` has
 * pairs of x and y, and `zs` of z and 0. */
typedef struct {
    const uint32_t *offsets;
    void *xs, *ys, *zs;
} rank_positions;

/* How to test a position. A constant one gives straight code. */
typedef struct {
    inside_test test;
    bool is_deep, is_wide;
    int tables; /* of 16 widths */
} test_form;

/* A row of windows, all but for their column. */
typedef struct {
    const window_outline *outline;
    rank_positions positions;
    ptrdiff_t planes, height, width, layer, row, offset;
} window_row;

static inline bool has_byte_positions(const window_outline *outline) {
#ifdef TESTS_BYTES
    return !outline->is_wide;
#else
    return (void)outline, false;
#endif
}

/* Quotients in floating point vectorise. In a float, they are exact for offsets of 21 bits. */
#define DEFINE_FIND_POSITIONS(name, coordinate, real, store)                                       \
    static void name(rank_positions to, ptrdiff_t count, const tile_shape *shape, bool is_deep) {  \
        const int32_t pitch = (int32_t)shape->pitch, plane_size = (int32_t)shape->plane_size;      \
        const real per_row = 1 / (real)pitch, per_plane = 1 / (real)plane_size;                    \
        const int32_t *restrict offsets = (const int32_t *)to.offsets;                             \
        coordinate *restrict xs = to.xs, *restrict ys = to.ys, *restrict zs = to.zs;               \
        for (ptrdiff_t i = 0; i < count; i++) {                                                    \
            int32_t rest = offsets[i];                                                             \
            if (is_deep) {                                                                         \
                const int32_t z = (int32_t)(((real)rest + (real)0.5) * per_plane);                 \
                zs[i] = (coordinate)(store##_SCALE * z), rest -= z * plane_size;                   \
            }                                                                                      \
            const int32_t y = (int32_t)(((real)rest + (real)0.5) * per_row);                       \
            store(coordinate, rest - y * pitch, y);                                                \
        }                                                                                          \
    }
#define APART_SCALE 1
#define APART(coordinate, x, y) xs[i] = (coordinate)(x), ys[i] = (coordinate)(y)
#define PAIRED_SCALE 2
#define PAIRED(coordinate, x, y) (void)ys, xs[i] = 2 * pair_of(x, y)
DEFINE_FIND_POSITIONS(find_byte_positions, uint8_t, float, APART)
DEFINE_FIND_POSITIONS(find_wide_positions, key, double, APART)
DEFINE_FIND_POSITIONS(find_near_pairs, uint32_t, float, PAIRED)
DEFINE_FIND_POSITIONS(find_far_pairs, uint32_t, double, PAIRED)

static void find_positions(rank_positions to, ptrdiff_t count, const tile_shape *shape,
                           const window_outline *outline) {
    const bool is_near = tile_size(shape) < 1 << 21;
    if (outline->test == TEST_ROUND)
        (is_near ? find_near_pairs : find_far_pairs)(to, count, shape, outline->is_deep);
    else if (outline->test != TEST_BY_LOOKUP)
        (has_byte_positions(outline) ? find_byte_positions : find_wide_positions)(to, count, shape,
                                                                                  outline->is_deep);
}

ALWAYS_INLINE uint64_t inside_round(test_form form, const window_row *of, ptrdiff_t rank,
                                    ptrdiff_t x) {
    const uint32_t *across = of->positions.xs, *depths = of->positions.zs;
    const pairs middle = p_set(pair_of(2 * x + of->width - 1, 2 * of->row + of->height - 1));
    const pairs middle_plane = p_set(pair_of(2 * of->layer + of->planes - 1, 0));
    pairs squares[VECTOR_BLOCK / PAIR_LANES];
    UNROLL
    for (int i = 0; i < VECTOR_BLOCK / PAIR_LANES; i++) {
        const ptrdiff_t at = rank + i * PAIR_LANES;
        squares[i] = p_squares(p_load(across + at), middle);
        if (form.is_deep)
            squares[i] = p_add(squares[i], p_squares(p_load(depths + at), middle_plane));
    }
    return p_below_bits(squares, p_set(of->outline->limit));
}

ALWAYS_INLINE mask lies_within(const void *coordinates, ptrdiff_t rank, ptrdiff_t first,
                               ptrdiff_t side) {
    const vec at = v_load((const key *)coordinates + rank);
    return v_equal(at, v_min(v_max(at, v_set((key)first)), v_set((key)(first + side - 1))));
}

ALWAYS_INLINE uint64_t inside_wide_box(test_form form, const window_row *of, ptrdiff_t rank,
                                       ptrdiff_t x) {
    uint64_t inside = 0;
    UNROLL
    for (int i = 0; i < VECTOR_BLOCK; i += LANES) {
        mask own = m_and(lies_within(of->positions.xs, rank + i, x, of->width),
                         lies_within(of->positions.ys, rank + i, of->row, of->height));
        if (form.is_deep)
            own = m_and(own, lies_within(of->positions.zs, rank + i, of->layer, of->planes));
        inside |= m_bits(own) << i;
    }
    return inside;
}

#ifdef TESTS_BYTES
#define BLOCK_VECTORS (VECTOR_BLOCK / VECTOR_BYTES)

/* A difference that wraps comes out beyond the window too, as a tile is at most 256 across. */
ALWAYS_INLINE bytes beyond_side(const void *coordinates, ptrdiff_t rank, ptrdiff_t first,
                                ptrdiff_t side) {
    const bytes at = b_load((const uint8_t *)coordinates + rank);
    return b_excess(b_subtract(at, b_set(first)), b_set(side - 1));
}

ALWAYS_INLINE vec keys_from_middle(const key *coordinates, ptrdiff_t first, ptrdiff_t side) {
    const vec at = v_load(coordinates);
    return v_min(v_subtract(at, v_set((key)(first + (side >> 1)))),
                 v_subtract(v_set((key)(first + ((side - 1) >> 1))), at));
}

ALWAYS_INLINE bytes bytes_from_middle(bool is_wide, const void *coordinates, ptrdiff_t rank,
                                      ptrdiff_t first, ptrdiff_t side) {
    if (is_wide)
        return b_narrow(keys_from_middle((const key *)coordinates + rank, first, side),
                        keys_from_middle((const key *)coordinates + rank + LANES, first, side));
    const bytes at = b_subtract(b_load((const uint8_t *)coordinates + rank), b_set(first));
    return b_min(b_subtract(at, b_set(side >> 1)), b_subtract(b_set((side - 1) >> 1), at));
}

ALWAYS_INLINE uint64_t inside_box(test_form form, const window_row *of, ptrdiff_t rank,
                                  ptrdiff_t x) {
    bytes beyond[BLOCK_VECTORS];
    UNROLL
    for (int i = 0; i < BLOCK_VECTORS; i++) {
        const ptrdiff_t at = rank + i * VECTOR_BYTES;
        beyond[i] = b_or(beyond_side(of->positions.xs, at, x, of->width),
                         beyond_side(of->positions.ys, at, of->row, of->height));
        if (form.is_deep)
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

ALWAYS_INLINE uint64_t inside_widths(test_form form, const window_row *of, ptrdiff_t rank,
                                     ptrdiff_t x) {
    const window_outline *outline = of->outline;
    const bytes chain = b_set(WIDTHS_IN_CHAIN);
    bytes width[BLOCK_VECTORS];
    UNROLL
    for (int i = 0; i < BLOCK_VECTORS; i++) {
        const ptrdiff_t at = rank + i * VECTOR_BYTES;
        bytes number = bytes_from_middle(form.is_wide, of->positions.ys, at, of->row, of->height);
        if (form.is_deep) {
            const bytes depth =
                bytes_from_middle(false, of->positions.zs, at, of->layer, of->planes);
            number =
                b_add(b_lookup(outline->plane_starts, b_min(depth, b_set((of->planes + 1) >> 1))),
                      b_min(number, b_set((of->height + 1) >> 1)));
        }
        const bool may_be_far = form.is_deep || form.is_wide;
        width[i] =
            look_up_width(outline->widths, form.tables, may_be_far ? b_min(number, chain) : number);
        if (may_be_far && form.tables > WIDTHS_IN_CHAIN / 16)
            width[i] = b_or(width[i], look_up_width(outline->widths + WIDTHS_IN_CHAIN,
                                                    form.tables - WIDTHS_IN_CHAIN / 16,
                                                    b_min(b_subtract(number, chain), chain)));
    }
    UNROLL
    for (int i = 0; i < BLOCK_VECTORS; i++)
        width[i] = b_excess(width[i], bytes_from_middle(form.is_wide, of->positions.xs,
                                                        rank + i * VECTOR_BYTES, x, of->width));
    return ~b_zero_bits(width);
}
#endif

/* Bit i says whether the block's key number i is in the window of column x. */
ALWAYS_INLINE uint64_t inside_window(test_form form, const window_row *of, ptrdiff_t block,
                                     ptrdiff_t x) {
    const inside_test test = form.test;
    const ptrdiff_t rank = block * block_size(test);
#ifdef TESTS_BYTES
    if (test == TEST_WIDTHS)
        return inside_widths(form, of, rank, x);
    if (test == TEST_BOX && !form.is_wide)
        return inside_box(form, of, rank, x);
#endif
    if (test != TEST_BY_LOOKUP)
        return test == TEST_ROUND ? inside_round(form, of, rank, x)
                                  : inside_wide_box(form, of, rank, x);
    const uint8_t *covered = of->outline->covered - (of->offset + x);
    uint64_t inside = 0;
    UNROLL
    for (int i = LOOKUP_BLOCK; i-- > 0;)
        inside = 2 * inside + covered[of->positions.offsets[rank + i]];
    return inside;
}

#endif
