/* The entry points of images and selection: each finds its working type's kernel. */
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
    /* Deviations of narrow integers fit their width, but leave no key over for a missing sample. */
    const bool fits = dtype == FM_F32 ||
                      (dtype_size(dtype) < 8 && !dtype_is_float(dtype) && !slices->value_mask.data);
    return selections_for(slices->isa, deviates && !fits ? FM_F64 : dtype)
        ->unweighted(slices, quantiles, first, end, team, space);
}

fm_status fm_select(const fm_slices *slices, fm_quantiles *quantiles, ptrdiff_t first,
                    ptrdiff_t end, const fm_team *team) {
    BEGIN(space, slices->isa, slices->cancel);
    return finish(&space, select_in(slices, quantiles, first, end, team, &space));
}

static void store_blanks(fm_quantiles *quantiles, ptrdiff_t first, ptrdiff_t end) {
    const uint8_t blank = BLANK_TOO_FEW;
    const fm_dtype dtype = quantiles->dtype;
    for (; first < end; first++) {
        record_blanks(quantiles, first, 1, &blank);
        for (ptrdiff_t row = 0; row < quantiles->count; row++)
            if (dtype_is_float(dtype))
                store_real(result_address(quantiles, row, first), dtype, NAN);
            else
                memset(result_address(quantiles, row, first), 0, (size_t)dtype_size(dtype));
    }
}

fm_status fm_select_groups(const fm_slices *slices, const fm_groups *groups,
                           fm_quantiles *quantiles, fm_block block, const fm_team *team) {
    BEGIN(space, slices->isa, slices->cancel);
    fm_slices own = *slices;
    fm_quantiles wanted = *quantiles;
    const fm_array *whole[] = {&slices->values, &slices->weights, &slices->value_mask,
                               &slices->weight_mask};
    fm_array *part[] = {&own.values, &own.weights, &own.value_mask, &own.weight_mask};
    const int last = slices->outer_ndim;
    const ptrdiff_t pitch = slice_count(slices);
    fm_status status = FM_OK;
    for (ptrdiff_t g = block.first_line; g < block.end_line && status == FM_OK; g++) {
        const ptrdiff_t length = groups->ends[g] - groups->starts[g];
        for (int i = 0; i < 4; i++)
            if (whole[i]->data) {
                part[i]->data = whole[i]->data + groups->starts[g] * whole[i]->strides[last];
                part[i]->shape[last] = length;
            }
        int rung = 0;
        while (length > groups->longest[rung])
            rung++;
        wanted.kernel = groups->kernels[rung];
        wanted.results = quantiles->results + g * pitch * dtype_size(wanted.dtype);
        wanted.masked = quantiles->masked ? quantiles->masked + g * pitch : NULL;
        if (length == 0)
            store_blanks(&wanted, block.start, block.stop);
        else
            status = select_in(&own, &wanted, block.start, block.stop, team, &space);
    }
    quantiles->findings = wanted.findings;
    return finish(&space, status);
}

fm_status fm_condense(const fm_slices *slices, const void *pivots, ptrdiff_t count,
                      fm_condensed *condensed) {
    const fm_dtype dtype = widened(slices->values.dtype, slices->signed_weights);
    return selections_for(slices->isa, dtype)->condense(slices, pivots, count, condensed);
}
