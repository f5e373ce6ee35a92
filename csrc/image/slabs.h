/* Any ranks of a middle-sized window, a column of the image in each lane. A box feeds its sorted
 * rows to the merge engine, which shares work down the column only. Other windows are sorted. */
#ifndef FM_IMAGE_SLABS_H
#define FM_IMAGE_SLABS_H

#include "image/geometry.h"
#include "moving/merge.h"
#include "moving/registers.h"

static fm_status merge_slabs(const key *keys, const tile_shape *shape, const wanted_ranks *wanted,
                             key *band, ptrdiff_t rank_pitch, workspace *space) {
    /* Highest keys change no rank, and a few may round a slab up to a power of two. */
    const ptrdiff_t taps = shape->window / shape->height, slab_rows = padded_rows(shape);
    const ptrdiff_t power = (ptrdiff_t)1 << highest_one((uint64_t)(2 * taps - 1));
    const ptrdiff_t slab = 5 * power <= 8 * taps ? power : taps;
    vec *spare = reserve(space, BUFFER_SORT, (slab_rows + 2) * slab, sizeof(vec));
    if (!spare)
        return FM_NO_MEMORY;
    ptrdiff_t *offsets = (ptrdiff_t *)(spare + slab);
    vec *slabs = spare + 2 * slab;
    list_offsets(shape, true, offsets);
    merge_engine engine;
    RETURN_IF_FAILED(prepare_merge(&engine, slab, shape->height, wanted, space));
    for (ptrdiff_t row = 0; row < slab_rows; row++)
        for (ptrdiff_t j = taps; j < slab; j++)
            slabs[row * slab + j] = v_set(KEY_HIGHEST);

    for (ptrdiff_t i = 0; i < shape->pixels * shape->channels; i += LANES) {
        for (ptrdiff_t row = 0; row < slab_rows; row++)
            sort_at_offsets(keys + row * shape->pitch + i, offsets, taps, slabs + row * slab,
                            spare);
        merge_on_lanes(&engine, slabs, shape->rows, band + i, shape->output_pitch, rank_pitch);
    }
    return FM_OK;
}

static fm_status sort_windows(const key *keys, const tile_shape *shape, const wanted_ranks *wanted,
                              key *band, ptrdiff_t rank_pitch, workspace *space) {
    const ptrdiff_t window = shape->window,
                    columns = round_up(shape->pixels * shape->channels, LANES);
    vec *sorted = reserve(space, BUFFER_SORT, 3 * window, sizeof(vec));
    if (!sorted)
        return FM_NO_MEMORY;
    ptrdiff_t *offsets = (ptrdiff_t *)(sorted + 2 * window);
    list_offsets(shape, false, offsets);
    for (ptrdiff_t row = 0; row < shape->rows;
         row++, keys += shape->pitch, band += shape->output_pitch) {
        if (*space->cancel)
            return FM_CANCELLED;
        if (window <= REGISTER_WINDOW) {
            window_in_registers(keys, offsets, window, columns, wanted, band, rank_pitch);
            continue;
        }
        for (ptrdiff_t i = 0; i < columns; i += LANES) {
            sort_at_offsets(keys + i, offsets, window, sorted, sorted + window);
            for (ptrdiff_t r = 0; r < wanted->width; r++)
                v_store(band + r * rank_pitch + i, sorted[wanted->first + r]);
        }
    }
    return FM_OK;
}

#endif
