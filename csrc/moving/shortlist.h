/* The samples of a long window that lie near its answer, in order of arrival, which is also the
 * order in which they leave. So keeping the list takes no search. Its bounds are a guess, but its
 * counts are exact, and is_shortlisted tells from them whether the guess still holds. */
#ifndef FM_MOVING_SHORTLIST_H
#define FM_MOVING_SHORTLIST_H

#include "moving/line_batches.h"

typedef struct {
    key keys[BATCH + 64];
    uint8_t masked[BATCH];
} passing_keys;

/* keys[first, end) are the window's from `low` to `high`, unless `end` has reached `room`. */
typedef struct {
    key low, high, *keys;
    ptrdiff_t below, first, end, room;
} shortlist;

/* For each of `count` keys, up to 64, a bit: whether it is below `low`, and whether from there to
 * `high`. Always reads 64 keys. */
ALWAYS_INLINE void sort_out(const key *keys, ptrdiff_t count, key low, key high, uint64_t *below,
                            uint64_t *inside) {
    const uint64_t present = UINT64_MAX >> larger(64 - count, 0);
    uint64_t under = 0, through = 0;
    UNROLL
    for (int l = 0; l < 64; l += LANES) {
        const vec own = v_load(keys + l);
        under |= m_bits(v_less(own, v_set(low))) << l;
        through |= m_bits(v_at_most(own, v_set(high))) << l;
    }
    *below = under & present, *inside = through & ~under & present;
}

/* `masked` may be NULL if all are numbers. */
ALWAYS_INLINE void update_shortlist(shortlist *list, const key *keys, const uint8_t *masked,
                                    ptrdiff_t count, int change) {
    for (ptrdiff_t start = 0; start < count && list->end < list->room; start += 64) {
        uint64_t below, inside, absent = 0;
        sort_out(keys + start, count - start, list->low, list->high, &below, &inside);
        for (ptrdiff_t i = 0; masked && i < smaller(64, count - start); i++)
            absent |= (uint64_t)(masked[start + i] || is_nan_key(keys[start + i])) << i;
        list->below += change * count_ones(below & ~absent);
        if (change < 0)
            list->first += count_ones(inside & ~absent);
        else
            list->end = append_marked(keys + start, inside & ~absent, 4, list->keys + list->end) -
                        list->keys;
    }
}

/* Takes steps [at, end) of a batch. */
static void slide_shortlist(shortlist *list, const passing_keys *leaving,
                            const passing_keys *entering, bool are_numbers, ptrdiff_t at,
                            ptrdiff_t end) {
    update_shortlist(list, entering->keys + at, are_numbers ? NULL : entering->masked + at,
                     end - at, 1);
    update_shortlist(list, leaving->keys + at, are_numbers ? NULL : leaving->masked + at, end - at,
                     -1);
    if (2 * list->first > list->end && list->first <= list->end && list->end < list->room) {
        memcpy(list->keys, list->keys + list->first,
               (size_t)(list->end - list->first) * sizeof(key));
        list->end -= list->first, list->first = 0;
    }
}

static inline bool is_shortlisted(const shortlist *list, ptrdiff_t rank, ptrdiff_t last) {
    return list->end < list->room && list->below <= rank &&
           last < list->below + list->end - list->first;
}

/* How far the rank of a steady series' answer usually strays. */
static inline double spread_of(ptrdiff_t rank, ptrdiff_t count) {
    return sqrt((double)rank * (double)(count - rank) / (double)(count + 1));
}

static fm_status draw_up_shortlist(line_batch *batch, sample_range range, ptrdiff_t *numbers,
                                   ptrdiff_t *nans, shortlist *list) {
    key *spare, *keys = read_numbers(batch, range, numbers, nans, &spare);
    if (!keys)
        return FM_NO_MEMORY;
    const ptrdiff_t count = *numbers,
                    rank = position_in(batch->filter->rule, larger(count, 1)).rank;
    const ptrdiff_t reach = 32 + (ptrdiff_t)(4 * spread_of(rank, count));
    *list = (shortlist){.low = KEY_LOWEST, .high = KEY_HIGHEST, .keys = keys, .room = PTRDIFF_MAX};
    if (rank >= reach)
        list->low = select_by_counting(keys, count, rank - reach, rank - reach, spare, NULL).low;
    if (rank + reach < count)
        list->high = select_by_counting(keys, count, rank + reach, rank + reach, spare, NULL).low;
    ptrdiff_t kept = 0;
    for (ptrdiff_t i = 0; i < count; i++)
        kept += (list->low <= keys[i]) & (keys[i] <= list->high);
    list->room = 4 * (kept + BATCH);
    if (!(list->keys = reserve(batch->space, BUFFER_ROWS, list->room + 128, sizeof(key))))
        return FM_NO_MEMORY;
    update_shortlist(list, keys, NULL, count, 1);
    return FM_OK;
}

#endif
