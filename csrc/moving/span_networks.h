/* Short windows of any sizes: each takes a lane, is padded to the longest there, and is sorted. */
#ifndef FM_MOVING_SPAN_NETWORKS_H
#define FM_MOVING_SPAN_NETWORKS_H

#include "moving/span_batch.h"
#include "sorting/bitonic.h"
#include "tiles/transpose.h"

#define LONGEST_SPAN_NETWORK 64

ALWAYS_INLINE void load_padded(char *const *windows, vec sizes, int row, vec *to) {
    char *from[LANES];
    UNROLL
    for (int l = 0; l < LANES; l++)
        from[l] = windows[l] + row * KEY_SIZE;
    key square[GROUP_LANES * LANES];
    move_square(from, 0, square, LANES, true);
    UNROLL
    for (int j = 0; j < GROUP_LANES; j++)
        to[j] =
            v_select(v_less(v_set(row + j), sizes), v_load(square + j * LANES), v_set(KEY_HIGHEST));
}

ALWAYS_INLINE void sort_padded(char *const *windows, vec sizes, int rows, vec *sorted) {
    vec v[LARGEST_NETWORK];
    UNROLL
    for (int row = 0; row < rows; row += GROUP_LANES)
        load_padded(windows, sizes, row, v + row);
    sort_network(v, rows);
    copy_vectors(sorted, v, rows);
}

/* LONGEST_SPAN_NETWORK keys may be read from the start of any window. */
static void sort_short_spans(const key *keys, const span_batch *spans, line_batch *batch) {
    vec sorted[LONGEST_SPAN_NETWORK], loaded[LONGEST_SPAN_NETWORK], spare[LONGEST_SPAN_NETWORK];
    ptrdiff_t offsets[LONGEST_SPAN_NETWORK];
    key sizes[BATCH], *low = batch->low, *high = batch->high;
    list_consecutive_offsets(LONGEST_SPAN_NETWORK, offsets);
    for (ptrdiff_t at = 0; at < round_up(spans->count, LANES); at++)
        sizes[at] = spans->sizes[at];
    for (ptrdiff_t at = 0; at < spans->count; at += LANES) {
        char *windows[LANES];
        int32_t longest = 0;
        UNROLL
        for (int l = 0; l < LANES; l++) {
            windows[l] = (char *)(keys + spans->firsts[at + l]);
            longest = spans->sizes[at + l] > longest ? spans->sizes[at + l] : longest;
        }
        const vec own_sizes = v_load(sizes + at);
        if (longest <= 8) {
            sort_padded(windows, own_sizes, 8, sorted);
        } else if (longest <= 16) {
            sort_padded(windows, own_sizes, 16, sorted);
        } else {
            for (int row = 0; row < round_up(longest, 8); row += GROUP_LANES)
                load_padded(windows, own_sizes, row, loaded + row);
            sort_at_offsets((const key *)loaded, offsets, round_up(longest, 8), sorted, spare);
        }
        UNROLL
        for (int l = 0; l < LANES; l++) {
            low[at + l] = load_key((const key *)(sorted + spans->lows[at + l]) + l);
            high[at + l] = load_key((const key *)(sorted + spans->highs[at + l]) + l);
        }
    }
}

#endif
