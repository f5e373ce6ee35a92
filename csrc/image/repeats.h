/* Whole-number taps repeat their samples, which makes the weighted filter a rank filter. On narrow
 * lanes: sort each sample once, and search among them, counting repeats in the key's own type.
 * All the repeats together are at most 255 for 8 bits and else 65535, so no count wraps or rounds.
 */
#ifndef FM_IMAGE_REPEATS_H
#define FM_IMAGE_REPEATS_H

#include "image/geometry.h"
#include "sorting/bitonic.h"
#include "tiles/results.h"

typedef struct {
    const key *keys;
    const ptrdiff_t *offsets;
    const vec *repeats, *sorted;
    vec *spare;
    ptrdiff_t taps;
    ptrdiff_t first, count; /* the places among the sorted samples where an answer can lie */
} repeated_window;

static vec key_of_rank(const repeated_window *window, vec rank) {
    const vec zero = v_set(0), *left = window->sorted + window->first;
    const ptrdiff_t taps = window->taps;
    for (ptrdiff_t count = window->count, half; count > 1; count = half, left = window->spare) {
        half = (count + 1) / 2;
        const vec bound = left[half - 1];
        vec up_to[2] = {zero, zero};
        for (ptrdiff_t j = 0; j < taps; j += 2) {
            UNROLL
            for (int k = 0; k < 2; k++) {
                const mask counts = v_at_most(v_load(window->keys + window->offsets[j + k]), bound);
                up_to[k] = v_add(up_to[k], v_keep_if(counts, window->repeats[j + k]));
            }
        }
        const mask in_lower = v_less(rank, v_add(up_to[0], up_to[1]));
        for (ptrdiff_t i = 0; i < half; i++)
            window->spare[i] = v_select(in_lower, left[i], left[count - half + i]);
    }
    return left[0];
}

/* A rank comes soonest if the lowest samples have the most repeats, and latest if the fewest. */
static void narrow_search(repeated_window *window, const vec *sorted_repeats,
                          const wanted_ranks *wanted) {
    const key *ascending = (const key *)sorted_repeats;
    const ptrdiff_t last_tap = window->taps - 1;
    ptrdiff_t first = 0, last = 0;
    for (ptrdiff_t sum = 0; first < last_tap; first++)
        if ((sum += (ptrdiff_t)ascending[(last_tap - first) * LANES]) > wanted->first)
            break;
    for (ptrdiff_t sum = 0; last < last_tap; last++)
        if ((sum += (ptrdiff_t)ascending[last * LANES]) >= wanted->first + wanted->width)
            break;
    window->first = first;
    window->count = last - first + 1;
}

static fm_status rank_with_repeats(const key *keys, const tile_shape *shape,
                                   const wanted_ranks *wanted, bool wants_next, ranked_keys picked,
                                   workspace *space) {
    ptrdiff_t taps = 0;
    for (ptrdiff_t r = 0; r < shape->run_count; r++)
        taps += shape->runs[r].length;
    vec *sorted = reserve(space, BUFFER_SORT, 4 * (taps + 1), sizeof(vec));
    if (!sorted)
        return FM_NO_MEMORY;
    vec *spare = sorted + taps, *repeats = spare + taps;
    ptrdiff_t *offsets = (ptrdiff_t *)(repeats + taps + 1);
    for (ptrdiff_t r = 0, tap = 0; r < shape->run_count; r++)
        for (ptrdiff_t j = 0; j < shape->runs[r].length; j++)
            repeats[tap++] = v_set((key)shape->runs[r].repeats);
    list_consecutive_offsets(taps, offsets);
    sort_at_offsets((const key *)repeats, offsets, taps, sorted, spare);
    repeated_window window = {NULL, offsets, repeats, sorted, spare, taps, 0, 0};
    narrow_search(&window, sorted, wanted);
    list_offsets(shape, false, offsets);
    offsets[taps] = offsets[0]; /* taps go in pairs */
    repeats[taps] = v_set(0);

    for (ptrdiff_t row = 0; row < shape->rows; row++)
        for (ptrdiff_t i = 0; i < shape->pixels * shape->channels; i += LANES) {
            const ptrdiff_t output = row * shape->output_pitch + i;
            key ranks[LANES];
            for (int l = 0; wanted->ranks && l < LANES; l++)
                ranks[l] = (key)wanted->ranks[output + l];
            const vec rank = wanted->ranks ? v_load(ranks) : v_set((key)wanted->first);
            window.keys = keys + row * shape->pitch + i;
            sort_at_offsets(window.keys, offsets, taps, sorted, spare);
            v_store(picked.low + output, key_of_rank(&window, rank));
            if (wants_next)
                v_store(picked.high + output, key_of_rank(&window, v_add(rank, v_set(1))));
        }
    return FM_OK;
}

#endif
