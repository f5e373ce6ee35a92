/* What a rank tile needs to know of its window: the edges, and how to tell what is inside. */
#ifndef FM_IMAGE_OUTLINE_H
#define FM_IMAGE_OUTLINE_H

#include "base/workspace.h"
#include "image/geometry.h"
#include "simd/bytes.h"

typedef enum {
    TEST_BY_LOOKUP, /* any window, one position at a time */
    TEST_WIDE_BOX,  /* the others on vectors; all but this one with a byte for each coordinate */
    TEST_BOX,
    TEST_WIDTHS /* a window that mirrors itself along each axis, and has one run in a row */
} inside_test;

#define MOST_WIDTHS 256
#define WIDTHS_IN_CHAIN 128

struct window_outline {
    inside_test test;
    bool is_deep;                              /* the tile has more than one plane */
    ptrdiff_t *entering, *leaving, edge_count; /* offsets, once a window has moved down */
    uint8_t *covered; /* by offset from a window's corner, which may be negative */

    /* A position is inside if its distance from the middle column is below a width. Its row's and
     * its plane's distances d and e give the width's number: d + plane_starts[e]. Each 16 widths
     * are stored XORed with the next 16, as a lookup takes in all from its own 16 to the end of
     * their chain. */
    uint8_t widths[MOST_WIDTHS], plane_starts[16];
    int tables; /* of 16 widths, that are in use */
};

static void find_edges(const tile_shape *shape, window_outline *outline) {
    for (ptrdiff_t r = 0; r < shape->run_count; r++)
        memset(outline->covered + shape->runs[r].offset, 1, (size_t)shape->runs[r].length);
    ptrdiff_t entering = 0, leaving = 0;
    for (ptrdiff_t r = 0; shape->rows > 1 && r < shape->run_count; r++)
        for (ptrdiff_t j = 0, at = shape->runs[r].offset; j < shape->runs[r].length; j++, at++) {
            if (!outline->covered[at + shape->pitch])
                outline->entering[entering++] = at;
            if (!outline->covered[at - shape->pitch])
                outline->leaving[leaving++] = at - shape->pitch;
        }
    outline->edge_count = entering;
}

static inline ptrdiff_t from_middle(ptrdiff_t position, ptrdiff_t side) {
    return larger(position - side / 2, (side - 1) / 2 - position);
}

/* Returns whether the window is one that widths describe. */
static bool find_widths(const tile_shape *shape, window_outline *outline) {
    const ptrdiff_t depths = (shape->planes + 1) / 2;
    const ptrdiff_t per_plane = (shape->height + 1) / 2 + outline->is_deep;
    if (depths > 15 || (depths + 1) * per_plane > MOST_WIDTHS)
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

static inline bool counts_fit_16_bits(const tile_shape *shape) {
    const ptrdiff_t side = larger(padded_pixels(shape), padded_rows(shape));
    return larger(larger(side, shape->window), tile_size(shape) / 8) < 65000;
}

/* For the largest tile of a job. */
static fm_status find_outline(const tile_shape *shape, workspace *space, window_outline *outline) {
    const ptrdiff_t size = tile_size(shape) + shape->pitch;
    const ptrdiff_t margin = tall_rows(shape) * shape->pitch;
    const ptrdiff_t edges = shape->is_box ? shape->window / shape->height : shape->window;
    ptrdiff_t *offsets = reserve(space, BUFFER_OUTER, 16 * edges + margin + size, 1);
    if (!offsets)
        return FM_NO_MEMORY;
    *outline = (window_outline){
        .is_deep = padded_planes(shape) > 1, .entering = offsets, .leaving = offsets + edges};
    outline->covered = (uint8_t *)(offsets + 2 * edges) + margin;
    memset(outline->covered - margin, 0, (size_t)(margin + size));
    find_edges(shape, outline);

    bool fits_bytes = false;
#ifdef HAS_BYTES
    fits_bytes =
        larger(larger(padded_pixels(shape), padded_rows(shape)), padded_planes(shape)) <= 256 &&
        counts_fit_16_bits(shape);
#endif
    if (shape->is_box)
        outline->test = fits_bytes ? TEST_BOX : TEST_WIDE_BOX;
    else
        outline->test = fits_bytes && find_widths(shape, outline) ? TEST_WIDTHS : TEST_BY_LOOKUP;
    return FM_OK;
}

#endif
