/* The tables that each instruction set and working type fill. */
#ifndef FM_BASE_KERNEL_TABLE_H
#define FM_BASE_KERNEL_TABLE_H

#include "base/kernel_traits.h"
#include "base/workspace.h"

#define MAX_TILE_LANES FM_MAX_CHANNELS

/* Stretches of lines that lie side by side in a tile: sample j of lane l is tile[j * lanes + l].
 * Lane l begins at index start[l] of its line, which may lie outside the line. */
typedef struct {
    int lanes;
    ptrdiff_t stride; /* of every line */
    char *line[MAX_TILE_LANES];
    ptrdiff_t length[MAX_TILE_LANES], start[MAX_TILE_LANES];
} stretches;

typedef struct tile_shape tile_shape;
typedef struct wanted_ranks wanted_ranks;
typedef struct window_outline window_outline;
typedef struct weighted_ranks weighted_ranks;

typedef struct {
    /* Movers copy bytes, so they serve every dtype of their width. */
    void (*gather)(const stretches *, fm_edge, const void *fill, ptrdiff_t rows, void *tile);
    void (*scatter)(const stretches *, ptrdiff_t rows, const void *tile);

    fm_status (*moving)(const fm_filter *, const fm_line_window *, const fm_moving_statistic *,
                        fm_moving_kernel, fm_block, workspace *);

    fm_status (*image)(const fm_filter *, const fm_footprint *, fm_tiling, workspace *);

    /* The next three count in their working type, whatever the image's: u16; u16 or i32; and i32.
     */
    fm_status (*rank_by_histograms)(const uint8_t *, const tile_shape *, const wanted_ranks *, bool,
                                    uint8_t *, workspace *);
    fm_status (*walk_rank_tile)(const tile_shape *, const window_outline *, uint32_t *, ptrdiff_t,
                                uint32_t *, uint32_t *, workspace *);
    void (*bisect_row)(const weighted_ranks *, ptrdiff_t, ptrdiff_t, bool, int32_t *);

    /* 64-bit working types only. */
    fm_status (*moving_wide)(const fm_filter *, const fm_line_window *, const fm_moving_statistic *,
                             fm_moving_kernel, fm_block, workspace *);
    fm_status (*weighted_image)(const fm_filter *, const fm_footprint *, fm_tiling, workspace *);
} filter_kernels;

typedef struct clip_outcomes clip_outcomes;

#define CLIP_MARGIN 4
#define FEW_CLIPPED 4 /* slices, which gain nothing from lanes narrower than a double */

/* Slices as doubles, sorted, with infinity for what is missing. Each `pitch` of them make a block
 * in which rank j of slice l is at j * pitch + l, between CLIP_MARGIN rows of either infinity. */
typedef struct {
    const double *sorted;
    ptrdiff_t length, count, pitch, block_size;
    bool may_need_scale;    /* as the squares of narrower dtypes always fit a double */
    const double *unsorted; /* with weights, likewise, but in the order of those and no margins */
    const double *weights;  /* NULL, or at j * weight_pitch + l; finite */
    ptrdiff_t weight_pitch;
} sorted_batch;

typedef struct {
    /* Likewise a mover: items [start, start + rows) of `count` slices, one in each column. */
    void (*load_columns)(const fm_array *, int outer_ndim, ptrdiff_t first_slice, ptrdiff_t count,
                         ptrdiff_t start, ptrdiff_t rows, void *tile, ptrdiff_t pitch);
    fm_status (*unweighted)(const fm_slices *, fm_quantiles *, ptrdiff_t first, ptrdiff_t end,
                            const fm_team *, workspace *);
    fm_status (*clip_on_lanes)(const fm_slices *, const fm_clipping *, ptrdiff_t first,
                               ptrdiff_t end, workspace *);

    /* f64 only. */
    fm_status (*clip_sorted)(const fm_clipping *, const sorted_batch *, clip_outcomes *,
                             const volatile int *cancel);
    bool (*load_weights)(const fm_slices *, ptrdiff_t first, ptrdiff_t count, double *,
                         ptrdiff_t pitch, const workspace *);
    fm_status (*clip_in_place)(const fm_slices *, const fm_clipping *, ptrdiff_t first,
                               ptrdiff_t end, const fm_team *, workspace *);

    /* 64-bit working types only. */
    fm_status (*weighted)(const fm_slices *, fm_quantiles *, ptrdiff_t first, ptrdiff_t end,
                          const fm_team *, workspace *);
    fm_status (*condense)(const fm_slices *, const void *pivots, ptrdiff_t count, fm_condensed *);
} selection_kernels;

typedef struct {
    double (*bytes)(const fm_channels *);
    void (*push)(const fm_channels *, const fm_rows *, ptrdiff_t first, ptrdiff_t end);
    void (*samples)(const fm_channels *, char *values, uint8_t *masked);
} channel_kernels;

enum { FOR_U8, FOR_U16, FOR_I32, FOR_I64, FOR_F32, FOR_F64, WORKING_TYPES };

struct kernel_set {
    const filter_kernels *filters[WORKING_TYPES];
    const selection_kernels *selections[WORKING_TYPES];
    const channel_kernels *channels[WORKING_TYPES];
};

static inline int working_type(fm_dtype dtype) {
    static const uint8_t types[] = {[FM_BOOL] = FOR_U8, [FM_U8] = FOR_U8,   [FM_I8] = FOR_U8,
                                    [FM_U16] = FOR_U16, [FM_I16] = FOR_U16, [FM_F16] = FOR_U16,
                                    [FM_U32] = FOR_I32, [FM_I32] = FOR_I32, [FM_F32] = FOR_F32,
                                    [FM_U64] = FOR_I64, [FM_I64] = FOR_I64, [FM_F64] = FOR_F64};
    return types[dtype];
}

static inline const filter_kernels *kernels_for(const workspace *space, fm_dtype dtype) {
    return space->kernels->filters[working_type(dtype)];
}

#define TABLE_OF(family, isa, type) PASTE(PASTE(fm_##family##_, isa), PASTE(_, type))

#endif
