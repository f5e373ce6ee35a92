/* Moving windows. Series that share a line, and times on a grid, come down to plain windows here.
 */
#include "entry/scratch.h"
#include "moving/sample_ranges.h"

typedef struct {
    fm_filter filter;
    fm_line_window windows;
    fm_moving_statistic statistic;
} moving_job;

static fm_status run_kernel(const fm_filter *filter, const fm_line_window *windows,
                            const fm_moving_statistic *statistic, fm_moving_kernel kernel,
                            fm_block block, workspace *space) {
    const bool deviates = traits_of_statistic(statistic->kind).deviates;
    if (kernel == FM_RANK_BY_COMPARING && /* which counts in the samples' own width */
        windows->count > (dtype_size(filter->input.dtype) == 1 ? UINT8_MAX : UINT16_MAX))
        kernel = FM_RANK_BY_SORTING;
    if (windows->count > FM_MAX_WINDOW && kernel != FM_TREE)
        return FM_NO_MEMORY;
    if (has_trait(kernel, KEEPS_WIDTH) && !deviates)
        return kernels_for(space, filter->input.dtype)
            ->moving(filter, windows, statistic, kernel, block, space);
    return kernels_for(space, widened(filter->input.dtype, deviates))
        ->moving_wide(filter, windows, statistic, kernel, block, space);
}

/* The series after those from `first` on that are folded together. They stay in cache. */
static ptrdiff_t end_of_folded(const fm_line_window *windows, ptrdiff_t first, ptrdiff_t stop) {
    const int64_t *cuts = windows->cuts;
    ptrdiff_t end = first;
    while (cuts[end] < smaller(stop, cuts[first] + 4096) &&
           cuts[end + 1] - cuts[end] <= windows->longest_folded)
        end++;
    return end;
}

static fm_status series_by_series(const moving_job *whole, moving_job *own, fm_moving_kernel kernel,
                                  fm_block block, workspace *space) {
    const fm_line_window *windows = &whole->windows;
#define ARRAYS_OF(job)                                                                             \
    {                                                                                              \
        &job->filter.input, &job->filter.mask, &job->filter.output, &job->filter.output_mask,      \
            &job->filter.weights, &job->filter.weight_mask, &job->windows.times,                   \
            &job->statistic.outliers                                                               \
    }
    const fm_array *arrays[] = ARRAYS_OF(whole);
    fm_array *parts[] = ARRAYS_OF(own);
#undef ARRAYS_OF
    own->windows.cuts = NULL;
    for (ptrdiff_t s = series_at(windows, block.start); windows->cuts[s] < block.stop; s++) {
        const ptrdiff_t origin = windows->cuts[s], length = windows->cuts[s + 1] - origin;
        if (length <= windows->longest_folded) {
            s = end_of_folded(windows, s, block.stop) - 1;
            const fm_block part = {block.first_line, block.end_line, larger(block.start, origin),
                                   smaller(block.stop, windows->cuts[s + 1])};
            RETURN_IF_FAILED(run_kernel(&whole->filter, windows, &whole->statistic, FM_FOLDED_LINE,
                                        part, space));
            continue;
        }
        for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
            if (arrays[i]->data) {
                const int last = arrays[i]->ndim - 1;
                parts[i]->data = arrays[i]->data + origin * arrays[i]->strides[last];
                parts[i]->shape[last] = length;
            }
        if (whole->filter.edge == FM_SHRINK && !windows->times.data) {
            own->windows.before = smaller(windows->before, length);
            own->windows.count =
                own->windows.before + 1 + smaller(windows->count - 1 - windows->before, length - 1);
        }
        const fm_block part = {block.first_line, block.end_line, larger(block.start - origin, 0),
                               smaller(block.stop - origin, length)};
        const bool is_cut = own->windows.count < windows->count;
        RETURN_IF_FAILED(run_kernel(&own->filter, &own->windows, &own->statistic,
                                    is_cut ? windows->cut_kernel : kernel, part, space));
    }
    return FM_OK;
}

/* The slots from the sample before to this one. Any gap of a window or more is as good as another.
 */
static inline ptrdiff_t slots_before(const fm_line_window *windows, ptrdiff_t position,
                                     ptrdiff_t *series) {
    const ptrdiff_t widest = windows->count + 1;
    if (windows->cuts) {
        *series += (windows->cuts[*series + 1] <= position) - (windows->cuts[*series] > position);
        if (windows->cuts[*series] == position)
            return widest;
    }
    const uint64_t gap = ticks_between(&windows->times, position - 1, position);
    const uint64_t slots = gap == windows->tick ? 1 : gap / windows->tick;
    return slots < (uint64_t)widest ? larger((ptrdiff_t)slots, 1) : widest;
}

ALWAYS_INLINE void move_slots(char *line, ptrdiff_t stride, char *slots, const int32_t *places,
                              ptrdiff_t count, ptrdiff_t size, bool to_slots) {
    for (ptrdiff_t i = 0; i < count; i++)
        memcpy(to_slots ? slots + places[i] * size : line + i * stride,
               to_slots ? line + i * stride : slots + places[i] * size, (size_t)size);
}

static void exchange_slots(const fm_array *array, ptrdiff_t line, ptrdiff_t first,
                           const fm_array *slots, const int32_t *places, ptrdiff_t count,
                           bool to_slots) {
    if (!array->data)
        return;
    const ptrdiff_t stride = array->strides[array->ndim - 1];
    char *start = item_address(array, array->data, 0, array->ndim - 1, line) + first * stride;
#define MOVE(size)                                                                                 \
    to_slots ? move_slots(start, stride, slots->data, places, count, size, true)                   \
             : move_slots(start, stride, slots->data, places, count, size, false)
    switch (dtype_size(array->dtype)) { CASES_OF_SIZES(MOVE); }
#undef MOVE
}

/* Spreads a stretch of samples over the slots of their grid, where the holes are masked. */
static fm_status on_grid(const moving_job *whole, moving_job *own, fm_moving_kernel kernel,
                         fm_block block, workspace *space) {
    const fm_line_window *windows = &whole->windows;
    const fm_filter *filter = &whole->filter;
    const ptrdiff_t reach = windows->count + 1, stretch = larger(1 << 14, 16 * reach),
                    room = stretch + 6 * reach;
    if (room > FM_MAX_WINDOW)
        return FM_NO_MEMORY;
    char *memory = reserve(space, BUFFER_GRID, room, 8 + 8 + 4 + 3);
    if (!memory)
        return FM_NO_MEMORY;
    int32_t *places = (int32_t *)(memory + 16 * room);
    memset(memory, 0, 8 * (size_t)room);
    own->windows.cuts = NULL, own->windows.times.data = NULL;
    for (ptrdiff_t start = block.start, stop; start < block.stop; start = stop) {
        ptrdiff_t first = start, series = windows->cuts ? series_at(windows, start) : 0, slot = 0;
        for (ptrdiff_t behind = 0; first > 0 && behind < reach; first--)
            behind += slots_before(windows, first, &series);
        ptrdiff_t end = first + 1;
        places[0] = 0, stop = 0;
        for (; end < windows->times.shape[0] && slot + reach < room; end++) {
            if (!stop && end > start && (end == block.stop || slot >= stretch))
                stop = end;
            if (stop && slot - places[stop - 1 - first] >= reach)
                break;
            places[end - first] = (int32_t)(slot += slots_before(windows, end, &series));
        }
        stop = stop ? stop : smaller(end, block.stop);
        if (stop <= start) /* only if another thread has written */
            return FM_OK;

        const ptrdiff_t slots = slot + 1;
        own->filter.input = plain_line(memory, filter->input.dtype, slots);
        own->filter.input.swapped = filter->input.swapped;
        own->filter.output = plain_line(memory + 8 * room, filter->output.dtype, slots);
        own->filter.mask = plain_line(memory + 20 * room, FM_BOOL, slots);
        own->filter.output_mask =
            plain_line(filter->output_mask.data ? memory + 21 * room : NULL, FM_BOOL, slots);
        own->statistic.outliers =
            plain_line(whole->statistic.outliers.data ? memory + 22 * room : NULL, FM_BOOL, slots);
        memset(own->filter.mask.data, 1, (size_t)slots);
        for (ptrdiff_t i = 0; i < end - first; i++)
            own->filter.mask.data[places[i]] = 0;
        const int32_t *outputs = places + (start - first);
        const fm_block part = {0, 1, outputs[0], outputs[stop - 1 - start] + 1};
        for (ptrdiff_t line = block.first_line; line < block.end_line; line++) {
            exchange_slots(&filter->input, line, first, &own->filter.input, places, end - first,
                           true);
            exchange_slots(&filter->mask, line, first, &own->filter.mask, places, end - first,
                           true);
            RETURN_IF_FAILED(
                run_kernel(&own->filter, &own->windows, &own->statistic, kernel, part, space));
            exchange_slots(&filter->output, line, start, &own->filter.output, outputs, stop - start,
                           false);
            exchange_slots(&filter->output_mask, line, start, &own->filter.output_mask, outputs,
                           stop - start, false);
            exchange_slots(&whole->statistic.outliers, line, start, &own->statistic.outliers,
                           outputs, stop - start, false);
        }
    }
    return FM_OK;
}

NEVER_INLINE fm_status in_parts(const fm_filter *filter, const fm_line_window *windows,
                                const fm_moving_statistic *statistic, fm_moving_kernel kernel,
                                fm_block block, workspace *space) {
    const moving_job whole = {*filter, *windows, *statistic};
    moving_job own = whole;
    return (windows->tick ? on_grid : series_by_series)(&whole, &own, kernel, block, space);
}

fm_status fm_moving(const fm_filter *filter, const fm_line_window *windows,
                    const fm_moving_statistic *statistic, fm_moving_kernel kernel, fm_block block) {
    BEGIN(space, filter->isa, filter->cancel);
    const bool is_whole = !windows->tick && (!windows->cuts || windows->repairs_cuts);
    return finish(&space, (is_whole ? run_kernel : in_parts)(filter, windows, statistic, kernel,
                                                             block, &space));
}

/* Whether each of the times [first, end) is one tick after the one before, which is on the grid. */
static bool are_even(const fm_array *times, ptrdiff_t first, ptrdiff_t end, uint64_t tick) {
    if (times->strides[0] != 8 || !is_on_fine_grid(times, end - 1))
        return false;
    const uint64_t *whole = (const uint64_t *)times->data;
    const double *real = (const double *)times->data, gap = (double)tick / FM_FLOAT_TICKS;
    uint64_t differences = 0, bits;
    for (ptrdiff_t i = first; i < end; i++) {
        const double next = real[i - 1] + gap;
        memcpy(&bits, &next, sizeof bits);
        differences |= whole[i] ^ (times->dtype == FM_F64 ? bits : whole[i - 1] + tick);
    }
    return !differences;
}

uint64_t fm_find_grid(const fm_array *times, const int64_t *cuts, uint64_t longest, double *slots) {
    const ptrdiff_t length = times->shape[0];
    uint64_t tick = UINT64_MAX;
    for (ptrdiff_t i = 1, s = 1, end = smaller(length, 4096); i < end; i++)
        if (cuts && cuts[s] == i)
            s++;
        else if (ticks_between(times, i - 1, i) < tick)
            tick = ticks_between(times, i - 1, i);
    if (tick == 0 || tick == UINT64_MAX)
        return 0;
    const double widest = (double)(longest / tick) + 2;
    *slots = (double)length;
    for (ptrdiff_t first = 0, s = 1, end; first < length; first = end, s++) {
        end = cuts ? cuts[s] : length;
        if (!is_on_fine_grid(times, first))
            return 0;
        for (ptrdiff_t i = first + 1, unchecked = i; i < end; i++) {
            if (i == unchecked && are_even(times, i, unchecked = smaller(i + 1024, end), tick)) {
                i = unchecked - 1;
                continue;
            }
            const uint64_t gap = ticks_between(times, i - 1, i);
            if (!is_on_fine_grid(times, i) || (gap != tick && (gap == 0 || gap % tick)))
                return 0;
            if (gap != tick)
                *slots += fmin((double)(gap / tick), widest) - 1;
        }
    }
    return tick;
}
