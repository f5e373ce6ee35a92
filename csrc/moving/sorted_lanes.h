/* A sorted window in each lane. */
#ifndef FM_MOVING_SORTED_LANES_H
#define FM_MOVING_SORTED_LANES_H

#include "simd/simd.h"

/* Takes `leaving` out of each lane's sorted[0, count) and puts `entering` in, without a branch.
 * sorted[count] is the highest key. */
ALWAYS_INLINE void replace_in_lanes(vec *sorted, ptrdiff_t count, vec leaving, vec entering) {
    vec previous = v_set(KEY_LOWEST), current = sorted[0];
    for (ptrdiff_t i = 0; i < count; i++) {
        vec next = sorted[i + 1];
        vec closed_up = v_select(v_less(current, leaving), current, next);
        sorted[i] = v_max(previous, v_min(closed_up, entering));
        previous = closed_up;
        current = next;
    }
}

#endif
