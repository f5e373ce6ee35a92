/* Weighted selection, against sorting the samples with their repeats. */
#include "case.h"
#include "common.h"

static const int never_cancelled;

typedef struct {
    fm_pairs pairs;
    fm_array repeats, wide; /* `wide` only names the dtype of the results */
    double unit;            /* the weight of one repeat */
} weighted_case;

static weighted_case make_case(choices *from, ptrdiff_t slices, ptrdiff_t length) {
    const ptrdiff_t shape[] = {slices, length};
    const fm_dtype dtype = (fm_dtype)choose(from, FM_BOOL, FM_F64);
    const double units[] = {1, 0.1, 0x1p-1074, 0x1p1021};
    weighted_case made = {.pairs = {.isa = from->isa, .outer_ndim = 1, .cancel = &never_cancelled}};
    made.pairs.values = make_array(from, dtype, 2, shape, FOR_INPUT);
    made.pairs.integers = dtype == FM_I64 || dtype == FM_U64;
    made.pairs.omit_nan = choose(from, 0, 1);
    made.wide.dtype = made.pairs.integers ? dtype : FM_F64;
    made.repeats = make_array(from, FM_U8, 2, shape, FOR_OUTPUT);
    made.unit = 1;
    if (!choose(from, 0, 3))
        made.pairs.value_mask = make_array(from, FM_BOOL, 2, shape, FOR_MASK);
    if (choose(from, 0, 3)) {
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
    const fm_pairs *pairs = &made->pairs;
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

static number in_units(const weighted_case *made, const fm_exact *sum) {
    number total = 0;
    for (int i = sum->first; i < sum->end; i++)
        total += ldexpl((number)sum->digits[i], 32 * i - 1074);
    return roundl(total / made->unit);
}

/* Draws two pivots from the first slice, and checks what a pass says of them. */
static void check_bracket(choices *from, const weighted_case *made, number *sorted) {
    const ptrdiff_t length = made->pairs.values.shape[1], stratum = choose(from, 1, FM_MAX_STRATUM);
    char *drawn = allocate(from, divide_up(length, stratum), 8);
    double *drawn_weights = allocate(from, divide_up(length, stratum), 8);
    const ptrdiff_t draws =
        fm_weighted_draw(&made->pairs, 0, length, stratum, drawn, drawn_weights);
    bool has_nan, saw_nan = false;
    const ptrdiff_t count = sorted_slice(made, 0, sorted, &has_nan);
    EXPECT((draws == 0) == (count == 0));
    if (draws == 0)
        return;
    const char *ends[] = {drawn, drawn + 8 * (draws - 1)};
    const bool rising = read_number(&made->wide, ends[0]) < read_number(&made->wide, ends[1]);
    fm_bracket bracket = {.room = length + FM_BRACKET_HEADROOM};
    memcpy(bracket.low, ends[!rising], 8);
    memcpy(bracket.high, ends[rising], 8);
    bracket.kept_values = allocate(from, bracket.room, 8);
    bracket.kept_weights = allocate(from, bracket.room, 8);
    ptrdiff_t start = 0;
    EXPECT(fm_weighted_bracket(&made->pairs, &start, length, choose(from, 0, 1), &bracket, 1,
                               &saw_nan) == FM_OK);
    EXPECT(start == length && saw_nan == has_nan);

    const number low = read_number(&made->wide, bracket.low),
                 high = read_number(&made->wide, bracket.high);
    ptrdiff_t sides[FM_SIDES] = {0}, between = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        sides[FM_BELOW] += sorted[i] < low;
        sides[FM_AT_LOW] += sorted[i] == low;
        sides[FM_AT_HIGH] += sorted[i] == high;
        sides[FM_ABOVE] += sorted[i] > high;
        between += low < sorted[i] && sorted[i] < high;
    }
    EXPECT(sides[FM_AT_LOW] > 0 && sides[FM_AT_HIGH] > 0);
    for (int side = 0; side < FM_SIDES; side++)
        EXPECT(in_units(made, bracket.sums + side) == sides[side]);
    for (ptrdiff_t i = 0; i < bracket.kept; i++) {
        const number value = read_number(&made->wide, (char *)bracket.kept_values + 8 * i);
        EXPECT(low < value && value < high);
        between -= (ptrdiff_t)round(bracket.kept_weights[i] / made->unit);
    }
    EXPECT(between == 0);
}

void check_weighted(choices *from) {
    const ptrdiff_t slices = choose_mostly_small(from, 1, 70),
                    length = choose_mostly_small(from, 1, 4000 / slices);
    const weighted_case made = make_case(from, slices, length);
    double q[9];
    fm_quantiles wanted = {.q = q, .on_lanes = choose(from, 0, 1)};
    const ptrdiff_t eighths = choose(from, 0, 1) ? choose(from, 1, 511) : 1 << choose(from, 0, 8);
    for (int eighth = 0; eighth <= 8; eighth++)
        if (eighths >> eighth & 1)
            q[wanted.count++] = eighth / 8.0;
    char *low = wanted.low = allocate(from, wanted.count * slices, 8);
    char *high = wanted.high = allocate(from, wanted.count * slices, 8);
    wanted.states = allocate(from, slices, 1);
    EXPECT(fm_weighted_select(&made.pairs, 0, slices, &wanted) == FM_OK);

    number *sorted = allocate(from, 4 * length, sizeof(number));
    for (ptrdiff_t slice = 0; slice < slices; slice++) {
        bool has_nan;
        const ptrdiff_t count = sorted_slice(&made, slice, sorted, &has_nan);
        const fm_slice_state state = has_nan && !made.pairs.omit_nan ? FM_SLICE_NAN
                                     : count                         ? FM_SLICE_OK
                                                                     : FM_SLICE_EMPTY;
        EXPECT(wanted.states[slice] == state);
        for (ptrdiff_t i = 0; state == FM_SLICE_OK && i < wanted.count; i++) {
            const double target = q[i] * (double)count;
            EXPECT(read_number(&made.wide, low + 8 * (i * slices + slice)) ==
                   sorted[larger((ptrdiff_t)ceil(target) - 1, 0)]);
            EXPECT(read_number(&made.wide, high + 8 * (i * slices + slice)) ==
                   sorted[smaller((ptrdiff_t)target, count - 1)]);
        }
    }
    check_bracket(from, &made, sorted);
}
