/* Ranks of one long slice in one read: a sample gives two pivots for each, and the read counts the
 * keys outside them and keeps the few between. The counts are exact, and show whether the pivots
 * missed, so a bad sample costs only time. */
#ifndef FM_SELECTION_COUNTED_BRACKET_H
#define FM_SELECTION_COUNTED_BRACKET_H

#include "selection/counting.h"
#include "selection/deviations.h"
#include "selection/slice_keys.h"

typedef struct {
    key low, high;
    ptrdiff_t below_low, above_low, above_high; /* no count includes a NaN */
    key *kept;                                  /* strictly between, on the heap */
    ptrdiff_t count, room;
} key_bracket;

typedef struct {
    missing_count missing;
    ptrdiff_t unreplaced_nans; /* read in place, and so not made the highest key */
    key_bracket brackets[FM_MAX_BRACKETS];
} key_worker;

typedef struct {
    const fm_slices *slices;
    const fm_team *team;
    ptrdiff_t slice, length, most_kept;
    int count;
    int read_as[FM_MAX_BRACKETS]; /* an earlier bracket with the same pivots, or else itself */
    key_worker *workers;
    const two_keys *middle; /* if not NULL, keys are read as their deviations from it */

    /* If not NULL, this reads the keys instead, with NaN for the missing. It may pad them to 64. */
    fm_status (*read)(void *reader, ptrdiff_t start, ptrdiff_t count, key *to);
    void *reader;
} key_search;

static bool make_room_for_keys(key_bracket *bracket, ptrdiff_t more) {
    more += 2 * LIST_PADDING;
    if (more <= bracket->room - bracket->count)
        return true;
    const ptrdiff_t room = bracket->count + larger(more, bracket->count / 2);
    if (!grow((void **)&bracket->kept, room, sizeof(key)))
        return false;
    bracket->room = room;
    return true;
}

#define SWEEP_BLOCK (192 * LANES) /* few enough for a counter */

/* For a multiple of 64 keys. Returns how many are NaN. */
ALWAYS_INLINE ptrdiff_t sweep_keys(const key *keys, ptrdiff_t count, bool is_dense,
                                   key_bracket *bracket) {
    const vec lows = v_set(bracket->low), highs = v_set(bracket->high);
    counter below_low = c_zero(), above_low = below_low, above_high = below_low;
    counter numbers = below_low;
    key *to = bracket->kept + bracket->count;
    for (const key *end = keys + count; keys < end; keys += 64) {
        uint64_t inside = 0;
        UNROLL
        for (int l = 0; l < 64; l += LANES) {
            const vec own = v_load(keys + l);
            const mask is_above = v_less(lows, own), is_below = v_less(own, highs);
            below_low = c_add(below_low, v_less(own, lows));
            above_low = c_add(above_low, is_above);
            above_high = c_add(above_high, v_less(highs, own));
#ifdef KEY_IS_FLOAT
            numbers = c_add(numbers, v_equal(own, own));
#endif
            inside |= m_bits(m_and(is_above, is_below)) << l;
            if (l * KEY_SIZE % CACHE_LINE == 0)
                prefetch_ahead(keys + l, 4096);
        }
        to = is_dense ? append_marked(keys, inside, 6, to) : append_marked(keys, inside, 3, to);
    }
    bracket->count = to - bracket->kept;
    bracket->below_low += c_total(below_low);
    bracket->above_low += c_total(above_low);
    bracket->above_high += c_total(above_high);
#ifdef KEY_IS_FLOAT
    return count - c_total(numbers);
#else
    return (void)numbers, 0;
#endif
}

static fm_status sweep_key_part(void *work, int worker, ptrdiff_t part) {
    const key_search *search = work;
    key_worker *own = search->workers + worker;
    const key *in_place = search->read ? NULL : keys_in_place(search->slices, search->slice);
    const ptrdiff_t first = part * search->team->part_length;
    const ptrdiff_t stop = smaller(first + search->team->part_length, search->length);
    key loaded[SWEEP_BLOCK];
    for (ptrdiff_t start = first; start < stop; start += SWEEP_BLOCK) {
        const ptrdiff_t count = smaller(SWEEP_BLOCK, stop - start), padded = round_up(count, 64);
        const key *keys =
            in_place && count == padded && !search->middle ? in_place + start : loaded;
        if (*search->slices->cancel)
            return FM_CANCELLED;
        if (search->read)
            RETURN_IF_FAILED(search->read(search->reader, start, count, loaded));
        else if (keys == loaded)
            load_row(search->slices, search->slice, start, count, loaded, &own->missing);
        if (search->middle)
            deviate_row(loaded, count, search->middle->low, search->middle->high, loaded);
        for (ptrdiff_t i = count; i < padded; i++)
            loaded[i] = KEY_HIGHEST;
        for (int b = 0; b < search->count; b++) {
            key_bracket *bracket = own->brackets + b;
            if (search->read_as[b] != b)
                continue;
            bracket->count = smaller(bracket->count, search->most_kept + 1);
            if (!make_room_for_keys(bracket, padded))
                return FM_NO_MEMORY;
            const ptrdiff_t nans = search->length < 4000000
                                       ? sweep_keys(keys, padded, true, bracket)
                                       : sweep_keys(keys, padded, false, bracket);
            own->unreplaced_nans += b ? 0 : nans;
            bracket->above_low -= bracket->low < KEY_HIGHEST ? padded - count : 0;
            bracket->above_high -= bracket->high < KEY_HIGHEST ? padded - count : 0;
        }
    }
    return FM_OK;
}

/* Empties bracket b for a read, with room for about as many keys as `expected`. */
static fm_status set_key_bracket(key_search *search, int b, two_keys pivots, ptrdiff_t expected) {
    for (int w = 0; w < search->team->workers; w++) {
        key_bracket *bracket = search->workers[w].brackets + b;
        *bracket = (key_bracket){
            .low = pivots.low, .high = pivots.high, .kept = bracket->kept, .room = bracket->room};
        if (!make_room_for_keys(bracket, expected / (w ? search->team->workers : 1) + SWEEP_BLOCK))
            return FM_NO_MEMORY;
    }
    return FM_OK;
}

/* `caution` widens the brackets. */
static fm_status aim_key_brackets(key_search *search, const double *q, double caution,
                                  workspace *space) {
    const fm_slices *slices = search->slices;
    const ptrdiff_t size =
        smaller((ptrdiff_t)caution * sample_size(search->length), search->length);
    const ptrdiff_t stratum = search->length / size;
    key *sample =
        reserve(space, BUFFER_KEYS, size + 2 * LIST_PADDING + spare_for(size), sizeof(key));
    if (!sample)
        return FM_NO_MEMORY;
    const ptrdiff_t numbers = draw_keys(slices, search->slice, size, sample);
    if (search->middle)
        deviate_row(sample, size, search->middle->low, search->middle->high, sample);
    pad_list(sample + size);
    key *spare = sample + size + 2 * LIST_PADDING;
    for (int b = 0; b < search->count; b++) {
        const double margin =
            numbers ? caution * bracket_margin(q[b], numbers, (double)numbers) : 1;
        const ptrdiff_t low = (ptrdiff_t)floor((q[b] - margin) * (double)numbers),
                        high = (ptrdiff_t)((q[b] + margin) * (double)numbers);
        const key lows = low < 0 || !numbers
                             ? KEY_LOWEST
                             : select_by_counting(sample, size, low, low, spare, NULL).low;
        const key highs = high >= numbers
                              ? KEY_HIGHEST
                              : select_by_counting(sample, size, high, high, spare, NULL).low;
        const ptrdiff_t expected = smaller((high - low) * stratum * 5 / 4, search->most_kept);
        const key_bracket *before = search->workers->brackets + larger(b - 1, 0);
        const bool repeats = b > 0 && before->low == lows && before->high == highs;
        search->read_as[b] = repeats ? search->read_as[b - 1] : b;
        RETURN_IF_FAILED(set_key_bracket(search, b, (two_keys){lows, highs}, expected));
    }
    return FM_OK;
}

/* Afterwards the first worker has what all have learnt. */
static fm_status sweep_key_slice(key_search *search) {
    const fm_team *team = search->team;
    key_worker *first = search->workers;
    for (key_worker *each = first; each < first + team->workers; each++)
        each->missing = (missing_count){0, 0}, each->unreplaced_nans = 0;
    RETURN_IF_FAILED(team->share(team->context, sweep_key_part, search,
                                 divide_up(search->length, team->part_length)));
    for (const key_worker *other = first + 1; other < first + team->workers; other++) {
        first->missing.masked += other->missing.masked;
        first->missing.nans += other->missing.nans;
        first->unreplaced_nans += other->unreplaced_nans;
        for (int b = 0; b < search->count; b++) {
            key_bracket *bracket = first->brackets + b;
            const key_bracket *more = other->brackets + b;
            if (!make_room_for_keys(bracket, more->count))
                return FM_NO_MEMORY;
            memcpy(bracket->kept + bracket->count, more->kept, (size_t)more->count * sizeof(key));
            bracket->count += more->count;
            bracket->below_low += more->below_low, bracket->above_low += more->above_low;
            bracket->above_high += more->above_high;
        }
    }
    first->missing.nans += first->unreplaced_nans;
    return FM_OK;
}

/* Sets *found, unless the ranks lie outside the pivots or too many keys between them. */
static fm_status rank_in_bracket(const key_search *search, int b, ptrdiff_t rank, ptrdiff_t last,
                                 workspace *space, two_keys *keys, bool *found) {
    const key_bracket *bracket = search->workers->brackets + search->read_as[b];
    const ptrdiff_t compared = search->length - search->workers->unreplaced_nans;
    const ptrdiff_t first_kept = compared - bracket->above_low,
                    end_kept = first_kept + bracket->count;
    *found = bracket->count <= search->most_kept && bracket->below_low <= rank &&
             last < compared - bracket->above_high;
    *keys = (two_keys){rank < first_kept ? bracket->low : bracket->high,
                       last < first_kept ? bracket->low : bracket->high};
    if (!*found || last < first_kept || rank >= end_kept || bracket->count == 0)
        return FM_OK;
    key *spare = reserve(space, BUFFER_KEYS, spare_for(bracket->count), sizeof(key));
    if (!spare)
        return FM_NO_MEMORY;
    copy_keys(bracket->kept, bracket->count,
              bracket->kept); /* another thread may have written NaN */
    pad_list(bracket->kept + bracket->count);
    const two_keys kept =
        select_by_counting(bracket->kept, bracket->count, larger(rank, first_kept) - first_kept,
                           smaller(last, end_kept - 1) - first_kept, spare, NULL);
    keys->low = rank < first_kept ? keys->low : kept.low;
    keys->high = last < end_kept ? kept.high : keys->high;
    return FM_OK;
}

static fm_status open_key_search(key_search *search, const fm_slices *slices, const fm_team *team,
                                 ptrdiff_t count) {
    *search = (key_search){
        .slices = slices, .team = team, .length = slice_length(slices), .count = (int)count};
    search->most_kept = search->length / 4 + SWEEP_BLOCK;
    search->workers = calloc((size_t)team->workers, sizeof *search->workers);
    return search->workers ? FM_OK : FM_NO_MEMORY;
}

static void close_key_search(key_search *search) {
    for (int i = 0; search->workers && i < search->team->workers * FM_MAX_BRACKETS; i++)
        free(search->workers[i / FM_MAX_BRACKETS].brackets[i % FM_MAX_BRACKETS].kept);
    free(search->workers);
}

#endif
