"""The kinds of call that the census draws.

Each takes a `Draw`, makes its choices, and returns a function that builds a `Match` for a size and
pattern. A peer takes part wherever its user could call it and would get the same result.
"""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import bottleneck as bn
import cv2
import numbagg
import numpy as np
import pandas as pd
import polars as pl
import scipy.ndimage

import fastmedian as fm
from census_inputs import KEYS, WEIGHTS, contained
from inputs import ball

numbagg.nanquantile(np.zeros(2), 0.5)  # it is compiled on first use


def assert_close(theirs, ours):
    """Peers round their blends, at worst in float32."""
    theirs, ours = np.asarray(theirs, float), np.asarray(ours, float)
    scale = np.abs(np.nan_to_num(ours)).max(initial=1)
    np.testing.assert_allclose(theirs.ravel(), ours.ravel(), 0, 1e-5 * scale)


@dataclass
class Match:
    ours: Callable
    peers: dict[str, Callable]
    check: Callable = assert_close  # of a peer's result and ours


def _slices(draw):
    """The shape for a size, the axis, and the container."""
    if draw.pick("dimensions", [1, 2]) == 1:
        lists = ["list"] * (draw.size < 10**6)
        container = draw.pick("container", ["ndarray"] * 4 + ["pandas", "Polars", *lists])
        return lambda n: (n,), 0, container
    length = draw.count("length", 3, max(draw.size // 2, 3))
    axis = draw.pick("axis", [0, 1])
    frames = ["pandas"] * (axis == 0 and draw.size // length <= 200)
    container = draw.pick("container", ["ndarray"] * 3 + frames)
    return lambda n: (length, max(n // length, 1))[:: -1 if axis else 1], axis, container


def _by_sorting(x, q, axis):
    ordered, places = np.sort(x, axis), np.multiply(q, np.shape(x)[axis] - 1)
    low, high = (ordered.take(f(places).astype(int), axis) * 1.0 for f in (np.floor, np.ceil))
    if np.ndim(q):
        low, high = np.moveaxis(low, axis, -1), np.moveaxis(high, axis, -1)
    blend = low + (high - low) * (places % 1)
    return np.moveaxis(blend, -1, 0) if np.ndim(q) else blend


def _by_sorting_nan_last(x, q, axis):
    ordered = np.moveaxis(np.sort(x, axis), axis, 0)
    places = np.multiply.outer(np.ravel(q), np.maximum((ordered == ordered).sum(0) - 1, 0))
    low, high = (np.take_along_axis(ordered, f(places).astype(int), 0) for f in (np.floor, np.ceil))
    return low + (high - low) * (places % 1)


def _by_partition(x, q, axis):
    """One rank only, which NumPy does on vectors; the next is the lowest after it."""
    rank, fraction = divmod(q * (np.shape(x)[axis] - 1), 1)
    parted = np.partition(x, int(rank), axis).swapaxes(0, axis)
    low = parted[int(rank)] * 1.0
    return low + (parted[int(rank) + 1 :].min(0) - low) * fraction if fraction else low


def _numpys_peers(draw, x, q, axis):
    if draw.has_gaps:
        return {"np.sort": partial(_by_sorting_nan_last, x, q, axis)}
    peers = {"np.sort": partial(_by_sorting, x, q, axis)}
    return peers if np.ndim(q) else peers | {"np.partition": partial(_by_partition, x, q, axis)}


def _for_bottleneck(x):
    """It takes narrow integers only through a loop in Python."""
    x = np.asarray(x)
    return x if x.itemsize > 2 else x.astype("f4")


def median(draw):
    shape_for, axis, container = _slices(draw)

    def build(n, pattern):
        x = contained(draw.samples(shape_for(n), pattern), container)
        ours, numpys, bottlenecks = (
            (fm.nanmedian, np.nanmedian, bn.nanmedian)
            if draw.has_gaps
            else (fm.median, np.median, bn.median)
        )
        peers = {"NumPy": partial(numpys, x, axis), "Bottleneck": partial(bottlenecks, x, axis)}
        peers |= _numpys_peers(draw, x, 0.5, axis)
        if container == "list" and not draw.has_gaps:
            peers["statistics"] = partial(statistics.median, x)
        if container in ("pandas", "Polars"):
            peers[container] = x.median
        return Match(partial(ours, x, axis), peers)

    return build


def quantiles(draw):
    shape_for, axis, container = _slices(draw)
    count = draw.pick("quantiles", [1, 1, 2, 3, 4, 9, 19, 99])
    if np.prod(shape_for(draw.size)) // shape_for(draw.size)[axis] * count > 10**7:
        count = draw.pick("quantiles", [1, 2])

    def build(n, pattern):
        x = contained(draw.samples(shape_for(n), pattern), container)
        q = draw.rng.random() if count == 1 else np.sort(draw.rng.random(count))
        peers = _numpys_peers(draw, x, q, axis)
        if not draw.has_gaps:
            peers["NumPy"] = lambda: np.quantile(np.asarray(x, float), q, axis)
        elif np.shape(x)[axis] < 10**5:  # on longer slices with NaN it can take many seconds
            peers["numbagg"] = lambda: numbagg.nanquantile(np.asarray(x, float), q, axis=axis)
        if container == "Polars" and count == 1:
            peers["Polars"] = partial(x.quantile, q, "linear")
        return Match(partial(fm.nanquantile if draw.has_gaps else fm.quantile, x, q, axis), peers)

    return build


def deviation(draw):
    shape_for, axis, container = _slices(draw)
    policy = "omit" if draw.has_gaps else "propagate"

    def twice(middle, x):
        x = np.asarray(x)
        return middle(np.abs(x - np.expand_dims(middle(x, axis), axis)), axis)

    def build(n, pattern):
        x = contained(draw.samples(shape_for(n), pattern), container)
        peers = {"Bottleneck": partial(twice, bn.nanmedian, x)}
        if not draw.has_gaps:
            peers["NumPy"] = partial(twice, np.median, x)
        return Match(partial(fm.mad, x, axis, nan_policy=policy), peers)

    return build


def stack(draw):
    """Three dimensions, any of which are reduced, and perhaps a mask."""
    axes = draw.pick("axes", [(0,), (0,), (1,), (2,), (1, 2), (0, 1), (0, 2), (0, 1, 2)])
    depth = draw.count("frames", 2, min(draw.size // 4, 1000))
    is_masked = draw.pick("container", ["ndarray", "ndarray", "masked"]) == "masked"

    def as_rows(x):
        kept = x.ndim - len(axes)
        moved = np.moveaxis(x, axes, range(kept, x.ndim))
        return moved.reshape(-1, math.prod(moved.shape[kept:]))

    def build(n, pattern):
        side = math.isqrt(n // depth)
        x = draw.samples((depth, side, n // depth // side), pattern)
        if is_masked:
            x = np.ma.array(x, mask=draw.rng.random(x.shape) < 0.05)
        misses = is_masked or draw.has_gaps

        def plain():
            return x.astype(np.result_type(x, "f4")).filled(np.nan) if is_masked else x

        def by(function, *arguments):
            is_one_axis = len(axes) == 1
            own = plain() if is_one_axis else as_rows(plain())
            return function(own, *arguments, axes[0] if is_one_axis else 1)

        peers = {
            "Bottleneck": partial(by, bn.nanmedian if misses else bn.median),
            "np.sort": partial(by, _by_sorting_nan_last if misses else _by_sorting, 0.5),
        }
        check = lambda theirs, ours: assert_close(theirs, np.ma.filled(ours, np.nan))  # noqa: E731
        ours = partial(
            fm.nanmedian if draw.has_gaps else fm.median, x, axes if axes[1:] else axes[0]
        )
        return Match(ours, peers, check)

    return build


def weighted_quantiles(draw):
    shape_for, axis, _ = _slices(draw)
    kind, count = draw.pick("weights", WEIGHTS), draw.pick("quantiles", [1, 1, 3, 9, 99])
    if draw.size // shape_for(draw.size)[axis] * count > 10**6 or draw.size * count > 10**8:
        count = draw.pick("quantiles", [1])

    def by_sorting(x, w, q):
        x, w = np.moveaxis(x, axis, 0), np.moveaxis(w, axis, 0)
        order = x.argsort(0)
        running = np.take_along_axis(w * (x == x) if draw.has_gaps else w, order, 0).cumsum(0)
        if x.ndim == 1:
            return x[order[running.searchsorted(running[-1] * q)]]
        ranks = np.stack([(running < running[-1] * each).sum(0) for each in q])
        return np.take_along_axis(x, np.take_along_axis(order, ranks, 0), 0)

    def build(n, pattern):
        x, q = draw.samples(shape_for(n), pattern), 0.01 + 0.98 * np.sort(draw.rng.random(count))
        w = WEIGHTS[kind](draw.rng, x.size).reshape(x.shape)

        def check(theirs, ours):
            """Rounded sums may settle a near tie either way."""
            if not np.array_equal(theirs, ours, equal_nan=True):
                least, most = by_sorting(x, w, q - 1e-6), by_sorting(x, w, q + 1e-6)
                assert not (
                    (ours < least) | (ours > most) | ((ours == ours) != (most == most))
                ).any()

        ours = partial(fm.wquantile, x, w, q, axis, ties="low", nan_policy="omit")
        return Match(ours, {"NumPy, by sorting": partial(by_sorting, x, w, q)}, check)

    return build


def weighted_median(draw):
    kind = draw.pick("weights", WEIGHTS)

    def by_sorting(x, w, share=0.5):
        if draw.has_gaps:
            x, w = x[kept := ~np.isnan(x)], w[kept]
        order = x.argsort()
        running = w[order].cumsum()
        return x[order[running.searchsorted(running[-1] * share)]]

    def build(n, pattern):
        x, w = draw.samples((n,), pattern), WEIGHTS[kind](draw.rng, n)

        def check(theirs, ours):
            """Rounded sums may settle a near tie either way."""
            assert theirs == ours or by_sorting(x, w, 0.499999) <= ours <= by_sorting(
                x, w, 0.500001
            )

        ours = partial(fm.wmedian, x, w, ties="low", nan_policy="omit")
        return Match(ours, {"NumPy, by sorting": partial(by_sorting, x, w)}, check)

    return build


def _groups_by_sorting(x, parts, q):
    """numbagg's grouped functions include no median or quantile."""
    order = np.lexsort((x, *parts[::-1]))
    ordered, keys = x[order], [part[order] for part in parts]
    starts = np.flatnonzero(np.append(True, np.any([k[1:] != k[:-1] for k in keys], 0)))
    places = np.multiply.outer(q, np.maximum(np.add.reduceat(ordered == ordered, starts) - 1, 0))
    low, high = (ordered[starts + f(places).astype(int)] * 1.0 for f in (np.floor, np.ceil))
    return low + (high - low) * (places % 1)


def _groups_of_polars(ours, table, names, q):
    def peer():
        grouped = table.group_by(names)
        found = grouped.median() if q == 0.5 else grouped.quantile(q, "linear")
        return found.sort(names).drop(names)

    return Match(lambda: ours(table, names).values, {"Polars": peer})


def _time_bins(ours, frame, q, *, container):
    """Bins of a minute. With Polars, our user has to work out the keys, in the time that counts."""
    if container == "pandas":
        indexed = frame.set_index("key0")
        bins = partial(indexed.resample, "1min")
        peer = lambda: bins().median() if q == 0.5 else bins().quantile(q)  # noqa: E731
        return Match(lambda: ours(indexed, pd.Grouper(freq="1min")), {"pandas": peer})
    table = pl.from_pandas(frame).set_sorted("key0")
    samples = table.drop("key0")
    each = pl.exclude("key0").median() if q == 0.5 else pl.exclude("key0").quantile(q, "linear")
    return Match(
        lambda: ours(samples, table["key0"].to_numpy().view("i8") // 60_000).values,
        {"Polars": lambda: table.group_by_dynamic("key0", every="1m").agg(each).drop("key0")},
    )


def groups(draw):
    kind = draw.pick("keys", [*KEYS, "categories", "time bins"])
    arrays = ["ndarray"] * (kind in KEYS)
    container = draw.pick("container", ["pandas", "Polars", *arrays])
    widths = [1] if container == "ndarray" else [1, 1, 1, 3, 20]
    width = draw.pick("columns", [each for each in widths if 10 * each <= draw.size])
    size = draw.count("group size", 2, draw.size // width // 2)
    several = [[0.25, 0.5, 0.75]] * (container != "Polars")
    q = draw.pick("q", [0.5, 0.5, 0.5, 0.9, *several])
    function = fm.groupmedian if q == 0.5 else partial(fm.groupquantile, q=q)
    ours = partial(function, nan_policy="omit")

    def build(n, pattern):
        rows = n // width
        x, count = draw.samples((width, rows), pattern), max(rows // size, 1)
        if kind == "time bins":
            parts = [np.sort(draw.rng.integers(0, count * 60_000, rows)).astype("M8[ms]")]
        else:
            parts = KEYS.get(kind, KEYS["text"])(draw.rng.integers(0, count, rows))
        keys = {f"key{i}": part for i, part in enumerate(parts)}
        names, columns = list(keys), keys | {f"x{i}": line for i, line in enumerate(x)}
        if container == "Polars" and kind != "time bins":
            table = pl.DataFrame(columns, nan_to_null=True)
            table = table.cast({"key0": pl.Categorical} if kind == "categories" else {})
            return _groups_of_polars(ours, table, names, q)
        frame = pd.DataFrame(columns).astype({"key0": "category"} if kind == "categories" else {})
        if kind == "time bins":
            return _time_bins(ours, frame, q, container=container)

        def by_pandas():
            grouped = frame.groupby(names, observed=True)
            return grouped.median() if q == 0.5 else grouped.quantile(q)

        if container == "pandas":
            return Match(partial(ours, frame, names), {"pandas": by_pandas})
        parts = [part.astype(str) if kind == "text" else part for part in parts]
        peers = {"pandas": by_pandas, "np.lexsort": lambda: _groups_by_sorting(x[0], parts, q).T}
        return Match(lambda: ours(x[0], parts if parts[1:] else parts[0]).values.T, peers)

    return build


def moving(draw):
    shape_for, axis, container = _slices(draw)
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

    def build(n, pattern):
        x = draw.samples((min(n, 10**6),), pattern)
        keys = arrange(draw.rng.integers(0, max(len(x) // size, 1), len(x)))
        table = pl.DataFrame({"key": keys, "x": x.astype(float)}, nan_to_null=True)
        ours = partial(fm.movmedian, x, w, by=keys, align="trailing", nan_policy="omit")
        return Match(ours, {"Polars": lambda: table.select(query)["x"]})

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


def stream(draw):
    """A user of Bottleneck filters each block together with the window before it."""
    block, w = draw.count("block", 1, draw.size), draw.count("w", 2, min(draw.size, 10**4))

    def with_stream(blocks):
        return np.concatenate([*map(fm.MovingMedian(w, nan_policy="omit").push, blocks)])

    def with_history(blocks):
        held, results = np.empty(0), []
        for each in blocks:
            held = np.concatenate([held[1 - w :], each])
            results.append(bn.move_median(held, min(w, len(held)), 1)[-len(each) :])
        return np.concatenate(results)

    def build(n, pattern):
        x = draw.samples((min(n, 200 * block, 10**6),), pattern)
        blocks = [x[start : start + block] for start in range(0, len(x), block)]
        return Match(partial(with_stream, blocks), {"Bottleneck": partial(with_history, blocks)})

    return build


def image_window(draw, dimensions):
    """Windows shrink as images grow, for SciPy to end within a second or so."""
    length = draw.size ** (1 / dimensions)
    timed_at_once = min(8 * draw.size, draw.size + 50_000)
    widest = min((3e7 / timed_at_once) ** (1 / dimensions), 1.5 * length)
    side = 2 * draw.count("radius", 1, max(int(widest) // 2, 1)) + 1
    kind = draw.pick("window", ["box", "box", "box", "oblong", "round"])
    if kind == "round" and side > 3:
        return ball(side, dimensions)
    first = draw.count("first side", 1, side + 1) if kind == "oblong" else side
    return np.ones((first, *[side] * (dimensions - 1)), bool)


def image_rank(draw, count):
    """The name of the filter, its argument, and the rank that it takes of `count` samples."""
    name = draw.pick("filter", ["median"] * 4 + ["rank", "percentile"])
    if name == "median":
        return "median_filter", {}, count // 2
    percentile = draw.pick("percentile", [0, 5, 25, 75, 90])
    rank = count * percentile // 100
    return f"{name}_filter", {name: rank if name == "rank" else percentile}, rank


def opencv_filter(window, rank, mode, dtype):
    """For a window on two axes; None where OpenCV has no such filter."""
    if mode != "nearest" or dtype not in ("u1", "u2", "i2", "f4"):
        return None
    if rank == 0:
        return partial(cv2.erode, kernel=window.view("u1"), borderType=cv2.BORDER_REPLICATE)
    side = len(window)
    is_square = window.all() and window.shape == (side, side) and side % 2
    if is_square and rank == side**2 // 2 and (side <= 5 or dtype == "u1"):
        return partial(cv2.medianBlur, ksize=side)
    return None


def image(draw):
    kind = draw.pick("image", ["grey"] * 4 + ["colour", "volume"])
    dimensions, channels = 3 if kind == "volume" else 2, (3,) if kind == "colour" else ()
    window = image_window(draw, dimensions)
    name, options, rank = image_rank(draw, int(window.sum()))
    mode = draw.pick("mode", ["nearest"] * 4 + ["reflect", "reflect", "mirror", "constant", "wrap"])
    by_opencv = kind != "volume" and opencv_filter(window, rank, mode, draw.dtype)
    window = window[..., None] if channels else window
    options |= {"size": window.shape} if window.all() else {"footprint": window}

    def build(n, pattern):
        n //= 3 if channels else 1
        sides = [int(n ** (1 / dimensions))] * (dimensions - 1)
        x = draw.samples((*sides, n // np.prod(sides), *channels), pattern)
        ours = partial(getattr(fm.ndimage, name), x, mode=mode, **options)
        if draw.has_gaps:  # which no peer takes
            return Match(partial(ours, nan_policy="omit"), {})
        if by_opencv:
            return Match(ours, {"OpenCV": partial(by_opencv, x)})
        peer = partial(getattr(scipy.ndimage, name), x, mode=mode, **options)
        return Match(ours, {"SciPy": peer})

    return build


# Repeats make the commoner calls more likely.
CALLS = [
    *(median, median, quantiles, quantiles, deviation, weighted_median, groups, groups),
    *(stack, weighted_quantiles),
    *(moving, moving, time_windows, moving_weighted, image, image),
    *(moving_centred, moving_by, moving_deviation, stream),
]
