/* One quantile of time windows, quicker than the tree: sort the samples of a stretch of outputs
 * once, and walk a set of their ranks. */
#ifndef FM_MOVING_SPAN_WALK_H
#define FM_MOVING_SPAN_WALK_H

#include "moving/rank_set.h"
#include "moving/tree_lines.h"
#include "sorting/argsort.h"

#define RANK_OF_NAN UINT32_MAX
#define RANK_OF_MASKED (UINT32_MAX - 1)

typedef struct {
    const uint32_t *ranks; /* by position in the stretch */
    const key *sorted;
    rank_set set;
    ptrdiff_t size, nans;
} ranked_stretch;

static fm_status rank_stretch(tree_job *job, sample_range all, workspace *space,
                              ranked_stretch *stretch) {
    const ptrdiff_t count = all.end - all.first, words = rank_set_words(count);
    key *keys = count > INT32_MAX
                    ? NULL
                    : reserve(space, BUFFER_SORT, 3 * count + words + count / 2 + 1, 8);
    if (!keys)
        return FM_NO_MEMORY;
    uint64_t *items = (uint64_t *)(keys + count), *spare = items + count,
             *set_words = spare + count;
    uint32_t *ranks = (uint32_t *)(set_words + words);
    ptrdiff_t kept = 0;
    for (ptrdiff_t start = 0; start < count; start += BATCH) {
        read_ahead(job, all.first + start, all.end);
        for (ptrdiff_t at = 0, i = start; at < BATCH && i < count; at++, i++) {
            keys[i] = job->read[at];
            ranks[i] = job->read_masked[at] ? RANK_OF_MASKED : RANK_OF_NAN;
            items[kept] = (uint64_t)i;
            kept += !job->read_masked[at] & !is_nan_key(keys[i]);
        }
    }
    argsort(keys, items, spare, kept);
    key *sorted = (key *)spare;
    for (ptrdiff_t rank = 0; rank < kept; rank++) {
        ranks[index_of_item(items[rank])] = (uint32_t)rank;
        sorted[rank] = keys[index_of_item(items[rank])];
    }
    *stretch = (ranked_stretch){ranks, sorted, empty_rank_set(set_words, count, 0), 0, 0};
    return FM_OK;
}

ALWAYS_INLINE void count_sample(ranked_stretch *stretch, ptrdiff_t position, int change) {
    const uint32_t rank = stretch->ranks[position];
    if (rank < RANK_OF_MASKED) {
        (change > 0 ? add_rank : remove_rank)(&stretch->set, rank);
        stretch->size += change;
    } else if (rank == RANK_OF_NAN) {
        stretch->nans += change;
    }
}

static fm_status walk_stretch(tree_job *job, const fm_span *span, ptrdiff_t first, ptrdiff_t end,
                              workspace *space) {
    const fm_filter *filter = job->filter;
    const ptrdiff_t length = filter->input.shape[filter->input.ndim - 1];
    const fm_rank_rule rule = {filter->rule.kind, job->statistic->q[0]};
    sample_range range = first_range(span, FM_SHRINK, length, first);
    const sample_range all = {range.first,
                              larger(range.end, first_range(span, FM_SHRINK, length, end - 1).end)};
    ranked_stretch ranked;
    RETURN_IF_FAILED(rank_stretch(job, all, space, &ranked));
    ranked_stretch stretch = ranked; /* a copy that can live in registers */

    sample_range held = {0, 0};
    for (ptrdiff_t start = first; start < end; start += BATCH) {
        const ptrdiff_t count = smaller(BATCH, end - start);
        for (ptrdiff_t at = 0; at < count; at++) {
            range = range_of(span, FM_SHRINK, all.end, start + at, range);
            for (; held.end < range.end - all.first; held.end++)
                count_sample(&stretch, held.end, 1);
            for (; held.first < range.first - all.first; held.first++)
                count_sample(&stretch, held.first, -1);
            job->blanks[at] =
                blank_of(stretch.size, stretch.nans, filter->omit_nan, filter->min_count);
            job->masked[at] = job->blanks[at] & BLANK_TOO_FEW;
            if (job->blanks[at])
                continue;
            const rank_position wanted = position_in(rule, stretch.size);
            const ptrdiff_t low = member_at(&stretch.set, wanted.rank);
            const ptrdiff_t high = nearby_member(&stretch.set, low, wanted.fraction > 0);
            job->low[at] = stretch.sorted[low];
            job->high[at] =
                stretch.sorted[high >= 0 ? high : member_at(&stretch.set, wanted.rank + 1)];
            job->fractions[at] = wanted.fraction;
        }
        if (*filter->cancel)
            return FM_CANCELLED;
        store_batch(job, start, count);
    }
    return FM_OK;
}

static fm_status walk_spans(tree_job *job, const fm_span *span, fm_block block, workspace *space) {
    const fm_array *input = &job->filter->input;
    for (ptrdiff_t first = block.start, end; first < block.stop; first = end) {
        /* Several windows long, as it sorts one window more than it has outputs. */
        const sample_range range =
            first_range(span, FM_SHRINK, input->shape[input->ndim - 1], first);
        end = smaller(first + larger(2048, 3 * (range.end - range.first)), block.stop);
        RETURN_IF_FAILED(walk_stretch(job, span, first, end, space));
    }
    return FM_OK;
}

static fm_status open_windows(const fm_filter *filter, const fm_span *span,
                              const fm_statistic *statistic, fm_block block, workspace *space) {
    const ptrdiff_t results = statistic->q_count * BATCH;
    tree_job job = {.filter = filter, .statistic = statistic, .space = space};
    if (!(job.low = reserve(space, BUFFER_PICKED, results, 3 * sizeof(key))))
        return FM_NO_MEMORY;
    job.high = job.low + results;
    job.fractions = (double *)(job.high + results);
    fm_status status = FM_OK;
    for (job.line = block.first_line; job.line < block.end_line && status == FM_OK; job.line++)
        status = statistic->kind == FM_SPAN_QUANTILE ? walk_spans(&job, span, block, space)
                                                     : run_line(&job, span, block);
    release_window(&job.window);
    return status;
}

#endif
