/* Windows much longer than their series, whose edges repeat its samples. The series is sorted once,
 * and each rank counts how often the window holds it, so the window's length costs nothing. */
#ifndef FM_MOVING_FOLDED_LINE_H
#define FM_MOVING_FOLDED_LINE_H

#include "moving/rank_set.h"
#include "moving/ranked_stretch.h"

typedef struct {
    key *keys; /* index 0 is the fill value, and the samples follow; so too in the next two */
    uint8_t *masked;
    uint32_t *ranks;
    uint64_t *items, *spare;
    ptrdiff_t length;
    fm_edge edge;

    uint32_t *repeats; /* by rank */
    uint64_t *words;
    rank_set held; /* has each rank that repeats, so that the cursor crosses any gap quickly */
    ptrdiff_t numbers, nans, cursor, below; /* the last counts the numbers before the cursor */
} folded_window;

ALWAYS_INLINE void repeat_sample(folded_window *window, ptrdiff_t index, ptrdiff_t times) {
    const uint32_t rank = window->ranks[index + 1];
    if (rank >= RANK_OF_MASKED) {
        window->nans += rank == RANK_OF_NAN ? times : 0;
        return;
    }
    if (!window->repeats[rank])
        add_rank(&window->held, rank);
    if (!(window->repeats[rank] += (uint32_t)times))
        remove_rank(&window->held, rank);
    window->numbers += times, window->below += rank < window->cursor ? times : 0;
}

static void repeat_positions(folded_window *window, ptrdiff_t first, ptrdiff_t count,
                             ptrdiff_t times) {
    for (const ptrdiff_t end = first + count; first < end; first += count) {
        const edge_run run = run_from(first, window->length, window->edge);
        count = smaller(run.count, end - first);
        for (ptrdiff_t i = 0; i < (run.step ? count : 1); i++)
            repeat_sample(window, run.index + i * run.step, run.step ? times : times * count);
    }
}

/* Ranks the series, and fills the window that begins at `first`. */
static void start_folded(folded_window *window, ptrdiff_t first, ptrdiff_t count,
                         workspace *space) {
    const fm_edge edge = window->edge;
    ptrdiff_t kept = 0;
    for (ptrdiff_t i = !reads_fill(edge); i <= window->length; i++) {
        window->ranks[i] = window->masked[i] ? RANK_OF_MASKED : RANK_OF_NAN;
        window->items[kept] = (uint64_t)i, window->repeats[kept] = 0;
        kept += !window->masked[i] & !is_nan_key(window->keys[i]);
    }
    if (kept > 1)
        argsort(window->keys, window->items, window->spare, kept, space);
    scatter_ranks(window->items, kept, window->ranks);
    window->held = empty_rank_set(window->words, kept, 0);
    window->numbers = window->nans = window->cursor = window->below = 0;
    if (!reads_fill(edge) && edge != FM_NEAREST && window->length > 1) {
        const ptrdiff_t period = edge_period(window->length, edge);
        repeat_positions(window, 0, period, count / period);
        count %= period;
    }
    repeat_positions(window, first, count, 1);
}

ALWAYS_INLINE key folded_key_at(folded_window *window, ptrdiff_t position) {
    while (position < window->below) {
        window->cursor = neighbour_of(&window->held, window->cursor, false);
        window->below -= window->repeats[window->cursor];
    }
    while (position >= window->below + window->repeats[window->cursor]) {
        window->below += window->repeats[window->cursor];
        window->cursor = neighbour_of(&window->held, window->cursor, true);
    }
    return window->keys[index_of_item(window->items[window->cursor])];
}

/* The index that `position` reads. `run` is what is left of that of the position before. */
ALWAYS_INLINE ptrdiff_t next_folded(const folded_window *window, edge_run *run,
                                    ptrdiff_t position) {
    if (!run->count)
        *run = run_from(position, window->length, window->edge);
    run->count--, run->index += run->step;
    return run->index - run->step;
}

/* Reads the fill value, and then the samples. */
static fm_status open_folded(line_batch *batch, sample_range all, folded_window *window) {
    const ptrdiff_t count = all.end - all.first, room = round_up(count + 1, 8),
                    words = rank_set_words(room);
    key *keys = reserve(batch->space, BUFFER_SORT, 4 * room + words + room / 8, 8);
    if (!keys)
        return FM_NO_MEMORY;
    window->keys = keys, window->items = (uint64_t *)(keys + room);
    window->spare = window->items + room, window->words = window->spare + room;
    window->ranks = (uint32_t *)(window->words + words), window->repeats = window->ranks + room;
    window->masked = (uint8_t *)(window->repeats + room), window->edge = batch->filter->edge;
    keys[0] = 0, window->masked[0] = true;
    if (reads_fill(window->edge))
        read_keys(batch, -1, 1, keys, window->masked);
    for (ptrdiff_t start = 0; start < count; start += BATCH)
        read_keys(batch, all.first + start, smaller(BATCH, count - start), keys + 1 + start,
                  window->masked + 1 + start);
    return reserve_results(batch);
}

/* Any series share one read and their batches, as they may have a single sample each. */
NEVER_INLINE fm_status fold_line(line_batch *batch, const fm_line_window *windows, fm_block block) {
    const fm_filter *filter = batch->filter;
    const int64_t whole[] = {0, batch->length};
    const int64_t *cut = windows->cuts ? windows->cuts + series_at(windows, block.start) : whole;
    const ptrdiff_t end =
        windows->cuts ? windows->cuts[series_at(windows, block.stop - 1) + 1] : batch->length;
    folded_window window;
    RETURN_IF_FAILED(open_folded(batch, (sample_range){*cut, end}, &window));
    edge_run entering = {0, 0, 0}, leaving = entering;
    for (ptrdiff_t start = block.start; start < block.stop; start += BATCH) {
        const ptrdiff_t count = smaller(BATCH, block.stop - start);
        for (ptrdiff_t at = 0, i = start; at < count; at++, i++) {
            if (i == cut[1]) { /* the last sample of a series makes way for the fill value */
                const ptrdiff_t done = cut[1] - cut[0];
                window.keys[done] = window.keys[0], window.masked[done] = window.masked[0];
                window.keys += done, window.masked += done, cut++;
            }
            const ptrdiff_t first = i - *cut - windows->before;
            if (i == *cut || i == block.start) {
                window.length = cut[1] - cut[0], entering.count = leaving.count = 0;
                start_folded(&window, first, windows->count, batch->space);
            } else {
                repeat_sample(&window, next_folded(&window, &entering, first + windows->count - 1),
                              1);
                repeat_sample(&window, next_folded(&window, &leaving, first - 1), -1);
            }
            if ((batch->blanks[at] =
                     blank_of(window.numbers, window.nans, filter->omit_nan, filter->min_count)))
                continue;
            const rank_position wanted = position_among(batch, window.numbers);
            batch->low[at] = folded_key_at(&window, wanted.rank);
            batch->high[at] = folded_key_at(&window, wanted.rank + (wanted.fraction > 0));
            batch->fractions[at] = wanted.fraction;
        }
        RETURN_IF_FAILED(finish_batch(batch, windows, start, count));
    }
    return FM_OK;
}

#endif
