"""Weights, groups, steps, time windows, deviations and streams."""

import bisect
import datetime
from collections import deque
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import fastmedian as fm
from inputs import series
from loops import Loop, about, loop_case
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


def short_time_window():
    import bottleneck
    import pandas as pd

    x, w = series("noise"), datetime.timedelta(seconds=3)
    gaps = 1 + np.random.default_rng(1).exponential(1e6, x.size)
    times = gaps.astype("i8").cumsum().astype("M8[us]")
    expected = pd.Series(x, times).rolling(w).median().to_numpy()
    return Runner(lambda: fm.movmedian(x, w, times=times, align="trailing", workers=1), x.size), {
        "Bottleneck, w=3": Runner(
            partial(bottleneck.move_median, x, 3), x.size, lambda _, ours: (expected, ours)
        )
    }


def plain_median(x, w, expected):
    """Bottleneck's, as a yardstick. ``expected`` has our first results, worked out by NumPy."""
    import bottleneck

    return {
        "Bottleneck's median": Runner(
            partial(bottleneck.move_median, x, w),
            x.size,
            lambda _, ours: (expected, ours[: len(expected)]),
        )
    }


def first_windows(x, w):
    return sliding_window_view(x, w)[: 2_000_000 // w]


def deviation(w, judges=False):
    x = series("noise")
    windows = first_windows(x, w)
    median = np.median(windows, 1)
    expected = np.median(np.abs(windows - median[:, None]), 1)
    if not judges:
        return Runner(lambda: fm.movmad(x, w, mode="valid", workers=1), x.size), plain_median(
            x, w, expected
        )
    own = windows[:, w // 2]
    expected = np.where(np.abs(own - median) > 3 * (1.482602218505602 * expected), median, own)
    return Runner(lambda: fm.hampel(x, w, mode="valid", workers=1).filtered, x.size), plain_median(
        x, w, expected
    )


def weighted(w):
    x, weights = series("noise"), np.random.default_rng(1).random(10**6)
    expected = np.quantile(
        first_windows(x, w), 0.5, 1, weights=first_windows(weights, w), method="inverted_cdf"
    )
    return Runner(
        partial(fm.movmedian, x, w, weights=weights, mode="valid", workers=1), x.size
    ), plain_median(x, w, expected)


def awkward_weights(kind):
    """Against the same call on noise with random weights. `wmedian` checks some of the windows."""
    x, u, ramp = series("noise", 10**5), np.random.default_rng(1).random(10**5), np.arange(10**5)
    samples, w, weights = {
        "floored": (x, 10, np.where(u < 0.7, 1, 1e-16)),
        "nearly-equal": (x, 100, np.gradient(ramp / 10)),
        "alternating": (ramp % 2.0, 15000, 1 + 1e-12 * u),
        "recency": (x, 50_000, 0.999 ** ramp[::-1]),
    }[kind]
    expected = fm.wmedian(first_windows(samples, w), first_windows(weights, w), axis=1)
    call = partial(fm.movmedian, w=w, workers=1)
    return Runner(partial(call, samples, weights=weights), x.size), {
        "random weights": Runner(
            partial(call, x, weights=u),
            x.size,
            lambda _, ours: (expected, ours[w // 2 :][: len(expected)]),
        )
    }


def lone_samples():
    x = series("noise", 2000)
    call = partial(fm.movmedian, x, 5001, mode="reflect", workers=1)
    return Runner(partial(call, by=np.arange(x.size)), x.size), {
        "one group": Runner(partial(call, by=np.zeros(x.size, int)), x.size, lambda _, o: (x, o))
    }


def bottleneck_by_group(x, keys, w):
    """Trailing windows, for keys that are in order."""
    from bottleneck import move_median

    edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(x)]
    return np.concatenate([move_median(x[a:b], min(w, b - a), 1) for a, b in pairwise(edges)])


def panel():
    import polars as pl

    keys = np.repeat(np.arange(4000), np.random.default_rng(1).integers(20, 481, 4000))
    x = series("noise", len(keys))
    frame, query = (
        pl.DataFrame({"key": keys, "x": x}),
        pl.col("x").rolling_median(20, min_samples=1).over("key"),
    )
    return Runner(partial(fm.movmedian, x, 20, by=keys, align="trailing", workers=1), x.size), {
        "Polars": Runner(lambda: frame.select(query)["x"], x.size, tolerance=1e-15),
        "Bottleneck, in a loop": Runner(partial(bottleneck_by_group, x, keys, 20), x.size),
    }


def stepped():
    call = partial(fm.movmedian, series("noise"), 100, workers=1)
    return Runner(partial(call, step=100), 10**6), {
        "step=1": Runner(call, 10**6, lambda t, o: (t[::100], o))
    }


def even_times(hole_share):
    call = partial(fm.movmedian, series("noise"), align="trailing", workers=1)
    times = (1 + (np.random.default_rng(1).random(10**6) < hole_share)).cumsum().astype("M8[s]")
    expected = call("101s", times=times, method="tree")
    return Runner(partial(call, "101s", times=times), 10**6), {
        "101 samples": Runner(partial(call, 101), 10**6, lambda _, ours: (expected, ours))
    }


def expanding():
    import bottleneck

    x = series("noise")
    return Runner(partial(fm.movmedian, x, x.size, align="trailing", workers=1), x.size), {
        "Bottleneck": Runner(partial(bottleneck.move_median, x, x.size, 1), x.size)
    }


def against_a_copy(w):
    x, out, copy = series("noise"), np.empty(10**6), np.empty(10**6)
    expected = np.median(first_windows(x, w), 1)
    return Runner(partial(fm.movmedian, x, w, out=out, workers=1), x.size), {
        "a copy": Runner(
            partial(np.copyto, copy, x),
            x.size,
            lambda _, ours: (expected, ours[w // 2 :][: len(expected)]),
        )
    }


def baseline_of_a_trace():
    import scipy.ndimage

    return Loop(
        lambda rng, n: (rng.standard_normal(n), 8, 500),
        partial(fm.ndimage.percentile_filter, workers=1),
        {"SciPy": scipy.ndimage.percentile_filter},
    )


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


def in_blocks(block, w):
    import bottleneck

    x = series("noise", 1 << 18)
    blocks = list(x.reshape(-1, block))
    return Runner(lambda: np.concatenate([*map(fm.MovingMedian(w).push, blocks)]), x.size), {
        "Bottleneck on the whole": Runner(partial(bottleneck.move_median, x, w, 1), x.size)
    }


CASES = [
    *(Case(f"series/weights/{w}", partial(weighted, w), t) for w, t in {21: 1, 1001: 0.7}.items()),
    *(
        Case(f"series/movmad/{w}", partial(deviation, w), t)
        for w, t in {5: 10, 11: 6, 25: 3, 101: 1.5, 1001: None}.items()
    ),
    *(
        Case(f"series/hampel/{w}", partial(deviation, w, True), t)
        for w, t in {11: 5, 101: 3, 1001: 2}.items()
    ),
    Case("series/by/20", panel, 6),
    Case("series/step/100", stepped, 2.5),
    Case("series/even-times/101", partial(even_times, 0), 1 / 1.5),
    Case("series/times-with-holes/101", partial(even_times, 0.02)),
    Case("series/time-window/100", time_window, 10),
    Case("series/time-window/3", short_time_window, 1),
    *(
        Case(f"series/weights/{kind}", partial(awkward_weights, kind), 1 / 4)
        for kind in ("floored", "nearly-equal", "alternating", "recency")
    ),
    Case("series/by/lone-samples", lone_samples, 1 / 4),
    Case("series/expanding", expanding, 2),
    *(
        Case(f"series/copies/{w}", partial(against_a_copy, w), 1 / t)
        for w, t in {3: 1.5, 5: 1.6, 9: 2.4}.items()
    ),
    loop_case(
        "series/percentile_filter/500",
        baseline_of_a_trace,
        about(18000, count=5, is_per_sample=True),
        7,
    ),
    *(
        Case(f"method/tree/{k}/{w}", partial(tree, k, w), 2)
        for k in ("noise", "ramp")
        for w in (101, 10001)
    ),
    Case("series/push-one/101", partial(one_by_one, 101), 1),
    Case("series/push-256/1001", partial(in_blocks, 256, 1001), 1),
    Case("series/push-10^5/101", partial(in_one_push, 101), 1 / 1.5),
]
