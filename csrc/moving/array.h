/* The sorted-array method, the fastest there is for short windows. */
#ifndef FM_MOVING_ARRAY_H
#define FM_MOVING_ARRAY_H

#include "moving/leaf.h"
#include "moving/sorted_lanes.h"
#include "sorting/bitonic.h"
#include "tiles/lookahead.h"
#include "tiles/results.h"

/* One stretch of signal in each lane. */
static fm_status array_on_lanes(const vec *samples, ptrdiff_t rows, ptrdiff_t window,
                                const wanted_ranks *wanted, vec *band, ptrdiff_t pitch,
                                workspace *space) {
    vec *sorted = reserve(space, BUFFER_KERNEL, window + 1, sizeof(vec));
    if (!sorted)
        return FM_NO_MEMORY;
    const vec highest = v_set(KEY_HIGHEST);
    const ptrdiff_t first = wanted->first, width = wanted->width;
    for (ptrdiff_t i = 0; i <= window; i++)
        sorted[i] = highest;
    for (ptrdiff_t i = 0; i < window - 1; i++)
        replace_in_lanes(sorted, i + 1, highest, samples[i]);
    for (ptrdiff_t row = 0; row < rows; row++) {
        replace_in_lanes(sorted, window, row ? samples[row - 1] : highest,
                         samples[row + window - 1]);
        band[row] = sorted[first];
        for (ptrdiff_t r = 1; r < width; r++)
            band[r * pitch + row] = sorted[first + r];
    }
    return FM_OK;
}

/* Up to this window, the samples that eight windows share are few enough for registers. Sorting
 * them afresh takes fewer steps than eight sweeps. */
#define SHARED_WINDOW (LARGEST_NETWORK + LEAF_OUTPUTS)

/* One stretch of signal in each lane, eight windows a step. */
static void shared_array_on_lanes(const vec *samples, ptrdiff_t rows, ptrdiff_t window,
                                  const wanted_ranks *wanted, key *band, ptrdiff_t pitch,
                                  lookahead ahead) {
    const ptrdiff_t unshared = LEAF_OUTPUTS - 1, shared = window - unshared;
    const ptrdiff_t by_network = smaller(shared, LARGEST_NETWORK);
    const vec highest = v_set(KEY_HIGHEST);
    vec padded[SHARED_WINDOW + LEAF_OUTPUTS], *sorted = padded + unshared;
    ptrdiff_t offsets[LARGEST_NETWORK];
    for (ptrdiff_t i = 0; i < LARGEST_NETWORK; i++)
        offsets[i] = (unshared + i) * LANES;
    for (ptrdiff_t i = 0; i < unshared; i++) {
        padded[i] = v_set(KEY_LOWEST);
        sorted[shared + i] = highest;
    }
    for (ptrdiff_t row = 0; row < rows; row += LEAF_OUTPUTS) {
        fetch_next(&ahead.input, LEAF_OUTPUTS * VECTOR_BYTES);
        sort_at_offsets((const key *)(samples + row), offsets, by_network, sorted, NULL);
        if (shared > by_network) {
            sorted[by_network] = highest;
            replace_in_lanes(sorted, shared, highest, samples[row + window - 1]);
        }
        fetch_next(&ahead.output, LEAF_OUTPUTS * VECTOR_BYTES);
        finish_leaf(padded + wanted->first, samples + row, window, wanted->width,
                    band + row * LANES, LANES, pitch);
    }
}

/* Windows that share little: each of `lanes` is sorted, as two halves, by itself. */
static fm_status sort_each_window(const key *keys, ptrdiff_t lanes, ptrdiff_t window,
                                  const wanted_ranks *wanted, key *band, ptrdiff_t pitch,
                                  workspace *space) {
    vec *sorted = reserve(space, BUFFER_SORT, window, 2 * sizeof(vec) + sizeof(ptrdiff_t));
    if (!sorted)
        return FM_NO_MEMORY;
    ptrdiff_t *offsets = (ptrdiff_t *)(sorted + 2 * window);
    const ptrdiff_t half = (window + 1) / 2;
    for (ptrdiff_t j = 0; j < window; j++)
        offsets[j] = j * lanes;
    for (ptrdiff_t l = 0; l < lanes; l += LANES) {
        sort_at_offsets(keys + l, offsets, half, sorted, sorted + window);
        sort_at_offsets(keys + l, offsets + half, window - half, sorted + half, sorted + window);
        for (ptrdiff_t r = 0; r < wanted->width; r++)
            pick_from_halves(sorted, half, sorted + half, window - half, wanted->first + r,
                             band + r * pitch + l);
    }
    return FM_OK;
}

/* The index of the first of `count` sorted keys that is not below `value`, which is among them. */
static inline ptrdiff_t find_key(const key *sorted, ptrdiff_t count, key value) {
    ptrdiff_t index = 0;
    for (; count > 1; count -= count / 2)
        index += sorted[index + count / 2 - 1] < value ? count / 2 : 0;
    return index;
}

static int compare_keys(const void *a, const void *b) {
    return (load_key(a) > load_key(b)) - (load_key(a) < load_key(b));
}

/* The scalar kernel: find the leaving sample, and slide its hole to where the new one belongs.
 * Sentinels at both ends stop the slide. */
static fm_status array_on_line(const key *samples, ptrdiff_t outputs, ptrdiff_t window,
                               const wanted_ranks *wanted, ranked_keys picked, workspace *space) {
    key *sorted = reserve(space, BUFFER_KERNEL, window + 2, sizeof(key));
    if (!sorted)
        return FM_NO_MEMORY;
    *sorted++ = KEY_LOWEST;
    memcpy(sorted, samples, (size_t)window * sizeof(key));
    qsort(sorted, (size_t)window, sizeof(key), compare_keys);
    sorted[window] = KEY_HIGHEST;

    for (ptrdiff_t i = 0;; i++) {
        ptrdiff_t rank = rank_of_output(wanted, i);
        picked.low[i] = sorted[rank];
        picked.high[i] = sorted[rank + 1];
        if (i + 1 == outputs)
            return FM_OK;
        if (*space->cancel)
            return FM_CANCELLED;
        key entering = samples[i + window], *hole = sorted + find_key(sorted, window, samples[i]);
        for (; hole[1] < entering; hole++)
            hole[0] = hole[1];
        for (; entering < hole[-1]; hole--)
            hole[0] = hole[-1];
        *hole = entering;
    }
}

#endif
