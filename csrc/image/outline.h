/* What a rank tile needs to know of its window: the edges, and how to tell what is inside. */
#ifndef FM_IMAGE_OUTLINE_H
#define FM_IMAGE_OUTLINE_H

#include "base/workspace.h"
#include "image/geometry.h"
#include "simd/bytes.h"

typedef enum {
    TEST_BY_LOOKUP, /* any window, one position at a time; the others are on vectors */
    TEST_BOX,
    TEST_WIDTHS, /* a window that mirrors itself along each axis, and has one run in a row */
    TEST_ROUND   /* a disk or a ball */
} inside_test;

/* Tests on vectors afford longer blocks. */
#define VECTOR_BLOCK 64
#define LOOKUP_BLOCK 16

ALWAYS_INLINE int block_size(inside_test test) {
    return test == TEST_BY_LOOKUP ? LOOKUP_BLOCK : VECTOR_BLOCK;
}

#define MOST_WIDTHS 256
#define WIDTHS_IN_CHAIN 128
#define FURTHEST_SPARE 8000     /* that a spare pivot's count is left from its rank */
#define LONGEST_SHORT_SIDE 8192 /* of a tile whose doubled coordinates have 16 bits */

/* The offsets that a window has gained and lost, once it has moved a step. */
typedef struct {
    ptrdiff_t *entering, *leaving, count;
} window_edges;

struct window_outline {
    inside_test test;
    bool is_deep; /* the tile has more than one plane */
    bool is_wide; /* a coordinate takes more than a byte */
    bool
        fits_16_bits; /* coordinates and blocks, and how far a step can leave a count from a rank */
    window_edges down, deeper;
    uint32_t limit;   /* of the squared distance from the middle of a round window, in half steps */
    uint8_t *covered; /* by offset from a window's corner, which may be negative */

    /* A position is inside if its distance from the middle column is below a width. Its row's and
     * its plane's distances d and e give the width's number: d + plane_starts[e]. Each 16 widths
     * are stored XORed with the next 16, as a lookup takes in all from its own 16 to the end of
     * their chain. */
    uint8_t widths[MOST_WIDTHS], plane_starts[16];
    int tables; /* of 16 widths, that are in use */
};

static void find_edges(const tile_shape *shape, const uint8_t *covered, ptrdiff_t step,
                       window_edges *edges) {
    ptrdiff_t entering = 0, leaving = 0;
    for (ptrdiff_t r = 0; r < shape->run_count; r++)
        for (ptrdiff_t at = shape->runs[r].offset, end = at + shape->runs[r].length; at < end;
             at++) {
            if (!covered[at + step])
                edges->entering[entering++] = at;
            if (!covered[at - step])
                edges->leaving[leaving++] = at - step;
        }
    edges->count = entering;
}

static inline ptrdiff_t squared_half_steps(ptrdiff_t position, ptrdiff_t side) {
    return (2 * position + 1 - side) * (2 * position + 1 - side);
}

/* Returns whether the window is all that lies nearer to its middle than some limit. */
static bool find_limit(const tile_shape *shape, window_outline *outline) {
    const ptrdiff_t margin = outline->is_deep, middle = shape->width / 2;
    ptrdiff_t furthest_inside = 0, nearest_outside = PTRDIFF_MAX;
    for (ptrdiff_t plane = -margin; plane < shape->planes + margin; plane++)
        for (ptrdiff_t y = -1; y <= shape->height; y++) {
            const ptrdiff_t to_row =
                squared_half_steps(plane, shape->planes) + squared_half_steps(y, shape->height);
            ptrdiff_t end = middle;
            if (plane >= 0 && plane < shape->planes && y >= 0 && y < shape->height) {
                const uint8_t *row =
                    outline->covered + plane * shape->plane_size + y * shape->pitch;
                while (end < shape->width && row[end])
                    end++;
                for (ptrdiff_t x = 0; x < shape->width; x++)
                    if (row[x] != (x < end && x >= shape->width - end))
                        return false;
            }
            if (end > middle)
                furthest_inside =
                    larger(furthest_inside, to_row + squared_half_steps(end - 1, shape->width));
            nearest_outside =
                smaller(nearest_outside, to_row + squared_half_steps(end, shape->width));
        }
    outline->limit = (uint32_t)nearest_outside;
    return furthest_inside < nearest_outside;
}

static inline ptrdiff_t from_middle(ptrdiff_t position, ptrdiff_t side) {
    return larger(position - side / 2, (side - 1) / 2 - position);
}

/* Returns whether the window is one that widths describe. */
MAY_BE_UNUSED bool find_widths(const tile_shape *shape, window_outline *outline) {
    const ptrdiff_t depths = (shape->planes + 1) / 2;
    const ptrdiff_t per_plane = (shape->height + 1) / 2 + outline->is_deep;
    if (depths > 15 || (depths + outline->is_deep) * per_plane >= MOST_WIDTHS ||
        shape->width / 2 >= UINT8_MAX)
        return false;
    uint8_t *widths = outline->widths;
    for (ptrdiff_t plane = 0; plane < shape->planes; plane++)
        for (ptrdiff_t y = 0; y < shape->height; y++) {
            const uint8_t *row = outline->covered + plane * shape->plane_size + y * shape->pitch;
            uint8_t *width = widths + from_middle(plane, shape->planes) * per_plane +
                             from_middle(y, shape->height);
            if (2 * plane < shape->planes && 2 * y < shape->height)
                for (ptrdiff_t x = shape->width / 2; x < shape->width; x++)
                    *width += row[x];
            for (ptrdiff_t x = 0; x < shape->width; x++)
                if (row[x] != (from_middle(x, shape->width) < *width))
                    return false;
        }
    for (ptrdiff_t depth = 0; depth <= depths; depth++)
        outline->plane_starts[depth] = (uint8_t)(depth * per_plane);
    outline->tables = (int)divide_up(depths * per_plane, 16);
    for (int i = 0; i < MOST_WIDTHS; i++)
        if (i % WIDTHS_IN_CHAIN < WIDTHS_IN_CHAIN - 16)
            widths[i] ^= widths[i + 16];
    return true;
}

/* A rank that allows for missing samples moves at most twice as far as a count does. */
static bool fits_16_bits(const tile_shape *shape, const window_outline *outline, ptrdiff_t side) {
    const ptrdiff_t furthest = smaller(
        FURTHEST_SPARE + 3 * larger(outline->down.count, outline->deeper.count), shape->window);
    return larger(larger(side, furthest), tile_size(shape) / block_size(outline->test)) < 32000;
}

static inside_test choose_test(const tile_shape *shape, window_outline *outline, ptrdiff_t side) {
    if (shape->is_box)
        return TEST_BOX;
    bool has_widths = false;
#ifdef HAS_BYTES
    has_widths = fits_16_bits(shape, outline, side) && !(outline->is_wide && outline->is_deep) &&
                 find_widths(shape, outline);
#endif
    /* A distance costs about as much as these many tables. */
    if (has_widths && !outline->is_wide && outline->tables <= 2 + outline->is_deep)
        return TEST_WIDTHS;
    if (side <= LONGEST_SHORT_SIDE && find_limit(shape, outline))
        return TEST_ROUND;
    return has_widths ? TEST_WIDTHS : TEST_BY_LOOKUP;
}

/* For the largest tile of a job. */
static fm_status find_outline(const tile_shape *shape, workspace *space, window_outline *outline) {
    const ptrdiff_t size = tile_size(shape) + shape->pitch;
    const ptrdiff_t margin = tall_rows(shape) * shape->pitch;
    const ptrdiff_t down = shape->window / (shape->is_box ? shape->height : 1);
    const ptrdiff_t deeper =
        shape->layers > 1 ? shape->window / (shape->is_box ? shape->planes : 1) : 0;
    ptrdiff_t *offsets = reserve(space, BUFFER_OUTER, 16 * (down + deeper) + margin + size, 1);
    if (!offsets)
        return FM_NO_MEMORY;
    const ptrdiff_t side =
        larger(larger(padded_pixels(shape), padded_rows(shape)), padded_planes(shape));
    *outline = (window_outline){.test = TEST_WIDTHS,
                                .is_deep = padded_planes(shape) > 1,
                                .is_wide = side > 256,
                                .down = {offsets, offsets + down, 0},
                                .deeper = {offsets + 2 * down, offsets + 2 * down + deeper, 0},
                                .covered = (uint8_t *)(offsets + 2 * (down + deeper)) + margin};
    memset(outline->covered - margin, 0, (size_t)(margin + size));
    for (ptrdiff_t r = 0; r < shape->run_count; r++)
        memset(outline->covered + shape->runs[r].offset, 1, (size_t)shape->runs[r].length);
    if (shape->rows > 1)
        find_edges(shape, outline->covered, shape->pitch, &outline->down);
    if (shape->layers > 1)
        find_edges(shape, outline->covered, shape->plane_size, &outline->deeper);
    outline->test = choose_test(shape, outline, side);
    outline->fits_16_bits = fits_16_bits(shape, outline, side);
    return FM_OK;
}

#endif
