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
    ours = Runner(lambda: fm.movmedian(x, w, nan_policy=policy, method=method, workers=1), x.size)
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


def short_line():
    import scipy.ndimage

    x = series("noise", 100)
    return Runner(lambda: fm.movmedian(x, 5), 100), {
        "SciPy": Runner(lambda: scipy.ndimage.median_filter(x, 5), 100)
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


CASES = [
    *(Case(f"method/array/{w}", partial(moving, "noise", w, "array"), 8) for w in (5, 15, 23)),
    *(Case(f"method/heap/{w}", partial(moving, "noise", w, "heap"), 1.1) for w in (101, 1001)),
    *(
        Case(f"moving/{kind}/{w}", partial(moving, kind, w))
        for kind in ("walk", "ramp", "few", "gaps")
        for w in (101, 1001)
    ),
    Case("moving/100-samples/5", short_line, 1),
    Case("moving/two-workers/101", two_workers, 1.6),
    Case("moving/10^7-samples/101", ten_times_longer),
]
