/* Any ranks of a middle-sized window, a column of the image in each lane. A box feeds its sorted
 * rows to the merge engine, which shares work down the column only. Other windows are sorted. */
#ifndef FM_IMAGE_SLABS_H
#define FM_IMAGE_SLABS_H

#include "image/geometry.h"
#include "moving/merge.h"
#include "moving/registers.h"

static fm_status rank_by_slabs(const key *keys, const tile_shape *shape, const wanted_ranks *wanted,
                               key *band, ptrdiff_t rank_pitch, workspace *space) {
    const bool in_registers = shape->window <= REGISTER_WINDOW;
    const ptrdiff_t steps = shape->is_box && !in_registers ? shape->height : 1;
    const ptrdiff_t slab = shape->window / steps, slab_rows = shape->rows + steps - 1;
    const ptrdiff_t columns = shape->pixels * shape->channels;
    vec *slabs = reserve(space, BUFFER_SORT, (steps > 1 ? slab_rows + 2 : 3) * slab, sizeof(vec));
    if (!slabs)
        return FM_NO_MEMORY;
    ptrdiff_t *offsets = (ptrdiff_t *)slabs;
    vec *spare = slabs + slab;
    slabs += 2 * slab;
    list_offsets(shape, steps > 1, offsets);

    if (steps > 1) {
        merge_engine engine;
        RETURN_IF_FAILED(prepare_merge(&engine, slab, steps, wanted, space));
        for (ptrdiff_t i = 0; i < shape->output_pitch; i += LANES) {
            for (ptrdiff_t row = 0; row < slab_rows; row++)
                sort_at_offsets(keys + row * shape->pitch + i, offsets, slab, slabs + row * slab,
                                spare);
            merge_on_lanes(&engine, slabs, shape->rows, band + i, shape->output_pitch, rank_pitch);
        }
        return FM_OK;
    }
    for (ptrdiff_t row = 0; row < shape->rows; row++) {
        const key *from = keys + row * shape->pitch;
        key *to = band + row * shape->output_pitch;
        if (in_registers)
            window_in_registers(from, offsets, slab, shape->output_pitch, wanted, to, rank_pitch);
        for (ptrdiff_t i = 0; !in_registers && i < columns; i += LANES) {
            sort_at_offsets(from + i, offsets, slab, slabs, spare);
            for (ptrdiff_t r = 0; r < wanted->width; r++)
                v_store(to + r * rank_pitch + i, slabs[wanted->first + r]);
        }
    }
    return FM_OK;
}

#endif
