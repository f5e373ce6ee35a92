/* A few short lines with shrinking edges, for which tiles would cost more than all the rest. One
 * sorted array slides along each line, with no branch. */
#ifndef FM_MOVING_UNTILED_LINES_H
#define FM_MOVING_UNTILED_LINES_H

#include "tiles/results.h"

#define UNTILED_SAMPLES 192
#define UNTILED_WINDOW 32
#define UNTILED_STEPS 768    /* of all the sweeps */
#define UNTILED_LONE_LINE 16 /* from which registers are quicker, as they need no tile for it */

static inline bool is_untiled(const fm_filter *filter, const fm_line_window *windows,
                              fm_block block) {
    const ptrdiff_t length = filter->input.shape[filter->input.ndim - 1],
                    lines = block.end_line - block.first_line, window = windows->count;
    return filter->edge == FM_SHRINK && window <= UNTILED_WINDOW && length <= UNTILED_SAMPLES &&
           lines * length <= UNTILED_SAMPLES && lines * length * window <= UNTILED_STEPS &&
           block.stop - block.start == length && windows->before >= 0 && windows->before < window &&
           windows->step == 1 && !windows->cuts && !filter->mask.data && !filter->output_mask.data;
}

typedef struct {
    key low[UNTILED_SAMPLES], high[UNTILED_SAMPLES];
    double fractions[UNTILED_SAMPLES];
    uint8_t blanks[UNTILED_SAMPLES];
    rank_position positions[UNTILED_WINDOW + 1]; /* by count, up to `known` */
    ptrdiff_t known;
} untiled_results;

/* What is missing is the highest order, as are the places that the window has not filled. */
static void slide_untiled(const fm_filter *filter, const fm_line_window *windows, const key *keys,
                          bool has_nan, ptrdiff_t length, ptrdiff_t first, untiled_results *found) {
    const ptrdiff_t window = windows->count, after = window - 1 - windows->before;
    const ptrdiff_t min_count = filter->min_count;
    const bool omit_nan = filter->omit_nan;
    int64_t sorted[UNTILED_WINDOW + 1];
    ptrdiff_t size = 0, nans = 0;
    sorted[0] = INT64_MAX;
    for (ptrdiff_t i = 0; i < length + after; i++) {
        int64_t entering = INT64_MAX, leaving = INT64_MAX, previous = INT64_MIN;
        if (i < length) {
            const bool is_nan = has_nan && is_nan_key(keys[i]);
            entering = is_nan ? INT64_MAX : order_of_key(keys[i]), nans += is_nan, size++;
        }
        if (i >= window) {
            const bool is_nan = has_nan && is_nan_key(keys[i - window]);
            leaving = is_nan ? INT64_MAX : order_of_key(keys[i - window]), nans -= is_nan, size--;
        } else {
            sorted[i + 1] = INT64_MAX;
        }
        for (ptrdiff_t j = 0, end = smaller(i + 1, window); j < end; j++) {
            const int64_t closed_up = sorted[j + (sorted[j] >= leaving)];
            const int64_t lesser = closed_up < entering ? closed_up : entering;
            sorted[j] = previous > lesser ? previous : lesser, previous = closed_up;
        }
        if (i < after)
            continue;
        while (found->known < size - nans)
            found->known++,
                found->positions[found->known] = position_in(filter->rule, found->known);
        const rank_position at = found->positions[size - nans];
        const ptrdiff_t output = first + i - after;
        found->low[output] = key_of_order(sorted[at.rank]);
        found->high[output] = key_of_order(sorted[at.rank + (at.fraction > 0)]);
        found->fractions[output] = at.fraction;
        found->blanks[output] = blank_of(size - nans, nans, omit_nan, min_count);
    }
}

NEVER_INLINE void filter_untiled_lines(const fm_filter *filter, const fm_line_window *windows,
                                       fm_block block) {
    const fm_array *input = &filter->input, *output = &filter->output;
    const int last = input->ndim - 1;
    const ptrdiff_t length = input->shape[last], lines = block.end_line - block.first_line;
    key keys[UNTILED_SAMPLES];
    for (ptrdiff_t line = 0, stride = input->strides[last]; line < lines; line++) {
        const char *from = item_address(input, input->data, 0, last, block.first_line + line);
        for (ptrdiff_t i = 0; i < length; i++)
            keys[line * length + i] = load_key(from + i * stride);
    }
    const bool has_nan = make_keys(input, keys, lines * length);
    untiled_results found;
    found.known = 0, found.positions[0] = (rank_position){0, 0};
    for (ptrdiff_t first = 0; first < lines * length; first += length)
        slide_untiled(filter, windows, keys + first, has_nan, length, first, &found);

    double results[UNTILED_SAMPLES];
    const wanted_ranks wanted = {.width = 2, .fractions = found.fractions, .blanks = found.blanks};
    make_results(format_of(filter), &wanted, (ranked_keys){found.low, found.high}, lines * length,
                 results);
    for (ptrdiff_t line = 0, stride = output->strides[last]; line < lines; line++) {
        char *to = item_address(output, output->data, 0, last, block.first_line + line);
#define STORE(size)                                                                                \
    for (ptrdiff_t i = 0; i < length; i++)                                                         \
    memcpy(to + i * stride, (char *)results + (line * length + i) * size, size)
        switch (dtype_size(output->dtype)) { CASES_OF_SIZES(STORE); }
#undef STORE
    }
}

#endif
