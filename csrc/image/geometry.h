/* The shape of an image tile, and of the windows on it.
 *
 * A tile is a stack of padded planes, one for each position of the window along the outer axes, so
 * that every kernel sees a two-dimensional filter. Offsets count keys from the tile's start.
 *
 * A tile for ranks or extremes may have several layers of outputs, each a plane further on. What is
 * kept per output then also has unused rows between the layers, as if the stack were one tall
 * plane. */
#ifndef FM_IMAGE_GEOMETRY_H
#define FM_IMAGE_GEOMETRY_H

#include "tiles/ranks.h"

struct tile_shape {
    ptrdiff_t planes, height, width; /* of the box around a window */
    ptrdiff_t window;                /* keys in a window */
    bool is_box;
    const window_run *runs;
    ptrdiff_t run_count;

    ptrdiff_t layers, rows, pixels, channels; /* of the outputs; channels are interleaved */
    ptrdiff_t pitch, plane_size;              /* between the tile's rows, and between its planes */
    ptrdiff_t plane_rows;                     /* plane_size / pitch */
    ptrdiff_t output_pitch;                   /* between rows of anything kept per output */
};

static inline ptrdiff_t padded_planes(const tile_shape *shape) {
    return shape->layers + shape->planes - 1;
}

static inline ptrdiff_t tile_size(const tile_shape *shape) {
    return padded_planes(shape) * shape->plane_size;
}

static inline ptrdiff_t tall_rows(const tile_shape *shape) {
    return (shape->layers - 1) * shape->plane_rows + shape->rows;
}

static inline ptrdiff_t first_output(const tile_shape *shape, ptrdiff_t layer, ptrdiff_t row) {
    return (layer * shape->plane_rows + row) * shape->output_pitch;
}

static inline ptrdiff_t padded_rows(const tile_shape *shape) {
    return shape->rows + shape->height - 1;
}

static inline ptrdiff_t padded_pixels(const tile_shape *shape) {
    return shape->pixels + shape->width - 1;
}

/* Lists the offsets of a window's keys, or with `top_row` of those in its top row of a box. */
static inline ptrdiff_t list_offsets(const tile_shape *shape, bool top_row, ptrdiff_t *offsets) {
    ptrdiff_t count = 0;
    for (ptrdiff_t r = 0; r < shape->run_count; r += top_row ? shape->height : 1)
        for (ptrdiff_t j = 0; j < shape->runs[r].length; j++)
            offsets[count++] = shape->runs[r].offset + j * shape->channels;
    return count;
}

#endif
