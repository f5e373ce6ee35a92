/* The few windows that a shrinking edge cuts short, when windows fit in registers. Each holds one
 * sample more than its neighbour nearer the end, so one insertion sort passes through them all. On
 * a short line, tiles for the two ends would cost more than all the rest. */
#ifndef FM_MOVING_LINE_ENDS_H
#define FM_MOVING_LINE_ENDS_H

#include "moving/registers.h"
#include "tiles/results.h"

/* Stores the first `outputs` of a line, or with a `direction` of -1 the last. Their windows have
 * fewer than `window` samples. Returns false, and stores nothing, if one of those is NaN. */
static bool filter_line_end(const fm_filter *filter, ptrdiff_t line, ptrdiff_t window,
                            ptrdiff_t outputs, ptrdiff_t direction) {
    const fm_array *input = &filter->input, *output = &filter->output;
    const int last = input->ndim - 1;
    const ptrdiff_t end = direction > 0 ? 0 : input->shape[last] - 1;
    const char *from = item_address(input, input->data, 0, last, line);
    key keys[REGISTER_WINDOW], sorted[REGISTER_WINDOW], low[REGISTER_WINDOW], high[REGISTER_WINDOW];
    for (ptrdiff_t i = 0; i < window - 1; i++)
        keys[i] = load_key(from + (end + i * direction) * input->strides[last]);
    if (make_keys(input, keys, window - 1))
        return false;

    double fractions[REGISTER_WINDOW], results[REGISTER_WINDOW];
    uint8_t blanks[REGISTER_WINDOW];
    for (ptrdiff_t count = 1; count < window; count++) {
        key carried = keys[count - 1];
        for (ptrdiff_t j = 0; j < count - 1; j++) {
            const key own = sorted[j];
            sorted[j] = own < carried ? own : carried;
            carried = own > carried ? own : carried;
        }
        sorted[count - 1] = carried;
        const ptrdiff_t i = count - (window - outputs);
        if (i < 0)
            continue;
        const rank_position at = position_in(filter->rule, count);
        low[i] = sorted[at.rank], high[i] = sorted[at.rank + (at.fraction > 0)];
        fractions[i] = at.fraction, blanks[i] = count < filter->min_count;
    }
    const wanted_ranks wanted = {.width = 2, .fractions = fractions, .blanks = blanks};
    make_results(format_of(filter), &wanted, (ranked_keys){low, high}, outputs, results);
    char *to = item_address(output, output->data, 0, last, line);
#define STORE(size)                                                                                \
    for (ptrdiff_t i = 0; i < outputs; i++)                                                        \
    memcpy(to + (end + i * direction) * output->strides[last], (char *)results + i * size, size)
    switch (dtype_size(output->dtype)) { CASES_OF_SIZES(STORE); }
#undef STORE
    return true;
}

/* Returns the part of the block that is still to do. Many lines fill the lanes of a tile instead.
 */
static fm_block without_line_ends(const fm_filter *filter, const fm_line_window *windows,
                                  fm_block block) {
    const ptrdiff_t length = filter->input.shape[filter->input.ndim - 1], window = windows->count;
    const ptrdiff_t before = windows->before, after = window - 1 - before;
    if (filter->edge != FM_SHRINK || filter->mask.data || filter->output_mask.data ||
        windows->cuts || windows->step > 1 || block.end_line - block.first_line >= LANES ||
        before < 0 || after < 0 || block.stop - block.start < length || length < window)
        return block;
    bool has_first = before > 0, has_last = after > 0;
    for (ptrdiff_t line = block.first_line; line < block.end_line; line++) {
        has_first = has_first && filter_line_end(filter, line, window, before, 1);
        has_last = has_last && filter_line_end(filter, line, window, after, -1);
    }
    block.start += has_first ? before : 0, block.stop -= has_last ? after : 0;
    return block;
}

#endif
