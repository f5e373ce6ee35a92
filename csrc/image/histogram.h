/* Boxes on 8-bit keys in constant time a pixel, after Perreault and Hébert (2007). Each column
 * keeps a histogram of its part of the window, in two levels; a window's is the sum of its
 * columns'. Counts are cumulative, so finding a rank is one comparison a level.
 *
 * Compiled with KEY_u16, the type of the counts. Only a window of more keys than that holds has
 * wider ones. */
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

/* A window's counts: the one or the other, by a constant `is_wide`. */
typedef struct {
    bins narrow;
    wide_bins wide;
} totals;

ALWAYS_INLINE void add_to(totals *sum, bins change, bool is_wide) {
    if (is_wide)
        sum->wide = wide_bins_add(sum->wide, change);
    else
        sum->narrow = bins_add(sum->narrow, change);
}

ALWAYS_INLINE void copy_totals(totals *to, const totals *from, bool is_wide) {
    if (is_wide)
        to->wide = from->wide;
    else
        to->narrow = from->narrow;
}

ALWAYS_INLINE int totals_at_most(const totals *sum, ptrdiff_t rank, bool is_wide) {
    return is_wide ? wide_bins_at_most(sum->wide, (int32_t)rank)
                   : bins_at_most(sum->narrow, (uint16_t)rank);
}

/* Adds up `at_once` columns in 16 bits. */
ALWAYS_INLINE void sum_columns(const bins *columns, ptrdiff_t count, ptrdiff_t at_once,
                               bool is_wide, totals *sum) {
    static const totals none;
    copy_totals(sum, &none, is_wide);
    for (ptrdiff_t x = 0; x < count;) {
        bins part = columns[x];
        const ptrdiff_t end = is_wide ? smaller(x + at_once, count) : count;
        while (++x < end)
            part = bins_add(part, columns[x]);
        add_to(sum, part, is_wide);
    }
}

ALWAYS_INLINE void rank_row(column_histograms counts, const tile_shape *shape,
                            const uint32_t *ranks, bool is_wide, uint8_t *out) {
    /* A fine histogram of the window is brought up to date only when a rank falls in it. */
    const ptrdiff_t width = shape->width, pixels = shape->pixels;
    const ptrdiff_t at_once = INT16_MAX / (shape->planes * shape->height);
    totals coarse, sum, fine[16];
    sum_columns(counts.coarse, width, at_once, is_wide, &coarse);
    ptrdiff_t fine_at[16];
    for (int upper = 0; upper < 16; upper++)
        fine_at[upper] = -width;

    uint16_t narrow_below[32] = {0};
    int32_t wide_below[16];
    for (ptrdiff_t x = 0; x < pixels; x++) {
        const int upper = totals_at_most(&coarse, ranks[x], is_wide);
        if (is_wide)
            memcpy(wide_below, &coarse.wide, sizeof coarse.wide);
        else
            memcpy(narrow_below + 16, &coarse.narrow, sizeof coarse.narrow);
        const ptrdiff_t below = !is_wide ? narrow_below[15 + upper]
                                : upper  ? wide_below[place_of_wide_bin(upper - 1)]
                                         : 0;
        const bins *columns = counts.fine + upper * counts.fine_pitch;
        if (2 * (x - fine_at[upper]) > width) {
            sum_columns(columns + x, width, at_once, is_wide, &sum);
        } else {
            copy_totals(&sum, fine + upper, is_wide);
            for (ptrdiff_t at = fine_at[upper]; at < x; at++)
                add_to(&sum, bins_subtract(columns[at + width], columns[at]), is_wide);
        }
        copy_totals(fine + upper, &sum, is_wide);
        fine_at[upper] = x;
        out[x] = (uint8_t)(16 * upper + totals_at_most(&sum, ranks[x] - below, is_wide));
        add_to(&coarse, bins_subtract(counts.coarse[x + width], counts.coarse[x]), is_wide);
    }
}

/* With `next`, finds the higher of two ranks that are averaged. */
static fm_status rank_by_histograms(const uint8_t *keys, const tile_shape *shape,
                                    const wanted_ranks *wanted, bool next, uint8_t *out,
                                    workspace *space) {
    column_histograms counts = {.columns = padded_pixels(shape)};
    counts.fine_pitch = (counts.columns + 1) | 1; /* odd, to spread over the cache */
    counts.coarse = reserve(space, BUFFER_KERNEL, 18 * counts.fine_pitch, sizeof(bins));
    if (!counts.coarse)
        return FM_NO_MEMORY;
    counts.fine = counts.coarse + counts.fine_pitch;
    uint32_t *ranks = (uint32_t *)(counts.coarse + 17 * counts.fine_pitch);
    const wanted_ranks own = *wanted;
    memset(counts.coarse, 0, (size_t)(17 * counts.fine_pitch) * sizeof(bins));

    for (ptrdiff_t y = 0; y < padded_rows(shape); y++) {
        for (ptrdiff_t plane = 0; plane < shape->planes; plane++) {
            const uint8_t *entering = keys + plane * shape->plane_size + y * shape->pitch;
            if (y < shape->height)
                replace_row(counts, NULL, entering);
            else
                replace_row(counts, entering - shape->height * shape->pitch, entering);
        }
        const ptrdiff_t first = first_output(shape, 0, y - shape->height + 1);
        if (first < 0)
            continue;
        for (ptrdiff_t x = 0; (own.ranks || first == 0) && x < shape->pixels; x++)
            ranks[x] = (uint32_t)(next ? next_rank_of_output(&own, first + x)
                                       : rank_of_output(&own, first + x));
        if (shape->window > UINT16_MAX)
            rank_row(counts, shape, ranks, true, out + first);
        else
            rank_row(counts, shape, ranks, false, out + first);
    }
    return FM_OK;
}

#endif
