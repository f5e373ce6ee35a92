/* The moving rank of short lines with shrinking edges. With a whole line in each lane, all lanes
 * cut their windows alike, so there is no padding to flag and count. */
#ifndef FM_MOVING_RANK_IN_SHORT_LINES_H
#define FM_MOVING_RANK_IN_SHORT_LINES_H

#include "moving/rank_rule.h"
#include "tiles/keys.h"
#include "tiles/ranks.h"

#define LONGEST_SHORT_LINE 64
#define SHORT_LINE_LANES (LANES > 16 ? LANES : 16)

static inline bool are_short_lines(const fm_filter *filter, const fm_line_window *windows,
                                   fm_block block) {
    const ptrdiff_t length = filter->input.shape[filter->input.ndim - 1];
    return filter->edge == FM_SHRINK && block.stop - block.start == length &&
           length <= smaller(LONGEST_SHORT_LINE, 24 * (block.end_line - block.first_line)) &&
           windows->step == 1 && !windows->cuts && !filter->mask.data &&
           !filter->output_mask.data && !is_folded(filter->input.dtype);
}

/* Of the vector of samples at `own`, among `size` rows from `window` on. */
ALWAYS_INLINE void rank_short_lanes(const fm_filter *filter, rank_rule rule, const key *own,
                                    const key *window, int32_t size, ptrdiff_t pitch,
                                    double *restrict ranks) {
    const vec sample = v_load(own);
    vec counts[] = {v_set(0), v_set(0), v_set(0)};
    for (int32_t j = 0; j < size; j++) {
        const vec other = v_load(window + j * pitch);
        counts[0] = v_count_if(counts[0], v_less(other, sample));
        counts[1] = v_count_if(counts[1], v_less(sample, other));
        counts[2] = v_count_if(counts[2], v_equal(other, other));
    }
    key_bits lower[LANES], higher[LANES], numbers[LANES];
    v_store(lower, counts[0]), v_store(higher, counts[1]), v_store(numbers, counts[2]);
    const int32_t least =
        (int32_t)smaller(larger(filter->min_count, filter->omit_nan ? 1 : size), size + 1);
    for (int l = 0; l < LANES; l++) {
        const int32_t count = (int32_t)numbers[l];
        const double rank = rank_among(rule, (int32_t)lower[l], count - (int32_t)higher[l], count);
        ranks[l] = ((count >= least) & !(KEY_BITS > 16 && is_nan_key(own[l]))) ? rank : (double)NAN;
    }
}

NEVER_INLINE fm_status rank_short_lines(const fm_filter *filter, const fm_line_window *windows,
                                        const fm_moving_statistic *statistic, fm_block block) {
    const fm_array *input = &filter->input, *output = &filter->output;
    const int last = input->ndim - 1;
    const ptrdiff_t length = input->shape[last], stride = input->strides[last],
                    output_stride = output->strides[last];
    const rank_rule rule = rank_rule_of(filter, statistic);
    key keys[LONGEST_SHORT_LINE * SHORT_LINE_LANES];
    for (ptrdiff_t first = block.first_line; first < block.end_line; first += SHORT_LINE_LANES) {
        const ptrdiff_t lines = smaller(SHORT_LINE_LANES, block.end_line - first),
                        pitch = round_up(lines, LANES);
        char *to[SHORT_LINE_LANES];
        if (*filter->cancel)
            return FM_CANCELLED;
        for (ptrdiff_t i = 1; lines < pitch && i <= length; i++)
            v_store(keys + i * pitch - LANES, v_set(0));
        for (ptrdiff_t l = 0; l < lines; l++) {
            const char *from = item_address(input, input->data, 0, last, first + l);
            to[l] = item_address(output, output->data, 0, last, first + l);
            for (ptrdiff_t i = 0; i < length; i++)
                keys[i * pitch + l] = load_key(from + i * stride);
        }
        make_keys(input, keys, length * pitch);
        for (ptrdiff_t i = 0; i < length; i++) {
            const ptrdiff_t start = larger(i - windows->before, 0),
                            end = smaller(i - windows->before + windows->count, length);
            double ranks[SHORT_LINE_LANES];
            for (ptrdiff_t l = 0; l < lines; l += LANES)
                rank_short_lanes(filter, rule, keys + i * pitch + l, keys + start * pitch + l,
                                 (int32_t)(end - start), pitch, ranks + l);
            for (ptrdiff_t l = 0; l < lines; l++)
                *(double *)(to[l] + i * output_stride) = ranks[l];
        }
    }
    return FM_OK;
}

#endif
