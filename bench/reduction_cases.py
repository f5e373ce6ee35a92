"""Medians along an axis and by group, against NumPy, Bottleneck, pandas and Polars."""

from functools import partial

import numpy as np

import fastmedian as fm
from inputs import measurements
from numpy_recipes import by_partition, by_sorting, is_narrow, recipes, widened
from race import Case, Runner


def numbagg_peer(x, q, axis):
    import numbagg

    return {
        "numbagg": Runner(partial(numbagg.nanquantile, x, q, axis=axis), x.size, tolerance=1e-3)
    }


def along(dtype, shape, axis, nan_share=0):
    import bottleneck

    x = measurements(dtype, shape, nan_share)
    ours, numpys, bottlenecks = (
        (fm.nanmedian, np.nanmedian, bottleneck.nanmedian)
        if nan_share
        else (fm.median, np.median, bottleneck.median)
    )
    calls = {"NumPy": partial(numpys, x, axis), "Bottleneck": partial(bottlenecks, x, axis)}
    if not nan_share:
        calls |= recipes(x, 0.5, axis, dtype)
    if is_narrow(dtype):
        calls["Bottleneck, as float32"] = partial(widened(bottlenecks), x, axis)
    peers = {name: Runner(call, x.size) for name, call in calls.items()}
    return Runner(partial(ours, x, axis, workers=1), x.size), peers | numbagg_peer(x, 0.5, axis)


def against_one_read(dtype):
    x = measurements(dtype, 10**7)
    expected = np.median(x)
    return Runner(partial(fm.median, x, workers=1), x.size), {
        "x.max()": Runner(x.max, x.size, lambda _, ours: (expected, ours))
    }


def composite():
    x, q = measurements("float32", (60, 300, 300), 0.3), np.float32([0.1, 0.5, 0.9])

    def in_float32():
        """`by_sorting_nan_last` would work out its ranks and blends in float64."""
        shares = q[:, None, None]
        ordered, ranks = np.sort(x, 0), shares * (x == x).sum(0, np.float32) - shares
        below = ranks.astype(int)
        low, high = (np.take_along_axis(ordered, at, 0) for at in (below, below + 1))
        return low + (high - low) * (ranks - below)

    return Runner(partial(fm.nanquantile, x, q, 0, workers=1), x.size), {
        "np.sort": Runner(in_float32, x.size, tolerance=1e-3),
        **numbagg_peer(x, q.tolist(), 0),
    }


def list_of_frames():
    x = measurements("uint16", (40, 1024, 1024))
    frames = [each.copy() for each in x]
    return Runner(partial(fm.median, frames, 0, workers=1), x.size), {
        "our own, stacked": Runner(partial(fm.median, x, 0, workers=1), x.size)
    }


def masked_frames():
    x = measurements("uint16", (40, 1024, 1024))
    masked = np.ma.array(x, mask=np.random.default_rng(1).integers(0, 20, x.shape, "u1") == 0)

    def first_rows(_, ours):
        return np.ma.median(masked[:, :16], 0), ours[:16]

    return Runner(partial(fm.median, masked, 0, workers=1), x.size), {
        "our own, unmasked": Runner(partial(fm.median, x, 0, workers=1), x.size, first_rows)
    }


def deviation():
    import bottleneck

    x = measurements("float32", (10000, 384))

    def twice(median):
        return median(np.abs(x - median(x, axis=0)), axis=0)

    medians = {
        "NumPy": np.median,
        "Bottleneck": bottleneck.median,
        "np.partition": partial(by_partition, q=0.5),
        "np.sort": partial(by_sorting, q=0.5),
    }
    peers = {name: Runner(partial(twice, median), x.size) for name, median in medians.items()}
    return Runner(partial(fm.mad, x, 0, workers=1), x.size), peers


def grouped(count=5000, spread=1):
    import pandas as pd
    import polars as pl

    x = measurements("float64", 2 * 10**6)
    keys = np.random.default_rng(1).integers(0, count, x.size) * spread
    column, frame = pd.Series(x), pl.DataFrame({"key": keys, "x": x})
    return Runner(lambda: fm.groupmedian(x, keys, workers=1).values, x.size), {
        "pandas": Runner(lambda: column.groupby(keys).median(), x.size),
        "Polars": Runner(
            lambda: frame.group_by("key").median().sort("key")["x"], x.size, tolerance=1e-12
        ),
    }


def grouped_with_weights():
    x, rng = measurements("float64", 2 * 10**6), np.random.default_rng(1)
    keys, w = rng.integers(0, 5000, x.size), rng.random(x.size)

    def by_lexsort():
        order = np.lexsort((x, keys))
        running = w[order].cumsum()
        ends = running[np.bincount(keys).cumsum() - 1]
        return x[order[running.searchsorted((ends + np.append(0, ends[:-1])) / 2)]]

    return Runner(lambda: fm.groupmedian(x, keys, weights=w, workers=1).values, x.size), {
        "np.lexsort": Runner(by_lexsort, x.size)
    }


CASES = [
    Case("axis/uint16/50-frames", partial(along, "uint16", (50, 300, 300), 0), 25),
    Case("axis/uint16/500-frames", partial(along, "uint16", (500, 100, 100), 0), 15),
    Case("axis/float64/15-frames-nan", partial(along, "float64", (15, 400, 400), 0, 0.01), 10),
    Case("axis/uint16/list-of-40-frames", list_of_frames, 0.8),
    Case("axis/uint16/40-masked-frames", masked_frames, 0.6),
    Case("axis/int16/rows-of-384", partial(along, "int16", (30000, 384), 1), 15),
    Case("axis/float32/rows-of-384", partial(along, "float32", (30000, 384), 1), 4),
    Case("axis/float64/rows-of-150", partial(along, "float64", (20000, 150), 1), 4),
    Case("axis/float32/rows-of-4096-nan", partial(along, "float32", (1000, 4096), 1, 0.02), 8),
    *(
        Case(f"axis/{dtype}/10^7", partial(against_one_read, dtype), 1 / 3)
        for dtype in ("float64", "float32", "uint16")
    ),
    Case("axis/float32/three-quantiles", composite, 5),
    Case("axis/float32/mad", deviation, 10),
    Case("groups/5000", grouped, 4),
    Case("groups/5000-weighted", grouped_with_weights, 15),
    Case("groups/5000-large-keys", partial(grouped, 5000, 10**9)),
    Case("groups/2", partial(grouped, 2)),
    Case("groups/10^6", partial(grouped, 10**6)),
]
