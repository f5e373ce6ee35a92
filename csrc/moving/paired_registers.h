/* Medians of short, odd windows of 64-bit keys, where a vector has few lanes. Zipping two loads
 * parts even positions from odd ones. The windows at 2k and 2k + 1 share all samples but one each,
 * so the middle two of those are found once, and each window clamps its own sample between them. */
#ifndef FM_MOVING_PAIRED_REGISTERS_H
#define FM_MOVING_PAIRED_REGISTERS_H

#include "moving/registers.h"
#include "tiles/keys.h"

/* Of an even count of keys. */
ALWAYS_INLINE void middle_two(vec *v, int count, vec *low, vec *high) {
    if (count == 8) { /* neither the extremes nor their runners-up need sorting */
        sort_network(v, 4), sort_network(v + 4, 4);
        *low = v_max(v_max(v_min(v[0], v[7]), v_min(v[1], v[6])),
                     v_max(v_min(v[2], v[5]), v_min(v[3], v[4])));
        *high = v_min(v_min(v_max(v[0], v[7]), v_max(v[1], v[6])),
                      v_min(v_max(v[2], v[5]), v_max(v[3], v[4])));
        return;
    }
    sort_network(v, count);
    *low = v[count / 2 - 1], *high = v[count / 2];
}

ALWAYS_INLINE bool paired_medians_as(const key *keys, int window, ptrdiff_t outputs, key *out) {
    vec sums[2] = {v_set(0), v_set(0)};
    for (ptrdiff_t start = 0, last = outputs - 2 * LANES; start < outputs; start += 2 * LANES) {
        const ptrdiff_t i = smaller(start, last);
        vec v[REGISTER_WINDOW + 1], low, high;
        UNROLL
        for (int j = 0; j < window; j += 2) {
            const vec a = v_load(keys + i + j), b = v_load(keys + i + j + LANES);
            v[j] = v_zip_low(a, b), v[j + 1] = v_zip_high(a, b);
            if (j == 0)
                sums[0] = v_add(sums[0], a), sums[1] = v_add(sums[1], b);
        }
        prefetch_ahead(keys + i, REGISTER_STORES_AHEAD);
        prefetch_ahead(out + i, REGISTER_STORES_AHEAD);
        middle_two(v + 1, window - 1, &low, &high);
        const vec even = v_max(low, v_min(high, v[0])), odd = v_max(low, v_min(high, v[window]));
        v_store(out + i, v_zip_low(even, odd));
        v_store(out + i + LANES, v_zip_high(even, odd));
    }
    const vec sum = v_add(sums[0], sums[1]);
    return count_ones(m_bits(v_equal(sum, sum))) == LANES && !any_nan(keys + outputs, window - 1);
}

/* For at least two vectors of outputs. Returns false, with wrong results, if there may be a NaN. */
static bool paired_medians(const key *keys, ptrdiff_t window, ptrdiff_t outputs, key *out) {
    return window == 3   ? paired_medians_as(keys, 3, outputs, out)
           : window == 5 ? paired_medians_as(keys, 5, outputs, out)
           : window == 7 ? paired_medians_as(keys, 7, outputs, out)
                         : paired_medians_as(keys, 9, outputs, out);
}

#endif
