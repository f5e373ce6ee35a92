"""csrc/fastmedian.h, as far as the binding uses it."""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint8_t, uint64_t

cdef extern from "fastmedian.h" nogil:
    ctypedef bint c_bool "bool"

    enum:
        FM_MAX_DIMS, FM_BRACKET_HEADROOM, FM_MAX_STRATUM, FM_SIDES
    const double FM_BRACKET_UNCERTAINTY

    ctypedef enum fm_status:
        FM_OK, FM_NO_MEMORY, FM_CANCELLED, FM_BAD_WEIGHT, FM_UNDECIDED
    ctypedef enum fm_isa:
        FM_ISA_COUNT
    ctypedef enum fm_dtype:
        FM_BOOL, FM_U8, FM_I8, FM_U16, FM_I16, FM_F16
        FM_U32, FM_I32, FM_F32, FM_U64, FM_I64, FM_F64
    ctypedef enum fm_edge:
        pass
    ctypedef enum fm_rank_kind:
        pass
    ctypedef enum fm_method:
        pass

    bint fm_isa_available(fm_isa isa)
    uint64_t fm_enter_default_float_mode()
    void fm_restore_float_mode(uint64_t)

    ctypedef struct fm_array:
        char *data
        fm_dtype dtype
        bint swapped
        int ndim
        ptrdiff_t *shape
        ptrdiff_t *strides

    ctypedef struct fm_rank_rule:
        fm_rank_kind kind
        double q

    ctypedef struct fm_filter:
        fm_isa isa
        fm_array input, output, mask, output_mask
        fm_edge edge
        char *cval
        fm_rank_rule rule
        bint omit_nan
        ptrdiff_t min_count
        const int *cancel

    ctypedef struct fm_block:
        ptrdiff_t first_line, end_line, start, stop

    fm_status fm_moving(const fm_filter *, fm_method, ptrdiff_t window, ptrdiff_t before, fm_block)

    ctypedef struct fm_reach:
        bint reaches
        uint64_t whole
        double real

    ctypedef struct fm_span:
        ptrdiff_t count, before
        fm_array times
        fm_reach back, ahead

    ctypedef enum fm_statistic_kind:
        pass

    ctypedef struct fm_statistic:
        fm_statistic_kind kind
        const double *q
        ptrdiff_t q_count, q_stride, q_mask_stride, first_position
        double scale, n_sigmas
        fm_array outliers

    fm_status fm_tree(const fm_filter *, const fm_span *, const fm_statistic *, fm_block)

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

    ctypedef enum fm_image_kernel:
        pass

    ctypedef struct fm_run:
        pass

    ctypedef struct fm_window:
        ptrdiff_t *extent
        ptrdiff_t *before
        const fm_run *runs
        ptrdiff_t run_count
        const double *weights
        bint has_negative_weight

    ctypedef struct fm_tiling:
        fm_image_kernel kernel
        ptrdiff_t rows, pixels, first, end

    fm_status fm_image(const fm_filter *, const fm_window *, fm_tiling)

    ctypedef struct fm_pairs:
        fm_isa isa
        fm_array values, weights, value_mask, weight_mask
        int outer_ndim
        bint integers, omit_nan, signed_weights
        const int *cancel

    ctypedef struct fm_quantiles:
        const double *q
        ptrdiff_t count
        double uncertainty
        bint on_lanes, in_place
        void *low
        void *high
        uint8_t *states
        int64_t comparisons

    ctypedef struct fm_exact:
        int first, end
        int64_t *digits

    ctypedef struct fm_bracket:
        char *low
        char *high
        fm_exact *sums
        void *kept_values
        double *kept_weights
        ptrdiff_t kept, room

    fm_status fm_weighted_select(const fm_pairs *, ptrdiff_t, ptrdiff_t, fm_quantiles *)
    fm_status fm_weighted_bracket(
        const fm_pairs *, ptrdiff_t *, ptrdiff_t, bint exact, fm_bracket *, ptrdiff_t, c_bool *)
    ptrdiff_t fm_weighted_draw(
        const fm_pairs *, ptrdiff_t, ptrdiff_t, ptrdiff_t stratum, void *, double *)
    void fm_midpoints(fm_dtype, const void *low, const void *high, ptrdiff_t count, double *out)
