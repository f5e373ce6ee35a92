/* Runs an open window along a line: quantiles, deviations and outliers, by count or by time. */
#ifndef FM_MOVING_TREE_LINES_H
#define FM_MOVING_TREE_LINES_H

#include "moving/line_batches.h"
#include "moving/open_window.h"
#ifdef KEY_f64
#include "moving/tree_deviation.h"
#endif

typedef struct {
    line_batch *batch;
    open_window window;
    sample_range held;         /* the positions in the window */
    ptrdiff_t deviation_start; /* from the last window */

    ptrdiff_t read_first, read_end; /* the positions read ahead */
    key read[BATCH];
    uint8_t read_masked[BATCH];
} tree_job;

ALWAYS_INLINE fm_status move_window(tree_job *job, sample_range range) {
    for (; job->held.first < smaller(range.first, job->held.end); job->held.first++)
        drop_oldest(&job->window);
    if (job->held.end < range.first) /* a window of the past may skip samples */
        job->held.first = job->held.end = job->read_end = range.first;
    if (range.end - job->held.first > job->window.capacity &&
        !reserve_window(&job->window, range.end - job->held.first))
        return FM_NO_MEMORY;
    for (; job->held.end < range.end; job->held.end++) {
        if (job->held.end == job->read_end) {
            if (*job->batch->filter->cancel)
                return FM_CANCELLED;
            job->read_first = job->held.end, job->read_end += BATCH;
            read_keys(job->batch, job->read_first, BATCH, job->read, job->read_masked);
        }
        const ptrdiff_t at = job->held.end - job->read_first;
        add_newest(&job->window, job->read[at], job->read_masked[at]);
    }
    return FM_OK;
}

ALWAYS_INLINE void take_quantiles(tree_job *job, ptrdiff_t at) {
    line_batch *batch = job->batch;
    tree_cursor cursor = {0};
    for (ptrdiff_t i = 0; i < batch->statistic->q_count; i++, at += BATCH) {
        const fm_rank_rule rule = {batch->filter->rule.kind, batch->statistic->q[i]};
        const key_pair found = keys_by_rule(&job->window.sorted, &cursor, rule);
        batch->low[at] = found.low;
        batch->high[at] = found.high;
        batch->fractions[at] = found.fraction;
    }
}

#ifdef KEY_f64
/* For the Hampel filter, the batch already has the samples and their masks. */
static void take_deviation(tree_job *job, ptrdiff_t at) {
    line_batch *batch = job->batch;
    const fm_moving_statistic *statistic = batch->statistic;
    double median = NAN, deviation = NAN;
    if (!batch->blanks[at]) {
        tree_cursor cursor = {0};
        const key_pair middle =
            keys_by_rule(&job->window.sorted, &cursor, (fm_rank_rule){FM_RANK_MIDPOINT, 0.5});
        median = mean_of_reals(middle.low, middle.high);
        deviation = median_deviation(&job->window.sorted, median, &job->deviation_start);
    }
    batch->fractions[at] = 0;
    if (statistic->kind == FM_MAD) {
        batch->low[at] = statistic->scale * deviation;
        return;
    }
    batch->outliers[at] = !batch->masked[at] && stands_out(batch->low[at], median, deviation,
                                                           statistic->scale, statistic->n_sigmas);
    batch->low[at] = batch->outliers[at] ? median : batch->low[at];
    batch->masked[at] |= batch->blanks[at] & BLANK_TOO_FEW;
    batch->blanks[at] = 0;
}
#endif

static fm_status slide_tree(tree_job *job, const fm_line_window *windows, fm_block block) {
    line_batch *batch = job->batch;
    const fm_filter *filter = batch->filter;
    const fm_statistic kind = batch->statistic->kind;
    sample_range range = first_range(windows, filter->edge, batch->length, block.start);
    job->held = (sample_range){range.first, range.first};
    job->read_end = range.first;
    ptrdiff_t wanted = round_up(block.start, windows->step);
    for (ptrdiff_t start = block.start; start < block.stop; start += BATCH) {
        const ptrdiff_t count = smaller(BATCH, block.stop - start);
        if (kind == FM_HAMPEL)
            read_keys(batch, start + batch->statistic->first_position, count, batch->low,
                      batch->masked);
        memset(batch->blanks, BLANK_TOO_FEW, BATCH);
        for (; wanted < start + count; wanted += windows->step) {
            const ptrdiff_t at = wanted - start;
            range = range_of(windows, filter->edge, batch->length, wanted, range);
            RETURN_IF_FAILED(move_window(job, range));
            batch->blanks[at] = blank_of(job->window.sorted.size, job->window.nans,
                                         filter->omit_nan, filter->min_count);
            if (kind == FM_QUANTILE && !batch->blanks[at])
                take_quantiles(job, at);
#ifdef KEY_f64
            if (kind != FM_QUANTILE)
                take_deviation(job, at);
#endif
        }
        if (*filter->cancel)
            return FM_CANCELLED;
        if (kind != FM_HAMPEL)
            mask_too_few(batch, count);
        store_batch(batch, windows, start, count);
    }
    return FM_OK;
}

static fm_status tree_line(line_batch *batch, const fm_line_window *windows, fm_block block) {
    RETURN_IF_FAILED(reserve_results(batch));
    tree_job job;
    job.batch = batch, job.window = (open_window){.length = 0}, job.deviation_start = 0;
    const fm_status status = slide_tree(&job, windows, block);
    release_window(&job.window);
    return status;
}

#endif
