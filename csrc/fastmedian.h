/* The whole C interface. Every function is re-entrant: there is no global state, and threads
 * may run disjoint ranges of one job at once. Arguments are checked by the caller. */
#ifndef FASTMEDIAN_H
#define FASTMEDIAN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FM_MAX_DIMS 66 /* NumPy's limit, and two axes that the Python layer may add */

/* Ranks and positions within a tile are 32-bit; a longer window gives FM_NO_MEMORY. */
#define FM_MAX_WINDOW ((ptrdiff_t)1 << 30)

typedef enum {
    FM_OK,
    FM_NO_MEMORY,
    FM_CANCELLED,
    FM_BAD_WEIGHT,
    FM_UNDECIDED /* the answer hangs on less than fm_quantiles.uncertainty */
} fm_status;

typedef enum { FM_BASELINE, FM_AVX2, FM_AVX512, FM_NEON, FM_ISA_COUNT } fm_isa;

/* Whether this build has kernels for `isa`, and both the CPU and the OS support it. */
bool fm_isa_available(fm_isa isa);

/* Every other function needs the default floating-point mode: no flushing to zero, and rounding to
 * nearest. The first of these sets it for this thread; the second puts back what that returned. */
uint64_t fm_enter_default_float_mode(void);
void fm_restore_float_mode(uint64_t mode);

/* ---- Arrays ---- */

typedef enum {
    FM_BOOL,
    FM_U8,
    FM_I8,
    FM_U16,
    FM_I16,
    FM_F16,
    FM_U32,
    FM_I32,
    FM_F32,
    FM_U64,
    FM_I64,
    FM_F64
} fm_dtype;

/* Strides are in bytes. Inputs may be unaligned; `data` is NULL for an absent array. */
typedef struct {
    char *data;
    fm_dtype dtype;
    bool swapped; /* not in the machine's byte order; inputs only */
    int ndim;
    ptrdiff_t shape[FM_MAX_DIMS];
    ptrdiff_t strides[FM_MAX_DIMS];
} fm_array;

/* ---- Filters ---- */

typedef enum { FM_REFLECT, FM_MIRROR, FM_NEAREST, FM_WRAP, FM_CONSTANT, FM_SHRINK } fm_edge;

/* Which of a window's n sorted samples make its result; the first five are NumPy's. */
typedef enum {
    FM_RANK_LOWER,
    FM_RANK_HIGHER,
    FM_RANK_NEAREST,
    FM_RANK_MIDPOINT,
    FM_RANK_LINEAR,
    FM_RANK_PERCENTILE, /* SciPy's: n * q / 100, truncated */
    FM_RANK_FIXED       /* q itself, from the top if negative, clamped */
} fm_rank_kind;

typedef struct {
    fm_rank_kind kind;
    double q;
} fm_rank_rule;

/* What all sliding filters share. The output has the input's dtype or FM_F64, and overlaps no
 * input. A result that has no value is NaN, or 0 in an integer output. */
typedef struct {
    fm_isa isa;
    fm_array input, output;
    fm_array mask;        /* non-zero: leave the sample out */
    fm_array output_mask; /* set where fewer than min_count samples remain */
    fm_edge edge;
    char cval[8]; /* one element, stored as the input's are */
    fm_rank_rule rule;
    bool omit_nan;
    ptrdiff_t min_count;        /* at least 1 */
    const volatile int *cancel; /* polled: non-zero ends the call with FM_CANCELLED */
} fm_filter;

/* Outputs [start, stop) of the lines [first_line, end_line), numbered in C order. */
typedef struct {
    ptrdiff_t first_line, end_line, start, stop;
} fm_block;

/* The merge method has two forms: sorted blocks on lanes, and a walk through sorted ranks.
 * FM_EXTREME is only for rules that always take the lowest sample, or always the highest. */
typedef enum { FM_ARRAY, FM_HEAP, FM_MERGE, FM_MERGE_RANKS, FM_EXTREME } fm_method;

/* Output i of each line along the last axis ranks samples [i - before, i - before + window). */
fm_status fm_moving(const fm_filter *filter, fm_method method, ptrdiff_t window, ptrdiff_t before,
                    fm_block block);

/* How far a window extends in time to one side, that time included. */
typedef struct {
    bool reaches; /* if not, the window stops at its own sample, even among equal times */
    uint64_t whole;
    double real; /* for FM_F64 times */
} fm_reach;

/* A window of `count` samples, placed as in fm_moving, or with `times` a span of them. */
typedef struct {
    ptrdiff_t count, before;
    fm_array times; /* sorted, aligned, 64-bit, one for each position on a line */
    fm_reach back, ahead;
} fm_span;

/* FM_SPAN_QUANTILE is one quantile of time windows, by a walk through ranks instead of the tree. */
typedef enum { FM_QUANTILES, FM_SPAN_QUANTILE, FM_DEVIATION, FM_HAMPEL } fm_statistic_kind;

typedef struct {
    fm_statistic_kind kind;
    const double *q;                            /* replace the q of the filter's rule */
    ptrdiff_t q_count, q_stride, q_mask_stride; /* bytes between their outputs; the others have 1 */
    double scale, n_sigmas;
    ptrdiff_t first_position; /* of the sample that FM_HAMPEL judges for output 0 */
    fm_array outliers;
} fm_statistic;

/* The tree method. Deviations and outliers read the input as doubles, and need a float output. */
fm_status fm_tree(const fm_filter *filter, const fm_span *span, const fm_statistic *statistic,
                  fm_block block);

/* `length` positions from `start` on, in row number `row` (C order) of a window's box. */
typedef struct {
    ptrdiff_t row, start, length;
    ptrdiff_t repeats; /* 1, except for FM_IMAGE_REPEATS */
} fm_run;

/* Images have the axes (outer..., row, pixel, channel), and at most FM_MAX_CHANNELS channels. On
 * each axis but the last, output i ranks samples [i - before, i - before + extent). */
#define FM_MAX_CHANNELS 64
typedef struct {
    ptrdiff_t extent[FM_MAX_DIMS], before[FM_MAX_DIMS];
    const fm_run *runs; /* the positions that count, at least one; NULL for all */
    ptrdiff_t run_count;
    const double *weights;    /* FM_IMAGE_WEIGHTED: finite and non-zero, one for each position */
    bool has_negative_weight; /* then a 64-bit integer input is read as doubles */
} fm_window;

typedef enum {
    FM_IMAGE_LANES,
    FM_IMAGE_SMALL_MEDIAN, /* the median of a box of 3 or 5 rows and as many pixels */
    FM_IMAGE_HISTOGRAMS,   /* one channel, 8 bits, a box of under 2^16 samples */
    FM_IMAGE_RANKS,        /* one channel */
    FM_IMAGE_REPEATS,      /* at most 255 samples with their repeats if 8-bit, else 65535 */
    FM_IMAGE_WEIGHTED      /* the weighted median; the rule's kind settles ties */
} fm_image_kernel;

/* Tiles [first, end), in C order, of the output cut into rectangles of this size. */
typedef struct {
    fm_image_kernel kernel;
    ptrdiff_t rows, pixels, first, end;
} fm_tiling;

/* Only the last two kernels take a rule that averages. */
fm_status fm_image(const fm_filter *filter, const fm_window *window, fm_tiling tiling);

/* ---- Streams: trailing windows of doubles, for one thread at a time ---- */

typedef struct fm_stream fm_stream;

typedef struct {
    ptrdiff_t window, min_count;
    fm_rank_rule rule;
    bool omit_nan;
} fm_stream_settings;

fm_stream *fm_stream_new(fm_stream_settings settings); /* NULL for want of memory */
void fm_stream_free(fm_stream *stream);

/* All but `values` may be NULL. On failure the stream is as it was. */
fm_status fm_stream_push(fm_stream *stream, const double *values, const uint8_t *masked,
                         ptrdiff_t count, double *results, uint8_t *too_few);

/* Returns how many samples the window has and, unless `values` is NULL, copies them in order. */
ptrdiff_t fm_stream_samples(const fm_stream *stream, double *values, uint8_t *masked);

/* ---- Weighted selection ---- */

/* Four arrays of one shape. The first outer_ndim axes number the slices. Values are handled as
 * "wide" numbers: of their own dtype if `integers`, which needs a 64-bit one, else as doubles. */
typedef struct {
    fm_isa isa;
    fm_array values, weights, value_mask, weight_mask;
    int outer_ndim;
    bool integers, omit_nan, signed_weights;
    const volatile int *cancel;
} fm_pairs;

#define FM_MAX_LANE_PAIRS 2048 /* longer slices and windows always go one at a time */

typedef enum { FM_SLICE_OK, FM_SLICE_EMPTY, FM_SLICE_NAN } fm_slice_state;

typedef struct {
    const double *q; /* ascending */
    ptrdiff_t count;
    double uncertainty;  /* relative error already in the weights */
    bool on_lanes;       /* the slices are short: take one in each lane */
    bool in_place;       /* the one slice is contiguous and wide, and may be overwritten */
    void *low, *high;    /* wide, [count][slices]; they differ on a tie */
    uint8_t *states;     /* an fm_slice_state per slice */
    int64_t comparisons; /* out: between values, in the partitioning Quickselect */
} fm_quantiles;

fm_status fm_weighted_select(const fm_pairs *pairs, ptrdiff_t first_slice, ptrdiff_t end_slice,
                             fm_quantiles *quantiles);

/* out[i] is the exact mean of low[i] and high[i], rounded once. The dtype is a 64-bit one. */
void fm_midpoints(fm_dtype dtype, const void *low, const void *high, ptrdiff_t count, double *out);

/* The number sum(digits[i] * 2^(32 i - 1074)); only digits [first, end) can be non-zero. */
#define FM_EXACT_DIGITS 112
typedef struct {
    int first, end;
    int64_t digits[FM_EXACT_DIGITS];
} fm_exact;

enum { FM_BELOW, FM_AT_LOW, FM_AT_HIGH, FM_ABOVE, FM_SIDES };

/* Two pivots, and what a pass learns about them. If they are equal, FM_AT_HIGH repeats
 * FM_AT_LOW. */
typedef struct {
    char low[8], high[8];    /* wide */
    fm_exact sums[FM_SIDES]; /* out: the weight that is not strictly between them */
    void *kept_values;       /* the pairs that are, appended from index `kept` on */
    double *kept_weights;
    ptrdiff_t kept, room;
} fm_bracket;

#define FM_BRACKET_HEADROOM 520        /* a pass stops when a bracket has less room left */
#define FM_BRACKET_UNCERTAINTY 0x1p-42 /* bounds the relative error of sums that are not exact */

/* Reads at most 2^30 pairs [*start, stop) of the only slice, once for all the brackets, and
 * advances *start. */
fm_status fm_weighted_bracket(const fm_pairs *pairs, ptrdiff_t *start, ptrdiff_t stop, bool exact,
                              fm_bracket *brackets, ptrdiff_t count, bool *saw_nan);

#define FM_MAX_STRATUM 512

/* Cuts pairs [start, stop) of the only slice into strata. From each that has a usable pair, draws
 * one wide value in proportion to weight, and gives it the stratum's weight. Returns how many. */
ptrdiff_t fm_weighted_draw(const fm_pairs *pairs, ptrdiff_t start, ptrdiff_t stop,
                           ptrdiff_t stratum, void *values, double *weights);

#endif
