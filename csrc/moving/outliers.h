/* The arithmetic that every kernel of the Hampel filter shares. */
#ifndef FM_MOVING_OUTLIERS_H
#define FM_MOVING_OUTLIERS_H

#include "simd/simd.h"

/* Equal values differ by 0, infinite ones too. */
ALWAYS_INLINE double difference(double a, double b) {
    const double plain = a - b;
    return a == b ? 0 : plain;
}

/* A greater deviation never turns the result from false to true. */
ALWAYS_INLINE bool stands_out(double sample, double median, double deviation, double scale,
                              double n_sigmas) {
    return fabs(difference(sample, median)) > n_sigmas * (scale * deviation);
}

/* How far `high` exceeds `low`, or 0. Never NaN, not even between equal infinities. */
ALWAYS_INLINE vec excess_over(vec high, vec low) {
    return v_keep_if(v_less(low, high), v_subtract(high, low));
}

/* At most the MAD of n samples, if at most (n - 1) / 2 lie strictly between `lower` and `upper`:
 * only those can be nearer the median than both. Rounding keeps the order of distances. */
ALWAYS_INLINE vec least_deviation(vec lower, vec median, vec upper) {
    return v_min(excess_over(median, lower), excess_over(upper, median));
}

/* stands_out, operation for operation. A lane that is false stays so for any greater deviation. */
ALWAYS_INLINE mask stand_out(vec sample, vec median, vec deviation, double scale, double n_sigmas) {
    const vec limit = v_multiply(v_set(n_sigmas), v_multiply(v_set(scale), deviation));
    return m_or(v_less(limit, v_subtract(sample, median)),
                v_less(limit, v_subtract(median, sample)));
}

#endif
