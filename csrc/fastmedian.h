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

typedef enum { FM_OK, FM_NO_MEMORY, FM_CANCELLED, FM_BAD_WEIGHT } fm_status;

typedef enum { FM_BASELINE, FM_AVX2, FM_AVX512, FM_NEON, FM_ISA_COUNT } fm_isa;

/* Whether this build has kernels for `isa`, and both the CPU and the OS support it. */
bool fm_isa_available(fm_isa isa);

/* Every other function needs the default floating-point mode: no flushing to zero, and rounding to
 * nearest. Entering sets the mode for this thread, and returns what restoring needs. */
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

/* Whether an element that is not masked is NaN. `mask` has the same shape, or is absent. */
bool fm_has_nan(const fm_array *array, const fm_array *mask);

/* Whether a line of aligned 64-bit numbers is finite and never falls. Dates must not be NaT. */
bool fm_times_rise(const fm_array *times, bool are_dates);

#define FM_NORMAL_SCALE 1.482602218505602 /* one over the third quartile of the standard normal */

/* What is worked out from the samples of a window or a slice. Slices take only the first two. */
typedef enum { FM_QUANTILE, FM_MAD, FM_HAMPEL, FM_RANK, FM_STATISTIC_COUNT } fm_statistic;

/* ---- Filters ---- */

typedef enum { FM_REFLECT, FM_MIRROR, FM_NEAREST, FM_WRAP, FM_CONSTANT, FM_SHRINK } fm_edge;

/* Which of n sorted samples make a result; the first thirteen are NumPy's. */
typedef enum {
    FM_RANK_LOWER,
    FM_RANK_HIGHER,
    FM_RANK_NEAREST,
    FM_RANK_MIDPOINT,
    FM_RANK_LINEAR,
    FM_RANK_INVERTED_CDF,
    FM_RANK_AVERAGED_INVERTED_CDF,
    FM_RANK_CLOSEST_OBSERVATION,
    FM_RANK_INTERPOLATED_INVERTED_CDF,
    FM_RANK_HAZEN,
    FM_RANK_WEIBULL,
    FM_RANK_MEDIAN_UNBIASED,
    FM_RANK_NORMAL_UNBIASED,
    FM_RANK_PERCENTILE, /* SciPy's: n * q / 100, truncated */
    FM_RANK_FIXED       /* q itself, from the top if negative, clamped */
} fm_rank_kind;

typedef struct {
    fm_rank_kind kind;
    double q;
} fm_rank_rule;

/* `fraction` of the way from the sample of this rank to the next. */
typedef struct {
    ptrdiff_t rank;
    double fraction;
} fm_position;

/* Among `count` samples, at least one. As in NumPy, the arithmetic is that of the dtype of q,
 * unless the count overflows that. */
fm_position fm_position_of(fm_rank_rule rule, fm_dtype q_dtype, ptrdiff_t count);

/* What all sliding filters share. The output has the input's dtype or FM_F64, and overlaps no
 * input. A result that has no value is NaN, or 0 in an integer output. The only integer output of a
 * rule that averages is FM_I64, which rounds to whole numbers. */
typedef struct {
    fm_isa isa;
    fm_array input, output;
    fm_array mask;        /* non-zero: leave the sample out */
    fm_array output_mask; /* set where fewer than min_count samples remain */
    fm_array weights,
        weight_mask; /* of the samples; one that is not positive leaves its sample out */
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

#define FM_MAX_REGISTER_WINDOW 9

#define FM_MAX_DEVIATION_NETWORK 11

/* The order means nothing: base/kernel_traits.h says what kernels have in common. Only FM_TREE,
 * FM_WALK_OF_SPANS, FM_WALK_WITH_WEIGHTS and FM_RANK_BY_SORTING take times that are not on a grid.
 */
typedef enum {
    FM_ARRAY_IN_REGISTERS, /* up to FM_MAX_REGISTER_WINDOW, or FM_MAX_DEVIATION_NETWORK */
    FM_ARRAY_ON_LANES,     /* beyond that */
    FM_SORT_EACH_WINDOW,   /* for a long step */
    FM_MERGE_ON_LANES,
    FM_EXTREME_BY_DOUBLING, /* for rules that always take the lowest sample, or the highest */
    FM_ARRAY_ON_LINE,
    FM_HEAP_ON_LINE,
    FM_WALK_ON_LINE,      /* the merge method for long windows: a walk through sorted ranks */
    FM_CORRIDOR,          /* very long windows: only the keys near the answer are kept sorted */
    FM_FOLDED_LINE,       /* one quantile; costs nothing for the length of the window */
    FM_PAIR_SUMS,         /* on lanes, and else as FM_WALK_WITH_WEIGHTS */
    FM_QUARTILE_SCREEN,   /* FM_HAMPEL only, and no 64-bit integers */
    FM_TREE,              /* any statistic, and any number of quantiles */
    FM_WALK_OF_SPANS,     /* one quantile of time windows */
    FM_WALK_WITH_WEIGHTS, /* the rule's kind settles ties, here and in the next two */
    FM_RANK_BY_COMPARING, /* if its counts could overflow, it hands over to the next */
    FM_RANK_BY_SORTING,
    FM_MOVING_KERNEL_COUNT
} fm_moving_kernel;

/* How far a window extends in time to one side, that time included. */
typedef struct {
    bool reaches; /* if not, the window stops at its own sample, even among equal times */
    uint64_t whole;
    double real; /* for FM_F64 times */
} fm_reach;

/* Output i of each line along the last axis has samples [i - before, i - before + count), or with
 * `times` those in a span of time. Blocks count all outputs, but only every step-th is stored. */
typedef struct {
    ptrdiff_t count, before, step;
    fm_array times; /* sorted, aligned, 64-bit, one for each position on a line */
    fm_reach back, ahead;
    bool is_past_only; /* the samples at a window's own time are left out */

    /* If not 0, times lie whole ticks apart, and `count` and `before` are in ticks. */
    uint64_t tick;

    /* If not NULL, positions [cuts[s], cuts[s + 1]) are a series of their own. With `repairs_cuts`,
     * a kernel that slides on lanes first ignores the cuts, then redoes the windows that cross one.
     * Without, series shorter than a shrinking window take `cut_kernel`. */
    const int64_t *cuts;
    ptrdiff_t series_count;
    bool repairs_cuts;
    fm_moving_kernel cut_kernel;
    fm_moving_kernel inner_kernel; /* that FM_CORRIDOR falls back on, and FM_QUARTILE_SCREEN runs */

    ptrdiff_t longest_folded;   /* without `repairs_cuts`, the longest series for FM_FOLDED_LINE */
    ptrdiff_t ranks_spans_from; /* the mean window below which FM_WALK_OF_SPANS sorts each one */
} fm_line_window;

typedef struct {
    fm_statistic kind;
    const double *q; /* for FM_TREE, replace the q of the filter's rule */
    ptrdiff_t q_count, q_stride, q_mask_stride; /* bytes between their outputs; the others have 1 */
    double scale, n_sigmas;
    ptrdiff_t first_position; /* of the sample that is judged or ranked for output 0 */
    bool as_share;            /* a rank is divided by the number of samples */
    fm_array outliers;
} fm_moving_statistic;

/* Deviations and outliers read the input as doubles, and need a float output. A rank needs FM_F64,
 * and a window that holds its sample. */
fm_status fm_moving(const fm_filter *filter, const fm_line_window *windows,
                    const fm_moving_statistic *statistic, fm_moving_kernel kernel, fm_block block);

#define FM_FLOAT_TICKS 1024 /* in a unit of float times, whose differences are then exact */

/* The tick of sorted times that differ by whole ticks within each series, or 0. Also counts their
 * slots, where no gap counts for much more than the `longest` window. */
uint64_t fm_find_grid(const fm_array *times, const int64_t *cuts, uint64_t longest, double *slots);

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
} fm_footprint;

typedef enum {
    FM_IMAGE_SORTED_WINDOWS,
    FM_IMAGE_MERGED_ROWS, /* a box */
    FM_IMAGE_EXTREME,     /* a rule as for FM_EXTREME_BY_DOUBLING */
    FM_IMAGE_NETWORKS,    /* the median of a square of side 3 to 10, or of 3 rows of 9 samples */
    FM_IMAGE_UNTILED,     /* the median of a square of side 3 */
    FM_IMAGE_HISTOGRAMS,  /* one channel, 8 bits, a box with under 2^15 samples in a column */
    FM_IMAGE_RANKS,       /* one channel */
    FM_IMAGE_REPEATS,     /* at most 255 samples with their repeats if 8-bit, else 65535 */
    FM_IMAGE_WEIGHTED     /* the weighted median; the rule's kind settles ties */
} fm_image_kernel;

/* Tiles [first, end), in C order, of the output cut into blocks of this size. Layers lie along the
 * last outer axis. More than one needs FM_IMAGE_RANKS or FM_IMAGE_EXTREME, and no window on other
 * outer axes. */
typedef struct {
    fm_image_kernel kernel;
    ptrdiff_t layers, rows, pixels, first, end;
} fm_tiling;

/* FM_IMAGE_UNTILED takes no rule that averages, and only FM_IMAGE_WEIGHTED takes weights. */
fm_status fm_image(const fm_filter *filter, const fm_footprint *window, fm_tiling tiling);

/* ---- Streams: trailing windows of doubles, for one thread at a time ---- */

typedef struct fm_stream fm_stream;

typedef struct {
    ptrdiff_t window, min_count;
    fm_rank_rule rule;
    bool omit_nan;
} fm_stream_settings;

fm_stream *fm_stream_new(fm_stream_settings settings); /* NULL for want of memory */
void fm_stream_free(fm_stream *stream);

/* All but `values` may be NULL. On failure the stream is as it was. Without `results` a push only
 * copies, and the next with them ranks the whole window. */
fm_status fm_stream_push(fm_stream *stream, const double *values, const uint8_t *masked,
                         ptrdiff_t count, double *results, uint8_t *too_few);

/* Returns how many samples the window has and, unless `values` is NULL, copies them in order. */
ptrdiff_t fm_stream_samples(const fm_stream *stream, double *values, uint8_t *masked);

/* Many trailing windows, which take one row of samples at a time. */
typedef struct {
    fm_isa isa;
    fm_stream_settings settings;  /* the window is at most FM_MAX_WINDOW */
    fm_dtype dtype, result_dtype; /* as a filter's input and output */
    ptrdiff_t count;
    bool on_lanes;  /* sorted across lanes, up to FM_MAX_LANE_STREAM; else in tournaments */
    char *memory;   /* the caller's, aligned to 64 bytes and all zeros at first; it may be moved */
    int64_t pushed; /* the caller adds the rows of a block once all channels have taken it */
} fm_channels;

#define FM_MAX_LANE_STREAM 65535
#define FM_CHANNEL_GROUP 64

/* Dense rows, of an item for each channel. Any array but `values` may be NULL. */
typedef struct {
    const char *values;
    const uint8_t *masked;
    ptrdiff_t rows;
    char *results;
    uint8_t *too_few; /* only with `results` */
} fm_rows;

/* Of the memory. A double, as it may be beyond any address. */
double fm_channels_bytes(const fm_channels *channels);

/* To channels [first, end). On lanes, ranges meet at multiples of FM_CHANNEL_GROUP. */
void fm_channels_push(const fm_channels *channels, const fm_rows *block, ptrdiff_t first,
                      ptrdiff_t end);

/* Copies the rows of the window, oldest first. */
void fm_channels_samples(const fm_channels *channels, char *values, uint8_t *masked);

/* ---- Selection ---- */

/* Four arrays of one shape. The first outer_ndim axes number the slices; at least one axis follows,
 * and none is empty. Without weights, there is no mask of them, and none is signed. */
typedef struct {
    fm_isa isa;
    fm_array values, weights, value_mask, weight_mask;
    int outer_ndim;
    bool omit_nan, signed_weights;
    bool checks_nan_weights; /* even with omit_nan, one is bad unless its sample is NaN too */
    ptrdiff_t min_count;     /* at least 1; with weights, more only on a copy or by many pivots */
    const volatile int *cancel;
    /* NULL, or for FM_SELECT_ON_LANES without weights: item j of every slice lies in a dense array
     * of its own, which begins at frames[j]. Likewise for a mask, where NULL masks nothing. */
    const char *const *frames, *const *mask_frames;
} fm_slices;

typedef enum {
    FM_SELECT_ON_LANES,       /* short slices, one in each lane */
    FM_SELECT_ON_COPY,        /* one slice at a time, in scratch */
    FM_SELECT_BY_MANY_PIVOTS, /* likewise, for at most FM_MAX_LANE_PAIRS weighted samples */
    FM_SELECT_BY_SPLITTING,   /* likewise, for many quantiles without weights */
    FM_SELECT_BY_SORTING,     /* likewise, for many quantiles with weights */
    FM_SELECT_BY_CELLS,       /* long slices without weights, counted for many quantiles at once */
    FM_SELECT_IN_PLACE        /* long slices, read between two pivots for each quantile */
} fm_selection_kernel;

#define FM_MAX_LANE_PAIRS 2048 /* longer weighted slices and windows always go one at a time */
#define FM_MAX_BRACKETS 8      /* quantiles for FM_SELECT_IN_PLACE */

enum { FM_FOUND_EMPTY = 1, FM_FOUND_NAN = 2 };

/* With weights, or `by_weight`, quantiles follow the exact rule for weights, and the kind settles
 * ties: lower, higher or midpoint. Otherwise the kind is any of NumPy's. A slice that has no result
 * gives NaN, or 0 in an integer dtype. */
typedef struct {
    fm_selection_kernel kernel;
    fm_rank_kind kind;
    bool by_weight;
    fm_dtype q_dtype;
    fm_statistic statistic;
    double scale;          /* on FM_MAD, whose q is just the median */
    const double *q;       /* ascending */
    const ptrdiff_t *rows; /* for each, where its results begin, in elements */
    ptrdiff_t count;
    fm_dtype dtype;      /* of the results: that of the values, or FM_F64 */
    char *results;       /* the one for slice s is s elements into a row */
    uint8_t *masked;     /* NULL, or likewise: set where a slice has no sample */
    unsigned findings;   /* out: gains the FM_FOUND_ bits of slices with no result */
    int64_t comparisons; /* out: added to by the partitioning Quickselect */
} fm_quantiles;

/* The caller's threads. `share` calls the task once for each part, with a worker number that no
 * other running call has, and returns the first failure. */
typedef fm_status (*fm_task)(void *work, int worker, ptrdiff_t part);
typedef struct {
    int workers;
    ptrdiff_t part_length; /* samples */
    fm_status (*share)(void *context, fm_task task, void *work, ptrdiff_t parts);
    void *context;
} fm_team;

/* Slices [first, end). Only the kernels for long slices need a team, for their reads of one. */
fm_status fm_select(const fm_slices *slices, fm_quantiles *quantiles, ptrdiff_t first,
                    ptrdiff_t end, const fm_team *team);

/* Stretches [starts[g], ends[g]) of the last axis, which is the only one in a slice. Each is
 * selected from by the first kernel whose `longest` it does not exceed. If there is one slice,
 * groups of up to `longest_stacked` samples may instead share FM_SELECT_ON_LANES. */
typedef struct {
    const int64_t *starts, *ends;
    ptrdiff_t longest[4];
    fm_selection_kernel kernels[4];
    ptrdiff_t longest_stacked; /* at most FM_MAX_STACKED */
} fm_groups;

#define FM_MAX_STACKED 64

/* Groups [first_line, end_line) of slices [start, stop). Within a row of the results, all the
 * slices of one group come before those of the next. */
fm_status fm_select_groups(const fm_slices *slices, const fm_groups *groups,
                           fm_quantiles *quantiles, fm_block block, const fm_team *team);

/* Lists of pairs, end to end. Values are "wide": 64-bit integers stay as they are unless weights
 * are signed, and all others become doubles. The caller frees both arrays, after a failure too. */
typedef struct {
    void *values;
    double *weights;
    int64_t *ends;    /* the caller's: where each list ends, by slice and bracket */
    uint8_t *saw_nan; /* the caller's: by slice; arbitrary with omit_nan */
} fm_condensed;

/* `pivots` has a low and a high wide value for each slice and each of `count` brackets. A list has
 * the pairs strictly between them, and stand-ins with exactly the weight of the others. So lists
 * from the pieces of a slice, together, have its quantiles that lie between the pivots. */
fm_status fm_condense(const fm_slices *slices, const void *pivots, ptrdiff_t count,
                      fm_condensed *condensed);

/* ---- Clipping ---- */

typedef enum {
    FM_CLIP_ON_LANES, /* short slices, sorted one in each lane */
    FM_CLIP_IN_PLACE  /* long slices, of which a read keeps the tails and the middle */
} fm_clipping_kernel;

/* A slice's results depend on the kernel, in their last bits, but not on the other slices or the
 * team. Each array may be NULL, and has an element for each slice. With nothing kept, statistics
 * are NaN; so are the bounds, if there was nothing to start from. */
typedef struct {
    fm_clipping_kernel kernel;
    double sigma_lower, sigma_upper; /* from 0 to infinity */
    int64_t most_rounds;             /* at least 1 */
    bool centres_on_mean, spreads_by_mad;
    bool drops_for_good; /* if not, all that lies within the last bounds is kept */
    double ddof;         /* of `std`, which is NaN unless more samples than this are kept */
    fm_dtype dtype;      /* of the next three: any float */
    char *mean, *median, *std;
    ptrdiff_t *count;
    double *low, *high; /* the last bounds */

    /* Item i of slice s, in C order, is at s * slice_step + i * item_step: 1 unless it is kept. */
    uint8_t *outside;
    ptrdiff_t slice_step, item_step;
} fm_clipping;

/* Slices [first, end), from their finite, unmasked samples. A weight that is not positive and
 * finite leaves its sample out; the others weigh `mean` and `std`. With weights, there is no
 * `median`, `outside` or `ddof`. Only FM_CLIP_IN_PLACE needs a team, and chooses its own parts. */
fm_status fm_clip(const fm_slices *slices, const fm_clipping *clipping, ptrdiff_t first,
                  ptrdiff_t end, const fm_team *team);

/* ---- Groups ---- */

/* All zeros at first. The caller frees both arrays, after a failure too. */
typedef struct fm_item_slot fm_item_slot;
typedef struct {
    fm_item_slot *slots;
    int64_t *firsts; /* for each code, the item that first had it */
    ptrdiff_t count;
    int bits;
    uint64_t seed;
} fm_item_table;

/* Numbers items [first, end), which are equal if their bytes are, in order of appearance. */
fm_status fm_code_items(fm_item_table *table, const char *items, ptrdiff_t size, ptrdiff_t first,
                        ptrdiff_t end, int64_t *codes);

/* Numbers under 2^32 items of a 64-bit dtype, in ascending order. They are equal
 * if their bits are, and NaNs lie at either end. `examples`, with room for `count`, gets an item
 * for each of the `distinct` codes. */
fm_status fm_code_in_order(const uint64_t *bits, fm_dtype dtype, ptrdiff_t count, int64_t *codes,
                           int64_t *examples, ptrdiff_t *distinct);

/* Strings of bytes. A length of -1 is a missing one. */
typedef struct {
    const char *bytes;
    ptrdiff_t length;
} fm_text;

/* It keeps a copy of each distinct text, and is for one thread at a time. */
typedef struct fm_text_table fm_text_table;
fm_text_table *fm_text_table_new(void); /* NULL for want of memory */
void fm_text_table_free(fm_text_table *table);
ptrdiff_t fm_text_count(const fm_text_table *table);
fm_text fm_text_of(const fm_text_table *table, int64_t code);

/* Numbers texts in order of appearance. A missing one gets -1. Over 2^30 distinct ones give
 * FM_NO_MEMORY. */
fm_status fm_code_text(fm_text_table *table, const fm_text *texts, ptrdiff_t count, int32_t *codes);

/* Lists the codes by ascending text and, for each, how many texts had come before its first. */
fm_status fm_sort_text(const fm_text_table *table, int64_t *order, int64_t *firsts);

/* Keeps the low byte of each character. Returns whether that loses nothing. */
bool fm_narrow_text(const uint32_t *characters, ptrdiff_t count, uint8_t *bytes);

/* Appends to `starts` those of [first, end) that differ from the one before, where first > 0.
 * Returns how many, or -1 if a key falls. There must be room for end - first. */
ptrdiff_t fm_find_runs(const int64_t *keys, ptrdiff_t first, ptrdiff_t end, int64_t *starts);

/* `length` contiguous, aligned integers of `size` bytes, from `lowest` to lowest + count - 1. */
typedef struct {
    const void *data;
    int size;
    uint64_t lowest;
    ptrdiff_t length, count;
} fm_codes;

/* Adds those of [first, end) to the counts. Returns whether none is below the one before it. */
bool fm_count_codes(fm_codes codes, ptrdiff_t first, ptrdiff_t end, int64_t *counts);

/* Items of 1, 2, 4 or 8 bytes, to a contiguous array. Without `from`, each is its index. */
typedef struct {
    const char *from;
    ptrdiff_t stride;
    int size;
    char *to;
} fm_move;

/* Moves each of items [first, end) to the cursor of its code, which then advances. */
void fm_scatter(fm_codes codes, ptrdiff_t first, ptrdiff_t end, int64_t *cursors,
                const fm_move *moves, int move_count);

/* The same in two steps, for arrays that share the first. It needs under 2^32 codes. */
void fm_find_places(fm_codes codes, ptrdiff_t first, ptrdiff_t end, int64_t *cursors,
                    uint32_t *places);
void fm_move_to_places(fm_move move, const uint32_t *places, ptrdiff_t first, ptrdiff_t end);

/* For items [first, end), the sum of a term for the code in each of two parts; -1 if negative.
 * Sums have `size` bytes, 4 or 8. */
void fm_join_codes(const fm_codes parts[2], const int64_t *const terms[2], ptrdiff_t first,
                   ptrdiff_t end, void *sums, int size);

#endif
