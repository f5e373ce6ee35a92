/* The lowest or highest rank of a window, by doubling: O(log w) on vectors, along any axis. */
#ifndef FM_MOVING_EXTREMES_H
#define FM_MOVING_EXTREMES_H

#include "simd/simd.h"
#include "tiles/ranks.h"

/* Makes keys[i] the extreme of keys[i + j * step] for j in [0, window). Returns how many of the
 * `size` keys have such a window. */
static ptrdiff_t fold_extremes(key *keys, ptrdiff_t size, ptrdiff_t step, ptrdiff_t window,
                               bool highest) {
    for (ptrdiff_t covered = 1; covered < window; covered *= 2) {
        const ptrdiff_t shift = smaller(covered, window - covered) * step;
        size -= shift;
        for (ptrdiff_t i = 0; i < size; i += LANES) {
            const vec a = v_load(keys + i), b = v_load(keys + i + shift);
            v_store(keys + i, highest ? v_max(a, b) : v_min(a, b));
        }
    }
    return size;
}

#endif
