/* One quantile of time windows. The numbers of a stretch are brought together, so that each window
 * is a range of them, and the stretch takes the kernel that suits the sizes of its own windows. */
#ifndef FM_MOVING_SPANS_H
#define FM_MOVING_SPANS_H

#include "moving/ranked_stretch.h"
#include "moving/span_bounds.h"
#include "moving/span_networks.h"
#include "moving/span_prefixes.h"
#include "moving/span_walk.h"

/* The stretch of short windows leaves their far ends a little room to vary. */
#define USUAL_SPAN_STRETCH (PREFIX_SAMPLES - 64)

typedef struct {
    key *keys;
    ptrdiff_t numbers, outputs;
    uint32_t *firsts, *ends; /* of each output, among the numbers */
    uint32_t *nans;          /* in each window; NULL if none counts */
    uint64_t *items, *spare; /* scratch, for each sample */
} span_stretch;

/* Leaves out what is missing, and moves the bounds with the rest. */
static void close_gaps(span_stretch *stretch, const uint8_t *masked, uint32_t *nans,
                       bool omit_nan) {
    const ptrdiff_t count = stretch->numbers;
    uint32_t *numbers_before = (uint32_t *)stretch->items,
             *nans_before = (uint32_t *)stretch->spare;
    uint32_t numbers = 0, seen = 0;
    for (ptrdiff_t i = 0; numbers_before[i] = numbers, nans_before[i] = seen, i < count; i++) {
        const key own = stretch->keys[numbers] = stretch->keys[i];
        numbers += !masked[i] & !is_nan_key(own), seen += !masked[i] & is_nan_key(own);
    }
    stretch->numbers = numbers, stretch->nans = seen && !omit_nan ? nans : NULL;
    for (ptrdiff_t i = 0; i < stretch->outputs; i++) {
        const uint32_t first = stretch->firsts[i], end = stretch->ends[i];
        nans[i] = nans_before[end] - nans_before[first];
        stretch->firsts[i] = numbers_before[first], stretch->ends[i] = numbers_before[end];
    }
}

static fm_status read_spans(line_batch *batch, const fm_line_window *windows, sample_range outputs,
                            span_stretch *stretch) {
    sample_range all = samples_of_stretch(
        batch, windows, first_range(windows, FM_SHRINK, batch->length, outputs.first), outputs.end);
    all.end = larger(all.end, outputs.end);
    const ptrdiff_t count = all.end - all.first, room = round_up(count + 64, 16);
    key *keys =
        count > FM_MAX_WINDOW ? NULL : reserve(batch->space, BUFFER_SORT, room, 3 * 8 + 3 * 4 + 1);
    if (!keys)
        return FM_NO_MEMORY;
    uint64_t *items = (uint64_t *)(keys + room), *spare = items + room;
    uint32_t *firsts = (uint32_t *)(spare + room), *ends = firsts + room, *nans = ends + room;
    uint8_t *masked = (uint8_t *)(nans + room);
    const ptrdiff_t skipped = outputs.first - all.first;
    *stretch = (span_stretch){
        keys,  count, outputs.end - outputs.first, firsts + skipped, ends + skipped, NULL,
        items, spare};
    find_ranges(windows, all, outputs, spare, firsts, ends);
    for (ptrdiff_t start = 0; start < count; start += BATCH)
        read_keys(batch, all.first + start, smaller(BATCH, count - start), keys + start,
                  masked + start);
    if (if_any(masked, count) || any_nan(keys, count))
        close_gaps(stretch, masked, nans, batch->filter->omit_nan);
    return FM_OK;
}

static bool suits_networks(const span_stretch *stretch, ptrdiff_t mean_below) {
    int32_t longest = 0;
    uint32_t total = 0; /* wraps only beside a long window */
    for (ptrdiff_t i = 0; i < stretch->outputs; i++) {
        const int32_t size = (int32_t)(stretch->ends[i] - stretch->firsts[i]);
        longest = size > longest ? size : longest, total += (uint32_t)size;
    }
    return longest <= LONGEST_SPAN_NETWORK && (ptrdiff_t)total / stretch->outputs < mean_below;
}

/* Returns the rank of each number. Afterwards `keys` are in order. */
static uint32_t *rank_numbers(span_stretch *stretch, workspace *space) {
    const ptrdiff_t count = stretch->numbers;
    uint64_t *items = stretch->items;
    for (ptrdiff_t i = 0; i < count; i++)
        items[i] = (uint64_t)i;
    argsort(stretch->keys, items, stretch->spare, count, space);
    key *sorted = (key *)stretch->spare;
    uint32_t *ranks = (uint32_t *)stretch->keys;
    for (ptrdiff_t rank = 0; rank < count; rank++)
        sorted[rank] = stretch->keys[index_of_item(items[rank])];
    scatter_ranks(items, count, ranks);
    stretch->keys = sorted;
    return ranks;
}

NEVER_INLINE fm_status filter_spans(line_batch *batch, const fm_line_window *windows,
                                    ptrdiff_t first, ptrdiff_t end) {
    const fm_filter *filter = batch->filter;
    span_stretch stretch;
    RETURN_IF_FAILED(read_spans(batch, windows, (sample_range){first, end}, &stretch));
    const uint32_t *ranks = !stretch.numbers || suits_networks(&stretch, windows->ranks_spans_from)
                                ? NULL
                                : rank_numbers(&stretch, batch->space);
    rank_prefixes *prefixes = NULL;
    span_walker walker = {.spare_rank = (uint32_t)round_up(stretch.numbers, 64)};
    if (ranks && stretch.numbers <= PREFIX_SAMPLES) {
        if (!(prefixes = reserve(batch->space, BUFFER_KERNEL, 1, sizeof *prefixes)))
            return FM_NO_MEMORY;
        build_prefixes(ranks, stretch.numbers, prefixes);
    } else if (ranks) {
        const ptrdiff_t size = stretch.numbers + 128;
        uint64_t *words = reserve(batch->space, BUFFER_KERNEL, rank_set_words(size), 8);
        if (!words)
            return FM_NO_MEMORY;
        walker.set = empty_rank_set(words, size, 0);
    }
    for (ptrdiff_t done = 0; done < stretch.outputs; done += BATCH) {
        const ptrdiff_t count = smaller(BATCH, stretch.outputs - done);
        span_batch spans;
        plan_spans(batch, stretch.firsts + done, stretch.ends + done, count, &spans);
        if (prefixes)
            read_prefixes(prefixes, stretch.keys, &spans, batch);
        else if (ranks)
            walk_spans(&walker, ranks, stretch.keys, &spans, batch);
        else
            sort_short_spans(stretch.keys, &spans, batch);
        for (ptrdiff_t at = 0; stretch.nans && at < count; at++)
            batch->blanks[at] =
                blank_of(spans.sizes[at], stretch.nans[done + at], false, filter->min_count);
        RETURN_IF_FAILED(finish_batch(batch, windows, first + done, count));
    }
    return FM_OK;
}

#endif
