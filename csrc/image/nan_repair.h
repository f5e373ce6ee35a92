/* A NaN spoils only the medians of the small boxes that hold it. These are mended afterwards. */
#ifndef FM_IMAGE_NAN_REPAIR_H
#define FM_IMAGE_NAN_REPAIR_H

#include "image/shared_rows.h"
#include "sorting/bitonic.h"
#include "tiles/keys.h"
#include "tiles/ranks.h"

#define MENDED_WINDOW 25

typedef struct {
    ptrdiff_t side, channels;
    bool omit_nan;
    ptrdiff_t ranks[MENDED_WINDOW + 1]; /* by count of numbers; -1 where the result is NaN */
    ptrdiff_t packed[MENDED_WINDOW];    /* the offsets of consecutive vectors */
} mender;

static mender mender_for(const fm_filter *filter, ptrdiff_t side, ptrdiff_t channels) {
    mender made = {.side = side, .channels = channels, .omit_nan = filter->omit_nan};
    for (ptrdiff_t count = 0; count <= side * side; count++)
        made.ranks[count] = count < filter->min_count ? -1 : position_in(filter->rule, count).rank;
    list_consecutive_offsets(side * side, made.packed);
    return made;
}

#ifdef KEY_IS_FLOAT
static inline uint64_t lanes_not_in(mask numbers) { return m_bits(m_not(numbers)); }

/* Mends one vector of medians. */
ALWAYS_INLINE void mend_vector(const mender *how, int side, const key *keys, ptrdiff_t pitch,
                               key *out) {
    const int window = side * side;
    vec samples[MENDED_WINDOW], sorted[MENDED_WINDOW], spare[MENDED_WINDOW], numbers = v_set(0);
    UNROLL
    for (int j = 0; j < window; j++) {
        const vec sample = v_load(keys + j / side * pitch + j % side * how->channels);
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
    sort_at_offsets((const key *)samples, how->packed, window, sorted, spare);
    for (; spoilt; spoilt &= spoilt - 1) {
        const ptrdiff_t l = lowest_one(spoilt), rank = how->ranks[(int)counts[l]];
        if (rank >= 0)
            out[l] = ((const key *)sorted)[rank * LANES + l];
    }
}

/* The strip has LANES columns or more. Returns about how many needed mending. */
static ptrdiff_t mend_strip(const mender *how, box_strip strip) {
    const ptrdiff_t reach = (how->side - 1) * how->channels, width = strip.columns + reach;
    ptrdiff_t total = 0;
    for (ptrdiff_t start = 0, mended = 0; start < width; start += LANES) {
        const ptrdiff_t i = smaller(start, width - LANES);
        mask numbers = v_equal(v_set(0), v_set(0));
        for (ptrdiff_t row = 0; row < strip.rows + how->side - 1; row++) {
            const vec samples = v_load(strip.keys + row * strip.pitch + i);
            numbers = m_and(numbers, v_equal(samples, samples));
        }
        const uint64_t nans = lanes_not_in(numbers);
        if (!nans)
            continue;
        const ptrdiff_t end = smaller(i + highest_one(nans) + 1, strip.columns);
        for (mended = larger(mended, i + lowest_one(nans) - reach); mended < end;
             mended += LANES, total += LANES)
            for (ptrdiff_t row = 0, at = smaller(mended, strip.columns - LANES); row < strip.rows;
                 row++) {
                const key *keys = strip.keys + row * strip.pitch + at;
                key *out = strip.out + row * strip.out_pitch + at;
                if (how->side == 3)
                    mend_vector(how, 3, keys, strip.pitch, out);
                else
                    mend_vector(how, 5, keys, strip.pitch, out);
            }
    }
    return total;
}
#else
static inline ptrdiff_t mend_strip(const mender *how, box_strip strip) {
    return (void)how, (void)strip, 0;
}
#endif

#endif
