/* A stream's channels one by one, in O(log w) for any sample. Each number in a channel's ring is on
 * the lower side of the wanted rank or the upper, and a tournament for each side finds the one
 * nearest to the other. As only the winners of whole leaves have nodes, this takes a fraction of
 * the memory of two heaps. */
#ifndef FM_MOVING_CHANNEL_TOURNAMENTS_H
#define FM_MOVING_CHANNEL_TOURNAMENTS_H

#include "moving/channel_rows.h"

#if KEY_BITS == 8
typedef uint64_t slot_bits;
#elif KEY_BITS == 16
typedef uint32_t slot_bits;
#else
typedef uint16_t slot_bits;
#endif
#define LEAF_SLOTS ((ptrdiff_t)(8 * sizeof(slot_bits)))

enum { LOWER_SIDE, UPPER_SIDE, MASKED_SLOTS }; /* a NaN is in none of these */

/* The highest strength wins, and then the highest seat, which is the slot plus 1. Zeros are nobody.
 */
#if KEY_BITS == 64
typedef struct {
    uint64_t strength, seat;
} entrant;

ALWAYS_INLINE entrant make_entrant(key_bits strength, size_t seat) {
    return (entrant){strength, seat};
}
ALWAYS_INLINE size_t seat_of(entrant a) { return (size_t)a.seat; }
ALWAYS_INLINE key_bits strength_of(entrant a) { return a.strength; }
ALWAYS_INLINE bool beats(entrant a, entrant b) {
    return (a.strength > b.strength) | ((a.strength == b.strength) & (a.seat > b.seat));
}
ALWAYS_INLINE entrant winner_of(entrant a, entrant b) {
    const uint64_t takes_a = 0 - (uint64_t)beats(a, b);
    return (entrant){a.strength > b.strength ? a.strength : b.strength,
                     b.seat ^ ((a.seat ^ b.seat) & takes_a)};
}
#else
typedef uint64_t entrant;

ALWAYS_INLINE entrant make_entrant(key_bits strength, size_t seat) {
    return (uint64_t)strength << 32 | seat;
}
ALWAYS_INLINE size_t seat_of(entrant a) { return (uint32_t)a; }
ALWAYS_INLINE key_bits strength_of(entrant a) { return (key_bits)(a >> 32); }
ALWAYS_INLINE bool beats(entrant a, entrant b) { return a > b; }
ALWAYS_INLINE entrant winner_of(entrant a, entrant b) { return a > b ? a : b; }
#endif

typedef struct {
    int32_t sizes[2], nans, counted;
    rank_position wanted; /* among `counted` numbers */
} channel_counts;

/* Node 1 of a side is its root, node n has children 2 n and 2 n + 1, and the leaves come last. */
typedef struct {
    channel_counts *counts;
    entrant *nodes[2];
    key_bits *ring; /* strengths on the lower side; those on the upper are their complements */
    slot_bits (*members)[3];
    size_t leaves;
} tournaments;

#define ORDER_FLIP (KEY_BITS > 16 ? SIGN_BIT : 0)

static inline key_bits strength_of_key(key value) {
    return (key_bits)((key_bits)order_of_key(value) ^ ORDER_FLIP);
}

static inline key key_of_strength(key_bits strength) {
    return key_of_order((int64_t)(key_bits)(strength ^ ORDER_FLIP));
}

static inline int64_t bytes_of_tournaments(ptrdiff_t window) {
    const int64_t leaf = 4 * sizeof(entrant) + LEAF_SLOTS * sizeof(key) + 3 * sizeof(slot_bits);
    return ((int64_t)sizeof(channel_counts) + divide_up(window, LEAF_SLOTS) * leaf + 7) / 8 * 8;
}

static inline tournaments tournaments_of(const fm_channels *channels, ptrdiff_t channel) {
    const ptrdiff_t window = channels->settings.window, leaves = divide_up(window, LEAF_SLOTS);
    channel_counts *counts =
        (channel_counts *)(channels->memory + channel * bytes_of_tournaments(window));
    entrant *nodes = (entrant *)(counts + 1);
    key_bits *ring = (key_bits *)(nodes + 4 * leaves);
    return (tournaments){counts,
                         {nodes, nodes + 2 * leaves},
                         ring,
                         (slot_bits(*)[3])(ring + leaves * LEAF_SLOTS),
                         (size_t)leaves};
}

static inline slot_bits bit_of_slot(size_t slot) {
    return (slot_bits)((slot_bits)1 << slot % LEAF_SLOTS);
}

ALWAYS_INLINE entrant entrant_at(const tournaments *own, int side, size_t slot) {
    return make_entrant((key_bits)(own->ring[slot] ^ (key_bits)-side), slot + 1);
}

/* The side's winner as the ring has it, or the far end of all strengths if there is none. */
ALWAYS_INLINE key_bits nearest_on(const tournaments *own, int side) {
    return (key_bits)(strength_of(own->nodes[side][1]) ^ (key_bits)-side);
}

ALWAYS_INLINE void join_side(const tournaments *own, int side, size_t slot) {
    entrant *nodes = own->nodes[side];
    const entrant joining = entrant_at(own, side, slot);
    own->members[slot / LEAF_SLOTS][side] |= bit_of_slot(slot);
    own->counts->sizes[side]++;
    for (size_t node = own->leaves + slot / LEAF_SLOTS; node && beats(joining, nodes[node]);
         node /= 2)
        nodes[node] = joining;
}

ALWAYS_INLINE void leave_side(const tournaments *own, int side, size_t slot) {
    entrant *nodes = own->nodes[side];
    const size_t leaf = slot / LEAF_SLOTS;
    size_t node = own->leaves + leaf;
    uint64_t left = own->members[leaf][side] ^= bit_of_slot(slot);
    own->counts->sizes[side]--;
    if (seat_of(nodes[node]) != slot + 1)
        return;
    entrant best = make_entrant(0, 0);
    for (; left; left &= left - 1)
        best = winner_of(best, entrant_at(own, side, leaf * LEAF_SLOTS + (size_t)lowest_one(left)));
    for (nodes[node] = best; node > 1 && seat_of(nodes[node / 2]) == slot + 1; node /= 2)
        nodes[node / 2] = best = winner_of(best, nodes[node ^ 1]);
}

ALWAYS_INLINE void enter_tournaments(const tournaments *own, const fm_channels *channels,
                                     ring_place at, key value, bool is_masked) {
    channel_counts *counts = own->counts;
    const size_t slot = (size_t)at.slot;
    slot_bits *members = own->members[slot / LEAF_SLOTS];
    const slot_bits bit = bit_of_slot(slot);
    if ((members[LOWER_SIDE] | members[UPPER_SIDE]) & bit)
        leave_side(own, (members[UPPER_SIDE] & bit) != 0, slot);
    else if (members[MASKED_SLOTS] & bit)
        members[MASKED_SLOTS] ^= bit;
    else
        counts->nans -= at.length == channels->settings.window;

    own->ring[slot] = strength_of_key(value);
    if (is_masked)
        members[MASKED_SLOTS] |= bit;
    else if (dtype_is_float(channels->dtype) && is_nan_key(value))
        counts->nans++;
    else {
        /* A number between the sides, as equal ones often are, goes where one is lacking. */
        const key_bits strength = own->ring[slot];
        const bool is_above = strength > nearest_on(own, UPPER_SIDE);
        const bool is_below = strength < nearest_on(own, LOWER_SIDE);
        const bool lower_is_full = counts->sizes[LOWER_SIDE] > counts->wanted.rank;
        join_side(own, is_above | (lower_is_full & !is_below), slot);
    }

    const int32_t numbers = counts->sizes[LOWER_SIDE] + counts->sizes[UPPER_SIDE];
    if (numbers && numbers != counts->counted)
        counts->wanted = position_in(channels->settings.rule, numbers);
    counts->counted = numbers;
    while (numbers && counts->sizes[LOWER_SIDE] != counts->wanted.rank + 1) {
        const int side = counts->sizes[LOWER_SIDE] <= counts->wanted.rank;
        const size_t crossing = seat_of(own->nodes[side][1]) - 1;
        leave_side(own, side, crossing), join_side(own, !side, crossing);
    }
}

/* A batch has some rows of some channels. Each channel takes all its rows in one go. */
static void push_batch(const fm_channels *channels, const fm_rows *block, ptrdiff_t first_item,
                       ptrdiff_t rows, ptrdiff_t count, ring_place start, sample_batch *batch) {
    const fm_stream_settings *settings = &channels->settings;
    const ptrdiff_t pitch = channels->count, size = dtype_size(channels->result_dtype);
    const ptrdiff_t first = first_item % pitch;
    for (ptrdiff_t row = 0; row < rows; row++)
        for (ptrdiff_t c = 0; c < count; c++)
            batch->keys[row * count + c] =
                load_key(block->values + (first_item + row * pitch + c) * KEY_SIZE);
    make_batch_keys(channels->dtype, batch, rows * count);
    for (ptrdiff_t c = 0; c < count; c++) {
        const tournaments own = tournaments_of(channels, first + c);
        ring_place at = start;
        for (ptrdiff_t row = 0; row < rows; row++, at = next_place(at, settings->window)) {
            const ptrdiff_t i = row * count + c, item = first_item + row * pitch + c;
            enter_tournaments(&own, channels, at, batch->keys[i],
                              block->masked && block->masked[item]);
            batch->low[i] = key_of_strength(nearest_on(&own, LOWER_SIDE));
            batch->high[i] = key_of_strength(nearest_on(&own, UPPER_SIDE));
            batch->fractions[i] = own.counts->wanted.fraction;
            batch->blanks[i] = blank_of(own.counts->counted, own.counts->nans, settings->omit_nan,
                                        settings->min_count);
            if (block->too_few)
                block->too_few[item] = batch->blanks[i] & BLANK_TOO_FEW;
        }
    }
    if (!block->results)
        return;
    const wanted_ranks wanted = own_ranks_in(batch);
    make_batch_results(channels, &wanted, batch, rows * count, batch->results);
    for (ptrdiff_t row = 0; row < rows; row++)
        memcpy(block->results + (first_item + row * pitch) * size,
               (char *)batch->results + row * count * size, (size_t)(count * size));
}

static void push_in_tournaments(const fm_channels *channels, const fm_rows *block, ptrdiff_t first,
                                ptrdiff_t end, sample_batch *batch) {
    const ptrdiff_t step = larger(CONVERTED_SAMPLES / block->rows, 4),
                    window = channels->settings.window;
    for (; first < end; first += step) {
        const ptrdiff_t count = smaller(step, end - first);
        ring_place at = place_in_ring(channels);
        for (ptrdiff_t row = 0, rows; row < block->rows; row += rows) {
            rows = smaller(CONVERTED_SAMPLES / count, block->rows - row);
            push_batch(channels, block, row * channels->count + first, rows, count, at, batch);
            at = (ring_place){smaller(at.length + rows, window), (at.slot + rows) % window};
        }
    }
}

static void samples_in_tournaments(const fm_channels *channels, char *values, uint8_t *masked) {
    const ring_place at = place_in_ring(channels);
    for (ptrdiff_t channel = 0; at.length && channel < channels->count; channel++) {
        const tournaments own = tournaments_of(channels, channel);
        ptrdiff_t slot = slot_of_row(at, 0), item = channel;
        for (ptrdiff_t row = 0; row < at.length; row++, item += channels->count) {
            store_element(values + item * KEY_SIZE, channels->dtype,
                          key_of_strength(own.ring[slot]));
            masked[item] =
                (own.members[slot / LEAF_SLOTS][MASKED_SLOTS] & bit_of_slot((size_t)slot)) != 0;
            slot = slot + 1 == at.length ? 0 : slot + 1;
        }
    }
}

#endif
