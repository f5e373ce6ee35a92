/* Short windows of floats with NaNs among them. Each lane counts its numbers, sorts them ahead of
 * its NaNs, and picks the ranks that its count calls for. */
#ifndef FM_MOVING_GAPPED_REGISTERS_H
#define FM_MOVING_GAPPED_REGISTERS_H

#include "moving/registers.h"
#include "tiles/results.h"

/* For each rank, the most numbers with which a window still wants a lower one. */
typedef struct {
    key most_below[2][REGISTER_WINDOW], too_few;
} count_thresholds;

static count_thresholds thresholds_for(const fm_filter *filter, ptrdiff_t window) {
    count_thresholds found = {
        .too_few = (key)(larger(filter->min_count, filter->omit_nan ? 1 : window) - 1)};
    for (ptrdiff_t count = 1; count <= window; count++) {
        const rank_position at = position_in(filter->rule, count);
        for (int next = 0; next < 2; next++)
            for (ptrdiff_t rank = at.rank + (next && at.fraction > 0) + 1; rank < window; rank++)
                found.most_below[next][rank] = (key)count;
    }
    return found;
}

/* Only the lowest `ranks` can be wanted. */
ALWAYS_INLINE void rank_gapped(const key *keys, ptrdiff_t step, int window, int ranks,
                               ptrdiff_t outputs, count_thresholds limits, ranked_keys picked) {
    for (ptrdiff_t start = 0, last = larger(outputs - LANES, 0); start < outputs; start += LANES) {
        const ptrdiff_t i = smaller(start, last);
        vec v[REGISTER_WINDOW], count = v_set(0);
        UNROLL
        for (int j = 0; j < window; j++) {
            const vec own = v_load(keys + i + j * step);
            const mask is_number = v_equal(own, own);
            count = v_add(count, v_keep_if(is_number, v_set(1)));
            v[j] = v_select(is_number, own, v_set(KEY_HIGHEST));
        }
        prefetch_ahead(keys + i, REGISTER_TILE_BYTES);
        sort_network(v, window);
        vec low = v[0], high = v[0];
        UNROLL
        for (int rank = 1; rank < ranks; rank++) {
            low = v_select(v_less(v_set(limits.most_below[0][rank]), count), v[rank], low);
            high = v_select(v_less(v_set(limits.most_below[1][rank]), count), v[rank], high);
        }
        v_store(picked.low + i,
                v_select(v_less(v_set(limits.too_few), count), low, v_set((key)NAN)));
        v_store(picked.high + i, high);
    }
}

/* For a rule that does not interpolate. The two keys are equal where it takes no mean. */
static void gapped_in_registers(const fm_filter *filter, const key *keys, ptrdiff_t step,
                                ptrdiff_t window, ptrdiff_t outputs, ranked_keys picked) {
    const count_thresholds limits = thresholds_for(filter, window);
#define LOWER_HALF(n) rank_gapped(keys, step, n, n / 2 + 1, outputs, limits, picked)
#define ANY_RANK(n) rank_gapped(keys, step, n, n, outputs, limits, picked)
    if (window > 2 && limits.most_below[1][window / 2 + 1] == (key)window) {
        switch (window) { CASES_TO_9(LOWER_HALF); }
    } else {
        switch (window) { CASES_TO_9(ANY_RANK); }
    }
#undef LOWER_HALF
#undef ANY_RANK
}

#endif
