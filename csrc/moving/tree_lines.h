/* Runs an open window along lines: quantiles, deviations and outliers, by count or by time. */
#ifndef FM_MOVING_TREE_LINES_H
#define FM_MOVING_TREE_LINES_H

#include "base/kernel_table.h"
#include "moving/open_window.h"
#include "moving/spans.h"
#include "tiles/wide_results.h"
#ifdef KEY_f64
#include "moving/tree_deviation.h"
#endif

#define BATCH 256

typedef struct {
    const fm_filter *filter;
    const fm_statistic *statistic;
    workspace *space;
    ptrdiff_t line;
    open_window window;
    sample_range held;         /* the positions in the window */
    ptrdiff_t deviation_start; /* from the last window */

    ptrdiff_t read_first, read_end; /* the positions read ahead */
    key read[BATCH];
    uint8_t read_masked[BATCH];

    key *low, *high; /* results, [quantile][BATCH] */
    double *fractions;
    uint8_t blanks[BATCH], masked[BATCH], outliers[BATCH];
} tree_job;

static char *line_in(const tree_job *job, const fm_array *array) {
    return item_address(array, array->data, 0, array->ndim - 1, job->line);
}

static void gather_line(const tree_job *job, const fm_array *array, const void *fill, void *to) {
    stretches from;
    from.lanes = 1;
    from.length = array->shape[array->ndim - 1];
    from.stride = array->strides[array->ndim - 1];
    from.line[0] = line_in(job, array);
    from.start[0] = job->read_first;
    kernels_for(job->space, array->dtype)
        ->gather(&from, job->filter->edge, fill, job->read_end - job->read_first, to);
}

static void read_ahead(tree_job *job, ptrdiff_t first, ptrdiff_t end) {
    const fm_array *input = &job->filter->input;
    const uint8_t unmasked = 0;
    key elements[BATCH];
    job->read_first = first;
    job->read_end = smaller(first + BATCH, end);
    gather_line(job, input, job->filter->cval, elements);
    convert_items(input, (char *)elements, dtype_size(input->dtype), job->read_end - first, true,
                  job->read);
    if (job->filter->mask.data)
        gather_line(job, &job->filter->mask, &unmasked, job->read_masked);
}

/* No position from `end` on will be asked for. */
ALWAYS_INLINE fm_status move_window(tree_job *job, sample_range range, ptrdiff_t end) {
    for (; job->held.first < range.first; job->held.first++)
        drop_oldest(&job->window);
    if (range.end - range.first > job->window.capacity &&
        !reserve_window(&job->window, range.end - range.first))
        return FM_NO_MEMORY;
    for (; job->held.end < range.end; job->held.end++) {
        if (job->held.end == job->read_end) {
            if (*job->filter->cancel)
                return FM_CANCELLED;
            read_ahead(job, job->held.end, end);
        }
        const ptrdiff_t at = job->held.end - job->read_first;
        add_newest(&job->window, job->read[at], job->read_masked[at]);
    }
    return FM_OK;
}

ALWAYS_INLINE void take_quantiles(tree_job *job, ptrdiff_t at) {
    tree_cursor cursor = {0};
    for (ptrdiff_t i = 0; i < job->statistic->q_count; i++, at += BATCH) {
        const fm_rank_rule rule = {job->filter->rule.kind, job->statistic->q[i]};
        const key_pair found = keys_by_rule(&job->window.sorted, &cursor, rule);
        job->low[at] = found.low;
        job->high[at] = found.high;
        job->fractions[at] = found.fraction;
    }
}

#ifdef KEY_f64
static void take_deviation(tree_job *job, ptrdiff_t at, ptrdiff_t position) {
    const open_window *window = &job->window;
    double median = NAN, spread = NAN;
    if (!job->blanks[at]) {
        tree_cursor cursor = {0};
        const key_pair middle =
            keys_by_rule(&window->sorted, &cursor, (fm_rank_rule){FM_RANK_MIDPOINT, 0.5});
        median = mean_of_reals(middle.low, middle.high);
        spread = job->statistic->scale *
                 median_deviation(&window->sorted, median, &job->deviation_start);
    }
    job->low[at] = spread;
    job->fractions[at] = 0;
    if (job->statistic->kind == FM_HAMPEL) {
        const ptrdiff_t slot = slot_of(window, position - job->held.first);
        const double sample = window->ring[slot];
        job->outliers[at] = !window->masked[slot] &&
                            fabs(difference(sample, median)) > job->statistic->n_sigmas * spread;
        job->low[at] = job->outliers[at] ? median : sample;
        job->masked[at] |= window->masked[slot];
        job->blanks[at] = 0;
    }
}
#endif

static void store_flags(const tree_job *job, const fm_array *array, ptrdiff_t offset,
                        ptrdiff_t start, ptrdiff_t count, const uint8_t *flags) {
    if (!array->data)
        return;
    const ptrdiff_t stride = array->strides[array->ndim - 1];
    char *to = line_in(job, array) + offset + start * stride;
    for (ptrdiff_t i = 0; i < count; i++)
        to[i * stride] = (char)flags[i];
}

static void store_batch(const tree_job *job, ptrdiff_t start, ptrdiff_t count) {
    const fm_filter *filter = job->filter;
    const fm_statistic *statistic = job->statistic;
    const ptrdiff_t stride = filter->output.strides[filter->output.ndim - 1];
    char *to = line_in(job, &filter->output) + start * stride;
    for (ptrdiff_t i = 0; i < statistic->q_count; i++) {
        const wide_results found = {job->low + i * BATCH, job->high + i * BATCH,
                                    job->fractions + i * BATCH, 0, job->blanks};
        store_wide(format_of(filter), found, count, to + i * statistic->q_stride, stride);
        store_flags(job, &filter->output_mask, i * statistic->q_mask_stride, start, count,
                    job->masked);
    }
    store_flags(job, &statistic->outliers, 0, start, count, job->outliers);
}

static fm_status run_line(tree_job *job, const fm_span *span, fm_block block) {
    const fm_filter *filter = job->filter;
    const ptrdiff_t length = filter->input.shape[filter->input.ndim - 1];
    const ptrdiff_t end = span->times.data ? length : block.stop - span->before + span->count;
    sample_range range = first_range(span, filter->edge, length, block.start);
    clear_window(&job->window);
    job->held = (sample_range){range.first, range.first};
    job->read_end = range.first;
    for (ptrdiff_t start = block.start; start < block.stop; start += BATCH) {
        const ptrdiff_t count = smaller(BATCH, block.stop - start);
        for (ptrdiff_t at = 0; at < count; at++) {
            range = range_of(span, filter->edge, length, start + at, range);
            RETURN_IF_FAILED(move_window(job, range, end));
            job->blanks[at] = blank_of(job->window.sorted.size, job->window.nans, filter->omit_nan,
                                       filter->min_count);
            job->masked[at] = job->blanks[at] & BLANK_TOO_FEW;
            if (job->statistic->kind == FM_QUANTILES && !job->blanks[at])
                take_quantiles(job, at);
#ifdef KEY_f64
            if (job->statistic->kind != FM_QUANTILES)
                take_deviation(job, at, start + at + job->statistic->first_position);
#endif
        }
        if (*filter->cancel)
            return FM_CANCELLED;
        store_batch(job, start, count);
    }
    return FM_OK;
}

#endif
