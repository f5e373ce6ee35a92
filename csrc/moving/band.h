/* Very long windows of steady data. Only a narrow band of ranks about the answer is kept sorted,
 * and the rest are counted, so most steps change nothing but a count. When the answer leaves the
 * band, a new one comes from a wider shortlist; when it leaves that, the window is read again. If
 * that keeps happening the data drift, and a merge takes over. Keys are only compared and counted,
 * and band_holds checks each answer, so the width of a band affects nothing but speed. */
#ifndef FM_MOVING_BAND_H
#define FM_MOVING_BAND_H

#include "moving/shortlist.h"

/* sorted[-1] is `low` and sorted[count] is `high`; between them are the keys strictly between. */
typedef struct {
    key low, high, *sorted;
    ptrdiff_t below, through_low, through_high; /* counts of keys < low, <= low and <= high */
    ptrdiff_t count, room;                      /* a count of `room` means that it is spoilt */
    ptrdiff_t numbers, nans;
} rank_band;

/* A sweep of the whole band is quicker than a search and a move, which cannot be predicted. */
NEVER_INLINE ptrdiff_t change_band(key *sorted, ptrdiff_t count, key value, int change) {
    const vec own = v_set(value);
    const key high = sorted[count];
    if (change > 0) {
        for (ptrdiff_t i = (ptrdiff_t)((size_t)count / LANES * LANES); i >= 0; i -= LANES)
            v_store(sorted + i, v_max(v_load(sorted + i - 1), v_min(v_load(sorted + i), own)));
    } else {
        for (ptrdiff_t i = 0; i < count; i += LANES) {
            const vec here = v_load(sorted + i);
            v_store(sorted + i, v_select(v_less(here, own), here, v_load(sorted + i + 1)));
        }
    }
    count = larger(count + change, 0); /* below 0 only if another thread has written */
    v_store(sorted + count, v_set(high));
    return count;
}

ALWAYS_INLINE void count_in_band(rank_band *band, key value, int change) {
    const int is_low = value <= band->low, is_not_high = value < band->high;
    band->below += change * (value < band->low);
    band->through_low += change * is_low;
    band->through_high += change * (value <= band->high);
    if (is_not_high > is_low && band->count < band->room)
        band->count = change_band(band->sorted, band->count, value, change);
}

ALWAYS_INLINE void count_any(rank_band *band, key value, bool is_masked, int change) {
    if (!is_masked && is_nan_key(value))
        band->nans += change;
    else if (!is_masked)
        band->numbers += change, count_in_band(band, value, change);
}

ALWAYS_INLINE bool band_holds(const rank_band *band, ptrdiff_t rank, ptrdiff_t last) {
    return (band->below <= rank) & (last < band->through_high) & (band->count < band->room);
}

ALWAYS_INLINE key key_in_band(const rank_band *band, ptrdiff_t rank) {
    return band->sorted[larger(smaller(rank - band->through_low, band->count), -1)];
}

ALWAYS_INLINE void count_below(rank_band *band, ptrdiff_t more) {
    band->below += more, band->through_low += more, band->through_high += more;
}

static fm_status centre_band(line_batch *batch, const shortlist *list, ptrdiff_t wanted,
                             rank_band *band) {
    const ptrdiff_t count = larger(list->end - list->first, 0), rank = wanted - list->below;
    const ptrdiff_t reach = 16 + (ptrdiff_t)(3 * sqrt(spread_of(wanted, band->numbers)));
    *band = (rank_band){list->low, list->high, .room = 5 * reach, .numbers = band->numbers,
                        .nans = band->nans};
    key *keys = reserve(batch->space, BUFFER_KEYS, count + 2 * LIST_PADDING + spare_for(count),
                        sizeof(key));
    if (!keys ||
        !(band->sorted = reserve(batch->space, BUFFER_BAND, band->room + LANES, sizeof(key))))
        return FM_NO_MEMORY;
    key *spare = keys + count + 2 * LIST_PADDING;
    memcpy(keys, list->keys + list->first, (size_t)count * sizeof(key));
    pad_list(keys + count);
    if (rank >= reach && rank < count)
        band->low = select_by_counting(keys, count, rank - reach, rank - reach, spare, NULL).low;
    if (rank >= 0 && rank + reach < count)
        band->high = select_by_counting(keys, count, rank + reach, rank + reach, spare, NULL).low;
    band->sorted += LANES;
    band->sorted[-1] = band->low;
    v_store(band->sorted, v_set(band->high));
    count_below(band, list->below);
    for (ptrdiff_t start = 0; start < count; start += 64) {
        uint64_t below, inside;
        sort_out(keys + start, count - start, band->low, band->high, &below, &inside);
        count_below(band, count_ones(below));
        for (; inside; inside &= inside - 1)
            count_in_band(band, keys[start + lowest_one(inside)], 1);
    }
    return FM_OK;
}

/* Positions beyond a shrinking edge count as masked. Returns whether all are numbers. */
static bool read_passing(line_batch *batch, ptrdiff_t first, ptrdiff_t count, passing_keys *to) {
    read_keys(batch, first, count, to->keys, to->masked);
    return !if_any(to->masked, count) && !any_nan(to->keys, count);
}

/* These two step from `at` on, and return the first step at which the band did not hold the answer.
 */
NEVER_INLINE ptrdiff_t slide_band(line_batch *batch, rank_band *shared, const passing_keys *leaving,
                                  const passing_keys *entering, ptrdiff_t at, ptrdiff_t count) {
    const fm_rank_rule rule = batch->filter->rule;
    const bool omit_nan = batch->filter->omit_nan;
    const ptrdiff_t min_count = batch->filter->min_count;
    rank_band band = *shared;
    for (; at < count; at++) {
        count_any(&band, leaving->keys[at], leaving->masked[at], -1);
        count_any(&band, entering->keys[at], entering->masked[at], 1);
        const rank_position wanted = position_as(rule, FM_F64, larger(band.numbers, 1));
        const ptrdiff_t last = wanted.rank + (wanted.fraction > 0);
        batch->fractions[at] = wanted.fraction;
        if ((batch->blanks[at] = blank_of(band.numbers, band.nans, omit_nan, min_count)))
            continue;
        if (!band_holds(&band, wanted.rank, last))
            break;
        batch->low[at] = key_in_band(&band, wanted.rank);
        batch->high[at] = key_in_band(&band, last);
    }
    *shared = band;
    return at;
}

/* For keys that are all numbers. Between two that are in the band, only an index into it moves. */
ALWAYS_INLINE ptrdiff_t slide_steady_band(line_batch *batch, rank_band *shared,
                                          const passing_keys *leaving, const passing_keys *entering,
                                          ptrdiff_t at, ptrdiff_t count, ptrdiff_t rank,
                                          bool wants_next) {
    rank_band band = *shared;
    key *low = batch->low, *high = batch->high;
    while (at < count) {
        const ptrdiff_t end = smaller(at + 64, count);
        uint64_t falls, rises, left, entered;
        sort_out(leaving->keys + at, 64, band.low, band.high, &rises, &left);
        sort_out(entering->keys + at, 64, band.low, band.high, &falls, &entered);
        for (uint64_t touches = left | entered; at < end;
             at++, falls >>= 1, rises >>= 1, touches >>= 1) {
            const size_t limit =
                band.count < band.room ? (size_t)larger(band.count - wants_next, 0) : 0;
            ptrdiff_t index = rank - band.through_low;
            for (; at < end && !(touches & 1); at++, falls >>= 1, rises >>= 1, touches >>= 1) {
                const ptrdiff_t next = index + (ptrdiff_t)(rises & 1) - (ptrdiff_t)(falls & 1);
                if ((size_t)next >= limit)
                    break;
                low[at] = band.sorted[index = next];
                if (wants_next)
                    high[at] = band.sorted[index + 1];
            }
            count_below(&band, rank - index - band.through_low);
            if (at == end)
                break;
            count_in_band(&band, leaving->keys[at], -1);
            count_in_band(&band, entering->keys[at], 1);
            if (!band_holds(&band, rank, rank + wants_next))
                return *shared = band, at;
            low[at] = key_in_band(&band, rank);
            high[at] = key_in_band(&band, rank + 1);
        }
    }
    *shared = band;
    return at;
}

NEVER_INLINE ptrdiff_t slide_any_band(line_batch *batch, rank_band *band,
                                      const passing_keys *leaving, const passing_keys *entering,
                                      ptrdiff_t at, ptrdiff_t count) {
    if (!batch->is_uniform)
        return slide_band(batch, band, leaving, entering, at, count);
    const rank_position wanted = position_in(batch->filter->rule, larger(band->numbers, 1));
    batch->fractions[0] = wanted.fraction;
    return wanted.fraction > 0
               ? slide_steady_band(batch, band, leaving, entering, at, count, wanted.rank, true)
               : slide_steady_band(batch, band, leaving, entering, at, count, wanted.rank, false);
}

/* Returns in *reached where it stopped, which is short of the block's end if the data drift. */
static fm_status band_stretch(line_batch *batch, const fm_line_window *span, fm_block block,
                              ptrdiff_t *reached) {
    const fm_filter *filter = batch->filter;
    rank_band band;
    passing_keys leaving = {{0}, {0}}, entering = leaving;
    RETURN_IF_FAILED(reserve_results(batch));
    shortlist list;
    RETURN_IF_FAILED(
        draw_up_shortlist(batch, first_range(span, filter->edge, batch->length, block.start - 1),
                          &band.numbers, &band.nans, &list));
    RETURN_IF_FAILED(
        centre_band(batch, &list, position_in(filter->rule, larger(band.numbers, 1)).rank, &band));
    const ptrdiff_t most_credit = 60000 + 4 * span->count; /* in rough nanoseconds */
    ptrdiff_t credit = most_credit;
    for (*reached = block.start; *reached < block.stop;) {
        const ptrdiff_t start = *reached, count = smaller(BATCH, block.stop - start);
        if (*filter->cancel)
            return FM_CANCELLED;
        bool is_steady = read_passing(batch, start - span->before - 1, count, &leaving);
        is_steady &= read_passing(batch, start - span->before - 1 + span->count, count, &entering);
        batch->is_uniform =
            is_steady && !blank_of(band.numbers, band.nans, filter->omit_nan, filter->min_count);
        memset(batch->blanks, 0, BATCH);
        ptrdiff_t listed = 0;
        for (ptrdiff_t at = 0;
             (at = slide_any_band(batch, &band, &leaving, &entering, at, count)) < count;
             listed = ++at) {
            slide_shortlist(&list, &leaving, &entering, is_steady, listed, at + 1);
            const rank_position wanted = position_in(filter->rule, larger(band.numbers, 1));
            const bool is_listed =
                is_shortlisted(&list, wanted.rank, wanted.rank + (wanted.fraction > 0));
            if ((credit -= 1000 + 2 * (is_listed ? list.end - list.first : band.numbers)) < 0)
                return FM_OK;
            if (!is_listed)
                RETURN_IF_FAILED(draw_up_shortlist(
                    batch, first_range(span, filter->edge, batch->length, start + at),
                    &band.numbers, &band.nans, &list));
            RETURN_IF_FAILED(centre_band(batch, &list, wanted.rank, &band));
            batch->low[at] = key_in_band(&band, wanted.rank);
            batch->high[at] = key_in_band(&band, wanted.rank + 1);
        }
        slide_shortlist(&list, &leaving, &entering, is_steady, listed, count);
        credit = smaller(credit + 5 * count, most_credit);
        mask_too_few(batch, count);
        store_batch(batch, span, start, count);
        *reached += count;
    }
    return FM_OK;
}

static fm_status band_line(line_batch *batch, const fm_line_window *span, fm_block block) {
    const filter_kernels *narrow = kernels_for(batch->space, batch->filter->input.dtype);
    for (ptrdiff_t patience = 24; block.start < block.stop;
         patience = smaller(4 * patience, 1 << 20)) {
        fm_block rest = {batch->line, batch->line + 1, 0, 0};
        RETURN_IF_FAILED(band_stretch(batch, span, block, &rest.start));
        block.start = rest.stop =
            rest.start + smaller(patience * span->count, block.stop - rest.start);
        if (rest.start < rest.stop)
            RETURN_IF_FAILED(
                narrow->moving(batch->filter, span, span->inner_kernel, rest, batch->space));
    }
    return FM_OK;
}

#endif
