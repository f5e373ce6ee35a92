"""Moving medians against SciPy, Bottleneck, Polars, pandas and NumPy."""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import fastmedian as fm
from inputs import series
from race import Case, Runner


def whole_windows(w, lag):
    """Compares a result that lags ours, which is centred, where windows are whole."""
    return lambda theirs, ours: (
        np.asarray(theirs)[w // 2 + lag : len(ours) - (w - 1) // 2 + lag],
        ours[w // 2 : len(ours) - (w - 1) // 2],
    )


def moving(kind, w, method="auto"):
    import bottleneck
    import pandas as pd
    import polars as pl
    import scipy.ndimage

    x = series(kind)
    policy = "omit" if kind == "gaps" else "propagate"
    ours = Runner(partial(fm.movmedian, x, w, nan_policy=policy, method=method, workers=1), x.size)
    trailing = whole_windows(w, (w - 1) // 2)
    column, frame = pl.Series(x, nan_to_null=True), pd.Series(x)
    peers = {
        "Bottleneck": Runner(lambda: bottleneck.move_median(x, w, 1), x.size, trailing),
        # Polars interpolates between the two middle values, which can round differently.
        "Polars": Runner(lambda: column.rolling_median(w, min_samples=1), x.size, trailing, 1e-15),
        "pandas": Runner(lambda: frame.rolling(w, 1).median(), x.size, trailing),
    }
    if kind != "gaps" and w % 2:
        peers["SciPy"] = Runner(lambda: scipy.ndimage.median_filter(x, w), x.size)
    if kind != "gaps" and w <= 101:
        crop = sliding_window_view(x, w)[:20_000]
        peers["NumPy"] = Runner(
            lambda: np.median(crop, 1), len(crop), lambda t, o: (t, o[w // 2 :][: len(t)])
        )
    return ours, peers


def quantile(w):
    import polars as pl

    x = series("noise")
    column = pl.Series(x)
    polars = partial(column.rolling_quantile, 0.9, "linear", w)
    return Runner(lambda: fm.movquantile(x, w, 0.9, workers=1), x.size), {
        "Polars": Runner(polars, x.size, whole_windows(w, (w - 1) // 2), 1e-14)
    }


def against_bottleneck(w, shape=10**6, axis=-1, view=lambda x: x):
    """With Bottleneck's own window: trailing, and cut at the start."""
    import bottleneck

    x = view(series("noise", shape))
    plain = np.ma.filled(x, np.nan)
    ours = partial(fm.movmedian, x, w, axis, align="trailing", workers=1)
    theirs = partial(bottleneck.move_median, plain, w, 1, axis)
    return Runner(ours, x.size), {"Bottleneck": Runner(theirs, x.size)}


def of_dtype(dtype, w):
    import scipy.ndimage

    x = (series("noise") * 20).astype(dtype)
    return Runner(lambda: fm.movmedian(x, w, ties="high", workers=1), x.size), {
        "SciPy": Runner(lambda: scipy.ndimage.median_filter(x, w), x.size)
    }


def two_workers():
    x = series("noise", 10**7)
    two, one = (Runner(partial(fm.movmedian, x, 101, workers=n), x.size) for n in (2, 1))
    return two, {"one worker": one}


def ten_times_longer():
    x = series("noise", 10**7)
    long, short = (
        partial(fm.movmedian, x[:n], 101, mode="valid", workers=1) for n in (10**7, 10**6)
    )
    return Runner(long, 10**7), {
        "10^6 samples": Runner(short, 10**6, lambda t, o: (t, o[: len(t)]))
    }


NOISE_TARGETS = {3: 20, 5: 20, 9: 20, 25: 12, 100: 6, 101: 12, 1000: 6, 1001: 8}
NOISE_TARGETS |= {10001: 12, 100001: 15, 500001: None}

CASES = [
    *(Case(f"method/array/{w}", partial(moving, "noise", w, "array"), 8) for w in (5, 15, 23)),
    *(Case(f"method/heap/{w}", partial(moving, "noise", w, "heap"), 1.1) for w in (101, 1001)),
    *(Case(f"moving/noise/{w}", partial(moving, "noise", w), t) for w, t in NOISE_TARGETS.items()),
    *(
        Case(f"moving/{kind}/{w}", partial(moving, kind, w), target)
        for kind, target in {"walk": 5, "gaps": 8, "ramp": 1, "few": None}.items()
        for w in (101, 1001)
    ),
    Case("moving/gaps/5", partial(moving, "gaps", 5), 10),
    *(Case(f"moving/walk/{w}", partial(moving, "walk", w), 3) for w in (10001, 100001)),
    Case("moving/ramp/100001", partial(moving, "ramp", 100001)),
    *(Case(f"moving/quantile/{w}", partial(quantile, w), 5) for w in (101, 1001)),
    *(
        Case(f"moving/1000x1000-axis-{a}/{w}", partial(against_bottleneck, w, (1000, 1000), a), 5)
        for a in (0, 1)
        for w in (5, 101)
    ),
    Case("moving/50000x20/5", partial(against_bottleneck, 5, (50000, 20))),
    Case("moving/strided/101", partial(against_bottleneck, 101, 3 * 10**6, view=lambda x: x[::3])),
    Case(
        "moving/masked/101",
        partial(against_bottleneck, 101, view=lambda x: np.ma.masked_greater(x, 1.64)),
    ),
    *(
        Case(f"moving/{dtype}/101", partial(of_dtype, dtype, 101))
        for dtype in ("int64", "float32", "int16", "int8")
    ),
    Case("moving/two-workers/101", two_workers, 1.6),
    Case("moving/10^7-samples/101", ten_times_longer),
]
