/* The Hampel filter of long windows. Fewer than half the samples lie strictly between the
 * quartiles, so the MAD is at least the distance from the median to the nearer one. That clears
 * nearly every sample; the windows of the others are measured one by one. */
#ifndef FM_MOVING_QUARTILE_SCREEN_H
#define FM_MOVING_QUARTILE_SCREEN_H

#include "moving/tree_lines.h"

#define TREE_COST 300 /* of an output, in samples of a window that is measured by itself */

/* Puts the medians and the two quartiles of outputs [first, end) of a line in `found`. */
static fm_status find_quartiles(const line_batch *batch, const fm_line_window *windows,
                                ptrdiff_t first, ptrdiff_t end, double *found, uint8_t *too_few) {
    const fm_rank_rule rules[] = {
        {FM_RANK_MIDPOINT, 0.5}, {FM_RANK_HIGHER, 0.25}, {FM_RANK_LOWER, 0.75}};
    fm_filter filter = *batch->filter;
    fm_line_window moved = {.count = windows->count, .before = windows->before - first, .step = 1};
    filter.input = line_of(&filter.input, batch->line),
    filter.mask = line_of(&filter.mask, batch->line);
    for (int i = 0; i < 3; i++) {
        filter.rule = rules[i];
        filter.output = plain_line(found + i * (end - first), FM_F64, end - first);
        filter.output_mask =
            plain_line(i || !filter.mask.data ? NULL : too_few, FM_BOOL, end - first);
        RETURN_IF_FAILED(kernels_for(batch->space, filter.input.dtype)
                             ->moving(&filter, &moved, NULL, windows->inner_kernel,
                                      (fm_block){0, 1, 0, end - first}, batch->space));
    }
    return FM_OK;
}

/* Counts the window's distances by which the sample would stand out. Only if those are exactly half
 * does it take the MAD itself. */
static fm_status judge_in_window(line_batch *batch, sample_range range, double sample,
                                 double median, uint8_t *is_outlier) {
    const double scale = batch->statistic->scale, n_sigmas = batch->statistic->n_sigmas;
    ptrdiff_t count, nans, small = 0;
    key *spare, *keys = read_numbers(batch, range, &count, &nans, &spare);
    if (!keys)
        return FM_NO_MEMORY;
    for (ptrdiff_t i = 0; i < count; i++) { /* NaN comes of equal infinities */
        const double distance = fabs(keys[i] - median);
        keys[i] = distance == distance ? distance : 0;
        small += stands_out(sample, median, keys[i], scale, n_sigmas);
    }
    *is_outlier = 2 * small > count;
    if (count > 0 && 2 * small == count) {
        const two_keys middle = select_by_counting(keys, count, small - 1, small, spare, NULL);
        *is_outlier =
            stands_out(sample, median, mean_of_reals(middle.low, middle.high), scale, n_sigmas);
    }
    return FM_OK;
}

/* Sets *reached to the first output not stored: short of `end` if too many samples are in doubt. */
static fm_status screen_stretch(line_batch *batch, const fm_line_window *windows, ptrdiff_t first,
                                ptrdiff_t end, ptrdiff_t *reached) {
    const double scale = batch->statistic->scale, n_sigmas = batch->statistic->n_sigmas;
    const ptrdiff_t outputs = end - first, offset = batch->statistic->first_position;
    double *medians = reserve(batch->space, BUFFER_OUTER, outputs, 3 * sizeof(double) + 1);
    if (!medians)
        return FM_NO_MEMORY;
    uint8_t *too_few = (uint8_t *)(medians + 3 * outputs);
    RETURN_IF_FAILED(find_quartiles(batch, windows, first, end, medians, too_few));
    RETURN_IF_FAILED(reserve_results(batch));
    ptrdiff_t budget = TREE_COST * (windows->count + BATCH);
    for (*reached = first; *reached < end && budget > 0; budget += TREE_COST * BATCH) {
        const ptrdiff_t start = *reached, count = smaller(BATCH, end - start);
        const double *median = medians + (start - first), *lower = median + outputs,
                     *upper = lower + outputs;
        read_keys(batch, start + offset, count, batch->low, batch->masked);
        memset(batch->outliers, 0, BATCH);
        int doubtful[BATCH + LANES], doubts = 0;
        for (int at = 0; at < count; at += LANES) {
            const vec middle = v_load(median + at), sample = v_load(batch->low + at);
            const vec bound = least_deviation(v_load(lower + at), middle, v_load(upper + at));
            const mask is_doubtful = stand_out(sample, middle, bound, scale, n_sigmas);
            for (uint64_t bits = m_bits(is_doubtful); bits; bits &= bits - 1)
                doubtful[doubts++] = at + lowest_one(bits);
        }
        for (int i = 0, at; i < doubts && (at = doubtful[i]) < count; i++) {
            if (batch->masked[at])
                continue;
            RETURN_IF_FAILED(judge_in_window(
                batch, first_range(windows, batch->filter->edge, batch->length, start + at),
                batch->low[at], median[at], batch->outliers + at));
            budget -= windows->count;
            batch->low[at] = batch->outliers[at] ? median[at] : batch->low[at];
            if (*batch->filter->cancel)
                return FM_CANCELLED;
        }
        for (ptrdiff_t at = 0; batch->filter->mask.data && at < count; at++)
            batch->masked[at] |= too_few[start - first + at];
        batch->is_uniform = true, batch->fractions[0] = 0;
        store_batch(batch, windows, start, count);
        *reached += count;
    }
    return FM_OK;
}

static fm_status screen_line(line_batch *batch, const fm_line_window *windows, fm_block block) {
    const ptrdiff_t length = block.stop - block.start;
    const ptrdiff_t stretch =
        divide_up(length, divide_up(length, larger(1 << 15, 48 * windows->count)));
    for (ptrdiff_t first = block.start, reached; first < block.stop; first += stretch) {
        const ptrdiff_t end = smaller(first + stretch, block.stop);
        RETURN_IF_FAILED(screen_stretch(batch, windows, first, end, &reached));
        batch->is_uniform = false;
        if (reached < end)
            return tree_line(batch, windows, (fm_block){0, 1, reached, block.stop});
    }
    return FM_OK;
}

#endif
