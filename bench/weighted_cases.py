"""Weighted medians against NumPy, SciPy and one read of the data."""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import fastmedian as fm
from inputs import photograph, series
from race import Case, Runner


def numpy_median(x, w, axis=None):
    return np.quantile(x, 0.5, axis, weights=w, method="inverted_cdf")


def against_numpy():
    x = series("noise")
    w = np.random.default_rng(1).random(x.size)
    return Runner(lambda: fm.wmedian(x, w, workers=1), x.size), {
        "NumPy": Runner(lambda: numpy_median(x, w), x.size)
    }


def hard_input(kind):
    rng = np.random.default_rng(1)
    x, w = series("noise", 10**7), rng.random(10**7)
    if kind in ("sorted", "reversed"):
        x = np.sort(x)[:: -1 if kind == "reversed" else 1].copy()
    elif kind == "rounded":
        x = x.round()
    elif kind == "periodic":
        x = np.sin(np.arange(x.size) * (2 * np.pi / 630))
    elif kind == "equal-weights":
        w[:] = 0.1
    elif kind == "exp-weights":
        w = np.exp(3 * x)
    elif kind == "dominant-weight":
        w[12345] = x.size
    elif kind == "400-orders":
        w = 10.0 ** rng.uniform(-200, 200, x.size)
    return x, w


def against_one_read(kind):
    x, w = hard_input(kind)
    # NumPy's running sum rounds, so an exact tie is checked against the plain median.
    expected = np.median(x) if kind == "equal-weights" else numpy_median(x, w)
    read = Runner(partial(np.einsum, "i,i", x, w), x.size, lambda _, ours: (expected, ours))
    return Runner(lambda: fm.wmedian(x, w, workers=1), x.size), {"one read": read}


def with_gaps(share):
    clean, rng = series("noise"), np.random.default_rng(1)
    w, kept = rng.random(clean.size), rng.random(clean.size) >= share
    x, expected = np.where(kept, clean, np.nan), numpy_median(clean[kept], w[kept])
    call = partial(fm.wmedian, w=w, nan_policy="omit", workers=1)
    return Runner(partial(call, x), x.size), {
        "without NaN": Runner(partial(call, clean), x.size, lambda _, ours: (expected, ours))
    }


def stacked_frames():
    x, w = series("noise", (25, 40000)), np.random.default_rng(1).random((25, 40000))
    return Runner(lambda: fm.wmedian(x, w, 0, workers=1), x.size), {
        "NumPy": Runner(lambda: numpy_median(x, w, 0), x.size)
    }


def weighted_filter(scale):
    import scipy.ndimage

    image = photograph("float32")
    taps = np.random.default_rng(0).integers(1, 6, (5, 5))
    windows = sliding_window_view(image[:68, :68], (5, 5)).reshape(64, 64, 25)
    expected = np.sort(np.repeat(windows, taps.ravel(), -1))[..., taps.sum() // 2]
    unweighted = partial(scipy.ndimage.median_filter, image, 5)
    return Runner(
        lambda: fm.ndimage.weighted_median_filter(image, taps * scale, workers=1), image.size
    ), {"SciPy, unweighted": Runner(unweighted, image.size, lambda _, o: (expected, o[2:66, 2:66]))}


# As a ratio, "at most three reads" is 1/3.
READS = {"random": 1 / 1.5, "equal-weights": 1 / 3} | dict.fromkeys(
    ["sorted", "rounded", "exp-weights"], 1 / 6
)
READS |= dict.fromkeys(["reversed", "periodic", "dominant-weight", "400-orders"])

CASES = [
    Case("weighted/10^6", against_numpy, 50),
    *(
        Case(f"weighted/10^7/{kind}", partial(against_one_read, kind), t)
        for kind, t in READS.items()
    ),
    *(Case(f"weighted/10^6/{p}%-nan", partial(with_gaps, p / 100), 1 / 4) for p in (1, 99)),
    Case("weighted/25x40000", stacked_frames, 20),
    Case("weighted/filter/whole-taps", partial(weighted_filter, 1), 15),
    Case("weighted/filter/real-taps", partial(weighted_filter, 0.1)),
]
