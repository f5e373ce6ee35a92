"""Many quantiles at once, against a sort or a histogram."""

from functools import partial

import numpy as np

import fastmedian as fm
from inputs import measurements, series
from numpy_recipes import by_sorting
from race import Case, Runner


def evenly(count):
    return np.linspace(0, 1, count + 2)[1:-1]


def against_a_sort(dtype, shape, count):
    x, q = series("noise", shape).astype(dtype), evenly(count)
    return Runner(partial(fm.quantile, x, q, 0, workers=1), x.size), {
        "np.sort": Runner(partial(by_sorting, x, q, 0), x.size, tolerance=1e-5)
    }


def one_more():
    x = series("noise", 8 * 10**6).astype("float32")
    expected = np.quantile(x, evenly(4), method="lower")
    call = partial(fm.quantile, x, method="lower", workers=1)
    return Runner(partial(call, evenly(4)), x.size), {
        "our own 3": Runner(partial(call, evenly(3)), x.size, lambda _, ours: (expected, ours))
    }


def against_a_histogram():
    x, q = measurements("uint16", 4 * 10**6), evenly(256)

    def by_counting():
        running, places = np.bincount(x).cumsum(), q * (x.size - 1)
        low, high = (
            running.searchsorted(f(places).astype(int), "right") for f in (np.floor, np.ceil)
        )
        return low + (high - low) * (places % 1)

    return Runner(partial(fm.percentile, x, 100 * q, workers=1), x.size), {
        "np.bincount": Runner(by_counting, x.size, tolerance=1e-6)
    }


CASES = [
    *(
        Case(f"quantiles/{dtype}/{count}", partial(against_a_sort, dtype, 10**6, count), target)
        for dtype in ("float64", "float32")
        for count, target in {9: 4, 19: 3, 99: 2}.items()
    ),
    Case("quantiles/float32/a-fourth", one_more, 1 / 1.5),
    Case("quantiles/uint16/256", against_a_histogram, 4),
    *(
        Case(f"quantiles/1000-down-{rows}", partial(against_a_sort, "float64", shape, 1000), 1)
        for shape in [(1000, 1000), (10_000, 100), (100_000, 20)]
        for rows in shape[:1]
    ),
]
