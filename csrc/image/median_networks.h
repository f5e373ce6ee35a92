/* Runs a tile through the median networks. Windows that miss a sample may want another rank; where
 * they are few, each vector of them is sorted afterwards. */
#ifndef FM_IMAGE_MEDIAN_NETWORKS_H
#define FM_IMAGE_MEDIAN_NETWORKS_H

#include "image/row_rings.h"
#include "sorting/bitonic.h"

static inline bool any_other(const int32_t *ranks, int32_t usual) {
    int32_t differences = 0;
    for (int l = 0; l < LANES; l++)
        differences |= ranks[l] ^ usual;
    return differences;
}

static bool wants_mostly_medians(const tile_shape *shape, const wanted_ranks *wanted) {
    if (!wanted->ranks || wanted->fractions)
        return wanted->width == 1 && wanted->first == shape->window / 2;
    const ptrdiff_t outputs = shape->rows * shape->output_pitch;
    ptrdiff_t unusual = 0;
    for (ptrdiff_t i = 0; i < outputs; i += LANES)
        unusual += LANES * any_other(wanted->ranks + i, (int32_t)(shape->window / 2));
    return 4 * unusual <= outputs;
}

static void redo_other_ranks(const key *keys, const tile_shape *shape, const int32_t *ranks,
                             key *out) {
    ptrdiff_t offsets[MIDDLE_SIDE * MIDDLE_SIDE];
    vec sorted[MIDDLE_SIDE * MIDDLE_SIDE], spare[MIDDLE_SIDE * MIDDLE_SIDE];
    list_offsets(shape, false, offsets);
    for (ptrdiff_t row = 0, at = 0; row < shape->rows; row++)
        for (ptrdiff_t i = 0; i < shape->output_pitch; i += LANES, at += LANES) {
            if (!any_other(ranks + at, (int32_t)(shape->window / 2)))
                continue;
            sort_at_offsets(keys + row * shape->pitch + i, offsets, shape->window, sorted, spare);
            for (int l = 0; l < LANES; l++)
                out[at + l] = ((const key *)sorted)[ranks[at + l] * LANES + l];
        }
}

static inline bool is_small_box(const tile_shape *shape) {
    return shape->height == 3 || shape->height == 5;
}

/* Where windows want different ranks, or the box is not small, `out_pitch` is the tile's own. */
static void box_medians(box_strip strip, const tile_shape *shape, const wanted_ranks *wanted) {
    if (is_small_box(shape)) {
        ptrdiff_t offsets[SMALL_SLAB];
        list_offsets(shape, true, offsets);
        small_box_median(strip, offsets, shape->window);
    } else {
        middle_box_median(strip, shape->channels, shape->width);
    }
    if (wanted->ranks)
        redo_other_ranks(strip.keys, shape, wanted->ranks, strip.out);
}

#endif
