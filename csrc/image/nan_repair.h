/* A NaN spoils only the 3x3 windows that hold it, so just those medians are worked out again. */
#ifndef FM_IMAGE_NAN_REPAIR_H
#define FM_IMAGE_NAN_REPAIR_H

#include "image/shared_rows.h"
#include "tiles/keys.h"
#include "tiles/ranks.h"

#define REPAIRED_WINDOW 9

typedef struct {
    ptrdiff_t channels;
    bool omit_nan;
    ptrdiff_t ranks[REPAIRED_WINDOW + 1]; /* by count of numbers; -1 where the result is NaN */
} nan_repair;

static nan_repair repair_for(const fm_filter *filter, ptrdiff_t channels) {
    nan_repair made = {.channels = channels, .omit_nan = filter->omit_nan};
    for (ptrdiff_t count = 0; count <= REPAIRED_WINDOW; count++)
        made.ranks[count] = count < filter->min_count ? -1 : position_in(filter->rule, count).rank;
    return made;
}

#ifdef KEY_IS_FLOAT
static inline uint64_t lanes_not_in(mask numbers) { return m_bits(m_not(numbers)); }

/* Repairs one vector of medians. */
ALWAYS_INLINE void repair_vector(const nan_repair *how, const key *keys, ptrdiff_t pitch,
                                 key *out) {
    const int window = REPAIRED_WINDOW;
    vec samples[REPAIRED_WINDOW], numbers = v_set(0);
    UNROLL
    for (int j = 0; j < window; j++) {
        const vec sample = v_load(keys + j / 3 * pitch + j % 3 * how->channels);
        const mask is_number = v_equal(sample, sample);
        samples[j] = v_select(is_number, sample, v_set(KEY_HIGHEST));
        numbers = v_add(numbers, v_keep_if(is_number, v_set(1)));
    }
    const mask is_whole = v_equal(numbers, v_set((key)window));
    uint64_t spoilt = lanes_not_in(is_whole);
    v_store(out, v_select(is_whole, v_load(out), v_set(NAN)));
    if (!spoilt || !how->omit_nan)
        return;
    key counts[LANES];
    v_store(counts, numbers);
    sort_network(samples, window);
    for (; spoilt; spoilt &= spoilt - 1) {
        const ptrdiff_t l = lowest_one(spoilt), rank = how->ranks[(int)counts[l]];
        if (rank >= 0)
            out[l] = ((const key *)samples)[rank * LANES + l];
    }
}

/* The strip has LANES columns or more. Returns about how many needed repair. */
static ptrdiff_t repair_strip(const nan_repair *how, box_strip strip) {
    const ptrdiff_t reach = 2 * how->channels, width = strip.columns + reach;
    ptrdiff_t total = 0;
    for (ptrdiff_t start = 0, repaired = 0; start < width; start += LANES) {
        const ptrdiff_t i = smaller(start, width - LANES);
        mask numbers = v_equal(v_set(0), v_set(0));
        for (ptrdiff_t row = 0; row < strip.rows + 2; row++) {
            const vec samples = v_load(strip.keys + row * strip.pitch + i);
            numbers = m_and(numbers, v_equal(samples, samples));
        }
        const uint64_t nans = lanes_not_in(numbers);
        if (!nans)
            continue;
        const ptrdiff_t end = smaller(i + highest_one(nans) + 1, strip.columns);
        for (repaired = larger(repaired, i + lowest_one(nans) - reach); repaired < end;
             repaired += LANES, total += LANES)
            for (ptrdiff_t row = 0, at = smaller(repaired, strip.columns - LANES); row < strip.rows;
                 row++) {
                const key *keys = strip.keys + row * strip.pitch + at;
                key *out = strip.out + row * strip.out_pitch + at;
                repair_vector(how, keys, strip.pitch, out);
            }
    }
    return total;
}
#else
static inline ptrdiff_t repair_strip(const nan_repair *how, box_strip strip) {
    return (void)how, (void)strip, 0;
}
#endif

#endif
