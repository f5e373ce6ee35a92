/* What the two ways to keep a stream's channels share: their rows, and their results. */
#ifndef FM_MOVING_CHANNEL_ROWS_H
#define FM_MOVING_CHANNEL_ROWS_H

#include "tiles/results.h"

#define CONVERTED_SAMPLES (32 * LANES) /* at a time */

typedef struct {
    key keys[CONVERTED_SAMPLES], low[CONVERTED_SAMPLES], high[CONVERTED_SAMPLES];
    double fractions[CONVERTED_SAMPLES], results[CONVERTED_SAMPLES];
    uint8_t blanks[CONVERTED_SAMPLES];
} sample_batch;

/* Where a window stands before a row enters it. */
typedef struct {
    ptrdiff_t length, slot;
} ring_place;

static inline ring_place place_in_ring(const fm_channels *channels) {
    const int64_t window = channels->settings.window, pushed = channels->pushed;
    return (ring_place){(ptrdiff_t)(pushed < window ? pushed : window),
                        (ptrdiff_t)(pushed % window)};
}

static inline ring_place next_place(ring_place at, ptrdiff_t window) {
    return (ring_place){at.length + (at.length < window), at.slot + 1 == window ? 0 : at.slot + 1};
}

static inline ptrdiff_t slot_of_row(ring_place at, ptrdiff_t row) {
    return (at.slot + row) % at.length;
}

/* Turns the batch's elements into keys. Returns whether any is NaN. */
static bool make_batch_keys(fm_dtype dtype, sample_batch *batch, ptrdiff_t count) {
    fm_array source;
    source.dtype = dtype, source.swapped = false;
    return make_keys(&source, batch->keys, count);
}

static inline void store_element(char *to, fm_dtype dtype, key value) {
    store_key(to, key_of_bits(element_of_key(value, sign_flip(dtype), is_folded(dtype))));
}

static void make_batch_results(const fm_channels *channels, const wanted_ranks *wanted,
                               sample_batch *batch, ptrdiff_t count, void *results) {
    make_results((result_format){channels->dtype, channels->result_dtype, channels->settings.rule},
                 wanted, (ranked_keys){batch->low, batch->high}, count, results);
}

static inline wanted_ranks own_ranks_in(sample_batch *batch) {
    return (wanted_ranks){.width = 2, .fractions = batch->fractions, .blanks = batch->blanks};
}

#endif
