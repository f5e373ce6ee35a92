/* The lowest or highest key of each window, from those of ever longer stretches. Both forms
 * overwrite the tile. Given LANES columns or more, they write nothing past the last one. */
#ifndef FM_IMAGE_EXTREMES_H
#define FM_IMAGE_EXTREMES_H

#include "base/workspace.h"
#include "image/geometry.h"
#include "simd/simd.h"

/* Four stretches of `covered` keys that together cover as much of a side as they can. */
typedef struct {
    ptrdiff_t offsets[4];
} fourfold;

static inline fourfold fourfold_of(ptrdiff_t covered, ptrdiff_t side, ptrdiff_t step) {
    fourfold fold;
    for (int j = 0; j < 4; j++)
        fold.offsets[j] = smaller(j * covered, side - covered) * step;
    return fold;
}

/* The last vector starts at `last`, and may overlap the one before unless `out` is `keys`. */
ALWAYS_INLINE void fold_four_as(const key *keys, fourfold fold, ptrdiff_t last, bool highest,
                                key *out) {
    for (ptrdiff_t start = 0; start < last + LANES; start += LANES) {
        const key *at = keys + smaller(start, last);
        const vec a = v_load(at), b = v_load(at + fold.offsets[1]);
        const vec c = v_load(at + fold.offsets[2]), d = v_load(at + fold.offsets[3]);
        v_store(out + smaller(start, last),
                highest ? v_max(v_max(a, b), v_max(c, d)) : v_min(v_min(a, b), v_min(c, d)));
    }
}

static inline void fold_four(const key *keys, fourfold fold, ptrdiff_t last, bool highest,
                             key *out) {
    highest ? fold_four_as(keys, fold, last, true, out)
            : fold_four_as(keys, fold, last, false, out);
}

/* Returns how many of the `size` keys have all four stretches. */
static ptrdiff_t fold_in_place(key *keys, ptrdiff_t size, fourfold fold, bool highest) {
    size -= fold.offsets[3];
    fold_four(keys, fold, round_up(size, LANES) - LANES, highest, keys);
    return size;
}

/* Whether this is not one of the unused rows between layers. */
static inline bool has_outputs(const tile_shape *shape, ptrdiff_t tall_row) {
    return shape->layers == 1 || tall_row % shape->plane_rows < shape->rows;
}

static void extremes_of_boxes(const tile_shape *shape, key *keys, bool highest, key *out,
                              ptrdiff_t out_pitch) {
    const ptrdiff_t sides[] = {shape->planes, shape->height, shape->width};
    const ptrdiff_t steps[] = {shape->plane_size, shape->pitch, shape->channels};
    ptrdiff_t size = tile_size(shape);
    fourfold fold = {{0}}; /* is held back, so that the last one goes to `out` */
    for (int axis = 0; axis < 3; axis++)
        for (ptrdiff_t covered = 1; covered < sides[axis]; covered *= 4) {
            if (fold.offsets[3])
                size = fold_in_place(keys, size, fold, highest);
            fold = fourfold_of(covered, sides[axis], steps[axis]);
        }
    const ptrdiff_t last = larger(shape->pixels * shape->channels - LANES, 0);
    for (ptrdiff_t row = 0; row < tall_rows(shape); row++)
        if (has_outputs(shape, row))
            fold_four(keys + row * shape->pitch, fold, last, highest, out + row * out_pitch);
}

/* Folds into each output the keys at these offsets from it, four at a time. */
ALWAYS_INLINE void fold_in_row(const key *keys, const ptrdiff_t *offsets, ptrdiff_t count,
                               ptrdiff_t last, bool highest, bool is_first, key *out) {
    const key *so_far = is_first ? keys + offsets[--count] : out;
    for (ptrdiff_t j = 0; j < larger(count, 1); j += 4, so_far = out) {
        const key *taps[4];
        for (int k = 0; k < 4; k++)
            taps[k] = keys + offsets[j + k < count ? j + k : 0];
        for (ptrdiff_t start = 0; start < last + LANES; start += LANES) {
            const ptrdiff_t i = smaller(start, last);
            vec extreme = v_load(so_far + i);
            UNROLL
            for (int k = 0; k < 4; k++)
                extreme = highest ? v_max(extreme, v_load(taps[k] + i))
                                  : v_min(extreme, v_load(taps[k] + i));
            v_store(out + i, extreme);
        }
    }
}

/* Once each key stands for a stretch of `span`, a few of them cover a run of under four times that.
 */
static fm_status extremes_of_runs(const tile_shape *shape, key *keys, bool highest, key *out,
                                  ptrdiff_t out_pitch, workspace *space) {
    ptrdiff_t *offsets = reserve(space, BUFFER_SORT, 4 * shape->run_count, sizeof *offsets);
    if (!offsets)
        return FM_NO_MEMORY;
    const ptrdiff_t last = larger(shape->pixels * shape->channels - LANES, 0);
    for (ptrdiff_t span = 1, done = 0, size = tile_size(shape);; span *= 4) {
        const bool is_first = done == 0;
        ptrdiff_t count = 0;
        for (ptrdiff_t r = 0; r < shape->run_count; r++) {
            const window_run run = shape->runs[r];
            if (run.length < span || run.length >= 4 * span)
                continue;
            for (ptrdiff_t j = 0; j < run.length; j += span)
                offsets[count++] = run.offset + smaller(j, run.length - span) * shape->channels;
            done++;
        }
        for (ptrdiff_t row = 0; count && row < tall_rows(shape); row++) {
            if (*space->cancel)
                return FM_CANCELLED;
            if (!has_outputs(shape, row))
                continue;
            const key *from = keys + row * shape->pitch;
            if (highest)
                fold_in_row(from, offsets, count, last, true, is_first, out + row * out_pitch);
            else
                fold_in_row(from, offsets, count, last, false, is_first, out + row * out_pitch);
        }
        if (done == shape->run_count)
            return FM_OK;
        size = fold_in_place(keys, size, fourfold_of(span, 4 * span, shape->channels), highest);
    }
}

static fm_status find_extremes(const tile_shape *shape, key *keys, bool highest, key *out,
                               ptrdiff_t out_pitch, workspace *space) {
    if (!shape->is_box)
        return extremes_of_runs(shape, keys, highest, out, out_pitch, space);
    extremes_of_boxes(shape, keys, highest, out, out_pitch);
    return FM_OK;
}

#endif
