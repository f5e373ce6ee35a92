/* Windows of up to nine samples, held in registers. Shifted loads put a window in each lane, so
 * nothing is transposed. */
#ifndef FM_MOVING_REGISTERS_H
#define FM_MOVING_REGISTERS_H

#include "sorting/networks.h"
#include "tiles/ranks.h"

#define REGISTER_WINDOW FM_MAX_REGISTER_WINDOW

/* Far enough to reach the tile after this one, when this one is the caller's own memory. */
#define REGISTER_TILE_BYTES 8192
#define REGISTER_STORES_AHEAD 2048 /* bytes that hide a trip to memory */

ALWAYS_INLINE vec median_of_nine(vec *v) {
    sort_network(v, 3);
    sort_network(v + 3, 3);
    sort_network(v + 6, 3);
    return median_of_triples(v, v + 3, v + 6);
}

ALWAYS_INLINE void rank_in_registers(const key *keys, const ptrdiff_t *offsets, int window,
                                     bool is_median, ptrdiff_t outputs, ptrdiff_t first,
                                     ptrdiff_t width, key *band, ptrdiff_t pitch) {
    const key *taps[REGISTER_WINDOW];
    UNROLL
    for (int j = 0; j < window; j++)
        taps[j] = keys + offsets[j];
    const ptrdiff_t last = larger(outputs - LANES, 0);
    for (ptrdiff_t start = 0; start < outputs; start += LANES) {
        const ptrdiff_t i = smaller(start, last);
        vec v[REGISTER_WINDOW];
        UNROLL
        for (int j = 0; j < window; j++)
            v[j] = v_load(taps[j] + i);
        prefetch_ahead(taps[0] + i, REGISTER_TILE_BYTES);
        prefetch_ahead(band + i, REGISTER_STORES_AHEAD);
        if (is_median && window == 9) {
            v_store(band + i, median_of_nine(v));
            continue;
        }
        sort_network(v, window);
        UNROLL
        for (int rank = 0; rank < window; rank++) {
            if (is_median && (rank == (window - 1) / 2 || rank == window / 2))
                v_store(band + (rank - (window - 1) / 2) * pitch + i, v[rank]);
            else if (!is_median && rank >= first && rank < first + width)
                v_store(band + (rank - first) * pitch + i, v[rank]);
        }
    }
}

/* The window of output i is keys[i + offsets[j]]. Given LANES outputs or more, this touches
 * nothing past the last one. */
static void window_in_registers(const key *keys, const ptrdiff_t *offsets, ptrdiff_t window,
                                ptrdiff_t outputs, const wanted_ranks *wanted, key *band,
                                ptrdiff_t pitch) {
    const ptrdiff_t first = wanted->first, width = wanted->width;
#define MEDIAN(n) rank_in_registers(keys, offsets, n, true, outputs, 0, 0, band, pitch)
#define ANY_RANKS(n) rank_in_registers(keys, offsets, n, false, outputs, first, width, band, pitch)
    if (first == (window - 1) / 2 && first + width - 1 == window / 2) {
        switch (window) { CASES_TO_9(MEDIAN); }
    } else {
        switch (window) { CASES_TO_9(ANY_RANKS); }
    }
#undef MEDIAN
#undef ANY_RANKS
}

#endif
