#include "windows.h"

#include "base/common.h"

bool averages(fm_rank_kind kind) { return kind == FM_RANK_MIDPOINT || kind == FM_RANK_LINEAR; }

static const int never_cancelled;

fm_filter make_filter(choices *from, fm_dtype dtype, int ndim, const ptrdiff_t *shape,
                      bool may_average) {
    fm_filter filter = {.isa = from->isa, .cancel = &never_cancelled};
    filter.input = make_array(from, dtype, ndim, shape, FOR_INPUT);
    filter.edge = (fm_edge)choose(from, FM_REFLECT, FM_SHRINK);
    filter.omit_nan = choose(from, 0, 1);
    filter.min_count = choose(from, 0, 3) ? 1 : choose(from, 1, 5);
    for (int i = 0; i < 8; i++)
        filter.cval[i] = (char)noise(from);
    filter.rule = (fm_rank_rule){FM_RANK_HIGHER, 0.5};
    if (choose(from, 0, 1)) {
        const fm_rank_kind kinds[] = {FM_RANK_LOWER, FM_RANK_HIGHER, FM_RANK_NEAREST,
                                      FM_RANK_MIDPOINT, FM_RANK_LINEAR};
        filter.rule.kind = kinds[choose(from, 0, may_average ? 4 : 2)];
        filter.rule.q = (double)choose(from, 0, 10) / 10;
    }
    const bool widens = averages(filter.rule.kind) && !dtype_is_float(dtype);
    filter.output = make_array(from, widens ? FM_F64 : dtype, ndim, shape, FOR_OUTPUT);
    if (!choose(from, 0, 3)) {
        filter.mask = make_array(from, FM_BOOL, ndim, shape, FOR_MASK);
        filter.output_mask = make_array(from, FM_BOOL, ndim, shape, FOR_OUTPUT);
    }
    return filter;
}

/* Bounces a position off the edges, one at a time. Returns false if it reads no sample. */
static bool bring_inside(ptrdiff_t *position, ptrdiff_t length, fm_edge edge) {
    for (ptrdiff_t at; at = *position, at < 0 || at >= length;) {
        if (edge == FM_CONSTANT || edge == FM_SHRINK)
            return false;
        if (edge == FM_NEAREST || length == 1)
            *position = at < 0 ? 0 : length - 1;
        else if (edge == FM_WRAP)
            *position += at < 0 ? length : -length;
        else
            *position =
                at < 0 ? -at - (edge == FM_REFLECT) : 2 * length - 2 - at + (edge == FM_REFLECT);
    }
    return true;
}

static double weight_at(const fm_filter *filter, const ptrdiff_t *position) {
    ptrdiff_t index[8];
    if (!filter->weights.data)
        return 1;
    for (int axis = 0; axis < filter->input.ndim; axis++) {
        index[axis] = position[axis];
        bring_inside(index + axis, filter->input.shape[axis],
                     filter->edge == FM_CONSTANT ? FM_NEAREST : filter->edge);
    }
    const bool is_masked = filter->weight_mask.data && *element_at(&filter->weight_mask, index);
    return is_masked ? 0 : *(double *)element_at(&filter->weights, index);
}

void take_under_tap(const fm_filter *filter, const ptrdiff_t *position, double tap,
                    window_contents *window) {
    ptrdiff_t index[8];
    bool inside = true;
    for (int axis = 0; axis < filter->input.ndim; axis++) {
        index[axis] = position[axis];
        inside &= bring_inside(index + axis, filter->input.shape[axis], filter->edge);
    }
    if (inside ? filter->mask.data && *element_at(&filter->mask, index) : filter->edge == FM_SHRINK)
        return;
    const number value =
        read_number(&filter->input, inside ? element_at(&filter->input, index) : filter->cval);
    const double weight = tap * weight_at(filter, position);
    if (weight == 0)
        return;
    if (value != value)
        window->nans += !filter->omit_nan;
    else if (window->pairs)
        window->pairs[window->count++] = (pair){value, weight};
    else
        window->numbers[window->count++] = value;
}

void take_sample(const fm_filter *filter, const ptrdiff_t *position, window_contents *window) {
    take_under_tap(filter, position, 1, window);
}

bool is_checked(choices *from, ptrdiff_t window) { return noise(from) % (uint64_t)window < 24; }
