/* Very long windows of steady data. Only a band of ranks about the answer is kept sorted, and the
 * rest are counted, so most steps change nothing but a count. When the answer leaves the band, the
 * window is read again. If that keeps happening the data drift, and the walk takes over. */
#ifndef FM_MOVING_BAND_H
#define FM_MOVING_BAND_H

#include "moving/array.h"
#include "moving/line_batches.h"

/* sorted[-1] is `low` and sorted[count] is `high`; between them are the keys strictly between. */
typedef struct {
    key low, high, *sorted;
    ptrdiff_t below, through_low, through_high; /* counts of keys < low, <= low and <= high */
    ptrdiff_t count, room;                      /* a count of `room` means that it is spoilt */
    ptrdiff_t numbers, nans;
} rank_band;

NEVER_INLINE ptrdiff_t change_band(key *sorted, ptrdiff_t count, key value, int change) {
    const ptrdiff_t at = find_key(sorted, count + 1, value);
    if (change < 0 && at == count) /* only if another thread has written */
        return count;
    if (change > 0)
        memmove(sorted + at + 1, sorted + at, (size_t)(count + 1 - at) * sizeof(key)),
            sorted[at] = value;
    else
        memmove(sorted + at, sorted + at + 1, (size_t)(count - at) * sizeof(key));
    return count + change;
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

/* The band reaches three standard deviations of the answer's rank to each side. */
static fm_status centre_band(line_batch *batch, sample_range range, rank_band *band) {
    *band = (rank_band){.low = KEY_LOWEST, .high = KEY_HIGHEST};
    key *spare, *keys = read_numbers(batch, range, &band->numbers, &band->nans, &spare);
    const ptrdiff_t count = band->numbers,
                    rank = position_in(batch->filter->rule, larger(count, 1)).rank;
    const ptrdiff_t reach =
        24 + (ptrdiff_t)(3 * sqrt((double)rank * (double)(count - rank) / (double)(count + 1)));
    band->room = 5 * reach;
    if (!keys || !(band->sorted = reserve(batch->space, BUFFER_BAND, band->room + 2, sizeof(key))))
        return FM_NO_MEMORY;
    if (rank >= reach)
        band->low = select_by_counting(keys, count, rank - reach, rank - reach, spare, NULL).low;
    if (rank + reach < count)
        band->high = select_by_counting(keys, count, rank + reach, rank + reach, spare, NULL).low;
    *band->sorted++ = band->low, *band->sorted = band->high;
    rank_band own = *band; /* a copy that can live in registers */
    for (ptrdiff_t i = 0; i < count; i++)
        count_in_band(&own, keys[i], 1);
    *band = own;
    return FM_OK;
}

typedef struct {
    key keys[BATCH];
    uint8_t masked[BATCH];
} passing_keys;

/* Positions beyond a shrinking edge count as masked. Returns whether all are numbers. */
static bool read_passing(line_batch *batch, ptrdiff_t first, ptrdiff_t count, passing_keys *to) {
    read_keys(batch, first, count, to->keys, to->masked);
    return !if_any(to->masked, count) && !any_nan(to->keys, count);
}

/* Steps from `at` on, while the band holds the answer. Returns the first step at which it did not.
 */
ALWAYS_INLINE ptrdiff_t slide_band(line_batch *batch, rank_band *shared,
                                   const passing_keys *leaving, const passing_keys *entering,
                                   ptrdiff_t at, ptrdiff_t count, bool is_steady) {
    const fm_filter *filter = batch->filter;
    rank_band band = *shared;
    rank_position wanted = position_in(filter->rule, larger(band.numbers, 1));
    key *low = batch->low, *high = batch->high;
    for (; at < count; at++) {
        if (is_steady) {
            count_in_band(&band, leaving->keys[at], -1);
            count_in_band(&band, entering->keys[at], 1);
        } else {
            count_any(&band, leaving->keys[at], leaving->masked[at], -1);
            count_any(&band, entering->keys[at], entering->masked[at], 1);
            wanted = position_in(filter->rule, larger(band.numbers, 1));
            batch->fractions[at] = wanted.fraction;
            if ((batch->blanks[at] =
                     blank_of(band.numbers, band.nans, filter->omit_nan, filter->min_count)))
                continue;
        }
        const ptrdiff_t last = wanted.rank + (wanted.fraction > 0);
        if (!band_holds(&band, wanted.rank, last))
            break;
        low[at] = key_in_band(&band, wanted.rank);
        if (last > wanted.rank)
            high[at] = key_in_band(&band, last);
    }
    *shared = band;
    return at;
}

/* Returns in *reached where it stopped, which is short of the block's end if the data drift. */
static fm_status band_stretch(line_batch *batch, const fm_span *span, fm_block block,
                              ptrdiff_t *reached) {
    const fm_filter *filter = batch->filter;
    rank_band band;
    RETURN_IF_FAILED(reserve_results(batch));
    RETURN_IF_FAILED(
        centre_band(batch, first_range(span, filter->edge, batch->length, block.start - 1), &band));
    ptrdiff_t centred_at = block.start, early_misses = 0;
    for (*reached = block.start; *reached < block.stop;) {
        const ptrdiff_t start = *reached, count = smaller(BATCH, block.stop - start);
        passing_keys leaving, entering;
        if (*filter->cancel)
            return FM_CANCELLED;
        bool is_steady = read_passing(batch, start - span->before - 1, count, &leaving);
        is_steady &= read_passing(batch, start - span->before - 1 + span->count, count, &entering);
        is_steady &= !blank_of(band.numbers, band.nans, filter->omit_nan, filter->min_count);
        const double fraction = position_in(filter->rule, larger(band.numbers, 1)).fraction;
        for (ptrdiff_t at = 0; at < count; at++)
            batch->fractions[at] = fraction, batch->blanks[at] = 0;
        for (ptrdiff_t at = 0;
             (at = is_steady
                       ? slide_band(batch, &band, &leaving, &entering, at, count, true)
                       : slide_band(batch, &band, &leaving, &entering, at, count, false)) < count;
             at++) {
            early_misses = band.numbers > 2000 && 16 * (start + at - centred_at) < band.numbers
                               ? early_misses + 1
                               : 0;
            if (early_misses == 3)
                return FM_OK;
            RETURN_IF_FAILED(centre_band(
                batch, first_range(span, filter->edge, batch->length, centred_at = start + at),
                &band));
            const rank_position wanted = position_in(filter->rule, larger(band.numbers, 1));
            batch->low[at] = key_in_band(&band, wanted.rank);
            batch->high[at] = key_in_band(&band, wanted.rank + 1);
        }
        mask_too_few(batch, count);
        store_batch(batch, span, start, count);
        *reached += count;
    }
    return FM_OK;
}

static fm_status band_line(line_batch *batch, const fm_span *span, fm_block block) {
    const filter_kernels *narrow = kernels_for(batch->space, batch->filter->input.dtype);
    for (ptrdiff_t patience = 12; block.start < block.stop;
         patience = smaller(4 * patience, 1 << 20)) {
        fm_block rest = {batch->line, batch->line + 1, 0, 0};
        RETURN_IF_FAILED(band_stretch(batch, span, block, &rest.start));
        block.start = rest.stop =
            rest.start + smaller(patience * span->count, block.stop - rest.start);
        if (rest.start < rest.stop)
            RETURN_IF_FAILED(
                narrow->moving(batch->filter, span, span->inner_method, rest, batch->space));
    }
    return FM_OK;
}

#endif
