"""The moving windows and streams that the census draws."""

from functools import partial

import bottleneck as bn
import numpy as np
import pandas as pd
import polars as pl
import scipy.ndimage

import fastmedian as fm
from census_inputs import WEIGHTS, contained
from census_matches import Match, assert_close, draw_slices
from rank_cases import from_bottleneck
from series_cases import bottleneck_by_group


def _for_bottleneck(x):
    """It takes narrow integers only through a loop in Python."""
    x = np.asarray(x)
    return x if x.itemsize > 2 else x.astype("f4")


def moving(draw):
    shape_for, axis, container = draw_slices(draw)
    w = draw.count("w", 2, min(shape_for(draw.size)[axis], 10**5))
    is_median = (
        draw.size > 10**6 or draw.pick("statistic", ["median"] * 3 + ["quantile"]) == "median"
    )

    def build(n, pattern):
        plain = draw.samples(shape_for(n), pattern)
        x, options = contained(plain, container), {"align": "trailing", "nan_policy": "omit"}
        if is_median:
            peers = {"Bottleneck": lambda: bn.move_median(_for_bottleneck(x), w, 1, axis)}
            return Match(partial(fm.movmedian, x, w, axis, **options), peers)
        table = pd.DataFrame(plain.T if axis else plain)
        peers = {"pandas": lambda: np.moveaxis(table.rolling(w, 1).quantile(0.3).values, 0, axis)}
        if plain.ndim == 1:
            column = pl.Series(plain, nan_to_null=True).cast(float)
            peers["Polars"] = partial(column.rolling_quantile, 0.3, "linear", w, min_samples=1)
        return Match(partial(fm.movquantile, x, w, 0.3, axis, **options), peers)

    return build


def moving_rank(draw):
    shape_for, axis, container = draw_slices(draw)
    w = draw.count("w", 2, min(shape_for(draw.size)[axis], 10**5))
    options = {"align": "trailing", "nan_policy": "omit"}

    def build(n, pattern):
        plain = draw.samples(shape_for(min(n, max(10**6, w))), pattern)
        x, table = contained(plain, container), pd.DataFrame(plain.T if axis else plain)
        counts = bn.move_sum((plain == plain) * 1.0, w, 1, axis)
        peers = {"pandas": lambda: np.moveaxis(table.rolling(w, 1).rank().values, 0, axis)}
        if w * plain.size < 10**8:
            peers["Bottleneck"] = lambda: (bn.move_rank(_for_bottleneck(x), w, 1, axis),)
        if plain.ndim == 1:
            column = pl.Series(plain, nan_to_null=True)
            peers["Polars"] = partial(column.rolling_rank, w, min_samples=1)

        def check(theirs, ours):
            assert_close(
                from_bottleneck(theirs[0], counts) if type(theirs) is tuple else theirs, ours
            )

        return Match(partial(fm.movrank, x, w, axis, **options), peers, check)

    return build


def time_windows(draw):
    span = np.timedelta64(1000 * draw.count("samples in a span", 2, min(draw.size, 10**4)), "us")
    least = 1000 if draw.pick("times", ["even", "uneven"]) == "even" else 1

    def build(n, pattern):
        times = draw.rng.integers(least, 2001 - least, n).cumsum().astype("M8[us]")
        x = pd.Series(draw.samples((n,), pattern), times)
        ours = partial(fm.movmedian, x, span, align="trailing", nan_policy="omit")
        return Match(ours, {"pandas": lambda: x.rolling(pd.Timedelta(span)).median()})

    return build


def moving_weighted(draw):
    """It has no peer, so it is raced only against itself on noise with random weights."""
    kind, w = draw.pick("weights", WEIGHTS), draw.count("w", 3, min(draw.size, 10**4))

    def build(n, pattern):
        x = draw.samples((min(n, 10**5),), pattern)
        weights = WEIGHTS["random" if draw.is_control else kind](draw.rng, len(x))
        return Match(partial(fm.movmedian, x, w, weights=weights, nan_policy="omit"), {})

    return build


def moving_centred(draw):
    w = 2 * draw.count("half of w", 1, min(draw.size // 2 - 1, 10**4)) + 1
    mode = draw.pick("mode", ["reflect", "mirror", "nearest", "wrap", "constant"])

    def build(n, pattern):
        x = draw.samples((n,), pattern)
        ours = partial(fm.movmedian, x, w, mode=mode, ties="high", nan_policy="omit")
        if draw.has_gaps:
            return Match(ours, {})
        return Match(ours, {"SciPy": partial(scipy.ndimage.median_filter, x, w, mode=mode)})

    return build


def moving_by(draw):
    size, w = draw.count("group size", 2, draw.size // 2), draw.count("w", 2, 1000)
    arrange = np.sort if draw.pick("keys", ["sorted", "interleaved"]) == "sorted" else np.asarray
    query = pl.col("x").rolling_median(w, min_samples=1).over("key")

    def with_bottleneck(x, keys):
        if arrange is np.sort:
            return bottleneck_by_group(x, keys, w)
        order, result = keys.argsort(kind="stable"), np.empty_like(x)
        result[order] = bottleneck_by_group(x[order], keys[order], w)
        return result

    def build(n, pattern):
        x = draw.samples((min(n, 10**6),), pattern)
        keys = arrange(draw.rng.integers(0, max(len(x) // size, 1), len(x)))
        table = pl.DataFrame({"key": keys, "x": x.astype(float)}, nan_to_null=True)
        ours = partial(fm.movmedian, x, w, by=keys, align="trailing", nan_policy="omit")
        peers = {"Polars": lambda: table.select(query)["x"]}
        if len(x) < 50_000 * size:  # a loop over more groups is far behind
            peers["Bottleneck"] = partial(with_bottleneck, x.astype(float), keys)
        return Match(ours, peers)

    return build


def moving_deviation(draw):
    """Peers measure each window afresh, so they race only where that takes under a second."""
    w = 2 * draw.count("half of w", 1, min(draw.size // 2 - 1, 2000)) + 1
    judges = draw.pick("statistic", ["movmad", "hampel"]) == "hampel"

    def by_windows(x):
        windows = np.lib.stride_tricks.sliding_window_view(x.astype(float), w)
        middle = bn.nanmedian(windows, 1)
        return bn.nanmedian(np.abs(windows - middle[:, None]), 1)

    def build(n, pattern):
        x = draw.samples((min(n, 10**6),), pattern)
        ours = partial(fm.hampel if judges else fm.movmad, x, w, mode="valid", nan_policy="omit")
        races = not judges and draw.size * w < 10**7
        return Match(ours, {"Bottleneck": partial(by_windows, x)} if races else {})

    return build


def _with_history(held, w, blocks):
    """A user of Bottleneck filters each block together with the window before it."""
    results = []
    for each in blocks:
        held = np.concatenate([held[1 - w :], each])
        results.append(bn.move_median(held, min(w, len(held)), 1, 0)[-len(each) :])
    return np.concatenate(results)


def stream(draw):
    block, w = draw.count("block", 1, draw.size), draw.count("w", 2, min(draw.size, 10**4))

    def with_stream(blocks):
        return np.concatenate([*map(fm.MovingMedian(w, nan_policy="omit").push, blocks)])

    def build(n, pattern):
        x = draw.samples((min(n, 200 * block, 10**6),), pattern)
        blocks = [x[start : start + block] for start in range(0, len(x), block)]
        theirs = partial(_with_history, np.empty(0), w, blocks)
        return Match(partial(with_stream, blocks), {"Bottleneck": theirs})

    return build


def channel_stream(draw):
    channels = draw.count("channels", 2, max(min(draw.size // 10, 1000), 2))
    length = max(draw.size // channels, 2)
    block, w = draw.count("block", 1, length), draw.count("w", 2, min(length, 10**4))

    def with_stream(blocks):
        options = {"nan_policy": "omit", "shape": channels, "dtype": blocks[0].dtype}
        return np.concatenate([*map(fm.MovingMedian(w, **options).push, blocks)])

    def build(n, pattern):
        x = draw.samples((min(max(n // channels, 2), 200 * block), channels), pattern)
        blocks = [x[start : start + block] for start in range(0, len(x), block)]
        theirs = partial(_with_history, _for_bottleneck(x[:0]), w, blocks)
        return Match(partial(with_stream, blocks), {"Bottleneck": theirs})

    return build


def frame_stream(draw):
    """A user of NumPy takes the median of the last frames afresh."""
    w = draw.count("w", 2, 50)
    median = np.nanmedian if draw.has_gaps else np.median

    def with_stream(video):
        options = {"nan_policy": "omit", "shape": video.shape[1:], "dtype": video.dtype}
        return [*map(fm.MovingMedian(w, **options).push, video)]

    def afresh(video):
        return [median(video[max(end - w, 0) : end], 0) for end in range(1, len(video) + 1)]

    def build(n, pattern):
        side = 1 + int((min(n, 10**6) / (2 * w)) ** 0.5)
        video = draw.samples((2 * w, side, side), pattern)
        return Match(partial(with_stream, video), {"NumPy": partial(afresh, video)})

    return build
