"""The C interface, as far as the compiled layer uses it."""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

cdef extern from "fastmedian.h" nogil:
    enum:
        FM_MAX_REGISTER_WINDOW, FM_MAX_DEVIATION_NETWORK, FM_MAX_LANE_PAIRS, FM_FLOAT_TICKS
        FM_FOUND_EMPTY, FM_FOUND_NAN

    ctypedef enum fm_status:
        FM_OK, FM_NO_MEMORY, FM_CANCELLED, FM_BAD_WEIGHT
    ctypedef enum fm_isa:
        FM_BASELINE, FM_AVX2, FM_AVX512, FM_NEON
    ctypedef enum fm_dtype:
        FM_BOOL, FM_U8, FM_I8, FM_U16, FM_I16, FM_F16
        FM_U32, FM_I32, FM_F32, FM_U64, FM_I64, FM_F64
    ctypedef enum fm_edge:
        FM_REFLECT, FM_MIRROR, FM_NEAREST, FM_WRAP, FM_CONSTANT, FM_SHRINK
    ctypedef enum fm_rank_kind:
        FM_RANK_LOWER, FM_RANK_HIGHER, FM_RANK_NEAREST, FM_RANK_MIDPOINT, FM_RANK_LINEAR
        FM_RANK_INVERTED_CDF, FM_RANK_AVERAGED_INVERTED_CDF, FM_RANK_CLOSEST_OBSERVATION
        FM_RANK_INTERPOLATED_INVERTED_CDF, FM_RANK_HAZEN, FM_RANK_WEIBULL, FM_RANK_MEDIAN_UNBIASED
        FM_RANK_NORMAL_UNBIASED, FM_RANK_PERCENTILE, FM_RANK_FIXED
    ctypedef enum fm_moving_kernel:
        FM_ARRAY_ON_LANES, FM_SORT_EACH_WINDOW, FM_MERGE_ON_LANES
        FM_EXTREME_BY_DOUBLING, FM_ARRAY_ON_LINE, FM_HEAP_ON_LINE, FM_CORRIDOR
        FM_FOLDED_LINE
        FM_QUARTILE_SCREEN, FM_TREE, FM_WALK_OF_SPANS, FM_MOVING_KERNEL_COUNT

    bint fm_isa_available(fm_isa isa)
    uint64_t fm_enter_default_float_mode()
    void fm_restore_float_mode(uint64_t)

    ctypedef struct fm_array:
        char *data
        fm_dtype dtype
        bint swapped
        int ndim
        ptrdiff_t shape[66]
        ptrdiff_t strides[66]

    bint fm_has_nan(const fm_array *, const fm_array *mask)
    bint fm_times_rise(const fm_array *, bint are_dates)

    ctypedef struct fm_rank_rule:
        fm_rank_kind kind
        double q

    ctypedef struct fm_position:
        ptrdiff_t rank
        double fraction

    fm_position fm_position_of(fm_rank_rule, fm_dtype q_dtype, ptrdiff_t count)

    ctypedef struct fm_filter:
        fm_isa isa
        fm_array input, output, mask, output_mask, weights, weight_mask
        fm_edge edge
        char cval[8]
        fm_rank_rule rule
        bint omit_nan
        ptrdiff_t min_count
        const int *cancel

    ctypedef struct fm_block:
        ptrdiff_t first_line, end_line, start, stop

    ctypedef struct fm_reach:
        bint reaches
        uint64_t whole
        double real

    ctypedef struct fm_line_window:
        ptrdiff_t count, before, step, series_count
        fm_array times
        fm_reach back, ahead
        bint is_past_only, repairs_cuts
        uint64_t tick
        const int64_t *cuts
        fm_moving_kernel cut_kernel, inner_kernel
        ptrdiff_t longest_folded, ranks_spans_from

    ctypedef enum fm_statistic:
        FM_QUANTILE, FM_MAD, FM_HAMPEL, FM_RANK, FM_STATISTIC_COUNT

    const double FM_NORMAL_SCALE

    ctypedef struct fm_moving_statistic:
        fm_statistic kind
        const double *q
        ptrdiff_t q_count, q_stride, q_mask_stride, first_position
        double scale, n_sigmas
        bint as_share
        fm_array outliers

    fm_status fm_moving(const fm_filter *, const fm_line_window *, const fm_moving_statistic *, fm_moving_kernel, fm_block)
    uint64_t fm_find_grid(const fm_array *, const int64_t *cuts, uint64_t longest, double *slots)

    ctypedef struct fm_stream:
        pass

    ctypedef struct fm_stream_settings:
        ptrdiff_t window, min_count
        fm_rank_rule rule
        bint omit_nan

    fm_stream *fm_stream_new(fm_stream_settings)
    void fm_stream_free(fm_stream *)
    fm_status fm_stream_push(
        fm_stream *, const double *, const uint8_t *, ptrdiff_t, double *, uint8_t *)
    ptrdiff_t fm_stream_samples(const fm_stream *, double *, uint8_t *)

    const ptrdiff_t FM_MAX_WINDOW, FM_MAX_LANE_STREAM, FM_CHANNEL_GROUP

    ctypedef struct fm_channels:
        fm_isa isa
        fm_stream_settings settings
        fm_dtype dtype, result_dtype
        ptrdiff_t count
        bint on_lanes
        char *memory
        int64_t pushed

    ctypedef struct fm_rows:
        const char *values
        const uint8_t *masked
        ptrdiff_t rows
        char *results
        uint8_t *too_few

    double fm_channels_bytes(const fm_channels *)
    void fm_channels_push(const fm_channels *, const fm_rows *, ptrdiff_t first, ptrdiff_t end)
    void fm_channels_samples(const fm_channels *, char *, uint8_t *)

    ctypedef enum fm_image_kernel:
        FM_IMAGE_SORTED_WINDOWS, FM_IMAGE_MERGED_ROWS, FM_IMAGE_EXTREME, FM_IMAGE_NETWORKS
        FM_IMAGE_UNTILED, FM_IMAGE_HISTOGRAMS, FM_IMAGE_RANKS, FM_IMAGE_REPEATS, FM_IMAGE_WEIGHTED

    ctypedef struct fm_run:
        ptrdiff_t row, start, length, repeats

    ctypedef struct fm_footprint:
        ptrdiff_t extent[66]
        ptrdiff_t before[66]
        const fm_run *runs
        ptrdiff_t run_count
        const double *weights
        bint has_negative_weight

    ctypedef struct fm_tiling:
        fm_image_kernel kernel
        ptrdiff_t layers, rows, pixels, first, end

    fm_status fm_image(const fm_filter *, const fm_footprint *, fm_tiling)

    ctypedef struct fm_slices:
        fm_isa isa
        fm_array values, weights, value_mask, weight_mask
        int outer_ndim
        bint omit_nan, signed_weights, checks_nan_weights
        ptrdiff_t min_count
        const int *cancel
        const char *const *frames
        const char *const *mask_frames

    ctypedef enum fm_selection_kernel:
        FM_SELECT_ON_LANES, FM_SELECT_ON_COPY, FM_SELECT_BY_MANY_PIVOTS,
        FM_SELECT_BY_SPLITTING, FM_SELECT_BY_SORTING, FM_SELECT_BY_CELLS, FM_SELECT_IN_PLACE

    ctypedef struct fm_quantiles:
        fm_selection_kernel kernel
        fm_rank_kind kind
        bint by_weight
        fm_dtype q_dtype
        fm_statistic statistic
        double scale
        const double *q
        const ptrdiff_t *rows
        ptrdiff_t count
        fm_dtype dtype
        char *results
        uint8_t *masked
        unsigned findings
        int64_t comparisons

    ctypedef fm_status (*fm_task)(void *work, int worker, ptrdiff_t part) noexcept nogil

    ctypedef struct fm_team:
        int workers
        ptrdiff_t part_length
        fm_status (*share)(void *context, fm_task, void *work, ptrdiff_t parts) noexcept nogil
        void *context

    fm_status fm_select(const fm_slices *, fm_quantiles *, ptrdiff_t, ptrdiff_t, const fm_team *)

    ctypedef struct fm_groups:
        const int64_t *starts
        const int64_t *ends
        ptrdiff_t longest[4]
        fm_selection_kernel kernels[4]
        ptrdiff_t longest_stacked

    const ptrdiff_t FM_MAX_STACKED

    fm_status fm_select_groups(
        const fm_slices *, const fm_groups *, fm_quantiles *, fm_block, const fm_team *)

    ctypedef struct fm_condensed:
        void *values
        double *weights
        int64_t *ends
        uint8_t *saw_nan

    fm_status fm_condense(const fm_slices *, const void *pivots, ptrdiff_t count, fm_condensed *)

    ctypedef enum fm_clipping_kernel:
        FM_CLIP_ON_LANES, FM_CLIP_IN_PLACE

    ctypedef struct fm_clipping:
        fm_clipping_kernel kernel
        double sigma_lower, sigma_upper
        int64_t most_rounds
        bint centres_on_mean, spreads_by_mad, drops_for_good
        double ddof
        fm_dtype dtype
        char *mean
        char *median
        char *std
        ptrdiff_t *count
        double *low
        double *high
        uint8_t *outside
        ptrdiff_t slice_step, item_step

    fm_status fm_clip(const fm_slices *, const fm_clipping *, ptrdiff_t, ptrdiff_t, const fm_team *)

    ctypedef struct fm_item_table:
        void *slots
        int64_t *firsts
        ptrdiff_t count

    fm_status fm_code_in_order(
        const uint64_t *, fm_dtype, ptrdiff_t, int64_t *codes, int64_t *examples,
        ptrdiff_t *distinct)
    fm_status fm_code_items(
        fm_item_table *, const char *, ptrdiff_t, ptrdiff_t, ptrdiff_t, int64_t *)

    ctypedef struct fm_text:
        const char *bytes
        ptrdiff_t length

    ctypedef struct fm_text_table:
        pass

    fm_text_table *fm_text_table_new()
    void fm_text_table_free(fm_text_table *)
    ptrdiff_t fm_text_count(const fm_text_table *)
    fm_text fm_text_of(const fm_text_table *, int64_t code)
    fm_status fm_code_text(fm_text_table *, const fm_text *, ptrdiff_t, int32_t *codes)
    fm_status fm_sort_text(const fm_text_table *, int64_t *order, int64_t *firsts)
    bint fm_narrow_text(const uint32_t *, ptrdiff_t, uint8_t *)
    ptrdiff_t fm_find_runs(const int64_t *keys, ptrdiff_t, ptrdiff_t, int64_t *starts)

    ctypedef struct fm_codes:
        const void *data
        int size
        uint64_t lowest
        ptrdiff_t length, count

    ctypedef struct fm_move:
        const char *source "from"
        ptrdiff_t stride
        int size
        char *to

    bint fm_count_codes(fm_codes, ptrdiff_t, ptrdiff_t, int64_t *counts)
    void fm_scatter(fm_codes, ptrdiff_t, ptrdiff_t, int64_t *cursors, const fm_move *, int)
    void fm_find_places(fm_codes, ptrdiff_t, ptrdiff_t, int64_t *cursors, uint32_t *places)
    void fm_move_to_places(fm_move, const uint32_t *places, ptrdiff_t, ptrdiff_t)
    void fm_join_codes(const fm_codes *, const int64_t **terms, ptrdiff_t, ptrdiff_t, void *, int)

cdef extern from "simd/bits.h" nogil:
    int lowest_one(uint64_t)
    void prefetch_ahead(const void *, ptrdiff_t)

cdef extern from "base/kernel_traits.h" nogil:
    enum:
        SLIDES_ON_LANES, VISITS_WINDOW

    ctypedef struct statistic_traits:
        const char *name
        bint deviates, is_pure_number

    ctypedef struct moving_kernel_row:
        const char *name

    statistic_traits traits_of_statistic(fm_statistic)
    moving_kernel_row row_of_kernel(fm_moving_kernel)
    bint has_trait(fm_moving_kernel, unsigned trait)
