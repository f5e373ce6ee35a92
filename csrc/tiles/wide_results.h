/* Turns ranked 64-bit keys into the elements of an output of any dtype. */
#ifndef FM_TILES_WIDE_RESULTS_H
#define FM_TILES_WIDE_RESULTS_H

#include "tiles/results.h"
#include "tiles/wide.h"

typedef struct {
    const key *low, *high;
    const double *fractions; /* of the way from low to high; NULL if all are `fraction` */
    double fraction;
    const uint8_t *blanks; /* non-zero where there is no result */
} wide_results;

/* 64-bit integers come out only of keys that are 64-bit integers. */
static void store_wide(result_format format, wide_results found, ptrdiff_t count, char *to,
                       ptrdiff_t stride) {
    const fm_dtype dtype = format.output;
    const key_bits flip = bits_of_key(flip_wide(0, format.input));
    const double blank = dtype_is_float(dtype) ? (double)NAN : 0;
    if (dtype == FM_F64 && stride == 8 && found.fractions) { /* as loops that vectorise */
        uint64_t any_fraction = 0;
        for (ptrdiff_t i = 0; i < count; i++)
            any_fraction |= bits_of_key(load_key(found.fractions + i));
        const ranked_keys picked = {(key *)found.low, (key *)found.high};
        if (!any_fraction)
            blend_all(picked, NULL, 0, count, false, flip, false, to);
        else if (interpolates(format.rule))
            blend_all(picked, found.fractions, 0, count, true, flip, false, to);
        else
            blend_all(picked, found.fractions, 0, count, false, flip, false, to);
        blank_results(found.blanks, count, FM_F64, to);
        return;
    }
    for (ptrdiff_t i = 0; i < count; i++, to += stride) {
        if (dtype == FM_I64 || dtype == FM_U64) {
            *(key_bits *)to = found.blanks[i] ? 0 : bits_of_key(found.low[i]) ^ flip;
        } else if (found.blanks[i]) {
            store_real(to, dtype, blank);
        } else {
            const double fraction = found.fractions ? found.fractions[i] : found.fraction;
            store_real(to, dtype,
                       fraction == 0
                           ? real_of_key(found.low[i], flip, false)
                           : blend_keys(found.low[i], found.high[i], fraction, true, flip, false));
        }
    }
}

#endif
