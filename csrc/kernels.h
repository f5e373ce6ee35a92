/* The table that kernels.c fills for each instruction set and working type. */
#ifndef FM_KERNELS_H
#define FM_KERNELS_H

#include "image/geometry.h"
#include "workspace.h"

#define MAX_TILE_LANES FM_MAX_CHANNELS

/* Stretches of lines that lie side by side in a tile: sample j of lane l is tile[j * lanes + l].
 * Lane l begins at index start[l] of its line, which may lie outside the line. */
typedef struct {
    int lanes;
    ptrdiff_t length, stride; /* of every line */
    char *line[MAX_TILE_LANES];
    ptrdiff_t start[MAX_TILE_LANES];
} stretches;

typedef struct {
    /* Movers copy bytes, so they serve every dtype of their width. */
    void (*gather)(const stretches *, fm_edge, const void *fill, ptrdiff_t rows, void *tile);
    void (*scatter)(const stretches *, ptrdiff_t rows, const void *tile);

    fm_status (*moving)(const fm_filter *, fm_method, ptrdiff_t window, ptrdiff_t before, fm_block,
                        workspace *);

    fm_status (*image)(const fm_filter *, const fm_window *, fm_tiling, workspace *);

    /* These count in their working type, whatever the image's: the first u16, the second also i32.
     */
    fm_status (*rank_by_histograms)(const uint8_t *, const tile_shape *, const wanted_ranks *,
                                    uint8_t *, workspace *);
    fm_status (*walk_rank_tile)(const tile_shape *, uint64_t *, ptrdiff_t, const wanted_ranks *,
                                uint32_t *, workspace *);

    /* 64-bit working types only. */
    fm_status (*open_windows)(const fm_filter *, const fm_span *, const fm_statistic *, fm_block,
                              workspace *);
    fm_status (*weighted_image)(const fm_filter *, const fm_window *, fm_tiling, workspace *);
    fm_status (*weighted_select)(const fm_pairs *, ptrdiff_t, ptrdiff_t, fm_quantiles *,
                                 workspace *);
    fm_status (*weighted_bracket)(const fm_pairs *, ptrdiff_t *, ptrdiff_t, bool, fm_bracket *,
                                  ptrdiff_t, bool *);
    ptrdiff_t (*weighted_draw)(const fm_pairs *, ptrdiff_t, ptrdiff_t, ptrdiff_t, void *, double *);
} kernel_table;

#define KERNELS_OF(isa, type) PASTE(PASTE(fm_kernels_, isa), PASTE(_, type))
#define DECLARE_KERNELS(isa)                                                                       \
    extern const kernel_table KERNELS_OF(isa, u8), KERNELS_OF(isa, u16), KERNELS_OF(isa, i32),     \
        KERNELS_OF(isa, i64), KERNELS_OF(isa, f32), KERNELS_OF(isa, f64)

const kernel_table *fm_kernels_for(fm_isa isa, fm_dtype dtype);

#endif
