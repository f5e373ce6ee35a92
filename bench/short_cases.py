"""Whole calls on small arrays, with default workers, in a loop over many different ones."""

from functools import partial

import numpy as np

import fastmedian as fm
from inputs import photograph, series
from race import Case, Runner

ARRAYS = 500


def rows(length):
    return [row.copy() for row in series("noise", (ARRAYS, length))]


def moving_median(length):
    import bottleneck

    xs, whole = rows(length), lambda t, o: (np.array(t)[:, 4:], np.array(o)[:, 2:-2])
    return Runner(lambda: [fm.movmedian(x, 5) for x in xs], ARRAYS), {
        "Bottleneck": Runner(lambda: [bottleneck.move_median(x, 5) for x in xs], ARRAYS, whole)
    }


def line_filter():
    import scipy.ndimage

    xs = rows(1000)
    return Runner(lambda: [fm.ndimage.median_filter(x, 51) for x in xs], ARRAYS), {
        "SciPy": Runner(lambda: [scipy.ndimage.median_filter(x, 51) for x in xs], ARRAYS)
    }


def by_sorting(x, w):
    order = x.argsort()
    running = w[order].cumsum()
    return x[order[running.searchsorted(running[-1] / 2)]]


def weighted_median(length):
    pairs = list(zip(rows(length), np.random.default_rng(1).random((ARRAYS, length)), strict=True))
    return Runner(lambda: [fm.wmedian(x, w) for x, w in pairs], ARRAYS), {
        "NumPy, by sorting": Runner(lambda: [by_sorting(x, w) for x, w in pairs], ARRAYS)
    }


def plain_median(function):
    import bottleneck

    xs = rows(200)
    return Runner(lambda: [function(x) for x in xs], ARRAYS), {
        "Bottleneck": Runner(lambda: [bottleneck.median(x) for x in xs], ARRAYS)
    }


def thumbnail():
    import cv2

    whole = photograph("uint8")
    images = [whole[i : i + 64, i : i + 64].copy() for i in range(ARRAYS)]
    return Runner(lambda: [fm.ndimage.median_filter(x, 3) for x in images], ARRAYS), {
        "OpenCV": Runner(lambda: [cv2.medianBlur(x, 3) for x in images], ARRAYS)
    }


def pandas_series():
    import pandas as pd

    columns = [pd.Series(x) for x in rows(1000)]
    ours = partial(fm.movmedian, w=5, align="trailing", min_count=5)
    return Runner(lambda: [ours(x) for x in columns], ARRAYS), {
        "pandas": Runner(lambda: [x.rolling(5).median() for x in columns], ARRAYS)
    }


CASES = [
    Case("short/movmedian/100", partial(moving_median, 100), 1),
    Case("short/movmedian/1000", partial(moving_median, 1000), 4),
    Case("short/median_filter/1000", line_filter, 5),
    *(Case(f"short/wmedian/{n}", partial(weighted_median, n), 3) for n in (10, 100, 1000)),
    Case("short/wmedian-no-weights/200", partial(plain_median, fm.wmedian), 1),
    Case("short/image/64x64", thumbnail, 1),
    Case("short/series/1000", pandas_series, 5),
]
