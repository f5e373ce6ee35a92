/* Turns keys into their distances from a median, in place and in their own width. */
#ifndef FM_SELECTION_DEVIATIONS_H
#define FM_SELECTION_DEVIATIONS_H

#include "tiles/results.h"

#ifdef KEY_IS_FLOAT
/* Missing samples stay the highest key, unless the centre is infinite too; median_of_deviations
 * then ignores the distances. One that overflows is infinite, which keeps their order. */
ALWAYS_INLINE key deviation_of(key value, key low, key high) {
    const key centre =
        (key)(KEY_BITS == 64 ? mean_of_reals(low, high) : ((double)low + high) * 0.5);
    const key distance = key_of_bits(bits_of_key(value - centre) & ~SIGN_BIT);
    return distance == distance ? distance : 0;
}

/* From the middle keys, and the middle deviations. At least half the samples equal an infinite
 * centre, so the deviation is 0 unless exactly half do. */
static inline double median_of_deviations(key low, key high, key inner, key outer) {
    if (low == KEY_LOWEST || high == KEY_HIGHEST)
        return low == high ? 0 : high == -low ? (double)NAN : HUGE_VAL;
    return (key)mean_of_reals(inner, outer);
}
#else
/* No sample lies between the two middle keys, so distances are taken from the nearer one. They fit
 * the key's width, and for up to 32 bits their sum is exact as a double. No sample may be missing.
 */
ALWAYS_INLINE key deviation_of(key value, key low, key high) {
    const key_bits distance = (key_bits)(value >= high ? (key_bits)value - (key_bits)high
                                                       : (key_bits)low - (key_bits)value);
    return key_of_bits(distance ^ bits_of_key(KEY_LOWEST));
}

static inline double median_of_deviations(key low, key high, key inner, key outer) {
    return ((double)inner + (double)outer + ((double)high - (double)low)) * 0.5 -
           (double)KEY_LOWEST;
}
#endif

static void deviate_row(const key *from, ptrdiff_t count, key low, key high, key *to) {
    for (ptrdiff_t i = 0; i < count; i++)
        to[i] = deviation_of(from[i], low, high);
}

static void deviate_columns(key *keys, ptrdiff_t rows, ptrdiff_t pitch, const key *restrict low,
                            const key *restrict high) {
    for (ptrdiff_t column = 0; column < pitch; column += LANES) {
        key lows[LANES], highs[LANES];
        memcpy(lows, low + column, sizeof lows), memcpy(highs, high + column, sizeof highs);
        for (key *at = keys + column; at < keys + rows * pitch; at += pitch)
            for (int l = 0; l < LANES; l++)
                at[l] = deviation_of(at[l], lows[l], highs[l]);
    }
}

#endif
