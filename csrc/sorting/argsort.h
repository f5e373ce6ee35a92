/* Sorts a list of indices by their keys. */
#ifndef FM_SORTING_ARGSORT_H
#define FM_SORTING_ARGSORT_H

#include "sorting/cells.h"

#define MOST_COMPARED 64

/* Each key's place is the number of lower keys, and of its copies before it. None is NaN. */
static void argsort_by_comparing(const key *keys, uint64_t *items, ptrdiff_t count) {
    key listed[MOST_COMPARED + LANES];
    uint64_t given[MOST_COMPARED];
    uint8_t copies[MOST_COMPARED] = {0};
    for (ptrdiff_t i = 0; i < count; i++)
        given[i] = items[i], listed[i] = keys[index_of_item(items[i])];
    v_store(listed + count, v_set(KEY_HIGHEST));
    for (ptrdiff_t i = 0; i < count; i++) {
        counter lower = c_zero();
        for (ptrdiff_t j = 0; j < count; j += LANES)
            lower = c_add(lower, v_less(v_load(listed + j), v_set(listed[i])));
        const ptrdiff_t place = c_total(lower);
        items[place + copies[place]++] = given[i];
    }
}

/* Stable. Cells save wide keys some passes, unless the list is too long for the cache,
 * or there is no memory for them. */
static void argsort(const key *keys, uint64_t *items, uint64_t *spare, ptrdiff_t count,
                    workspace *space) {
    const uint32_t *order = NULL;
    if (count <= MOST_COMPARED) {
        argsort_by_comparing(keys, items, count);
        return;
    }
    if (KEY_BITS > 16 && count <= 1 << 16) {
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
