/* The entry points: each picks its kernel and owns the call's workspace. */
#include "kernels.h"
#include "lines/numbers.h"

static fm_status finish(workspace *space, fm_status status) {
    release(space);
    return status;
}

static const kernel_table *filter_kernels(const fm_filter *filter) {
    return fm_kernels_for(filter->isa, filter->input.dtype);
}

static const kernel_table *wide_kernels(const fm_filter *filter) {
    const fm_dtype dtype = filter->input.dtype;
    return fm_kernels_for(filter->isa, dtype_size(dtype) == 8 ? dtype : FM_F64);
}

static const kernel_table *pair_kernels(const fm_pairs *pairs) {
    return fm_kernels_for(pairs->isa, pairs->integers ? FM_I64 : FM_F64);
}

fm_status fm_moving(const fm_filter *filter, fm_method method, ptrdiff_t window, ptrdiff_t before,
                    fm_block block) {
    workspace space = {.cancel = filter->cancel};
    if (window > FM_MAX_WINDOW)
        return FM_NO_MEMORY;
    return finish(&space,
                  filter_kernels(filter)->moving(filter, method, window, before, block, &space));
}

fm_status fm_tree(const fm_filter *filter, const fm_span *span, const fm_statistic *statistic,
                  fm_block block) {
    workspace space = {.cancel = filter->cancel};
    const kernel_table *wide = statistic->kind >= FM_DEVIATION ? fm_kernels_for(filter->isa, FM_F64)
                                                               : wide_kernels(filter);
    return finish(&space, wide->open_windows(filter, span, statistic, block, &space));
}

fm_status fm_image(const fm_filter *filter, const fm_window *window, fm_tiling tiling) {
    workspace space = {.cancel = filter->cancel};
    if (tiling.kernel == FM_IMAGE_WEIGHTED) {
        const kernel_table *wide = window->has_negative_weight ? fm_kernels_for(filter->isa, FM_F64)
                                                               : wide_kernels(filter);
        return finish(&space, wide->weighted_image(filter, window, tiling, &space));
    }
    return finish(&space, filter_kernels(filter)->image(filter, window, tiling, &space));
}

fm_status fm_weighted_select(const fm_pairs *pairs, ptrdiff_t first_slice, ptrdiff_t end_slice,
                             fm_quantiles *quantiles) {
    workspace space = {.cancel = pairs->cancel};
    return finish(&space, pair_kernels(pairs)->weighted_select(pairs, first_slice, end_slice,
                                                               quantiles, &space));
}

fm_status fm_weighted_bracket(const fm_pairs *pairs, ptrdiff_t *start, ptrdiff_t stop, bool exact,
                              fm_bracket *brackets, ptrdiff_t count, bool *saw_nan) {
    return pair_kernels(pairs)->weighted_bracket(pairs, start, stop, exact, brackets, count,
                                                 saw_nan);
}

ptrdiff_t fm_weighted_draw(const fm_pairs *pairs, ptrdiff_t start, ptrdiff_t stop,
                           ptrdiff_t stratum, void *values, double *weights) {
    return pair_kernels(pairs)->weighted_draw(pairs, start, stop, stratum, values, weights);
}

void fm_midpoints(fm_dtype dtype, const void *low, const void *high, ptrdiff_t count, double *out) {
    for (ptrdiff_t i = 0; i < count; i++)
        out[i] = dtype == FM_F64
                     ? mean_of_reals(((const double *)low)[i], ((const double *)high)[i])
                     : mean_of_integers(((const uint64_t *)low)[i], ((const uint64_t *)high)[i],
                                        dtype == FM_I64);
}
