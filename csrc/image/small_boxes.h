/* Medians of 3x3, 5x5 and 3x3x3 boxes in registers. Each row of a window is sorted once, and two
 * windows, one below the other, share the merge of the rows they have in common. */
#ifndef FM_IMAGE_SMALL_BOXES_H
#define FM_IMAGE_SMALL_BOXES_H

#include "image/geometry.h"
#include "sorting/networks.h"

#define SMALL_SLAB 9

ALWAYS_INLINE void copy_vectors(vec *to, const vec *from, int count) {
    UNROLL
    for (int i = 0; i < count; i++)
        to[i] = from[i];
}

ALWAYS_INLINE void sorted_slab(const key *keys, const ptrdiff_t *offsets, int slab, vec *out) {
    UNROLL
    for (int i = 0; i < slab; i++)
        out[i] = v_load(keys + offsets[i]);
    sort_network(out, slab);
}

ALWAYS_INLINE void merged_lists(const vec *a, const vec *b, int count, vec *out) {
    copy_vectors(out, a, count);
    copy_vectors(out + count, b, count);
    merge_network(out, count, count);
}

/* The median of `shared`, which has height - 1 slabs, and one more slab. */
ALWAYS_INLINE vec median_with(const vec *shared, const vec *extra, int slab, int height) {
    const vec *candidates = shared + slab * height / 2 - slab;
    vec least = candidates[slab];
    UNROLL
    for (int j = 0; j < slab; j++)
        least = v_min(least, v_max(candidates[j], extra[slab - 1 - j]));
    return least;
}

/* Slides down one vector of columns, two rows a step. */
ALWAYS_INLINE void slide_small_box(const key *keys, const ptrdiff_t *offsets, int slab, int height,
                                   ptrdiff_t rows, ptrdiff_t pitch, key *out, ptrdiff_t out_pitch) {
    vec slabs[6][SMALL_SLAB], upper_pair[2 * SMALL_SLAB], lower_pair[2 * SMALL_SLAB];
    UNROLL
    for (int j = 0; j < height - 1; j++)
        sorted_slab(keys + j * pitch, offsets, slab, slabs[j]);
    if (height == 5)
        merged_lists(slabs[1], slabs[2], slab, upper_pair);
    keys += (height - 1) * pitch;
    for (ptrdiff_t row = 0;; row += 2, keys += 2 * pitch, out += 2 * out_pitch) {
        vec shared[4 * SMALL_SLAB];
        sorted_slab(keys, offsets, slab, slabs[height - 1]);
        merged_lists(slabs[height - 2], slabs[height - 1], slab, height == 5 ? lower_pair : shared);
        if (height == 5) {
            merged_lists(upper_pair, lower_pair, 2 * slab, shared);
            copy_vectors(upper_pair, lower_pair, 2 * slab);
        }
        v_store(out, median_with(shared, slabs[0], slab, height));
        if (row + 1 == rows)
            return;
        sorted_slab(keys + pitch, offsets, slab, slabs[height]);
        v_store(out + out_pitch, median_with(shared, slabs[height], slab, height));
        if (row + 2 == rows)
            return;
        UNROLL
        for (int j = 0; j < height - 1; j++)
            copy_vectors(slabs[j], slabs[j + 2], slab);
    }
}

ALWAYS_INLINE void small_box_as(const key *keys, const tile_shape *shape, int slab, int height,
                                key *out, ptrdiff_t out_pitch) {
    const ptrdiff_t columns = shape->pixels * shape->channels, last = larger(columns - LANES, 0);
    const ptrdiff_t rows = shape->rows, pitch = shape->pitch;
    ptrdiff_t offsets[SMALL_SLAB];
    list_offsets(shape, true, offsets);
    for (ptrdiff_t start = 0; start < columns; start += LANES) {
        const ptrdiff_t i = smaller(start, last);
        slide_small_box(keys + i, offsets, slab, height, rows, pitch, out + i, out_pitch);
    }
}

static inline bool is_small_box(const tile_shape *shape, const wanted_ranks *wanted) {
    const ptrdiff_t slab = shape->planes * shape->width, height = shape->height;
    return shape->is_box && wanted->width == 1 && wanted->first == shape->window / 2 &&
           ((height == 3 && (slab == 3 || slab == 9)) || (height == 5 && slab == 5));
}

/* Given LANES columns or more, this writes nothing past the last one. */
NEVER_INLINE void small_box_median(const key *keys, const tile_shape *shape, key *out,
                                   ptrdiff_t out_pitch) {
    if (shape->window == 9)
        small_box_as(keys, shape, 3, 3, out, out_pitch);
    else if (shape->window == 25)
        small_box_as(keys, shape, 5, 5, out, out_pitch);
    else
        small_box_as(keys, shape, 9, 3, out, out_pitch);
}

#endif
