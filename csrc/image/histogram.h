/* Boxes on 8-bit keys in constant time a pixel, after Perreault and Hébert (2007). Each column
 * keeps a histogram of its part of the window, in two levels; a window's is the sum of its
 * columns'. Counts are cumulative, so finding a rank is one comparison a level.
 *
 * Compiled with KEY_u16, the type of the counts, which bounds a window at 65535 keys. */
#ifndef FM_IMAGE_HISTOGRAM_H
#define FM_IMAGE_HISTOGRAM_H

#include "base/workspace.h"
#include "image/geometry.h"
#include "simd/bins.h"

typedef struct {
    bins *coarse; /* [column], by a key's upper four bits */
    bins *fine;   /* [upper four bits][column], by its lower four */
    ptrdiff_t columns, fine_pitch;
} column_histograms;

/* What one key adds to cumulative counts: ones from `bin` on. */
ALWAYS_INLINE bins ones_from(int bin) {
    static _Alignas(64) const uint16_t steps[32] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
                                                    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
    return bins_load(steps + 16 - bin);
}

/* `leaving` may be NULL. */
ALWAYS_INLINE void replace_row(column_histograms counts, const uint8_t *leaving,
                               const uint8_t *entering) {
    for (ptrdiff_t x = 0; x < counts.columns; x++) {
        const int in = entering[x];
        bins coarse = bins_add(counts.coarse[x], ones_from(in >> 4));
        bins *fine = counts.fine + (in >> 4) * counts.fine_pitch + x;
        *fine = bins_add(*fine, ones_from(in & 15));
        if (leaving) {
            const int out = leaving[x];
            coarse = bins_subtract(coarse, ones_from(out >> 4));
            fine = counts.fine + (out >> 4) * counts.fine_pitch + x;
            *fine = bins_subtract(*fine, ones_from(out & 15));
        }
        counts.coarse[x] = coarse;
    }
}

ALWAYS_INLINE bins sum_columns(const bins *columns, ptrdiff_t count) {
    bins sum = columns[0];
    for (ptrdiff_t x = 1; x < count; x++)
        sum = bins_add(sum, columns[x]);
    return sum;
}

static void rank_row(column_histograms counts, const tile_shape *shape, const wanted_ranks *wanted,
                     ptrdiff_t first_output, uint8_t *out) {
    /* A fine histogram of the window is brought up to date only when a rank falls in it. */
    const ptrdiff_t width = shape->width, pixels = shape->pixels;
    const wanted_ranks ranks = *wanted;
    bins coarse = sum_columns(counts.coarse, width), fine[16];
    ptrdiff_t fine_at[16];
    for (int upper = 0; upper < 16; upper++)
        fine_at[upper] = -width;

    uint16_t below[32] = {0};
    for (ptrdiff_t x = 0; x < pixels; x++) {
        const uint16_t rank = (uint16_t)rank_of_output(&ranks, first_output + x);
        const int upper = bins_at_most(coarse, rank);
        memcpy(below + 16, &coarse, sizeof coarse);
        const bins *columns = counts.fine + upper * counts.fine_pitch;
        bins sum;
        if (2 * (x - fine_at[upper]) > width) {
            sum = sum_columns(columns + x, width);
        } else {
            sum = fine[upper];
            for (ptrdiff_t at = fine_at[upper]; at < x; at++)
                sum = bins_add(sum, bins_subtract(columns[at + width], columns[at]));
        }
        fine[upper] = sum;
        fine_at[upper] = x;
        out[x] = (uint8_t)(16 * upper + bins_at_most(sum, (uint16_t)(rank - below[15 + upper])));
        coarse = bins_add(coarse, bins_subtract(counts.coarse[x + width], counts.coarse[x]));
    }
}

static fm_status rank_by_histograms(const uint8_t *keys, const tile_shape *shape,
                                    const wanted_ranks *wanted, uint8_t *out, workspace *space) {
    column_histograms counts = {.columns = padded_pixels(shape)};
    counts.fine_pitch = (counts.columns + 1) | 1; /* odd, to spread over the cache */
    counts.coarse = reserve(space, BUFFER_KERNEL, 17 * counts.fine_pitch, sizeof(bins));
    if (!counts.coarse)
        return FM_NO_MEMORY;
    counts.fine = counts.coarse + counts.fine_pitch;
    memset(counts.coarse, 0, (size_t)(17 * counts.fine_pitch) * sizeof(bins));

    for (ptrdiff_t y = 0; y < padded_rows(shape); y++) {
        for (ptrdiff_t plane = 0; plane < shape->planes; plane++) {
            const uint8_t *entering = keys + plane * shape->plane_size + y * shape->pitch;
            if (y < shape->height)
                replace_row(counts, NULL, entering);
            else
                replace_row(counts, entering - shape->height * shape->pitch, entering);
        }
        const ptrdiff_t first_output = (y - shape->height + 1) * shape->output_pitch;
        if (first_output >= 0)
            rank_row(counts, shape, wanted, first_output, out + first_output);
    }
    return FM_OK;
}

#endif
