"""Medians along an axis and by group, against NumPy, Bottleneck, pandas and Polars."""

from functools import partial

import numpy as np

import fastmedian as fm
from inputs import measurements
from race import Case, Runner


def middle_of_sorted(ordered, axis):
    length = ordered.shape[axis]
    low, high = (ordered.take(rank, axis) for rank in ((length - 1) // 2, length // 2))
    return (low + high) / 2 if ordered.dtype.kind == "f" else (low + high.astype(float)) / 2


def by_partition(x, axis):
    """One rank only, which NumPy does on vectors; the one below it is the highest before it."""
    half = x.shape[axis] // 2
    parted = np.moveaxis(np.partition(x, half, axis), axis, 0)
    low = parted[half] if x.shape[axis] % 2 else parted[:half].max(0)
    return middle_of_sorted(np.stack([low, parted[half]]), 0)


def median_peers(has_nan):
    import bottleneck

    if has_nan:
        return {"NumPy": np.nanmedian, "Bottleneck": bottleneck.nanmedian}
    by_sorting = lambda x, axis: middle_of_sorted(np.sort(x, axis), axis)  # noqa: E731
    return {
        "NumPy": np.median,
        "Bottleneck": bottleneck.median,
        "np.partition": by_partition,
        "np.sort": by_sorting,
    }


def widened(peer, x, axis):
    """Bottleneck has no code for narrow integers, nor does NumPy sort them on AVX2's vectors."""
    return peer(x.astype("float32"), axis)


def numbagg_peer(x, q, axis):
    import numbagg

    return {
        "numbagg": Runner(partial(numbagg.nanquantile, x, q, axis=axis), x.size, tolerance=1e-3)
    }


def along(dtype, shape, axis, nan_share=0):
    x = measurements(dtype, shape, nan_share)
    ours = partial(fm.nanmedian if nan_share else fm.median, x, axis, workers=1)
    peers = {
        name: Runner(partial(peer, x, axis), x.size)
        for name, peer in median_peers(nan_share).items()
    }
    if x.itemsize < 4:
        peers |= {
            f"{name}, as float32": Runner(partial(widened, peer, x, axis), x.size)
            for name, peer in median_peers(False).items()
            if name != "NumPy"
        }
    return Runner(ours, x.size), peers | numbagg_peer(x, 0.5, axis)


def against_one_read(dtype):
    x = measurements(dtype, 10**7)
    expected = np.median(x)
    return Runner(partial(fm.median, x, workers=1), x.size), {
        "x.max()": Runner(x.max, x.size, lambda _, ours: (expected, ours))
    }


def composite():
    x, q = measurements("float32", (60, 300, 300), 0.3), np.float32([0.1, 0.5, 0.9])

    def by_sorting():
        ordered, ranks = (
            np.sort(x, 0),
            q[:, None, None] * (x == x).sum(0, np.float32) - q[:, None, None],
        )
        below = ranks.astype(int)
        low, high = (np.take_along_axis(ordered, at, 0) for at in (below, below + 1))
        return low + (high - low) * (ranks - below)

    return Runner(partial(fm.nanquantile, x, q, 0, workers=1), x.size), {
        "np.sort": Runner(by_sorting, x.size, tolerance=1e-3),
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
    x = measurements("float32", (10000, 384))

    def twice(median):
        return median(np.abs(x - median(x, 0)), 0)

    peers = {
        name: Runner(partial(twice, peer), x.size) for name, peer in median_peers(False).items()
    }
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

    def by_sorting():
        order = np.lexsort((x, keys))
        running = w[order].cumsum()
        ends = running[np.bincount(keys).cumsum() - 1]
        return x[order[running.searchsorted((ends + np.append(0, ends[:-1])) / 2)]]

    return Runner(lambda: fm.groupmedian(x, keys, weights=w, workers=1).values, x.size), {
        "np.lexsort": Runner(by_sorting, x.size)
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
