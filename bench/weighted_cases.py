"""Weighted medians against NumPy."""

import numpy as np

import fastmedian as fm
from inputs import series
from race import Case, Runner


def numpy_median(x, w, axis=None):
    return np.quantile(x, 0.5, axis, weights=w, method="inverted_cdf")


def against_numpy():
    x = series("noise")
    w = np.random.default_rng(1).random(x.size)
    return Runner(lambda: fm.wmedian(x, w, workers=1), x.size), {
        "NumPy": Runner(lambda: numpy_median(x, w), x.size)
    }


CASES = [Case("weighted/10^6", against_numpy, 40)]
