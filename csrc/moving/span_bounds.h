/* Where the time windows of many outputs begin and end. How far a bound moves from one output to
 * the next cannot be predicted, so each step moves either the bound or the output, with no branch.
 */
#ifndef FM_MOVING_SPAN_BOUNDS_H
#define FM_MOVING_SPAN_BOUNDS_H

#include "moving/sample_ranges.h"

/* Steps wait for one another, so a few parts of the outputs take turns. */
#define BOUND_CHAINS 3

typedef struct {
    const uint64_t *times; /* a private copy, of the bits of doubles too */
    ptrdiff_t count;
    fm_reach reach;
} span_times;

/* Whether the bound of an output lies beyond `position`. Looking back, it never passes the output;
 * looking ahead, it stops at `count`, where there is one more time to read. */
ALWAYS_INLINE bool bound_is_beyond(span_times of, bool are_reals, bool looks_ahead,
                                   ptrdiff_t position, ptrdiff_t output) {
    const uint64_t *earlier = of.times + (looks_ahead ? output : position),
                   *later = of.times + (looks_ahead ? position : output);
    double from, to;
    memcpy(&from, earlier, sizeof from), memcpy(&to, later, sizeof to);
    const bool is_far = are_reals ? to - from > of.reach.real : *later - *earlier > of.reach.whole;
    return looks_ahead ? (!is_far | (position <= output)) & (position < of.count) : is_far;
}

ALWAYS_INLINE void find_bounds_as(span_times of, bool are_reals, bool looks_ahead,
                                  sample_range outputs, uint32_t *bounds) {
    ptrdiff_t output[BOUND_CHAINS], end[BOUND_CHAINS], bound[BOUND_CHAINS];
    UNROLL
    for (int c = 0; c < BOUND_CHAINS; c++) {
        output[c] = outputs.first + (outputs.end - outputs.first) * c / BOUND_CHAINS;
        end[c] = outputs.first + (outputs.end - outputs.first) * (c + 1) / BOUND_CHAINS;
        ptrdiff_t low = looks_ahead ? output[c] : 0;
        for (ptrdiff_t high = looks_ahead ? of.count : output[c]; low < high;) {
            const ptrdiff_t middle = (low + high) / 2;
            const bool is_beyond = bound_is_beyond(of, are_reals, looks_ahead, middle, output[c]);
            low = is_beyond ? middle + 1 : low, high = is_beyond ? high : middle;
        }
        bound[c] = low;
    }
#define STEP(c)                                                                                    \
    do {                                                                                           \
        const ptrdiff_t moves = bound_is_beyond(of, are_reals, looks_ahead, bound[c], output[c]);  \
        bounds[output[c]] = (uint32_t)bound[c];                                                    \
        bound[c] += moves, output[c] += 1 - moves;                                                 \
    } while (0)
    for (ptrdiff_t steps = 1; steps > 0;) {
        steps = PTRDIFF_MAX;
        UNROLL
        for (int c = 0; c < BOUND_CHAINS; c++)
            steps = smaller(steps, end[c] - output[c]);
        for (ptrdiff_t step = 0; step < steps; step++) {
            UNROLL
            for (int c = 0; c < BOUND_CHAINS; c++)
                STEP(c);
        }
    }
    UNROLL
    for (int c = 0; c < BOUND_CHAINS; c++)
        while (output[c] < end[c])
            STEP(c);
#undef STEP
}

NEVER_INLINE void find_bounds(span_times of, bool are_reals, bool looks_ahead, sample_range outputs,
                              uint32_t *bounds) {
    if (looks_ahead)
        are_reals ? find_bounds_as(of, true, true, outputs, bounds)
                  : find_bounds_as(of, false, true, outputs, bounds);
    else
        are_reals ? find_bounds_as(of, true, false, outputs, bounds)
                  : find_bounds_as(of, false, false, outputs, bounds);
}

/* `all` has the samples of the windows, and the outputs. Positions in `firsts` and `ends`, and
 * their own, count from its start. `spare` has room for a time more than the samples. */
static void find_ranges(const fm_line_window *windows, sample_range all, sample_range outputs,
                        uint64_t *spare, uint32_t *firsts, uint32_t *ends) {
    const ptrdiff_t count = all.end - all.first, stride = windows->times.strides[0];
    const bool are_reals = windows->times.dtype == FM_F64;
    const char *times = windows->times.data + all.first * stride;
    if (stride == sizeof *spare)
        memcpy(spare, times, (size_t)count * sizeof *spare);
    for (ptrdiff_t i = 0; stride != sizeof *spare && i < count; i++)
        memcpy(spare + i, times + i * stride, sizeof *spare);
    spare[count] = 0;
    outputs.first -= all.first, outputs.end -= all.first;
    for (ptrdiff_t i = outputs.first; i < outputs.end; i++)
        firsts[i] = (uint32_t)i, ends[i] = (uint32_t)i + 1;
    if (windows->back.reaches)
        find_bounds((span_times){spare, count, windows->back}, are_reals, false, outputs, firsts);
    if (windows->is_past_only)
        find_bounds((span_times){spare, count, {true, 0, 0}}, are_reals, false, outputs, ends);
    else if (windows->ahead.reaches)
        find_bounds((span_times){spare, count, windows->ahead}, are_reals, true, outputs, ends);
}

#endif
