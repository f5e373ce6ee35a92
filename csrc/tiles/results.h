/* Turns ranked keys into the elements of the output. */
#ifndef FM_TILES_RESULTS_H
#define FM_TILES_RESULTS_H

#include "base/workspace.h"
#include "tiles/keys.h"
#include "tiles/ranks.h"

/* Per output, the key of its rank and, if it is averaged, of the next. */
typedef struct {
    key *low, *high;
} ranked_keys;

static inline fm_status reserve_picked(workspace *space, ptrdiff_t outputs, ranked_keys *picked) {
    const ptrdiff_t room = round_up(outputs, LANES);
    picked->low = reserve(space, BUFFER_PICKED, 2 * room, sizeof(key));
    if (!picked->low)
        return FM_NO_MEMORY;
    picked->high = picked->low + room;
    return FM_OK;
}

/* out[i] is row ranks[i] - first of a narrow band, or its last row if that is past it. */
ALWAYS_INLINE void pick_narrow(const key *restrict band, ptrdiff_t pitch, int rows,
                               const int32_t *restrict ranks, int32_t first, ptrdiff_t outputs,
                               key *restrict out) {
    for (ptrdiff_t i = 0; i < outputs; i++) {
        key picked = band[i];
        UNROLL
        for (int r = 1; r < rows; r++) {
            const key own = band[r * pitch + i];
            picked = ranks[i] >= first + r ? own : picked;
        }
        out[i] = picked;
    }
}

static void pick_rows(const key *band, ptrdiff_t pitch, ptrdiff_t rows, const int32_t *ranks,
                      int32_t first, ptrdiff_t outputs, key *out) {
#define PICK_NARROW(n) pick_narrow(band, pitch, n, ranks, first, outputs, out)
    switch (rows) {
        CASE_OF(1, PICK_NARROW);
        CASE_OF(2, PICK_NARROW);
        CASE_OF(3, PICK_NARROW);
        CASE_OF(4, PICK_NARROW);
    default:
        for (ptrdiff_t i = 0; i < outputs; i++)
            out[i] = band[smaller(ranks[i] - first, rows - 1) * pitch + i];
    }
#undef PICK_NARROW
}

/* Picks each output's keys from a band: rank first + r of output i is band[r * pitch + i]. */
static inline fm_status pick_from_band(const wanted_ranks *wanted, key *band, ptrdiff_t pitch,
                                       ptrdiff_t outputs, workspace *space, ranked_keys *picked) {
    if (!wanted->ranks) {
        *picked = (ranked_keys){band, band + (wanted->width - 1) * pitch};
        return FM_OK;
    }
    RETURN_IF_FAILED(reserve_picked(space, outputs, picked));
    const int32_t first = (int32_t)wanted->first;
    pick_rows(band, pitch, wanted->width, wanted->ranks, first, outputs, picked->low);
    if (wanted->fractions)
        pick_rows(band + pitch, pitch, wanted->width - 1, wanted->ranks, first, outputs,
                  picked->high);
    else
        picked->high = picked->low;
    return FM_OK;
}

ALWAYS_INLINE double blend_keys(key low, key high, double fraction, bool linear, key_bits flip,
                                bool folded) {
    double a = real_of_key(low, flip, folded), b = real_of_key(high, flip, folded);
#ifdef KEY_i64
    double mean = mean_of_integers((key_bits)low ^ flip, (key_bits)high ^ flip, !flip);
#else
    double mean = KEY_BITS == 64 ? mean_of_reals(a, b) : (a + b) * 0.5;
#endif
    double between = interpolate(a, b, fraction);
    double blended = linear && fraction != 0.5 ? between : mean;
    return fraction > 0 ? blended : a;
}

/* A float gives its own type; an integer gives doubles. */
ALWAYS_INLINE void blend_all(ranked_keys picked, const double *fractions, double fraction,
                             ptrdiff_t outputs, bool linear, key_bits flip, bool folded,
                             void *results) {
    for (ptrdiff_t i = 0; i < outputs; i++) {
        double value = blend_keys(picked.low[i], picked.high[i],
                                  fractions ? fractions[i] : fraction, linear, flip, folded);
#ifdef KEY_IS_FLOAT
        ((key *)results)[i] = (key)value;
#else
        if (folded)
            ((key *)results)[i] = element_of_real(value);
        else
            ((double *)results)[i] = value;
#endif
    }
}

/* Constant arguments give each case a loop that vectorises. */
ALWAYS_INLINE void blend_by_case(ranked_keys picked, const wanted_ranks *wanted, ptrdiff_t outputs,
                                 bool linear, key_bits flip, bool folded, void *results) {
    if (wanted->fractions && linear)
        blend_all(picked, wanted->fractions, 0, outputs, true, flip, folded, results);
    else if (wanted->fractions)
        blend_all(picked, wanted->fractions, 0, outputs, false, flip, folded, results);
    else if (wanted->fraction == 0)
        blend_all(picked, NULL, 0, outputs, false, flip, folded, results);
    else if (wanted->fraction == 0.5)
        blend_all(picked, NULL, 0.5, outputs, false, flip, folded, results);
    else
        blend_all(picked, NULL, wanted->fraction, outputs, true, flip, folded, results);
}

static inline void blank_results(const uint8_t *blanks, ptrdiff_t outputs, fm_dtype dtype,
                                 void *results) {
    if (dtype == FM_F64) {
        for (ptrdiff_t i = 0; i < outputs; i++) {
            double kept = ((double *)results)[i];
            ((double *)results)[i] = blanks[i] ? (double)NAN : kept;
        }
        return;
    }
    const uint32_t nan_bits = dtype == FM_F32 ? 0x7fc00000u : dtype == FM_F16 ? 0x7e00u : 0;
    const key blank = key_of_bits((key_bits)nan_bits);
    for (ptrdiff_t i = 0; i < outputs; i++) {
        key kept = ((key *)results)[i];
        ((key *)results)[i] = blanks[i] ? blank : kept;
    }
}

/* Whether the keys of the wanted rank are the finished results. */
static inline bool keys_are_results(const fm_filter *filter, const wanted_ranks *wanted) {
    return filter->output.dtype == filter->input.dtype && !sign_flip(filter->input.dtype) &&
           !is_folded(filter->input.dtype) && (wanted->width == 1 || !may_average(filter->rule)) &&
           !wanted->blanks;
}

typedef struct {
    fm_dtype input, output;
    fm_rank_rule rule;
} result_format;

static inline result_format format_of(const fm_filter *filter) {
    return (result_format){filter->input.dtype, filter->output.dtype, filter->rule};
}

/* Writes `outputs` contiguous elements of the output's dtype. */
static inline void make_results(result_format format, const wanted_ranks *wanted,
                                ranked_keys picked, ptrdiff_t outputs, void *results) {
    const fm_dtype dtype = format.input;
    const key_bits flip = sign_flip(dtype);
    const bool linear = interpolates(format.rule);
    if (format.output == dtype && (wanted->width == 1 || !may_average(format.rule))) {
        const bool folded = is_folded(dtype);
        for (ptrdiff_t i = 0; i < outputs; i++)
            ((key *)results)[i] = key_of_bits(element_of_key(picked.low[i], flip, folded));
    } else if (dtype_is_float(dtype) && format.output != dtype) {
        for (ptrdiff_t i = 0; i < outputs; i++)
            ((double *)results)[i] =
                blend_keys(picked.low[i], picked.high[i],
                           wanted->fractions ? wanted->fractions[i] : wanted->fraction, true, flip,
                           KEY_BITS == 16);
#ifdef KEY_i64
    } else if (format.output == FM_I64) {
        for (ptrdiff_t i = 0; i < outputs; i++)
            ((key *)results)[i] =
                interpolate_whole(picked.low[i], picked.high[i],
                                  wanted->fractions ? wanted->fractions[i] : wanted->fraction);
#endif
#ifdef KEY_u16
    } else if (dtype == FM_F16) {
        blend_by_case(picked, wanted, outputs, linear, flip, true, results);
#endif
    } else {
        blend_by_case(picked, wanted, outputs, linear, flip, false, results);
    }
    if (wanted->blanks)
        blank_results(wanted->blanks, outputs, format.output, results);
}

/* The output mask of a tile, or NULL for want of memory. */
static inline uint8_t *make_output_mask(const wanted_ranks *wanted, ptrdiff_t outputs,
                                        workspace *space) {
    uint8_t *masked = reserve(space, BUFFER_FLAGS, outputs, 1);
    const uint8_t *blanks = wanted->blanks;
    for (ptrdiff_t i = 0; masked && i < outputs; i++)
        masked[i] = blanks ? blanks[i] & BLANK_TOO_FEW : 0;
    return masked;
}

#endif
