"""Time windows, the tree, deviations and streams."""

import bisect
import datetime
from collections import deque
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import fastmedian as fm
from inputs import series
from moving_cases import moving
from race import Case, Runner


def time_window():
    import pandas as pd
    import polars as pl

    x, w = series("noise"), datetime.timedelta(seconds=100)
    times = (
        (1 + np.random.default_rng(1).exponential(1e6, x.size))
        .astype("i8")
        .cumsum()
        .astype("M8[us]")
    )
    frame, column, by = pd.Series(x, times), pl.Series(x), pl.Series(times)
    return Runner(lambda: fm.movmedian(x, w, times=times, align="trailing", workers=1), x.size), {
        "pandas": Runner(lambda: frame.rolling(w).median(), x.size),
        "Polars": Runner(lambda: column.rolling_median_by(by, w), x.size, tolerance=1e-15),
    }


def deviation(w):
    x = series("noise")
    windows = sliding_window_view(x, w)[: 2_000_000 // w]

    def with_numpy():
        return np.median(np.abs(windows - np.median(windows, 1, keepdims=True)), 1)

    return Runner(lambda: fm.movmad(x, w, mode="valid", workers=1), x.size), {
        "NumPy": Runner(with_numpy, len(windows), lambda t, o: (t, o[: len(t)]))
    }


def tree(kind, w):
    ours, peers = moving(kind, w, "tree")
    return ours, {"pandas": peers["pandas"]}


def one_by_one(w):
    values = series("noise", 10**5).tolist()

    def with_stream():
        push = fm.MovingMedian(w).push
        return [push(value) for value in values][w:]

    def with_bisect():
        arrivals, ordered, medians = deque(values[:w]), sorted(values[:w]), []
        for value in values[w:]:
            del ordered[bisect.bisect_left(ordered, arrivals.popleft())]
            bisect.insort(ordered, value)
            arrivals.append(value)
            medians.append(ordered[w // 2])
        return medians

    return Runner(with_stream, len(values)), {"bisect": Runner(with_bisect, len(values) - w)}


def in_one_push(w):
    x, stream = series("noise", 10**5), fm.MovingMedian(w)
    whole = partial(fm.movmedian, x, w, align="trailing")
    return Runner(partial(stream.push, x), x.size), {"movmedian": Runner(whole, x.size)}


CASES = [
    Case("series/time-window/100", time_window, 3),
    Case("series/movmad/101", partial(deviation, 101), 10),
    Case("series/movmad/10001", partial(deviation, 10001)),
    *(
        Case(f"method/tree/{k}/{w}", partial(tree, k, w), 2)
        for k in ("noise", "ramp")
        for w in (101, 10001)
    ),
    Case("series/push-one/101", partial(one_by_one, 101), 1),
    Case("series/push-10^5/101", partial(in_one_push, 101), 1 / 1.5),
]
