/* The merge method for windows too long for a lane each, in O(w) memory: sort a tile's samples
 * once, and walk a set of their ranks. Only samples that might win are sorted. */
#ifndef FM_MOVING_WALK_H
#define FM_MOVING_WALK_H

#include "moving/heap.h"
#include "moving/rank_set.h"
#include "sorting/argsort.h"

#define WALK_THINNING 64

typedef struct {
    key low, high;
} key_bounds;

/* Not a constant: some MSVC versions refuse infinity in a static initialiser. */
static inline key_bounds all_keys(void) { return (key_bounds){KEY_LOWEST, KEY_HIGHEST}; }

/* Bounds that very likely hold every result: moving quantiles of a thinned tile, three standard
 * errors to each side. `spare` has room for the samples. */
static fm_status likely_bounds(const key *samples, ptrdiff_t outputs, ptrdiff_t window,
                               const wanted_ranks *wanted, key *spare, workspace *space,
                               key_bounds *bounds) {
    const ptrdiff_t count = (outputs + window - 1) / WALK_THINNING, few = window / WALK_THINNING;
    const double share = ((double)wanted->first + 0.5) / (double)window;
    const ptrdiff_t margin = 3 + (ptrdiff_t)(3 * sqrt(share * (1 - share) * (double)few));
    const ranked_keys picked = {spare + count, spare + 2 * count};
    for (ptrdiff_t i = 0; i < count; i++) {
        const uint64_t scrambled = (uint64_t)i * (uint64_t)i * 0x9e3779b97f4a7c15u >> 32;
        spare[i] = samples[i * WALK_THINNING + (ptrdiff_t)(scrambled * WALK_THINNING >> 32)];
    }
    *bounds = all_keys();
    for (int side = -1; side <= 1; side += 2) {
        const wanted_ranks rank = {.first = wanted->first / WALK_THINNING + side * margin};
        if (rank.first < 0 || rank.first >= few)
            continue;
        RETURN_IF_FAILED(heap_on_line(spare, count - few + 1, few, &rank, picked, space));
        key extreme = picked.low[0];
        for (ptrdiff_t i = 1; i <= count - few; i++)
            if (side < 0 ? picked.low[i] < extreme : extreme < picked.low[i])
                extreme = picked.low[i];
        *(side < 0 ? &bounds->low : &bounds->high) = extreme;
    }
    return FM_OK;
}

/* Samples outside the bounds are only counted, and so need no branch: they take turns at spare
 * words below and above the real ranks. Each of those keeps a bit that no sample takes. */
#define SPARE_RANKS 512

static inline ptrdiff_t first_spare_above(ptrdiff_t count) {
    return SPARE_RANKS + round_up(count, 64);
}

/* Sorts the items if their keys only rise or only fall, apart from the lowest and highest keys,
 * which stand in for missing samples. Other data turn at once, and then this returns false. */
static bool sort_if_monotone(const key *samples, uint64_t *items, uint64_t *spare,
                             ptrdiff_t count) {
    ptrdiff_t lowest = 0, between = 0;
    bool rises = false, falls = false;
    key previous = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        const key own = samples[items[i]];
        lowest += own == KEY_LOWEST;
        if (own == KEY_LOWEST || own == KEY_HIGHEST)
            continue;
        rises |= between && previous < own, falls |= between && own < previous;
        if (rises && falls)
            return false;
        previous = own, between++;
    }
    memcpy(spare, items, (size_t)count * sizeof *items);
    ptrdiff_t low = 0, middle = falls ? lowest + between - 1 : lowest, high = lowest + between;
    for (ptrdiff_t i = 0; i < count; i++) {
        const key own = samples[spare[i]];
        if (own == KEY_LOWEST || own == KEY_HIGHEST)
            items[own == KEY_LOWEST ? low++ : high++] = spare[i];
        else
            items[falls ? middle-- : middle++] = spare[i];
    }
    return true;
}

/* Gives each sample within bounds its rank, from SPARE_RANKS on, and returns how many are. */
static ptrdiff_t rank_within(const key *samples, ptrdiff_t count, key_bounds bounds,
                             uint32_t *ranks, uint64_t *items, uint64_t *spare, workspace *space) {
    const uint32_t above = (uint32_t)first_spare_above(count);
    ptrdiff_t kept = 0;
    for (uint32_t i = 0; i < (uint32_t)count; i++)
        ranks[i] = (samples[i] < bounds.low ? 0 : above) + i * 64 % SPARE_RANKS;
    const vec low = v_set(bounds.low), high = v_set(bounds.high);
    for (ptrdiff_t start = 0; start < count; start += 64) {
        uint64_t within = 0;
        for (int l = 0; l < 64 && start + l < count; l += LANES) {
            const vec v = v_load(samples + start + l);
            within |= m_bits(m_and(v_at_most(low, v), v_at_most(v, high))) << l;
        }
        if (count - start < 64)
            within &= bit_at((uint64_t)(count - start)) - 1;
        for (; within; within &= within - 1)
            items[kept++] = (uint64_t)(start + lowest_one(within));
    }
    if (!sort_if_monotone(samples, items, spare, kept))
        argsort(samples, items, spare, kept, space);
    for (ptrdiff_t rank = 0; rank < kept; rank++)
        ranks[index_of_item(items[rank])] = (uint32_t)(SPARE_RANKS + rank);
    return kept;
}

/* Moves the cursor to a member of the window. False if that lies outside the bounds. */
ALWAYS_INLINE bool seek_within(rank_set *set, ptrdiff_t position, ptrdiff_t kept) {
    while (!is_under_cursor(set, position)) {
        step_toward(set, position);
        if (64 * set->word < SPARE_RANKS || 64 * set->word >= SPARE_RANKS + kept)
            return false;
    }
    return true;
}

/* Returns false if a result lies outside the bounds. */
ALWAYS_INLINE bool walk_ranks(const uint32_t *ranks, const key *sorted, ptrdiff_t kept,
                              uint64_t *words, ptrdiff_t outputs, ptrdiff_t window,
                              const wanted_ranks *wanted, ranked_keys picked, bool wants_next) {
    const ptrdiff_t above = first_spare_above(outputs + window - 1);
    rank_set set = empty_rank_set(words, above + SPARE_RANKS, SPARE_RANKS / 64);
    for (uint32_t spare = 1; spare < SPARE_RANKS; spare += 64) {
        add_rank(&set, spare);
        add_rank(&set, (uint32_t)above + spare);
    }
    set.below = 0;
    for (ptrdiff_t j = 0; j < window - 1; j++)
        add_rank(&set, ranks[j]);
    const wanted_ranks own = *wanted; /* a copy that stores cannot alias */
    for (ptrdiff_t i = 0; i < outputs; i++) {
        add_rank(&set, ranks[i + window - 1]);
        const ptrdiff_t rank = rank_of_output(&own, i);
        if (!seek_within(&set, rank, kept))
            return false;
        const ptrdiff_t low = member_under_cursor(&set, rank);
        picked.low[i] = sorted[low - SPARE_RANKS];
        if (wants_next) {
            ptrdiff_t high = nearby_member(&set, low, rank + 1 < window);
            if (high < 0 && !seek_within(&set, rank + 1, kept))
                return false;
            high = high < 0 ? member_under_cursor(&set, rank + 1) : high;
            picked.high[i] = sorted[high - SPARE_RANKS];
        }
        remove_rank(&set, ranks[i]);
    }
    return true;
}

static fm_status walk_on_line(const key *samples, ptrdiff_t outputs, ptrdiff_t window,
                              const wanted_ranks *wanted, ranked_keys picked, workspace *space) {
    const ptrdiff_t count = outputs + window - 1,
                    words = rank_set_words(first_spare_above(count) + SPARE_RANKS);
    uint64_t *items = reserve(space, BUFFER_SORT, 2 * count + count / 2 + 1 + words, 8);
    if (!items)
        return FM_NO_MEMORY;
    uint64_t *spare = items + count, *set_words = spare + count;
    uint32_t *ranks = (uint32_t *)(set_words + words);
    key_bounds bounds;
    RETURN_IF_FAILED(likely_bounds(samples, outputs, window, wanted, (key *)spare, space, &bounds));
    for (key *sorted = (key *)spare;; bounds = all_keys()) {
        const ptrdiff_t kept = rank_within(samples, count, bounds, ranks, items, spare, space);
        if (*space->cancel)
            return FM_CANCELLED;
        for (ptrdiff_t rank = 0; rank < kept; rank++)
            sorted[rank] = samples[index_of_item(items[rank])];
        if (wanted->width > 1
                ? walk_ranks(ranks, sorted, kept, set_words, outputs, window, wanted, picked, true)
                : walk_ranks(ranks, sorted, kept, set_words, outputs, window, wanted, picked,
                             false))
            return FM_OK;
    }
}

#endif
