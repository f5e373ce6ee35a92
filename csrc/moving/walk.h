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

static const key_bounds all_keys = {KEY_LOWEST, KEY_HIGHEST};

/* Bounds that very likely hold every result: moving quantiles of a thinned tile, four standard
 * errors to each side. `spare` has room for the samples. */
static fm_status likely_bounds(const key *samples, ptrdiff_t outputs, ptrdiff_t window,
                               const wanted_ranks *wanted, key *spare, workspace *space,
                               key_bounds *bounds) {
    const ptrdiff_t count = (outputs + window - 1) / WALK_THINNING, few = window / WALK_THINNING;
    const double share = ((double)wanted->first + 0.5) / (double)window;
    const ptrdiff_t margin = 3 + (ptrdiff_t)(4 * sqrt(share * (1 - share) * (double)few));
    const ranked_keys picked = {spare + count, spare + 2 * count};
    for (ptrdiff_t i = 0; i < count; i++) {
        const uint64_t scrambled = (uint64_t)i * (uint64_t)i * 0x9e3779b97f4a7c15u >> 32;
        spare[i] = samples[i * WALK_THINNING + (ptrdiff_t)(scrambled * WALK_THINNING >> 32)];
    }
    *bounds = all_keys;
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

/* Samples outside the bounds are only counted. */
#define UNDER_BOUNDS UINT32_MAX
#define OVER_BOUNDS (UINT32_MAX - 1)

/* Gives each sample its rank among those within bounds, and returns how many are. */
static ptrdiff_t rank_within(const key *samples, ptrdiff_t count, key_bounds bounds,
                             uint32_t *ranks, uint64_t *items, uint64_t *spare) {
    ptrdiff_t kept = 0;
    for (ptrdiff_t i = 0; i < count; i++)
        ranks[i] = OVER_BOUNDS + (samples[i] < bounds.low);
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
    argsort(samples, items, spare, kept);
    for (ptrdiff_t rank = 0; rank < kept; rank++)
        ranks[index_of_item(items[rank])] = (uint32_t)rank;
    return kept;
}

/* Returns false if a result lies outside the bounds. */
ALWAYS_INLINE bool walk_ranks(const uint32_t *ranks, const key *sorted, ptrdiff_t kept,
                              uint64_t *words, ptrdiff_t outputs, ptrdiff_t window,
                              const wanted_ranks *wanted, ranked_keys picked, bool wants_next) {
    /* Spare ranks above the real ones take the samples outside, to spare a branch. */
    const uint32_t spare = (uint32_t)round_up(kept, 64);
    rank_set set = empty_rank_set(words, spare + 512, 0);
    ptrdiff_t under = 0, over = 0;
    for (ptrdiff_t j = 0; j < window - 1; j++) {
        under += ranks[j] == UNDER_BOUNDS;
        over += ranks[j] == OVER_BOUNDS;
        add_rank(&set, ranks[j] < spare ? ranks[j] : spare);
    }
    for (ptrdiff_t i = 0; i < outputs; i++) {
        const uint32_t entering = ranks[i + window - 1], leaving = ranks[i];
        const uint32_t elsewhere = spare + (uint32_t)i * 64 % 512;
        under += entering == UNDER_BOUNDS;
        over += entering == OVER_BOUNDS;
        add_rank(&set, entering < elsewhere ? entering : elsewhere);

        const ptrdiff_t rank = rank_of_output(wanted, i);
        const ptrdiff_t next = wants_next ? smaller(rank + 1, window - 1) : rank;
        if (rank < under || next >= window - over)
            return false;
        picked.low[i] = sorted[member_at(&set, rank - under)];
        if (wants_next)
            picked.high[i] = sorted[member_at(&set, next - under)];

        under -= leaving == UNDER_BOUNDS;
        over -= leaving == OVER_BOUNDS;
        remove_rank(&set, leaving < elsewhere + 1 ? leaving : elsewhere + 1);
    }
    return true;
}

static fm_status walk_on_line(const key *samples, ptrdiff_t outputs, ptrdiff_t window,
                              const wanted_ranks *wanted, ranked_keys picked, workspace *space) {
    const ptrdiff_t count = outputs + window - 1, words = rank_set_words(count + 64 + 512);
    uint64_t *items = reserve(space, BUFFER_SORT, 2 * count + count / 2 + 1 + words, 8);
    if (!items)
        return FM_NO_MEMORY;
    uint64_t *spare = items + count, *set_words = spare + count;
    uint32_t *ranks = (uint32_t *)(set_words + words);
    key_bounds bounds;
    RETURN_IF_FAILED(likely_bounds(samples, outputs, window, wanted, (key *)spare, space, &bounds));
    for (key *sorted = (key *)spare;; bounds = all_keys) {
        const ptrdiff_t kept = rank_within(samples, count, bounds, ranks, items, spare);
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
