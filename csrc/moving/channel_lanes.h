/* A stream's channels across the lanes: a ring of rows, and each lane's window in sorted order,
 * where a gap (a NaN or a masked sample) is the highest key. */
#ifndef FM_MOVING_CHANNEL_LANES_H
#define FM_MOVING_CHANNEL_LANES_H

#include "moving/channel_rows.h"
#include "moving/sorted_lanes.h"

#if LANES > 32
typedef uint64_t lane_bits;
#elif LANES > 16
typedef uint32_t lane_bits;
#elif LANES > 8
typedef uint16_t lane_bits;
#else
typedef uint8_t lane_bits;
#endif

#define ALL_LANES (UINT64_MAX >> (64 - LANES))
/* Of the sorted windows that take a whole block before others do. */
#define CACHED_WINDOW_BYTES 24576
#define KNOWN_GAP_COUNTS 64

/* A group is the channels of one vector. */
typedef struct {
    const fm_channels *channels;
    ptrdiff_t window, groups;
    vec *sorted, *ring;          /* by group and rank, with one to spare; by slot and group */
    uint16_t *gaps, *nans;       /* in each channel's window; `nans` only for floats */
    lane_bits *masked, *has_gap; /* by slot and group; by group */

    /* In windows of `length`, by the number of gaps, if that bit of `known` is set. */
    ptrdiff_t length;
    uint64_t known;
    rank_position positions[KNOWN_GAP_COUNTS];
} channel_lanes;

static double bytes_on_lanes(const fm_channels *channels) {
    const double window = (double)channels->settings.window;
    const int counts = 1 + dtype_is_float(channels->dtype);
    return (double)divide_up(channels->count, LANES) *
           ((2 * window + 1) * VECTOR_BYTES + counts * LANES * 2 +
            (window + 1) * sizeof(lane_bits));
}

static void open_lanes(const fm_channels *channels, channel_lanes *lanes) {
    const ptrdiff_t window = channels->settings.window, groups = divide_up(channels->count, LANES);
    lanes->channels = channels, lanes->window = window, lanes->groups = groups;
    lanes->sorted = (vec *)channels->memory;
    lanes->ring = lanes->sorted + groups * (window + 1);
    lanes->gaps = (uint16_t *)(lanes->ring + groups * window);
    lanes->nans = lanes->gaps + groups * LANES;
    lanes->masked = (lane_bits *)(lanes->nans + dtype_is_float(channels->dtype) * groups * LANES);
    lanes->has_gap = lanes->masked + groups * window;
    lanes->length = 0, lanes->known = 0;
}

static inline rank_position position_with_gaps(channel_lanes *lanes, ptrdiff_t gaps) {
    if (gaps < KNOWN_GAP_COUNTS && lanes->known >> gaps & 1)
        return lanes->positions[gaps];
    const rank_position at =
        position_in(lanes->channels->settings.rule, larger(lanes->length - gaps, 1));
    if (gaps < KNOWN_GAP_COUNTS)
        lanes->positions[gaps] = at, lanes->known |= (uint64_t)1 << gaps;
    return at;
}

static inline uint64_t nan_lanes(fm_dtype dtype, const key *keys) {
#ifdef KEY_IS_FLOAT
    return (void)dtype, ~m_bits(v_equal(v_load(keys), v_load(keys))) & ALL_LANES;
#else
    uint64_t bits = 0;
    for (int l = 0; is_folded(dtype) && l < LANES; l++)
        bits |= (uint64_t)is_nan_key(keys[l]) << l;
    return bits;
#endif
}

/* Counts the gaps among a group's keys in or out, and makes them the highest key. */
static void count_gaps(const channel_lanes *lanes, ptrdiff_t group, uint64_t masked, int change,
                       key *keys) {
    const uint64_t nans = nan_lanes(lanes->channels->dtype, keys) & ~masked;
    uint64_t has_gap = lanes->has_gap[group];
    for (uint64_t left = masked | nans; left; left &= left - 1) {
        const int l = lowest_one(left);
        const ptrdiff_t channel = group * LANES + l;
        lanes->gaps[channel] = (uint16_t)(lanes->gaps[channel] + change);
        if (nans >> l & 1)
            lanes->nans[channel] = (uint16_t)(lanes->nans[channel] + change);
        has_gap = (has_gap & ~((uint64_t)1 << l)) | (uint64_t)(lanes->gaps[channel] > 0) << l;
        keys[l] = KEY_HIGHEST;
    }
    lanes->has_gap[group] = (lane_bits)has_gap;
}

/* `masked` has a flag for each of the keys, or is NULL. Returns the lanes that have a gap. */
ALWAYS_INLINE uint64_t enter_group(const channel_lanes *lanes, ptrdiff_t group, ring_place at,
                                   key *keys, const uint8_t *masked, bool may_have_nan) {
    const ptrdiff_t place = at.slot * lanes->groups + group;
    const bool is_full = at.length == lanes->window;
    vec *sorted = lanes->sorted + group * (lanes->window + 1);
    vec entering = v_load(keys), leaving = lanes->ring[place];
    lanes->ring[place] = entering;
    if (is_full && lanes->has_gap[group]) {
        key old[LANES];
        v_store(old, leaving);
        count_gaps(lanes, group, lanes->masked[place], -1, old);
        leaving = v_load(old), lanes->masked[place] = 0;
    }
    if (masked || may_have_nan) {
        const uint64_t bits = masked ? ~m_bits(m_zero_bytes(masked)) & ALL_LANES : 0;
        count_gaps(lanes, group, bits, 1, keys);
        entering = v_load(keys), lanes->masked[place] = (lane_bits)bits;
    }
    if (!is_full)
        leaving = sorted[at.length] = sorted[at.length + 1] = v_set(KEY_HIGHEST);
    replace_in_lanes(sorted, at.length + !is_full, leaving, entering);
    return lanes->has_gap[group];
}

/* Puts right the picks of the lanes with gaps, which have ranks of their own. */
static void pick_around_gaps(channel_lanes *lanes, ptrdiff_t first, ptrdiff_t count,
                             sample_batch *batch) {
    const fm_stream_settings *settings = &lanes->channels->settings;
    const bool has_nans = dtype_is_float(lanes->channels->dtype);
    for (ptrdiff_t start = 0; start < count; start += LANES) {
        const ptrdiff_t group = (first + start) / LANES;
        const key *sorted = (const key *)(lanes->sorted + group * (lanes->window + 1));
        for (uint64_t left = lanes->has_gap[group]; left; left &= left - 1) {
            const ptrdiff_t l = lowest_one(left), i = start + l, gaps = lanes->gaps[first + i];
            const rank_position at = position_with_gaps(lanes, gaps);
            batch->low[i] = sorted[at.rank * LANES + l];
            batch->high[i] = sorted[(at.rank + 1) * LANES + l];
            batch->fractions[i] = at.fraction;
            batch->blanks[i] = blank_of(lanes->length - gaps, has_nans ? lanes->nans[first + i] : 0,
                                        settings->omit_nan, settings->min_count);
        }
    }
}

/* Channels [first, first + count) of one row. */
static void push_row(channel_lanes *lanes, const fm_rows *block, ptrdiff_t row, ring_place at,
                     ptrdiff_t first, ptrdiff_t count, sample_batch *batch) {
    const fm_channels *channels = lanes->channels;
    const ptrdiff_t item = row * channels->count + first,
                    length = next_place(at, lanes->window).length;
    const ptrdiff_t last_group = (count - 1) / LANES * LANES;
    if (length != lanes->length)
        lanes->length = length, lanes->known = 0;
    v_store(batch->keys + last_group, v_set(0));
    memcpy(batch->keys, block->values + item * KEY_SIZE, (size_t)(count * KEY_SIZE));
    const bool has_nan = make_batch_keys(channels->dtype, batch, count);
    uint8_t *masked = block->masked ? batch->blanks : NULL;
    if (masked) {
        memset(masked + last_group, 0, LANES);
        memcpy(masked, block->masked + item, (size_t)count);
    }
#ifdef KEY_u16
    for (ptrdiff_t i = count; i < last_group + LANES; i++)
        batch->keys[i] = SIGN_BIT; /* as float16, the key 0 is a NaN */
#endif

    const rank_position usual = position_with_gaps(lanes, 0);
    uint64_t has_gap = 0;
    for (ptrdiff_t i = 0, group = first / LANES; i < count; i += LANES, group++) {
        has_gap |=
            enter_group(lanes, group, at, batch->keys + i, masked ? masked + i : NULL, has_nan);
        const vec *picked = lanes->sorted + group * (lanes->window + 1) + usual.rank;
        v_store(batch->low + i, picked[0]), v_store(batch->high + i, picked[1]);
    }
    if (!block->results)
        return;

    const uint8_t blank = blank_of(length, 0, true, channels->settings.min_count);
    wanted_ranks wanted = {.width = 1 + (usual.fraction > 0), .fraction = usual.fraction};
    if (has_gap || blank) {
        wanted = own_ranks_in(batch);
        for (ptrdiff_t i = 0; i < count; i++)
            batch->fractions[i] = usual.fraction, batch->blanks[i] = blank;
        pick_around_gaps(lanes, first, count, batch);
    }
    make_batch_results(channels, &wanted, batch, count,
                       block->results + item * dtype_size(channels->result_dtype));
    for (ptrdiff_t i = 0; block->too_few && i < count; i++)
        block->too_few[item + i] = wanted.blanks ? wanted.blanks[i] & BLANK_TOO_FEW : 0;
}

static void push_on_lanes(const fm_channels *channels, const fm_rows *block, ptrdiff_t first,
                          ptrdiff_t end, sample_batch *batch) {
    channel_lanes lanes;
    open_lanes(channels, &lanes);
    const ring_place start = place_in_ring(channels);
    const ptrdiff_t cached = CACHED_WINDOW_BYTES / ((lanes.window + 1) * VECTOR_BYTES);
    const ptrdiff_t step =
        block->rows > 1 ? smaller(larger(cached, 2) * LANES, CONVERTED_SAMPLES) : CONVERTED_SAMPLES;
    for (; first < end; first += step) {
        ring_place at = start;
        for (ptrdiff_t row = 0; row < block->rows; row++, at = next_place(at, lanes.window))
            push_row(&lanes, block, row, at, first, smaller(step, end - first), batch);
    }
}

static void samples_on_lanes(const fm_channels *channels, char *values, uint8_t *masked) {
    channel_lanes lanes;
    open_lanes(channels, &lanes);
    const ring_place at = place_in_ring(channels);
    const ptrdiff_t count = channels->count;
    const fm_dtype dtype = channels->dtype;
    for (ptrdiff_t row = 0; row < at.length; row++, values += count * KEY_SIZE, masked += count) {
        const ptrdiff_t place = slot_of_row(at, row) * lanes.groups;
        const key *keys = (const key *)(lanes.ring + place);
        for (ptrdiff_t i = 0; i < count; i++)
            store_element(values + i * KEY_SIZE, dtype, keys[i]);
        memset(masked, 0, (size_t)count);
        for (ptrdiff_t group = 0; group < lanes.groups; group++)
            for (uint64_t left = lanes.masked[place + group]; left; left &= left - 1)
                masked[group * LANES + lowest_one(left)] = 1;
    }
}

#endif
