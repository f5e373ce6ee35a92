/* Turns ranked 64-bit keys into the elements of an output of any dtype. */
#ifndef FM_TILES_WIDE_RESULTS_H
#define FM_TILES_WIDE_RESULTS_H

#include "tiles/results.h"
#include "tiles/wide.h"

typedef struct {
    const key *low, *high;
    const double *fractions; /* of the way from low to high; NULL if all are `fraction` */
    double fraction;
    const uint8_t *blanks; /* non-zero where there is no result; may be NULL */
} wide_results;

/* 64-bit integers come out only of keys that are 64-bit integers. */
static void store_wide(result_format format, wide_results found, ptrdiff_t count, char *to,
                       ptrdiff_t stride) {
    const fm_dtype dtype = format.output;
    const key_bits flip = bits_of_key(flip_wide(0, format.input));
    const double blank = dtype_is_float(dtype) ? (double)NAN : 0;
    if (dtype == FM_F64 && stride == 8 && count >= 16) { /* as loops that vectorise */
        const wanted_ranks wanted = {.fraction = found.fraction,
                                     .fractions = (double *)found.fractions};
        blend_by_case((ranked_keys){(key *)found.low, (key *)found.high}, &wanted, count,
                      interpolates(format.rule), flip, false, to);
        if (found.blanks)
            blank_results(found.blanks, count, FM_F64, to);
        return;
    }
#ifdef KEY_f64
    if (dtype == FM_F32 && stride == 4 && !found.fractions && found.fraction == 0 && found.blanks) {
        for (ptrdiff_t i = 0; i < count; i++) {
            const float low = (float)found.low[i];
            ((float *)to)[i] = found.blanks[i] ? NAN : low;
        }
        return;
    }
#endif
    for (ptrdiff_t i = 0; i < count; i++, to += stride) {
        const bool is_blank = found.blanks && found.blanks[i];
        const double fraction = is_blank          ? 0
                                : found.fractions ? found.fractions[i]
                                                  : found.fraction;
        if (dtype == FM_I64 && fraction > 0 && may_average(format.rule)) {
            *(int64_t *)to =
                interpolate_whole((int64_t)found.low[i], (int64_t)found.high[i], fraction);
        } else if (dtype == FM_I64 || dtype == FM_U64) {
            *(key_bits *)to = is_blank ? 0 : bits_of_key(found.low[i]) ^ flip;
        } else if (is_blank) {
            store_real(to, dtype, blank);
        } else {
            store_real(to, dtype,
                       fraction == 0
                           ? real_of_key(found.low[i], flip, false)
                           : blend_keys(found.low[i], found.high[i], fraction, true, flip, false));
        }
    }
}

#endif
