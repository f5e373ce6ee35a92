/* The arithmetic that every form of the Hampel filter shares. */
#ifndef FM_MOVING_VERDICTS_H
#define FM_MOVING_VERDICTS_H

#include "base/common.h"

/* Equal values differ by 0, infinite ones too. */
ALWAYS_INLINE double difference(double a, double b) {
    const double plain = a - b;
    return a == b ? 0 : plain;
}

/* A greater deviation never turns this from false to true. */
ALWAYS_INLINE bool stands_out(double sample, double median, double deviation, double scale,
                              double n_sigmas) {
    return fabs(difference(sample, median)) > n_sigmas * (scale * deviation);
}

#endif
