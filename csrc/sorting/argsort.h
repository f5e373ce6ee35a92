/* Sorts a list of indices by their keys. */
#ifndef FM_SORTING_ARGSORT_H
#define FM_SORTING_ARGSORT_H

#include "sorting/cells.h"

/* Stable. Cells save wide keys some passes, unless the list is too long for the cache,
 * or there is no memory for them. */
static void argsort(const key *keys, uint64_t *items, uint64_t *spare, ptrdiff_t count,
                    workspace *space) {
    const uint32_t *order = NULL;
    if (KEY_BITS > 16 && count > 64 && count <= 1 << 16) {
        key *listed = (key *)spare;
        for (ptrdiff_t i = 0; i < count; i++)
            listed[i] = keys[index_of_item(items[i])];
        order = order_tile((tile_keys){listed, 1, 1, count, count, count, count, NULL, 0}, space);
    }
    if (!order) {
        argsort_by_bits(keys, items, spare, count);
        return;
    }
    for (ptrdiff_t i = 0; i < count; i++)
        spare[i] = items[order[i]];
    memcpy(items, spare, (size_t)count * sizeof *items);
}

#endif
