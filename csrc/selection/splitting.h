/* Selects many ranks from a list: a quicksort that drops each part with no wanted rank, so the work
 * is n log k for k ranks. A split moves a part between the list and a spare of its length, lower
 * keys to the front and the others to the back. A part with one rank left goes on by counting. */
#ifndef FM_SELECTION_SPLITTING_H
#define FM_SELECTION_SPLITTING_H

#include "selection/counting.h"

/* Ascending ranks. The key of each, and that of the next rank if there is one, go `pitch` apart. */
typedef struct {
    const ptrdiff_t *ranks;
    ptrdiff_t count, pitch;
    key *low, *high;
} rank_list;

#ifdef HAS_QUICK_PACK
#define COUNTS_LONE_RANKS false /* splitting on is quicker */
#else
#define COUNTS_LONE_RANKS true
#endif

typedef struct {
    rank_list wanted;
    key *lists[2], *spare;
    const volatile int *cancel;
} split_search;

/* Places [first, end) of one list hold the keys of just those ranks, all from `low` to `high`. */
typedef struct {
    ptrdiff_t first, end;
    ptrdiff_t first_wanted, end_wanted; /* those that need a key from here */
    key low, high;
    int list, lucky_splits;
} key_part;

/* Returns how many keys are below the pivot. */
static ptrdiff_t split_keys(const key *restrict from, ptrdiff_t count, key pivot,
                            key *restrict to) {
    key *front = to;
    const key *const end = from + count;
    /* The unwritten places, from `front` on, are as many as the unread keys. */
#ifdef HAS_QUICK_PACK
    const key *const scalar_end = from + count % LANES;
#else
    const key *const scalar_end = end;
#endif
    for (; from < scalar_end; from++) {
        const key own = *from;
        front[0] = front[end - from - 1] = own;
        front += own < pivot;
    }
#ifdef HAS_QUICK_PACK
    const vec pivots = v_set(pivot);
    for (ptrdiff_t back = end - from - LANES; back >= 0; from += LANES, back -= LANES) {
        const vec own = v_load(from);
        const uint64_t lower = m_bits(v_less(own, pivots));
        const vec packed = v_pack(own, lower);
        v_store(front, packed), v_store(front + back, packed);
        front += count_ones(lower);
    }
#endif
    return front - to;
}

ALWAYS_INLINE key middle_of_three(key a, key b, key c) {
    const key low = a < b ? a : b, high = b < a ? a : b, capped = high < c ? high : c;
    return capped < low ? low : capped;
}

/* Near the middle of a part longer than a handful. */
static inline key middle_pivot(const key *keys, ptrdiff_t count) {
    if (count >= 2048) {
        key sample[HANDFUL];
        const ptrdiff_t size = smaller(HANDFUL, 32), stride = (count / size - 1) | 1;
        for (ptrdiff_t i = 0; i < size; i++)
            sample[i] = keys[i * stride + i];
        return rank_in_handful(sample, size, size / 2, size / 2).low;
    }
    const ptrdiff_t step = (count - 1) / 8;
    key middles[3];
    UNROLL
    for (int i = 0; i < 3; i++)
        middles[i] = middle_of_three(keys[i * step], keys[(i + 3) * step], keys[(i + 6) * step]);
    return middle_of_three(middles[0], middles[1], middles[2]);
}

/* Only the first rank of a part can lie before it, and only the last can have its next beyond. */
#define FOR_EACH_WANTED(search, part, key_at)                                                      \
    for (ptrdiff_t i = (part)->first_wanted; i < (part)->end_wanted; i++) {                        \
        const ptrdiff_t own = (search)->wanted.ranks[i] - (part)->first;                           \
        if (own >= 0)                                                                              \
            (search)->wanted.low[i * (search)->wanted.pitch] = key_at(own);                        \
        if (own + 1 < (part)->end - (part)->first)                                                 \
            (search)->wanted.high[i * (search)->wanted.pitch] = key_at(own + 1);                   \
    }

/* Returns false if the part needs a split. All later parts are done, so padding may overwrite them.
 */
NEVER_INLINE bool finish_part(const split_search *search, const key_part *part) {
    key *const keys = search->lists[part->list] + part->first;
    const ptrdiff_t count = part->end - part->first, *ranks = search->wanted.ranks;
    if (!(part->low < part->high)) {
#define THE_ONLY_KEY(rank) part->low
        FOR_EACH_WANTED(search, part, THE_ONLY_KEY)
#undef THE_ONLY_KEY
    } else if (count <= HANDFUL) {
        sorted_handful sorted;
        sort_handful(keys, count, &sorted);
#define SORTED_KEY(rank) key_in_handful(&sorted, (size_t)(rank))
        FOR_EACH_WANTED(search, part, SORTED_KEY)
#undef SORTED_KEY
    } else if (COUNTS_LONE_RANKS && ranks[part->first_wanted] == ranks[part->end_wanted - 1]) {
        const ptrdiff_t wanted = ranks[part->first_wanted] - part->first;
        pad_list(keys + count);
        const two_keys found = select_by_counting(
            keys, count, larger(wanted, 0), smaller(wanted + 1, count - 1), search->spare, NULL);
#define FOUND_KEY(rank) ((rank) == wanted ? found.low : found.high)
        FOR_EACH_WANTED(search, part, FOUND_KEY)
#undef FOUND_KEY
    } else {
        return false;
    }
    return true;
}

/* The first of some ascending ranks that is at least `least`, or their end. There are some. */
static inline ptrdiff_t first_rank_from(const ptrdiff_t *ranks, ptrdiff_t first, ptrdiff_t end,
                                        ptrdiff_t least) {
    for (ptrdiff_t count = end - first; count > 1; count -= count / 2)
        first += ranks[first + count / 2 - 1] < least ? count / 2 : 0;
    return first + (ranks[first] < least);
}

/* When luck runs out, pivots halve the range of the keys' bits, which bounds the depth. */
static void select_in_part(const split_search *search, key_part part) {
    const ptrdiff_t *ranks = search->wanted.ranks;
    while (part.first_wanted < part.end_wanted && part.first < part.end && !*search->cancel &&
           !finish_part(search, &part)) {
        const key *keys = search->lists[part.list] + part.first;
        const ptrdiff_t count = part.end - part.first;
        key pivot =
            part.lucky_splits-- > 0 ? middle_pivot(keys, count) : key_halfway(part.low, part.high);
        if (!(part.low < pivot)) /* which splits off the copies of the lowest key */
            pivot = key_beside(part.low, 1);
        part.list ^= 1;
        const ptrdiff_t middle =
            part.first + split_keys(keys, count, pivot, search->lists[part.list] + part.first);
        key_part upper = part;
        upper.first = middle, upper.low = pivot;
        upper.first_wanted = first_rank_from(ranks, part.first_wanted, part.end_wanted, middle - 1);
        select_in_part(search, upper);
        part.end = middle, part.high = key_beside(pivot, -1);
        while (upper.first_wanted < part.end_wanted && ranks[upper.first_wanted] < middle)
            upper.first_wanted++;
        part.end_wanted = upper.first_wanted;
    }
}

#if KEY_BITS <= 16
/* Sorts by each byte in turn. Returns the list or the spare, whichever then has the keys. */
static const key *sort_by_bytes(key *keys, uint32_t count, key *spare) {
    uint32_t starts[sizeof(key)][256] = {{0}};
    for (uint32_t i = 0; i < count; i++) {
        UNROLL
        for (int byte = 0; byte < KEY_SIZE; byte++)
            starts[byte][keys[i] >> 8 * byte & 255]++;
    }
    UNROLL
    for (int byte = 0; byte < KEY_SIZE; byte++) {
        const key *from = byte ? spare : keys;
        key *to = byte ? keys : spare;
        for (uint32_t digit = 0, total = 0; digit < 256; digit++) {
            total += starts[byte][digit];
            starts[byte][digit] = total - starts[byte][digit];
        }
        for (uint32_t i = 0; i < count; i++) {
            const key own = from[i];
            to[starts[byte][own >> 8 * byte & 255]++] = own;
        }
    }
    return KEY_SIZE == 1 ? spare : keys;
}
#endif

/* In keys. */
static inline ptrdiff_t spare_for_splitting(ptrdiff_t count) {
    return count + 2 * LIST_PADDING + (COUNTS_LONE_RANKS ? spare_for(count) : 0);
}

/* It spoils the list, which has room for padding. The highest rank's next key is not set. */
static void select_by_splitting(key *keys, ptrdiff_t count, rank_list wanted, key *spare,
                                const volatile int *cancel) {
    const split_search search = {wanted, {keys, spare}, spare + count + 2 * LIST_PADDING, cancel};
#if KEY_BITS <= 16
    /* Narrow keys do not pack, so they are quicker to sort than to split more than twice. */
    if (wanted.count > 4 && count > 2 * HANDFUL && count < 1 << 24) {
        const key *sorted = sort_by_bytes(keys, (uint32_t)count, spare);
        const key_part whole = {.end = count, .end_wanted = wanted.count};
#define SORTED_KEY(rank) sorted[rank]
        FOR_EACH_WANTED(&search, &whole, SORTED_KEY)
#undef SORTED_KEY
        return;
    }
#endif
    const int lucky_splits = LUCKY_STEPS ? 2 * highest_one((uint64_t)count) : 0;
    select_in_part(&search,
                   (key_part){0, count, 0, wanted.count, KEY_LOWEST, KEY_HIGHEST, 0, lucky_splits});
}

#endif
