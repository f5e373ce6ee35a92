/* The two-heap method: O(log w) a step on any input. */
#ifndef FM_MOVING_HEAP_H
#define FM_MOVING_HEAP_H

#include "moving/heap_pair.h"
#include "tiles/results.h"

static fm_status heap_on_line(const key *samples, ptrdiff_t outputs, ptrdiff_t window,
                              const wanted_ranks *wanted, ranked_keys picked, workspace *space) {
    int64_t *memory = reserve(space, BUFFER_KERNEL, window + HEAP_ARITY, HEAP_SLOT_BYTES);
    if (!memory)
        return FM_NO_MEMORY;
    heap_pair heaps = empty_heaps(memory, window);
    for (ptrdiff_t slot = 0; slot < window; slot++) {
        if (cancelled_at(space->cancel, slot))
            return FM_CANCELLED;
        heap_push(&heaps, UPPER_HEAP, order_of_key(samples[slot]), (uint32_t)slot);
    }

    for (ptrdiff_t i = 0, slot = 0;; i++, slot = slot + 1 == window ? 0 : slot + 1) {
        for (ptrdiff_t size = rank_of_output(wanted, i) + 1; heaps.sizes[LOWER_HEAP] != size;) {
            if (*space->cancel)
                return FM_CANCELLED;
            shift_root(&heaps, heaps.sizes[LOWER_HEAP] > size ? LOWER_HEAP : UPPER_HEAP);
        }
        picked.low[i] = key_of_order(~heaps.orders[heaps.room]);
        picked.high[i] = key_of_order(heaps.orders[0]);
        if (i + 1 == outputs)
            return FM_OK;
        if (cancelled_at(space->cancel, i))
            return FM_CANCELLED;
        replace_in_heaps(&heaps, (uint32_t)slot, order_of_key(samples[i + window]));
    }
}

#endif
