"""The medians and quantiles of slices that the census draws."""

import math
import statistics
from functools import partial

import bottleneck as bn
import numbagg
import numpy as np

import fastmedian as fm
from census_inputs import WEIGHTS, contained
from census_matches import Match, assert_close, draw_slices
from numpy_recipes import by_sorting, by_sorting_nan_last, is_narrow, recipes, widened

numbagg.nanquantile(np.zeros(2), 0.5)  # it is compiled on first use


def _numpys_peers(draw, x, q, axis):
    if draw.has_gaps:
        return {"np.sort": partial(by_sorting_nan_last, x, q, axis)}
    return recipes(x, q, axis, draw.dtype)


def median(draw):
    shape_for, axis, container = draw_slices(draw)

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
    shape_for, axis, container = draw_slices(draw)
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
    shape_for, axis, container = draw_slices(draw)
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
    """Three dimensions, any of which are reduced, perhaps with a mask or as a list of frames."""
    axes = draw.pick("axes", [(0,), (0,), (1,), (2,), (1, 2), (0, 1), (0, 2), (0, 1, 2)])
    depth = draw.count("frames", 2, min(draw.size // 4, 1000))
    container = draw.pick("container", ["ndarray", "ndarray", "masked", "list"])
    is_masked = container == "masked"

    def as_rows(x):
        kept = x.ndim - len(axes)
        moved = np.moveaxis(x, axes, range(kept, x.ndim))
        return moved.reshape(-1, math.prod(moved.shape[kept:]))

    def build(n, pattern):
        side = math.isqrt(n // depth)
        x = draw.samples((depth, side, n // depth // side), pattern)
        if is_masked:
            x = np.ma.array(x, mask=draw.rng.random(x.shape) < 0.05)
        elif container == "list":
            x = [frame.copy() for frame in x]
        misses = is_masked or draw.has_gaps

        def plain():
            return x.astype(np.result_type(x, "f4")).filled(np.nan) if is_masked else np.asarray(x)

        def by(function, *arguments):
            is_one_axis = len(axes) == 1
            own = plain() if is_one_axis else as_rows(plain())
            return function(own, *arguments, axes[0] if is_one_axis else 1)

        peers = {
            "Bottleneck": partial(by, bn.nanmedian if misses else bn.median),
            "np.sort": partial(by, by_sorting_nan_last if misses else by_sorting, 0.5),
        }
        if is_narrow(draw.dtype) and not misses:
            peers["np.sort, as float32"] = partial(by, widened(by_sorting), 0.5)
        check = lambda theirs, ours: assert_close(theirs, np.ma.filled(ours, np.nan))  # noqa: E731
        ours = partial(
            fm.nanmedian if draw.has_gaps else fm.median, x, axes if axes[1:] else axes[0]
        )
        return Match(ours, peers, check)

    return build


def weighted_quantiles(draw):
    shape_for, axis, _ = draw_slices(draw)
    kind, count = draw.pick("weights", WEIGHTS), draw.pick("quantiles", [1, 1, 3, 9, 99])
    if draw.size // shape_for(draw.size)[axis] * count > 10**6 or draw.size * count > 10**8:
        count = draw.pick("quantiles", [1])

    def by_argsort(x, w, q):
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
                least, most = by_argsort(x, w, q - 1e-6), by_argsort(x, w, q + 1e-6)
                assert not (
                    (ours < least) | (ours > most) | ((ours == ours) != (most == most))
                ).any()

        ours = partial(fm.wquantile, x, w, q, axis, ties="low", nan_policy="omit")
        return Match(ours, {"NumPy, by sorting": partial(by_argsort, x, w, q)}, check)

    return build


def weighted_median(draw):
    kind = draw.pick("weights", WEIGHTS)

    def by_argsort(x, w, share=0.5):
        if draw.has_gaps:
            x, w = x[kept := ~np.isnan(x)], w[kept]
        order = x.argsort()
        running = w[order].cumsum()
        return x[order[running.searchsorted(running[-1] * share)]]

    def build(n, pattern):
        x, w = draw.samples((n,), pattern), WEIGHTS[kind](draw.rng, n)

        def check(theirs, ours):
            """Rounded sums may settle a near tie either way."""
            assert theirs == ours or by_argsort(x, w, 0.499999) <= ours <= by_argsort(
                x, w, 0.500001
            )

        ours = partial(fm.wmedian, x, w, ties="low", nan_policy="omit")
        return Match(ours, {"NumPy, by sorting": partial(by_argsort, x, w)}, check)

    return build
