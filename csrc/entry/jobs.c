/* The entry points of images, channels, selection and clipping: each finds its type's kernel. */
#include "entry/group_selection.h"
#include "entry/scratch.h"
#include "selection/slices.h"

fm_status fm_image(const fm_filter *filter, const fm_footprint *window, fm_tiling tiling) {
    BEGIN(space, filter->isa, filter->cancel);
    const fm_dtype dtype = filter->input.dtype;
    if (tiling.kernel == FM_IMAGE_WEIGHTED) {
        const filter_kernels *wide =
            kernels_for(&space, widened(dtype, window->has_negative_weight));
        return finish(&space, wide->weighted_image(filter, window, tiling, &space));
    }
    return finish(&space, kernels_for(&space, dtype)->image(filter, window, tiling, &space));
}

static const channel_kernels *kernels_of_channels(const fm_channels *channels) {
    return fm_kernels_of(channels->isa)->channels[working_type(channels->dtype)];
}

double fm_channels_bytes(const fm_channels *channels) {
    return kernels_of_channels(channels)->bytes(channels);
}

void fm_channels_push(const fm_channels *channels, const fm_rows *block, ptrdiff_t first,
                      ptrdiff_t end) {
    kernels_of_channels(channels)->push(channels, block, first, end);
}

void fm_channels_samples(const fm_channels *channels, char *values, uint8_t *masked) {
    kernels_of_channels(channels)->samples(channels, values, masked);
}

static const selection_kernels *selections_for(fm_isa isa, fm_dtype dtype) {
    return fm_kernels_of(isa)->selections[working_type(dtype)];
}

fm_position fm_position_of(fm_rank_rule rule, fm_dtype q_dtype, ptrdiff_t count) {
    return position_as(rule, q_dtype, count);
}

static fm_status select_in(const fm_slices *slices, fm_quantiles *quantiles, ptrdiff_t first,
                           ptrdiff_t end, const fm_team *team, workspace *space) {
    const fm_dtype dtype = slices->values.dtype;
    const bool deviates = quantiles->statistic == FM_MAD;
    if (slices->weights.data)
        return selections_for(slices->isa, widened(dtype, slices->signed_weights || deviates))
            ->weighted(slices, quantiles, first, end, team, space);
    /* Deviations of narrow integers fit their width, but leave no key over for a missing sample.
     * Only balanced lanes need none. */
    const bool needs_spare_key = slices->value_mask.data &&
                                 (quantiles->kernel != FM_SELECT_ON_LANES || slices->min_count > 1);
    const bool fits =
        dtype == FM_F32 || (dtype_size(dtype) < 8 && !dtype_is_float(dtype) && !needs_spare_key);
    return selections_for(slices->isa, deviates && !fits ? FM_F64 : dtype)
        ->unweighted(slices, quantiles, first, end, team, space);
}

fm_status fm_select(const fm_slices *slices, fm_quantiles *quantiles, ptrdiff_t first,
                    ptrdiff_t end, const fm_team *team) {
    BEGIN(space, slices->isa, slices->cancel);
    return finish(&space, select_in(slices, quantiles, first, end, team, &space));
}

fm_status fm_select_groups(const fm_slices *slices, const fm_groups *groups,
                           fm_quantiles *quantiles, fm_block block, const fm_team *team) {
    BEGIN(space, slices->isa, slices->cancel);
    group_job job;
    job.slices = slices, job.groups = groups, job.quantiles = quantiles, job.block = block;
    job.team = team, job.select = select_in, job.space = &space;
    return finish(&space, select_in_groups(&job));
}

fm_status fm_condense(const fm_slices *slices, const void *pivots, ptrdiff_t count,
                      fm_condensed *condensed) {
    const fm_dtype dtype = widened(slices->values.dtype, slices->signed_weights);
    return selections_for(slices->isa, dtype)->condense(slices, pivots, count, condensed);
}

fm_status fm_clip(const fm_slices *slices, const fm_clipping *clipping, ptrdiff_t first,
                  ptrdiff_t end, const fm_team *team) {
    BEGIN(space, slices->isa, slices->cancel);
    if (clipping->kernel == FM_CLIP_IN_PLACE)
        return finish(&space, selections_for(slices->isa, FM_F64)
                                  ->clip_in_place(slices, clipping, first, end, team, &space));
    const fm_dtype dtype = slices->values.dtype;
    return finish(&space, selections_for(slices->isa,
                                         end - first > FEW_CLIPPED ? dtype : widened(dtype, false))
                              ->clip_on_lanes(slices, clipping, first, end, &space));
}
