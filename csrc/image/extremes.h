/* The lowest or highest key of each window, by doubling. Both forms overwrite the tile. */
#ifndef FM_IMAGE_EXTREMES_H
#define FM_IMAGE_EXTREMES_H

#include "image/geometry.h"
#include "moving/extremes.h"

static void extremes_of_boxes(const tile_shape *shape, key *keys, bool highest, key *out) {
    ptrdiff_t size =
        fold_extremes(keys, tile_size(shape), shape->plane_size, shape->planes, highest);
    size = fold_extremes(keys, size, shape->pitch, shape->height, highest);
    fold_extremes(keys, size, shape->channels, shape->width, highest);
    for (ptrdiff_t row = 0; row < shape->rows; row++)
        memcpy(out + row * shape->output_pitch, keys + row * shape->pitch,
               (size_t)shape->output_pitch * sizeof(key));
}

/* Folds into each output the keys at these offsets from it, of which there is an even number. */
ALWAYS_INLINE void fold_in_row(const key *keys, const ptrdiff_t *offsets, ptrdiff_t count,
                               ptrdiff_t columns, bool highest, bool is_first, key *out) {
    for (ptrdiff_t i = 0; i < columns; i += LANES) {
        vec even = v_load(is_first ? keys + offsets[0] + i : out + i), odd = even;
        for (ptrdiff_t j = 0; j < count; j += 2) {
            const vec a = v_load(keys + offsets[j] + i), b = v_load(keys + offsets[j + 1] + i);
            even = highest ? v_max(even, a) : v_min(even, a);
            odd = highest ? v_max(odd, b) : v_min(odd, b);
        }
        v_store(out + i, highest ? v_max(even, odd) : v_min(even, odd));
    }
}

/* Once each key stands for a stretch of `span`, two of them cover a run of up to twice that. */
static fm_status extremes_of_runs(const tile_shape *shape, key *keys, bool highest, key *out,
                                  workspace *space) {
    ptrdiff_t *offsets = reserve(space, BUFFER_SORT, 2 * shape->run_count, sizeof *offsets);
    if (!offsets)
        return FM_NO_MEMORY;
    ptrdiff_t size = tile_size(shape);
    for (ptrdiff_t span = 1, done = 0;; span *= 2) {
        ptrdiff_t count = 0;
        for (ptrdiff_t r = 0; r < shape->run_count; r++) {
            const window_run run = shape->runs[r];
            if (run.length <= 2 * span && (span == 1 || run.length > span)) {
                offsets[count++] = run.offset;
                offsets[count++] = run.offset + (run.length - span) * shape->channels;
            }
        }
        for (ptrdiff_t row = 0; count && row < shape->rows; row++) {
            const key *from = keys + row * shape->pitch;
            key *to = out + row * shape->output_pitch;
            if (*space->cancel)
                return FM_CANCELLED;
            if (highest)
                fold_in_row(from, offsets, count, shape->output_pitch, true, !done, to);
            else
                fold_in_row(from, offsets, count, shape->output_pitch, false, !done, to);
        }
        if ((done += count / 2) == shape->run_count)
            return FM_OK;
        size = fold_extremes(keys, size, span * shape->channels, 2, highest);
    }
}

#endif
