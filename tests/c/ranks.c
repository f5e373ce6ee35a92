/* The moving rank, against comparing each sample with all of its window. */
#include "base/common.h"
#include "windows.h"

static void expect_rank(const fm_filter *filter, const fm_moving_statistic *statistic,
                        const ptrdiff_t *own, const ptrdiff_t *output, window_contents window) {
    const number sample = read_number(&filter->input, element_at(&filter->input, own));
    const double found = *(double *)element_at(&filter->output, output);
    const bool is_masked = window.count + window.nans < filter->min_count ||
                           (filter->mask.data && *element_at(&filter->mask, own));
    EXPECT(!filter->output_mask.data || *element_at(&filter->output_mask, output) == is_masked);
    if (is_masked || window.nans || sample != sample) {
        EXPECT(found != found);
        return;
    }
    double low = 1, high = 0;
    for (ptrdiff_t i = 0; i < window.count; i++)
        low += window.numbers[i] < sample, high += window.numbers[i] <= sample;
    const fm_rank_kind ties = filter->rule.kind;
    const double rank = ties == FM_RANK_LOWER    ? low
                        : ties == FM_RANK_HIGHER ? high
                                                 : (low + high) / 2;
    EXPECT(found == (statistic->as_share ? rank / (double)window.count : rank));
}

/* Trailing, leading or both, on times with repeats and gaps. */
static void give_times(choices *from, fm_line_window *windows, ptrdiff_t length) {
    int64_t *times = allocate(from, length, sizeof *times);
    for (ptrdiff_t i = 1; i < length; i++)
        times[i] = times[i - 1] + (int64_t)(noise(from) % 50 ? noise(from) % 3 : 500);
    windows->times = plain_line(times, FM_I64, length);
    windows->back = (fm_reach){choose(from, 0, 2), (uint64_t)choose_mostly_small(from, 0, 900), 0};
    windows->ahead = (fm_reach){choose(from, 0, 1), (uint64_t)choose_mostly_small(from, 0, 900), 0};
    windows->count = windows->before = 0;
}

static bool is_in_window(const fm_line_window *windows, ptrdiff_t output, ptrdiff_t position) {
    const int64_t *times = (const int64_t *)windows->times.data;
    const fm_reach reach = position < output ? windows->back : windows->ahead;
    return position == output ||
           (reach.reaches && (uint64_t)magnitude(times[position] - times[output]) <= reach.whole);
}

void check_ranks(choices *from) {
    const ptrdiff_t lines = choose_mostly_small(from, 1, 70);
    const ptrdiff_t shape[] = {lines, choose_mostly_small(from, 1, 20000 / lines)},
                    length = shape[1];
    fm_filter filter = make_filter(from, (fm_dtype)choose(from, FM_BOOL, FM_F64), 2, shape, false);
    const fm_rank_kind ties[] = {FM_RANK_LOWER, FM_RANK_HIGHER, FM_RANK_MIDPOINT};
    filter.rule.kind = ties[choose(from, 0, 2)];
    filter.output = make_array(from, FM_F64, 2, shape, FOR_OUTPUT);
    fm_moving_kernel kernel = choose(from, 0, 1) ? FM_RANK_BY_COMPARING : FM_RANK_BY_SORTING;
    fm_line_window windows = {.count = choose_mostly_small(from, 1, 9000 / lines)};
    windows.before = choose(from, 0, windows.count - 1);
    windows.step = choose(from, 0, 3) ? 1 : choose_mostly_small(from, 1, length);
    if (!choose(from, 0, 3))
        give_times(from, &windows, length), filter.edge = FM_SHRINK, kernel = FM_RANK_BY_SORTING;
    const fm_moving_statistic statistic = {
        .kind = FM_RANK, .q_count = 1, .as_share = choose(from, 0, 1)};
    const ptrdiff_t seam = choose(from, 0, 2) ? choose(from, 0, length - 1) : 0;
    for (ptrdiff_t part = seam == 0; part < 2; part++) {
        const fm_block block = {0, lines, part ? seam : 0, part ? length : seam};
        EXPECT(fm_moving(&filter, &windows, &statistic, kernel, block) == FM_OK);
    }
    const ptrdiff_t most = windows.times.data ? length : windows.count;
    number *numbers = allocate(from, most, sizeof(number));
    ptrdiff_t index[2] = {0};
    do {
        window_contents window = {.numbers = numbers};
        if (index[1] % windows.step || !is_checked(from, most * (1 + most / length / 4)))
            continue;
        for (ptrdiff_t j = 0; j < most; j++)
            if (!windows.times.data)
                take_sample(&filter, (ptrdiff_t[]){index[0], index[1] - windows.before + j},
                            &window);
            else if (is_in_window(&windows, index[1], j))
                take_sample(&filter, (ptrdiff_t[]){index[0], j}, &window);
        expect_rank(&filter, &statistic, index, (ptrdiff_t[]){index[0], index[1] / windows.step},
                    window);
    } while (next_index(&filter.input, index));
}
