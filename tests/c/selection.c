/* Selection, against sorting the samples with their repeats, or summing their weights exactly. */
#include "base/common.h"
#include "case.h"

static const int never_cancelled;

typedef struct {
    fm_slices pairs;
    fm_array repeats, wide; /* `wide` only names the dtype of the results */
    double unit;            /* the weight of one repeat */
} weighted_case;

static weighted_case make_case(choices *from, ptrdiff_t slices, ptrdiff_t length) {
    const ptrdiff_t shape[] = {slices, length};
    const fm_dtype dtype = (fm_dtype)choose(from, FM_BOOL, FM_F64);
    const double units[] = {1, 0.1, 0x1p-1074, 0x1p1021};
    weighted_case made = {
        .pairs = {.isa = from->isa, .outer_ndim = 1, .min_count = 1, .cancel = &never_cancelled}};
    made.pairs.values = make_array(from, dtype, 2, shape, FOR_INPUT);
    made.pairs.omit_nan = choose(from, 0, 1);
    made.wide.dtype = dtype == FM_I64 || dtype == FM_U64 ? dtype : FM_F64;
    made.repeats = make_array(from, FM_U8, 2, shape, FOR_OUTPUT);
    made.unit = 1;
    if (!choose(from, 0, 3))
        made.pairs.value_mask = make_array(from, FM_BOOL, 2, shape, FOR_MASK);
    if (choose(from, 0, 1)) {
        made.pairs.weights = make_array(from, FM_F64, 2, shape, FOR_OUTPUT);
        made.unit = units[choose(from, 0, 3)];
    }
    const int least = (int)choose(from, 0, 1);
    ptrdiff_t index[2] = {0};
    do {
        char *repeats = element_at(&made.repeats, index);
        *repeats = made.pairs.weights.data ? (char)(least + (*repeats & 3)) : 1;
        if (made.pairs.weights.data)
            *(double *)element_at(&made.pairs.weights, index) = *repeats * made.unit;
    } while (next_index(&made.repeats, index));
    return made;
}

static ptrdiff_t sorted_slice(const weighted_case *made, ptrdiff_t slice, number *sorted,
                              bool *has_nan) {
    const fm_slices *pairs = &made->pairs;
    ptrdiff_t count = 0, index[2] = {slice, 0};
    for (*has_nan = false; index[1] < pairs->values.shape[1]; index[1]++) {
        const number value = read_number(&pairs->values, element_at(&pairs->values, index));
        const bool masked = pairs->value_mask.data && *element_at(&pairs->value_mask, index);
        for (int repeat = masked ? 0 : *element_at(&made->repeats, index); repeat > 0; repeat--) {
            *has_nan |= value != value;
            if (value == value)
                sorted[count++] = value;
        }
    }
    sort_numbers(sorted, count);
    return count;
}

/* Condenses each slice between two pivots, and checks the weight on each side of them. */
static void check_condensed(choices *from, const weighted_case *made, number *sorted) {
    const ptrdiff_t slices = made->pairs.values.shape[0];
    char *pivots = allocate(from, slices, 16);
    fm_condensed found = {NULL, NULL, allocate(from, slices, 8), allocate(from, slices, 1)};
    bool has_nan;
    for (ptrdiff_t slice = 0; slice < slices; slice++) {
        const ptrdiff_t count = sorted_slice(made, slice, sorted, &has_nan);
        for (int side = 0; side < 2; side++) {
            const number pivot = count ? sorted[(side + 1) * count / 3] : 0;
            char *to = pivots + 16 * slice + 8 * side;
            if (made->wide.dtype == FM_F64)
                *(double *)to = (double)pivot;
            else
                *(uint64_t *)to = pivot < 0 ? (uint64_t)(int64_t)pivot : (uint64_t)pivot;
        }
    }
    EXPECT(fm_condense(&made->pairs, pivots, 1, &found) == FM_OK);
    for (ptrdiff_t slice = 0, at = 0; slice < slices; slice++) {
        const ptrdiff_t count = sorted_slice(made, slice, sorted, &has_nan);
        const number low = read_number(&made->wide, pivots + 16 * slice),
                     high = read_number(&made->wide, pivots + 16 * slice + 8);
        number sides[5] = {0};
#define SIDE_OF(value) (((value) >= low) + ((value) > low) + ((value) >= high) + ((value) > high))
        for (ptrdiff_t i = 0; i < count; i++)
            sides[SIDE_OF(sorted[i])]++;
        for (; at < found.ends[slice]; at++) {
            const number value = read_number(&made->wide, (char *)found.values + 8 * at);
            sides[SIDE_OF(value)] -= (number)found.weights[at] / made->unit;
        }
        EXPECT(made->pairs.omit_nan || found.saw_nan[slice] == has_nan);
        for (int side = 0; side < 5; side++)
            EXPECT(fabsl(sides[side]) < 1e-6);
    }
    free(found.values);
    free(found.weights);
}

static fm_selection_kernel choose_kernel(choices *from, const weighted_case *made,
                                         ptrdiff_t quantiles) {
    const fm_selection_kernel kernel =
        (fm_selection_kernel)choose(from, FM_SELECT_ON_LANES, FM_SELECT_IN_PLACE);
    const bool is_long = made->pairs.values.shape[1] > FM_MAX_LANE_PAIRS;
    const bool suits = kernel == FM_SELECT_IN_PLACE         ? quantiles <= FM_MAX_BRACKETS
                       : kernel == FM_SELECT_BY_MANY_PIVOTS ? made->pairs.weights.data && !is_long
                                                            : !is_long;
    return suits ? kernel : FM_SELECT_ON_COPY;
}

static void check_deviation(choices *from, const weighted_case *made, const fm_team *team,
                            number *sorted) {
    const ptrdiff_t slices = made->pairs.values.shape[0], row = 0;
    const double half = 0.5;
    fm_quantiles wanted = {.kind = FM_RANK_MIDPOINT,
                           .by_weight = true,
                           .statistic = FM_MAD,
                           .scale = 1,
                           .q = &half,
                           .rows = &row,
                           .count = 1,
                           .dtype = FM_F64};
    wanted.kernel = choose_kernel(from, made, 1);
    if (made->pairs.weights.data && wanted.kernel == FM_SELECT_ON_LANES)
        return;
    const double *results = (double *)(wanted.results = allocate(from, slices, 8));
    EXPECT(fm_select(&made->pairs, &wanted, 0, slices, team) == FM_OK);
    for (ptrdiff_t slice = 0; slice < slices; slice++) {
        bool has_nan;
        const ptrdiff_t count = sorted_slice(made, slice, sorted, &has_nan);
        if (count % 2 == 0 || has_nan)
            continue;
        const double centre = (double)sorted[count / 2];
        for (ptrdiff_t i = 0; i < count; i++) {
            const double distance =
                (double)sorted[i] == centre ? 0 : fabs((double)sorted[i] - centre);
            sorted[i] = made->pairs.values.dtype == FM_F32 ? (float)distance : distance;
        }
        sort_numbers(sorted, count);
        EXPECT(results[slice] == sorted[count / 2]);
    }
}

/* Groups the elements of a line by their bytes, and takes each group's lower median. */
void check_groups(choices *from) {
    check_keys(from);
    const ptrdiff_t length = choose_mostly_small(from, 1, 3000), size = choose(from, 1, 12);
    const uint64_t variety = (uint64_t)choose_mostly_small(from, 1, 256);
    char *keys = allocate(from, length, (size_t)size);
    for (ptrdiff_t i = 0; i < length * size; i++)
        keys[i] = (char)(i % size % 9 < 2 ? noise(from) % variety : 7);
    int64_t *numbers = allocate(from, length, 8), *order = allocate(from, length, 8);
    fm_item_table table = {0};
    const ptrdiff_t seam = choose(from, 0, length);
    EXPECT(fm_code_items(&table, keys, size, 0, seam, numbers) == FM_OK);
    EXPECT(fm_code_items(&table, keys, size, seam, length, numbers) == FM_OK);
    for (ptrdiff_t i = 0; i < length; i++)
        EXPECT(!memcmp(keys + i * size, keys + table.firsts[numbers[i]] * size, (size_t)size));
    const fm_codes codes = {numbers, 8, 0, length, table.count};
    free(table.slots);
    free(table.firsts);

    int64_t *starts = allocate(from, codes.count, 8), *ends = allocate(from, codes.count, 8);
    memset(ends, 0, (size_t)codes.count * 8);
    fm_count_codes(codes, 0, length, ends);
    for (int64_t g = 0, total = 0; g < codes.count; g++)
        starts[g] = total, total += ends[g], ends[g] = starts[g];
    const fm_array given =
        make_array(from, (fm_dtype)choose(from, FM_BOOL, FM_F64), 1, &length, FOR_INPUT);
    const int item = dtype_size(given.dtype);
    fm_slices slices = {.isa = from->isa,
                        .values = given,
                        .omit_nan = true,
                        .min_count = 1,
                        .cancel = &never_cancelled};
    slices.values.data = allocate(from, length, (size_t)item), slices.values.strides[0] = item;
    const fm_move moves[] = {{given.data, given.strides[0], item, slices.values.data},
                             {NULL, 0, 8, (char *)order}};
    fm_scatter(codes, 0, length, ends, moves, 2);
    check_shared_places(from, codes, starts, moves[0]);

    const fm_groups groups = {starts,
                              ends,
                              {choose(from, 0, 9), PTRDIFF_MAX},
                              {FM_SELECT_ON_LANES, FM_SELECT_ON_COPY},
                              choose(from, 0, FM_MAX_STACKED)};
    const ptrdiff_t row = 0;
    const double half = 0.5;
    fm_quantiles wanted = {.kind = FM_RANK_INVERTED_CDF,
                           .q_dtype = FM_F32,
                           .q = &half,
                           .rows = &row,
                           .count = 1,
                           .dtype = given.dtype};
    wanted.results = allocate(from, codes.count, (size_t)item);
    EXPECT(fm_select_groups(&slices, &groups, &wanted, (fm_block){0, codes.count, 0, 1}, NULL) ==
           FM_OK);
    number *sorted = allocate(from, length, sizeof(number));
    for (ptrdiff_t g = 0; g < codes.count; g++) {
        ptrdiff_t count = 0;
        for (int64_t at = starts[g]; at < ends[g]; at++) {
            EXPECT(numbers[order[at]] == g);
            sorted[count] = read_number(&given, given.data + order[at] * given.strides[0]);
            count += sorted[count] == sorted[count];
        }
        sort_numbers(sorted, count);
        const fm_array results = {.dtype = given.dtype};
        EXPECT(!count ||
               read_number(&results, wanted.results + g * item) == sorted[(count - 1) / 2]);
    }
}

/* Copies each item of all slices into a frame of its own. */
static const char **frames_of(choices *from, const fm_array *array) {
    const ptrdiff_t slices = array->shape[0], size = dtype_size(array->dtype);
    const char **frames = allocate(from, array->shape[1], sizeof *frames);
    char *memory = allocate(from, slices * array->shape[1], (size_t)size);
    for (ptrdiff_t item = 0; item < array->shape[1]; item++) {
        char *frame = memory + (array->shape[1] - 1 - item) * slices * size;
        for (ptrdiff_t slice = 0; slice < slices; slice++)
            memcpy(frame + slice * size, element_at(array, (ptrdiff_t[]){slice, item}),
                   (size_t)size);
        frames[item] = frame;
    }
    return frames;
}

/* Medians on lanes, perhaps of frames, equal those of one slice at a time. */
static void check_medians_on_lanes(choices *from, fm_slices pairs, const fm_team *team) {
    const ptrdiff_t slices = pairs.values.shape[0], row = 0;
    const double half = 0.5;
    double *results = allocate(from, 2 * slices, 8);
    fm_quantiles wanted = {.kernel = FM_SELECT_ON_COPY,
                           .kind = FM_RANK_MIDPOINT,
                           .q_dtype = FM_F64,
                           .q = &half,
                           .rows = &row,
                           .count = 1,
                           .dtype = FM_F64,
                           .results = (char *)results};
    EXPECT(fm_select(&pairs, &wanted, 0, slices, team) == FM_OK);
    if (choose(from, 0, 1)) {
        pairs.frames = frames_of(from, &pairs.values);
        pairs.mask_frames = pairs.value_mask.data ? frames_of(from, &pairs.value_mask) : NULL;
    }
    const unsigned findings = wanted.findings;
    wanted.kernel = FM_SELECT_ON_LANES, wanted.results += 8 * slices, wanted.findings = 0;
    EXPECT(fm_select(&pairs, &wanted, 0, slices, team) == FM_OK);
    EXPECT(wanted.findings == findings);
    for (const double *own = results; own < results + slices; own++)
        EXPECT(own[0] == own[slices] || (isnan(own[0]) && isnan(own[slices])));
}

void check_selection(choices *from) {
    const ptrdiff_t slices = choose_mostly_small(from, 1, 300),
                    length = choose_mostly_small(from, 1, 9000 / slices);
    const weighted_case made = make_case(from, slices, length);
    double q[9];
    ptrdiff_t rows[9];
    fm_quantiles wanted = {
        .q = q, .rows = rows, .by_weight = true, .dtype = made.pairs.values.dtype};
    const ptrdiff_t eighths = choose(from, 0, 1) ? choose(from, 1, 511) : 1 << choose(from, 0, 8);
    for (int eighth = 0; eighth <= 8; eighth++)
        if (eighths >> eighth & 1)
            rows[wanted.count] = wanted.count * slices, q[wanted.count++] = eighth / 8.0;
    wanted.kernel = choose_kernel(from, &made, wanted.count);
    wanted.kind = (fm_rank_kind)choose(from, FM_RANK_LOWER, FM_RANK_HIGHER);
    const fm_array results = {.dtype = wanted.dtype};
    wanted.results = allocate(from, wanted.count * slices, (size_t)dtype_size(wanted.dtype));
    wanted.masked = allocate(from, wanted.count * slices, 1);
    fm_team team = {(int)choose(from, 1, 3), choose(from, 100, 5000), take_turns, &team};
    const ptrdiff_t seam = choose(from, 0, slices - 1);
    for (int part = seam == 0; part < 2; part++)
        EXPECT(fm_select(&made.pairs, &wanted, part ? seam : 0, part ? slices : seam, &team) ==
               FM_OK);

    number *sorted = allocate(from, 4 * length, sizeof(number));
    unsigned findings = 0;
    for (ptrdiff_t slice = 0; slice < slices; slice++) {
        bool has_nan;
        const ptrdiff_t count = sorted_slice(&made, slice, sorted, &has_nan);
        const unsigned lack = has_nan && !made.pairs.omit_nan ? FM_FOUND_NAN
                              : count                         ? 0
                                                              : FM_FOUND_EMPTY;
        findings |= lack;
        for (ptrdiff_t i = 0, at = slice; i < wanted.count; i++, at += slices) {
            const number result =
                read_number(&results, wanted.results + at * dtype_size(wanted.dtype));
            const double target = q[i] * (double)count;
            const ptrdiff_t rank = wanted.kind == FM_RANK_LOWER
                                       ? larger((ptrdiff_t)ceil(target) - 1, 0)
                                       : smaller((ptrdiff_t)target, count - 1);
            EXPECT(wanted.masked[at] == (lack == FM_FOUND_EMPTY));
            EXPECT(!lack                          ? result == sorted[rank]
                   : dtype_is_float(wanted.dtype) ? result != result
                                                  : result == 0);
        }
    }
    EXPECT(wanted.findings == findings);
    check_condensed(from, &made, sorted);
    check_deviation(from, &made, &team, sorted);
    if (!made.pairs.weights.data)
        check_medians_on_lanes(from, made.pairs, &team);
}

static ptrdiff_t sorted_pairs(const fm_slices *slices, ptrdiff_t slice, pair *sorted,
                              bool *has_nan) {
    ptrdiff_t count = 0, index[2] = {slice, 0};
    for (*has_nan = false; index[1] < slices->values.shape[1]; index[1]++) {
        const pair own = {read_number(&slices->values, element_at(&slices->values, index)),
                          *(double *)element_at(&slices->weights, index)};
        if (own.weight == 0 || (slices->value_mask.data && *element_at(&slices->value_mask, index)))
            continue;
        *has_nan |= own.value != own.value;
        if (own.value == own.value)
            sorted[count++] = own;
    }
    sort_pairs(sorted, count);
    return count;
}

/* A quantile within about twice the tie tolerance of the share that some first pairs weigh. */
static double near_a_boundary(choices *from, const pair *sorted, ptrdiff_t count) {
    const ptrdiff_t end = choose(from, 0, count);
    number below = 0, total = 0;
    for (ptrdiff_t i = 0; i < count; i++)
        total += sorted[i].weight, below += i < end ? sorted[i].weight : 0;
    const double steps = rint((double)(below / total) * 0x1p53) + (double)choose(from, -16, 16);
    return fmin(fmax(steps * 0x1p-53, 0), 1);
}

void check_unequal_weights(choices *from) {
    const ptrdiff_t slices = choose_mostly_small(from, 1, 100),
                    length = choose_mostly_small(from, 1, 5000 / slices);
    weighted_case made = make_case(from, slices, length);
    made.pairs.weights = make_weights(from, 2, made.pairs.values.shape, DBL_MAX);
    pair *sorted = allocate(from, length, sizeof(pair));
    bool has_nan;
    ptrdiff_t count = sorted_pairs(&made.pairs, 0, sorted, &has_nan);

    double q[4];
    number drawn[4];
    const ptrdiff_t rows[] = {0, slices, 2 * slices, 3 * slices};
    fm_quantiles wanted = {
        .q = q, .rows = rows, .count = choose(from, 1, 4), .dtype = made.pairs.values.dtype};
    for (ptrdiff_t i = 0; i < wanted.count; i++)
        drawn[i] = count && choose(from, 0, 1) ? near_a_boundary(from, sorted, count)
                                               : choose_quantile(from);
    sort_numbers(drawn, wanted.count);
    for (ptrdiff_t i = 0; i < wanted.count; i++)
        q[i] = (double)drawn[i];
    wanted.kernel = choose_kernel(from, &made, wanted.count);
    wanted.kind = (fm_rank_kind)choose(from, FM_RANK_LOWER, FM_RANK_HIGHER);
    const int size = dtype_size(wanted.dtype);
    wanted.results = allocate(from, wanted.count * slices, (size_t)size);
    fm_team team = {(int)choose(from, 1, 3), choose(from, 100, 5000), take_turns, &team};
    EXPECT(fm_select(&made.pairs, &wanted, 0, slices, &team) == FM_OK);

    const fm_array results = {.dtype = wanted.dtype};
    for (ptrdiff_t slice = 0; slice < slices; slice++) {
        count = sorted_pairs(&made.pairs, slice, sorted, &has_nan);
        for (ptrdiff_t i = 0; i < wanted.count; i++) {
            const number result = read_number(&results, wanted.results + (rows[i] + slice) * size);
            if (!count || (has_nan && !made.pairs.omit_nan)) {
                EXPECT(dtype_is_float(wanted.dtype) ? result != result : result == 0);
                continue;
            }
            const neighbours ranked = weighted_quantile_of(sorted, count, q[i]);
            EXPECT(result == (wanted.kind == FM_RANK_LOWER ? ranked.low : ranked.high));
        }
    }
}
