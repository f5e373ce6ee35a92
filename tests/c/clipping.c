/* Clipping, against rounds on the sorted samples in long doubles. */
#include "base/common.h"
#include "case.h"

static const int never_cancelled;

typedef struct {
    number mean, std, median;
} statistics;

static number median_of(const pair *sorted, ptrdiff_t count) {
    return (sorted[(count - 1) / 2].value + sorted[count / 2].value) / 2;
}

static statistics statistics_of(const pair *sorted, ptrdiff_t count, bool is_weighted) {
    const number middle = sorted[count / 2].value;
    number total = 0, sum = 0, squares = 0;
    for (const pair *each = sorted; each < sorted + count; each++) {
        const number weight = is_weighted ? each->weight : 1;
        total += weight, sum += weight * (each->value - middle);
    }
    for (const pair *each = sorted; each < sorted + count; each++) {
        const number deviation = each->value - middle - sum / total;
        squares += (is_weighted ? each->weight : 1) * deviation * deviation;
    }
    return (statistics){middle + sum / total, sqrtl(squares / total), median_of(sorted, count)};
}

static number mad_std_of(const pair *sorted, ptrdiff_t count, number *spare) {
    const number low = sorted[(count - 1) / 2].value, high = sorted[count / 2].value;
    for (ptrdiff_t i = 0; i < count; i++)
        spare[i] = fabsl(sorted[i].value - low - (high - low) / 2);
    sort_numbers(spare, count);
    return (spare[(count - 1) / 2] + spare[count / 2]) / 2 * FM_NORMAL_SCALE;
}

typedef struct {
    ptrdiff_t first, end;
    number low, high, slack;
    bool is_close; /* a sample lay so near a bound that its fate is open */
} clipped;

/* Integers are told apart whatever their offset, but floats only to an ulp. */
static clipped clip_slowly(const fm_clipping *rule, const pair *sorted, ptrdiff_t count,
                           bool are_floats, number *spare) {
    clipped left = {0, count, NAN, NAN, 0, false}, within = left;
    for (int64_t round = 0; left.first < left.end && round < rule->most_rounds; round++) {
        const pair *from = sorted + left.first;
        const ptrdiff_t size = left.end - left.first;
        const statistics found = statistics_of(from, size, false);
        const number centre = rule->centres_on_mean ? found.mean : found.median;
        const number spread = rule->spreads_by_mad ? mad_std_of(from, size, spare) : found.std;
        within.low = isinf(rule->sigma_lower) ? -INFINITY : centre - rule->sigma_lower * spread;
        within.high = isinf(rule->sigma_upper) ? INFINITY : centre + rule->sigma_upper * spread;
        const number rounding = fabsl(centre) * (are_floats ? 0x1p-51 : 0x1p-62) + 0x1p-1071;
        within.slack = 1e-11 * (spread + (rule->centres_on_mean ? found.std : 0)) + rounding;
        const bool is_exact = spread == 0 && (!rule->centres_on_mean || found.std == 0);
        within.first = 0, within.end = count, within.is_close |= spread > DBL_MAX;
        for (const pair *each = sorted; each < sorted + count; each++) {
            within.first += each->value<within.low, within.end -= each->value> within.high;
            within.is_close |= !is_exact && (fabsl(each->value - within.low) <= within.slack ||
                                             fabsl(each->value - within.high) <= within.slack);
        }
        left.first = larger(left.first, within.first), left.end = smaller(left.end, within.end);
        if (left.end - left.first == size)
            break;
    }
    if (rule->drops_for_good)
        within.first = left.first, within.end = left.end;
    return within;
}

static bool is_near(double found, number expected, number slack) {
    return found == (double)expected || (found != found && expected != expected) ||
           fabsl(found - expected) <= slack + fabsl(expected) * 0x1p-51 + 0x1p-1073;
}

static bool is_masked_at(const fm_array *mask, const ptrdiff_t *index) {
    return mask->data && *element_at(mask, index);
}

/* A weight of 0 if the sample is left out. */
static pair pair_at(const fm_slices *slices, ptrdiff_t slice, ptrdiff_t item) {
    const ptrdiff_t width = slices->values.shape[2], index[] = {slice, item / width, item % width};
    const number value = read_number(&slices->values, element_at(&slices->values, index));
    const number weight = slices->weights.data
                              ? read_number(&slices->weights, element_at(&slices->weights, index))
                              : 1;
    const bool counts = fabsl(value) <= DBL_MAX && weight > 0 && weight <= DBL_MAX &&
                        !is_masked_at(&slices->value_mask, index) &&
                        !is_masked_at(&slices->weight_mask, index);
    return (pair){value, counts ? (double)weight : 0};
}

static void check_slice(const fm_slices *slices, const fm_clipping *found, ptrdiff_t slice,
                        pair *sorted, number *spare) {
    const ptrdiff_t length = slices->values.shape[1] * slices->values.shape[2];
    ptrdiff_t count = 0;
    for (ptrdiff_t i = 0; i < length; i++)
        count += (sorted[count] = pair_at(slices, slice, i)).weight > 0;
    sort_pairs(sorted, count);
    const clipped kept =
        clip_slowly(found, sorted, count, dtype_is_float(slices->values.dtype), spare);
    const ptrdiff_t size = kept.end - kept.first;
    if (kept.is_close)
        return;
    EXPECT(found->count[slice] == size);
    EXPECT(is_near(found->low[slice], kept.low, 1e4 * kept.slack));
    EXPECT(is_near(found->high[slice], kept.high, 1e4 * kept.slack));
    for (ptrdiff_t i = 0; found->outside && i < length; i++) {
        const pair own = pair_at(slices, slice, i);
        EXPECT(found->outside[slice * found->slice_step + i * found->item_step] ==
               !(size && own.weight > 0 && sorted[kept.first].value <= own.value &&
                 own.value <= sorted[kept.end - 1].value));
    }
    const statistics none = {NAN, NAN, NAN};
    const statistics plain = size ? statistics_of(sorted + kept.first, size, false) : none;
    const statistics expected = size ? statistics_of(sorted + kept.first, size, true) : none;
    EXPECT(is_near(((double *)found->mean)[slice], expected.mean, 1e-12 * plain.std));
    EXPECT(is_near(((double *)found->std)[slice], expected.std, 1e-12 * plain.std));
    EXPECT(!found->median || is_near(((double *)found->median)[slice], expected.median, 0));
}

/* A bell with outliers, where the patterns of make_array would never lose a sample. */
static void fill_with_sky(choices *from, const fm_array *values) {
    const int size = dtype_size(values->dtype), bits = 8 * size;
    const uint64_t level = (uint64_t)choose(from, 1, 15) << (bits - 4) | 1u << (bits > 8 ? 9 : 3);
    ptrdiff_t index[3] = {0};
    do {
        const uint64_t drawn = noise(from) >> 8,
                       bell = (drawn & 3) + (drawn >> 2 & 3) + (drawn >> 4 & 3);
        const uint64_t own = level + (bell << (bits > 8 ? 4 : 0)) +
                             (bits > 8 ? drawn >> 6 & 15 : 0) +
                             (drawn >> 12 & 31 ? 0 : drawn >> 20 & 1023);
        for (int i = 0; i < size; i++)
            element_at(values, index)[values->swapped ? size - 1 - i : i] = (char)(own >> 8 * i);
    } while (next_index(values, index));
}

void check_clipping(choices *from) {
    const bool has_parts = choose(from, 0, 63) == 0;
    const ptrdiff_t length = has_parts ? 140000 : choose_mostly_small(from, 1, 2500),
                    count = choose(from, 1, larger(smaller(300, 3000 / length), 1));
    const ptrdiff_t width = choose(from, 0, 1) ? length : choose(from, 1, length);
    const ptrdiff_t shape[] = {count, length / width, width}, items = shape[1] * width;
    fm_slices slices = {.isa = from->isa, .outer_ndim = 1, .cancel = &never_cancelled};
    slices.values = make_array(from, (fm_dtype)choose(from, FM_BOOL, FM_F64), 3, shape, FOR_INPUT);
    if (choose(from, 0, 1))
        fill_with_sky(from, &slices.values);
    if (!choose(from, 0, 3))
        slices.value_mask = make_array(from, FM_BOOL, 3, shape, FOR_MASK);
    if (!choose(from, 0, 3))
        slices.weights =
            make_array(from, (fm_dtype)choose(from, FM_BOOL, FM_F64), 3, shape, FOR_INPUT);
    if (slices.weights.data && !choose(from, 0, 3))
        slices.weight_mask = make_array(from, FM_BOOL, 3, shape, FOR_MASK);

    const double sigmas[] = {3, 3, 2.1, 1.3, 0.4, 0, 7.7, INFINITY};
    fm_clipping found = {.kernel = FM_CLIP_IN_PLACE, .dtype = FM_F64};
    found.kernel = !has_parts && choose(from, 0, 1) ? FM_CLIP_ON_LANES : FM_CLIP_IN_PLACE;
    found.sigma_lower = sigmas[choose(from, 0, 7)], found.sigma_upper = sigmas[choose(from, 0, 7)];
    found.most_rounds = choose(from, 1, has_parts ? 3 : 8);
    found.centres_on_mean = !choose(from, 0, 2), found.spreads_by_mad = !choose(from, 0, 2);
    found.drops_for_good = choose(from, 0, 1);
    found.mean = allocate(from, count, 8), found.std = allocate(from, count, 8);
    found.low = allocate(from, count, 8), found.high = allocate(from, count, 8);
    found.count = allocate(from, count, sizeof *found.count);
    if (!slices.weights.data) {
        const bool by_slice = choose(from, 0, 1);
        found.median = allocate(from, count, 8), found.outside = allocate(from, count * items, 1);
        found.slice_step = by_slice ? items : 1, found.item_step = by_slice ? 1 : count;
    }
    fm_team team = {.workers = (int)choose(from, 1, 3), .part_length = 64, .share = take_turns};
    team.context = &team;
    const ptrdiff_t seam = choose(from, 1, count);
    EXPECT(fm_clip(&slices, &found, 0, seam, &team) == FM_OK);
    EXPECT(seam == count || fm_clip(&slices, &found, seam, count, &team) == FM_OK);
    pair *sorted = allocate(from, items, sizeof *sorted);
    number *spare = allocate(from, items, sizeof *spare);
    for (ptrdiff_t slice = 0; slice < count; slice++)
        check_slice(&slices, &found, slice, sorted, spare);
}
