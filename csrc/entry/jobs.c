/* The entry points: each finds its working type's kernel, and owns the call's workspace. */
#include "entry/cpu.h"

#ifdef FM_INSTRUMENTED /* a sanitizer sees overruns only between separate blocks */
#define STACK_SCRATCH 1
#else
#define STACK_SCRATCH 16384
#endif

#define BEGIN(space, isa, flag)                                                                    \
    char scratch[STACK_SCRATCH];                                                                   \
    workspace space = {.kernels = fm_kernels_of(isa),                                              \
                       .cancel = flag,                                                             \
                       .spare = scratch,                                                           \
                       .spare_end = scratch + sizeof scratch}

static fm_status finish(workspace *space, fm_status status) {
    release(space);
    return status;
}

/* The dtype in which the algorithms on 64-bit numbers hold samples. */
static fm_dtype widened(fm_dtype dtype, bool as_doubles) {
    return dtype_size(dtype) == 8 && !as_doubles ? dtype : FM_F64;
}

fm_status fm_moving(const fm_filter *filter, fm_method method, ptrdiff_t window, ptrdiff_t before,
                    fm_block block) {
    if (window > FM_MAX_WINDOW)
        return FM_NO_MEMORY;
    BEGIN(space, filter->isa, filter->cancel);
    const filter_kernels *kernels = kernels_for(&space, filter->input.dtype);
    return finish(&space, kernels->moving(filter, method, window, before, block, &space));
}

fm_status fm_tree(const fm_filter *filter, const fm_span *span, const fm_statistic *statistic,
                  fm_block block) {
    BEGIN(space, filter->isa, filter->cancel);
    const filter_kernels *kernels =
        kernels_for(&space, widened(filter->input.dtype, statistic->kind >= FM_DEVIATION));
    return finish(&space, kernels->open_windows(filter, span, statistic, block, &space));
}

fm_status fm_image(const fm_filter *filter, const fm_window *window, fm_tiling tiling) {
    BEGIN(space, filter->isa, filter->cancel);
    const fm_dtype dtype = filter->input.dtype;
    if (tiling.kernel == FM_IMAGE_WEIGHTED) {
        const filter_kernels *wide =
            kernels_for(&space, widened(dtype, window->has_negative_weight));
        return finish(&space, wide->weighted_image(filter, window, tiling, &space));
    }
    return finish(&space, kernels_for(&space, dtype)->image(filter, window, tiling, &space));
}

static const selection_kernels *selections_for(fm_isa isa, fm_dtype dtype) {
    return fm_kernels_of(isa)->selections[working_type(dtype)];
}

fm_status fm_select(const fm_slices *slices, fm_quantiles *quantiles, ptrdiff_t first,
                    ptrdiff_t end, const fm_team *team) {
    BEGIN(space, slices->isa, slices->cancel);
    const fm_dtype dtype = slices->values.dtype;
    if (!slices->weights.data)
        return finish(&space, selections_for(slices->isa, dtype)
                                  ->unweighted(slices, quantiles, first, end, team, &space));
    const selection_kernels *wide =
        selections_for(slices->isa, widened(dtype, slices->signed_weights));
    return finish(&space, wide->weighted(slices, quantiles, first, end, team, &space));
}

fm_status fm_condense(const fm_slices *slices, const void *pivots, ptrdiff_t count,
                      fm_condensed *condensed) {
    const fm_dtype dtype = widened(slices->values.dtype, slices->signed_weights);
    return selections_for(slices->isa, dtype)->condense(slices, pivots, count, condensed);
}
