/* The sliding filters, against sorting each window. */
#include "base/common.h"
#include "base/kernel_traits.h"
#include "windows.h"

static void give_weights(choices *from, fm_filter *filter, double most) {
    const fm_array *input = &filter->input;
    filter->weights = make_weights(from, input->ndim, input->shape, most);
    if (!choose(from, 0, 5))
        filter->weight_mask = make_array(from, FM_BOOL, input->ndim, input->shape, FOR_MASK);
}

static void make_moving_weighted(choices *from, fm_filter *filter) {
    const fm_rank_kind kind = filter->rule.kind;
    give_weights(from, filter, DBL_MAX);
    filter->rule.kind = averages(kind)          ? FM_RANK_MIDPOINT
                        : kind == FM_RANK_LOWER ? kind
                                                : FM_RANK_HIGHER;
    filter->rule.q = choose_quantile(from);
}

static neighbours ranked_in(window_contents window, fm_rank_rule rule) {
    if (window.pairs) {
        sort_pairs(window.pairs, window.count);
        return weighted_quantile_of(window.pairs, window.count, rule.q);
    }
    sort_numbers(window.numbers, window.count);
    const double exact = (double)(window.count - 1) * rule.q;
    const double position = rule.kind == FM_RANK_NEAREST ? nearbyint(exact) : exact;
    return (neighbours){window.numbers[(ptrdiff_t)floor(position)],
                        window.numbers[(ptrdiff_t)ceil(position)]};
}

static void expect_result(const fm_filter *filter, const ptrdiff_t *index, window_contents window) {
    const number result = read_number(&filter->output, element_at(&filter->output, index));
    const bool too_few = window.count + window.nans < filter->min_count;
    if (filter->output_mask.data)
        EXPECT(*element_at(&filter->output_mask, index) == too_few);
    if (too_few || window.nans) {
        EXPECT(dtype_is_float(filter->output.dtype) ? result != result : result == 0);
        return;
    }
    const neighbours ranked = ranked_in(window, filter->rule);
    const number low = ranked.low, high = ranked.high;
    if (!averages(filter->rule.kind))
        EXPECT(result == (filter->rule.kind == FM_RANK_LOWER ? low : high));
    else /* the Python tests check the rounding */
        EXPECT(low == -INFINITY && high == INFINITY
                   ? result != result
                   : (double)low <= result && result <= (double)high);
}

static void check_deviations(choices *from, fm_filter filter, const fm_line_window *windows,
                             fm_moving_kernel kernel, fm_block block) {
    const double half = 0.5;
    fm_moving_statistic statistic = {.kind = FM_MAD, .q = &half, .q_count = 1, .scale = 1};
    filter.output = make_array(from, FM_F64, 2, filter.input.shape, FOR_OUTPUT);
    EXPECT(fm_moving(&filter, windows, &statistic, kernel, block) == FM_OK);
    fm_filter judged = filter;
    judged.output = make_array(from, FM_F64, 2, filter.input.shape, FOR_OUTPUT);
    statistic.kind = FM_HAMPEL, statistic.n_sigmas = 1;
    statistic.outliers = make_array(from, FM_BOOL, 2, filter.input.shape, FOR_OUTPUT);
    const bool screens = kernel == FM_TREE && dtype_size(filter.input.dtype) < 8;
    EXPECT(fm_moving(&judged, windows, &statistic, screens ? FM_QUARTILE_SCREEN : kernel, block) ==
           FM_OK);
    number *numbers = allocate(from, windows->count, sizeof(number));
    ptrdiff_t index[2] = {0};
    do {
        window_contents window = {.numbers = numbers};
        for (ptrdiff_t j = 0; j < windows->count; j++)
            take_sample(&filter, (ptrdiff_t[]){index[0], index[1] - windows->before + j}, &window);
        if (window.nans || window.count < filter.min_count || window.count % 2 == 0 ||
            !is_checked(from, windows->count))
            continue;
        sort_numbers(numbers, window.count);
        const double median = (double)numbers[window.count / 2];
        for (ptrdiff_t j = 0; j < window.count; j++)
            numbers[j] = (double)numbers[j] == median ? 0 : fabs((double)numbers[j] - median);
        sort_numbers(numbers, window.count);
        EXPECT(read_number(&filter.output, element_at(&filter.output, index)) ==
               numbers[window.count / 2]);
        const double own = (double)read_number(&filter.input, element_at(&filter.input, index));
        const bool is_masked = filter.mask.data && *element_at(&filter.mask, index);
        EXPECT(*element_at(&statistic.outliers, index) ==
               (!is_masked && own != median && fabs(own - median) > numbers[window.count / 2]));
    } while (next_index(&filter.input, index));
}

void check_lines(choices *from) {
    const ptrdiff_t lines = choose_mostly_small(from, 1, 70);
    const ptrdiff_t shape[] = {lines, choose_mostly_small(from, 1, 6000 / lines)};
    const ptrdiff_t size = choose_mostly_small(from, 1, 3000 / lines),
                    before = choose(from, 0, size - 1);
    fm_filter filter = make_filter(from, (fm_dtype)choose(from, FM_BOOL, FM_F64), 2, shape, true);
    const fm_moving_kernel kernel =
        (fm_moving_kernel)choose(from, size > FM_MAX_REGISTER_WINDOW, FM_WALK_WITH_WEIGHTS);
    if (kernel == FM_QUARTILE_SCREEN || kernel == FM_WALK_OF_SPANS ||
        (kernel == FM_ARRAY_ON_LANES && size <= FM_MAX_REGISTER_WINDOW))
        return;
    fm_line_window windows = {.count = size,
                              .before = before,
                              .step = 1,
                              .cut_kernel = FM_HEAP_ON_LINE,
                              .inner_kernel = FM_WALK_ON_LINE};
    const int64_t cuts[] = {0, choose(from, 1, shape[1]), shape[1], shape[1]};
    if (!choose(from, 0, 2)) {
        windows.longest_folded = has_trait(kernel, KEEPS_WIDTH) ? choose(from, 0, shape[1]) : 0;
        windows.cuts = cuts, windows.series_count = 1 + (cuts[1] < shape[1]);
        windows.repairs_cuts = has_trait(kernel, KEEPS_WIDTH) &&
                               has_trait(kernel, SLIDES_ON_LANES) && choose(from, 0, 1);
    } else if (!choose(from, 0, 2)) {
        windows.step = choose_mostly_small(from, 1, shape[1]);
    }
    if (kernel == FM_EXTREME_BY_DOUBLING)
        filter.rule.q = filter.rule.q >= 0.5;
    if (kernel == FM_WALK_WITH_WEIGHTS || kernel == FM_PAIR_SUMS) {
        make_moving_weighted(from, &filter);
        windows.cut_kernel = kernel;
    }
    const fm_moving_statistic statistic = {.kind = FM_QUANTILE, .q = &filter.rule.q, .q_count = 1};
    const ptrdiff_t seam = choose(from, 0, 2) ? choose(from, 0, shape[1] - 1) : 0;
    for (ptrdiff_t part = seam == 0; part < 2; part++) {
        const fm_block block = {0, lines, part ? seam : 0, part ? shape[1] : seam};
        EXPECT(fm_moving(&filter, &windows, &statistic, kernel, block) == FM_OK);
    }
    number *numbers = allocate(from, size, sizeof(number));
    ptrdiff_t index[2] = {0};
    pair *pairs = filter.weights.data ? allocate(from, size, sizeof(pair)) : NULL;
    bool has_nan = false;
    do {
        window_contents window = {numbers, 0, 0, pairs};
        const number own = read_number(&filter.input, element_at(&filter.input, index));
        has_nan |= own != own && !(filter.mask.data && *element_at(&filter.mask, index));
        if (index[1] % windows.step || !is_checked(from, size))
            continue;
        const ptrdiff_t series = windows.cuts && index[1] >= cuts[1], origin = cuts[series];
        fm_filter part = filter;
        part.input.shape[1] = windows.cuts ? cuts[series + 1] - origin : shape[1];
        fm_array *arrays[] = {&part.input, &part.mask, &part.weights, &part.weight_mask};
        for (int i = 0; i < 4; i++)
            if (arrays[i]->data)
                arrays[i]->data += origin * arrays[i]->strides[1];
        for (ptrdiff_t j = 0; j < size; j++)
            take_sample(&part, (ptrdiff_t[]){index[0], index[1] - origin - before + j}, &window);
        expect_result(&filter, (ptrdiff_t[]){index[0], index[1] / windows.step}, window);
    } while (next_index(&filter.input, index));
    EXPECT(fm_has_nan(&filter.input, &filter.mask) == has_nan);
    const fm_position position =
        fm_position_of(filter.rule, choose(from, 0, 1) ? FM_F16 : FM_F32, size);
    EXPECT(position.rank >= 0 && position.rank + (position.fraction > 0) < size);
    if (size < 300 && !windows.cuts && windows.step == 1 &&
        (has_trait(kernel, DEVIATES_ON_LANES) || kernel == FM_TREE))
        check_deviations(from, filter, &windows, kernel, (fm_block){0, lines, 0, shape[1]});
}

void check_times(choices *from) {
    const ptrdiff_t length = choose_mostly_small(from, 1, 3000), seam = choose(from, 0, length - 1);
    fm_filter filter = make_filter(from, (fm_dtype)choose(from, FM_BOOL, FM_F64), 1, &length, true);
    filter.edge = FM_SHRINK;
    int64_t *times = allocate(from, length, sizeof *times);
    const int64_t least_gap = choose(from, 0, 1);
    for (ptrdiff_t i = 1; i < length; i++)
        times[i] = times[i - 1] + least_gap + (int64_t)(noise(from) % 50 ? noise(from) % 3 : 500);
    fm_line_window windows = {
        .times = {
            .data = (char *)times, .dtype = FM_I64, .ndim = 1, .shape = {length}, .strides = {8}}};
    EXPECT(fm_times_rise(&windows.times, true));
    for (fm_reach *reach = &windows.back; reach;
         reach = reach == &windows.back ? &windows.ahead : NULL) {
        reach->reaches = choose(from, 0, 2);
        reach->whole = reach->reaches ? (uint64_t)choose_mostly_small(from, 0, 2000) : 0;
    }
    const fm_moving_statistic statistic = {.kind = FM_QUANTILE, .q = &filter.rule.q, .q_count = 1};
    fm_moving_kernel kernel = (fm_moving_kernel)choose(from, FM_TREE, FM_WALK_WITH_WEIGHTS);
    double slots;
    windows.step = 1, windows.ranks_spans_from = choose(from, 0, 64);
    if (kernel == FM_WALK_WITH_WEIGHTS) {
        make_moving_weighted(from, &filter);
    } else if (choose(from, 0, 1) &&
               (windows.tick = fm_find_grid(&windows.times, NULL, 4000, &slots))) {
        windows.before = (ptrdiff_t)(windows.back.whole / windows.tick);
        windows.count = windows.before + 1 + (ptrdiff_t)(windows.ahead.whole / windows.tick);
        kernel = FM_MERGE_ON_LANES;
    }
    for (int part = seam == 0; part < 2; part++)
        EXPECT(fm_moving(&filter, &windows, &statistic, kernel,
                         (fm_block){0, 1, part ? seam : 0, part ? length : seam}) == FM_OK);

    number *numbers = allocate(from, length, sizeof(number));
    pair *pairs = filter.weights.data ? allocate(from, length, sizeof(pair)) : NULL;
    for (ptrdiff_t i = 0; i < length; i++) {
        window_contents window = {numbers, 0, 0, pairs};
        if (!is_checked(from, length))
            continue;
        for (ptrdiff_t j = 0; j < length; j++) {
            const fm_reach reach = j < i ? windows.back : windows.ahead;
            if (j == i || (reach.reaches && (uint64_t)llabs(times[j] - times[i]) <= reach.whole))
                take_sample(&filter, &j, &window);
        }
        expect_result(&filter, &i, window);
    }
}

void check_stream(choices *from) {
    const ptrdiff_t length = choose_mostly_small(from, 1, 3000),
                    size = choose_mostly_small(from, 1, 1000);
    fm_filter filter = make_filter(from, FM_F64, 1, &length, true);
    filter.edge = FM_SHRINK;
    fm_stream *stream =
        fm_stream_new((fm_stream_settings){size, filter.min_count, filter.rule, filter.omit_nan});
    number *numbers = allocate(from, size, sizeof(number));
    for (ptrdiff_t i = 0; i < length; i++) {
        const double value = (double)read_number(&filter.input, element_at(&filter.input, &i));
        uint8_t *masked = filter.mask.data ? (uint8_t *)element_at(&filter.mask, &i) : NULL;
        uint8_t *too_few = masked ? (uint8_t *)element_at(&filter.output_mask, &i) : NULL;
        double *result = noise(from) % 200 ? (double *)element_at(&filter.output, &i) : NULL;
        EXPECT(fm_stream_push(stream, &value, masked, 1, result, too_few) == FM_OK);
        window_contents window = {.numbers = numbers};
        if (!result || !is_checked(from, size))
            continue;
        for (ptrdiff_t j = i - size + 1; j <= i; j++)
            take_sample(&filter, &j, &window);
        expect_result(&filter, &i, window);
    }
    EXPECT(fm_stream_samples(stream, NULL, NULL) == smaller(length, size));
    fm_stream_free(stream);
}

/* A copy of a 2-D array, dense and in the machine's order of bytes. */
static char *dense_rows(choices *from, const fm_array *array) {
    const int size = array->data ? dtype_size(array->dtype) : 0;
    char *dense = size ? allocate(from, array->shape[0] * array->shape[1], (size_t)size) : NULL;
    ptrdiff_t index[2] = {0, 0};
    for (char *to = dense; to; to = next_index(array, index) ? to + size : NULL)
        for (int i = 0; i < size; i++)
            to[i] = element_at(array, index)[array->swapped ? size - 1 - i : i];
    return dense;
}

static void make_dense(choices *from, fm_array *array) {
    if (!array->data)
        return;
    array->data = dense_rows(from, array), array->swapped = false;
    array->strides[1] = dtype_size(array->dtype);
    array->strides[0] = array->strides[1] * array->shape[1];
}

static void *row_of(const fm_array *array, ptrdiff_t row) {
    return array->data ? array->data + row * array->strides[0] : NULL;
}

void check_channels(choices *from) {
    const ptrdiff_t count = choose_mostly_small(from, 1, 1100);
    const ptrdiff_t shape[] = {choose_mostly_small(from, 1, 6000 / count), count};
    const ptrdiff_t size = choose_mostly_small(from, 1, smaller(shape[0] + 2, 300));
    fm_filter filter = make_filter(from, (fm_dtype)choose(from, FM_BOOL, FM_F64), 2, shape, true);
    filter.edge = FM_SHRINK;
    make_dense(from, &filter.input), make_dense(from, &filter.mask);
    make_dense(from, &filter.output), make_dense(from, &filter.output_mask);
    fm_channels channels = {.isa = from->isa,
                            .settings = {size, filter.min_count, filter.rule, filter.omit_nan},
                            .dtype = filter.input.dtype,
                            .result_dtype = filter.output.dtype,
                            .count = count,
                            .on_lanes = choose(from, 0, 1)};
    char *memory = calloc((size_t)fm_channels_bytes(&channels) + 63, 1);
    channels.memory = memory + (0 - (uintptr_t)memory) % 64;
    for (ptrdiff_t row = 0; row < shape[0]; row = (ptrdiff_t)channels.pushed) {
        const fm_rows block = {row_of(&filter.input, row), row_of(&filter.mask, row),
                               choose_mostly_small(from, 1, shape[0] - row),
                               row_of(&filter.output, row), row_of(&filter.output_mask, row)};
        const ptrdiff_t seam = choose(from, 0, count / FM_CHANNEL_GROUP) * FM_CHANNEL_GROUP;
        fm_channels_push(&channels, &block, seam, count);
        fm_channels_push(&channels, &block, 0, seam);
        channels.pushed += block.rows;
    }

    number *numbers = allocate(from, size, sizeof(number));
    ptrdiff_t index[2] = {0, 0};
    do {
        window_contents window = {.numbers = numbers};
        if (!is_checked(from, size))
            continue;
        for (ptrdiff_t at[] = {index[0] - size + 1, index[1]}; at[0] <= index[0]; at[0]++)
            take_sample(&filter, at, &window);
        expect_result(&filter, index, window);
    } while (next_index(&filter.input, index));

    const ptrdiff_t held = smaller(size, shape[0]), item = dtype_size(channels.dtype);
    char *values = allocate(from, held * count, (size_t)item);
    uint8_t *masked = allocate(from, held * count, 1);
    const char *last = row_of(&filter.input, shape[0] - held);
    const uint8_t *last_mask = row_of(&filter.mask, shape[0] - held);
    fm_channels_samples(&channels, values, masked);
    for (ptrdiff_t i = 0; i < held * count; i++) {
        const number kept = read_number(&filter.input, values + i * item);
        const number given = read_number(&filter.input, last + i * item);
        EXPECT(masked[i] == (last_mask && last_mask[i]));
        EXPECT(kept == given || (kept != kept && given != given));
    }
    free(memory);
}

static bool is_in_ball(const fm_footprint *window, ptrdiff_t position) {
    double squares = 0;
    for (int axis = 2; axis >= 0; position /= window->extent[axis--]) {
        const ptrdiff_t side = window->extent[axis];
        const double away = (double)(2 * (position % side) + 1 - side) / (double)side;
        squares += away * away;
    }
    return squares < 1;
}

/* Returns how often each position of the window's box counts. Every tap is a run of its own. */
static uint8_t *choose_taps(choices *from, fm_image_kernel kernel, fm_footprint *window) {
    const ptrdiff_t width = window->extent[2], size = window->extent[0] * window->extent[1] * width;
    const bool weighted = kernel == FM_IMAGE_REPEATS || kernel == FM_IMAGE_WEIGHTED;
    uint8_t *taps = allocate(from, size, 1);
    memset(taps, 1, (size_t)size);
    const bool takes_any =
        kernel == FM_IMAGE_SORTED_WINDOWS || kernel == FM_IMAGE_EXTREME || kernel == FM_IMAGE_RANKS;
    if (!weighted && (!takes_any || choose(from, 0, 1)))
        return taps;
    fm_run *runs = allocate(from, size, sizeof *runs);
    double *weights = allocate(from, size, sizeof *weights);
    const double unit = choose(from, 0, 1) ? 1 : 0.1;
    const bool is_round = !weighted && choose(from, 0, 1);
    for (ptrdiff_t i = 0, total = 0; i < size; total += taps[i++]) {
        taps[i] = is_round      ? is_in_ball(window, i)
                  : total > 250 ? 0
                  : i == 0      ? 1
                                : (uint8_t)(noise(from) % (weighted ? 4 : 2));
        if (!taps[i])
            continue;
        weights[window->run_count] = unit * taps[i];
        runs[window->run_count++] =
            (fm_run){i / width, i % width, 1, kernel == FM_IMAGE_REPEATS ? taps[i] : 1};
    }
    window->runs = runs;
    window->weights = weights;
    return taps;
}

/* Perhaps replaces the taps by unequal ones, and perhaps weighs the samples. No product overflows.
 */
static void vary_weights(choices *from, fm_filter *filter, fm_footprint *window) {
    double *taps = (double *)window->weights, largest = 1;
    const bool are_whole = choose(from, 0, 1);
    const fm_array others =
        choose(from, 0, 2) ? make_weights(from, 1, &window->run_count, are_whole ? 32767 : DBL_MAX)
                           : (fm_array){.data = NULL};
    for (ptrdiff_t i = 0; i < window->run_count; i++) {
        if (others.data)
            taps[i] = fmax(*(double *)element_at(&others, &i), 0x1p-1074);
        taps[i] = are_whole ? ceil(taps[i]) : taps[i];
        largest = fmax(largest, taps[i]);
    }
    if (choose(from, 0, 2))
        give_weights(from, filter, DBL_MAX / 2 / largest);
}

void check_image(choices *from) {
    fm_tiling tiling = {
        .kernel = (fm_image_kernel)choose(from, FM_IMAGE_SORTED_WINDOWS, FM_IMAGE_WEIGHTED)};
    const bool by_histograms = tiling.kernel == FM_IMAGE_HISTOGRAMS;
    ptrdiff_t shape[] = {choose_mostly_small(from, 1, 4), choose_mostly_small(from, 1, 30),
                         choose_mostly_small(from, 1, 150), 1};
    if (!by_histograms && tiling.kernel != FM_IMAGE_RANKS && !choose(from, 0, 3))
        shape[3] = choose(from, 2, 4), shape[1] = smaller(shape[1], 9);
    fm_filter filter = make_filter(
        from, (fm_dtype)choose(from, FM_BOOL, by_histograms ? FM_I8 : FM_F64), 4, shape, false);
    fm_footprint window = {.extent = {choose(from, 1, 3)}};
    for (int axis = 1; axis < 3; axis++)
        window.extent[axis] = choose_mostly_small(from, 1, 19);
    const bool small = tiling.kernel == FM_IMAGE_UNTILED;
    const bool by_network = small || tiling.kernel == FM_IMAGE_NETWORKS;
    if (tiling.kernel == FM_IMAGE_EXTREME)
        filter.rule.q = filter.rule.q >= 0.5;
    if (tiling.kernel == FM_IMAGE_MERGED_ROWS)
        window.extent[1]++;
    if (by_network) {
        window.extent[0] = 1;
        window.extent[1] = window.extent[2] = small ? 3 : choose(from, 3, 10);
    }
    if (by_network || tiling.kernel == FM_IMAGE_WEIGHTED) {
        filter.rule =
            (fm_rank_rule){(fm_rank_kind)choose(from, FM_RANK_LOWER, FM_RANK_HIGHER), 0.5};
        filter.min_count = 1;
    }
    for (int axis = 0; axis < 3; axis++)
        window.before[axis] = choose(from, 0, window.extent[axis] - 1);
    const uint8_t *taps = choose_taps(from, tiling.kernel, &window);
    const bool is_weighted = tiling.kernel == FM_IMAGE_WEIGHTED;
    if (is_weighted)
        vary_weights(from, &filter, &window);
    tiling.rows = choose(from, (shape[1] + 2) / 3, shape[1]);
    tiling.pixels = choose(from, (shape[2] + 2) / 3, shape[2]);
    tiling.layers = tiling.kernel == FM_IMAGE_RANKS || tiling.kernel == FM_IMAGE_EXTREME
                        ? choose(from, 1, shape[0])
                        : 1;
    tiling.end = divide_up(shape[0], tiling.layers) * divide_up(shape[1], tiling.rows) *
                 divide_up(shape[2], tiling.pixels);
    EXPECT(fm_image(&filter, &window, tiling) == FM_OK);

    const fm_array box = {.ndim = 3,
                          .shape = {window.extent[0], window.extent[1], window.extent[2]}};
    const ptrdiff_t size = box.shape[0] * box.shape[1] * box.shape[2];
    number *numbers = allocate(from, 3 * size, sizeof(number));
    pair *pairs = is_weighted ? allocate(from, size, sizeof(pair)) : NULL;
    ptrdiff_t index[4] = {0};
    do {
        window_contents contents = {numbers, 0, 0, pairs};
        const double *weight = window.weights;
        ptrdiff_t offset[3] = {0}, position[4] = {[3] = index[3]}, tap = 0;
        if (!is_checked(from, 2 * size))
            continue;
        do {
            for (int axis = 0; axis < 3; axis++)
                position[axis] = index[axis] - window.before[axis] + offset[axis];
            const int repeats = taps[tap++];
            if (is_weighted && repeats)
                take_under_tap(&filter, position, *weight++, &contents);
            for (int i = 0; !is_weighted && i < repeats; i++)
                take_sample(&filter, position, &contents);
        } while (next_index(&box, offset));
        expect_result(&filter, index, contents);
    } while (next_index(&filter.input, index));
}
