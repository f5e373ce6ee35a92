"""Calls of every public function on its main paths, for the tests of safety and of memory."""

import copy
import os
import subprocess
import sys
import textwrap
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import fastmedian as fm

METHODS = ("auto", "array", "heap", "merge")
QUANTILES = np.linspace(0, 1, 9)


def inputs(rows=100, columns=600):
    """By default, enough that most calls take their scratch from the heap, and many use threads."""
    rng = np.random.default_rng(0)
    x, weights = rng.random((2, rows, columns))
    return SimpleNamespace(
        x=x,
        gappy=np.where(weights < 0.05, np.nan, x),
        counts=(x * 4000).astype("u2"),
        weights=weights,
        times=weights.cumsum(),
        keys=rng.integers(0, 7, x.size),
        w=columns // 6 | 1,
    )


def pushed(stream, *pieces):
    for piece in pieces:
        stream.push(piece)
    return np.append(copy.copy(stream).push(pieces[-1]), stream.push(0.5))


def reported(call):
    with fm.progress(lambda done, total: None):
        return call()


def patched(call):
    with fm.patch():
        return call(sys.modules["scipy.ndimage"] if not sys.is_finalizing() else fm.ndimage)


def unpatched(x):
    fm.patch()
    fm.unpatch()
    return fm.ndimage.median_filter(x, 3)


def windows(function):
    return {
        "short": lambda d: function(d.x.ravel(), 5),
        "gaps": lambda d: function(d.gappy[:20], d.w, nan_policy="omit"),
        "long": lambda d: function(d.x[:20].ravel(), d.x[:10].size + 1),
        "times": lambda d: function(d.x[:20].ravel(), 40.0, times=d.times[: d.x[:20].size]),
        "by": lambda d: function(d.x[:20].ravel(), 9, by=d.keys[: d.x[:20].size]),
    }


def weighted_windows(function):
    return windows(function) | {
        "weights": lambda d: function(d.x[:20], d.w, weights=d.weights[:20]),
        "weights and times": lambda d: function(
            d.x[:9], 9.0, weights=d.weights[:9], times=d.times[: d.x.shape[1]]
        ),
    }


def reductions(function):
    return {
        "whole": lambda d: function(d.x),
        "rows": lambda d: function(d.gappy, axis=1),
        "short slices": lambda d: function(d.counts.reshape(5, -1), axis=0),
    }


def weighted_reductions(function):
    return reductions(function) | {
        "weights": lambda d: function(d.x, weights=d.weights),
        "weights of columns": lambda d: function(d.x, axis=0, weights=d.weights),
    }


def quantiles(function, q):
    def call(x, **keywords):
        method = "inverted_cdf" if "weights" in keywords else "linear"
        return function(x, q, method=method, **keywords)

    return weighted_reductions(call)


def clipping(function):
    return reductions(function) | {
        "mad_std": lambda d: function(d.gappy, stdfunc="mad_std"),
        "mad_std of columns": lambda d: function(d.x, axis=0, stdfunc="mad_std"),
    }


def groups(function):
    return {
        "few": lambda d: function(d.x.ravel(), d.keys),
        "many": lambda d: function(d.gappy.ravel(), d.counts.ravel(), nan_policy="omit"),
        "weights": lambda d: function(d.x.ravel(), d.keys, weights=d.weights.ravel()),
        "columns": lambda d: function(d.x, d.keys[: len(d.x)], axis=0, groups=[0, 3, 9]),
    }


def images(function):
    return {
        "small": lambda d: function(d.x, size=3),
        "large": lambda d: function(d.gappy[:20], size=15),
        "disk": lambda d: function(d.counts[:20], footprint=np.hypot(*np.ogrid[-5:6, -5:6]) < 5),
        "volume": lambda d: function(d.x[:20].reshape(2, -1, 5), size=3, output="f4"),
    }


def streams(make):
    return {
        "blocks": lambda d: pushed(make(d.x[:20].size), d.x[:20].ravel(), d.gappy[0]),
        "numbers": lambda d: pushed(make(4), *d.x[0, :9].tolist()),
    }


# By public name, then by path. Each takes `inputs()`.
CASES = {
    "movmedian": weighted_windows(fm.movmedian)
    | {name: lambda d, name=name: fm.movmedian(d.x[:9], d.w, method=name) for name in METHODS},
    "movquantile": weighted_windows(
        lambda x, w, **k: fm.movquantile(
            x, w, [0.1, 0.6], interpolation="inverted_cdf" if "weights" in k else "linear", **k
        )
    ),
    "movmad": windows(fm.movmad),
    "movrank": windows(fm.movrank),
    "hampel": windows(lambda x, w, **k: fm.hampel(x, w, **k).filtered),
    "MovingMedian": streams(fm.MovingMedian),
    "MovingQuantile": streams(lambda w: fm.MovingQuantile(w, 0.3, nan_policy="omit")),
    "median": reductions(fm.median),
    "nanmedian": reductions(fm.nanmedian),
    "quantile": quantiles(fm.quantile, QUANTILES)
    | {
        "cells": lambda d: fm.quantile(np.broadcast_to(d.x, (3, *d.x.shape)), QUANTILES),
        "histogram": lambda d: fm.quantile(d.counts, QUANTILES),
    },
    "nanquantile": quantiles(fm.nanquantile, 0.3),
    "percentile": quantiles(fm.percentile, 30),
    "nanpercentile": quantiles(fm.nanpercentile, [10, 90]),
    "mad": weighted_reductions(fm.mad),
    "wmedian": weighted_reductions(lambda x, weights=None, **k: fm.wmedian(x, weights, **k))
    | {"signed": lambda d: fm.wmedian(d.x, d.weights - 0.5, signed=True)},
    "wquantile": weighted_reductions(
        lambda x, weights=None, **k: fm.wquantile(x, weights, QUANTILES, nan_policy="omit", **k)
    ),
    "sigma_clip": clipping(lambda x, **k: fm.sigma_clip(x, 1.5, **k).mask)
    | {"filled": lambda d: fm.sigma_clip(d.counts, 1.5, axis=0, masked=False)},
    "sigma_clipped_stats": clipping(lambda x, **k: fm.sigma_clipped_stats(x, sigma=1.5, **k))
    | {"mask_value": lambda d: fm.sigma_clipped_stats(d.x, d.weights < 0.1, d.x[0, 0])},
    "clipped_mean": clipping(partial(fm.clipped_mean, sigma=1.5))
    | weighted_reductions(partial(fm.clipped_mean, sigma=1.5)),
    "groupmedian": groups(lambda x, by, **k: fm.groupmedian(x, by, **k).values),
    "groupquantile": groups(
        lambda x, by, **k: (
            fm.groupquantile(x, by, [0.2, 0.7], interpolation="inverted_cdf", **k).values
        )
    ),
    "ndimage.median": {
        "whole": lambda d: fm.ndimage.median(d.x),
        "labels": lambda d: fm.ndimage.median(d.x.ravel(), d.keys, [1, 4]),
    },
    "ndimage.median_filter": images(fm.ndimage.median_filter),
    "ndimage.rank_filter": images(lambda x, **k: fm.ndimage.rank_filter(x, 2, **k)),
    "ndimage.percentile_filter": images(lambda x, **k: fm.ndimage.percentile_filter(x, 100, **k)),
    "ndimage.weighted_median_filter": {
        "whole taps": lambda d: fm.ndimage.weighted_median_filter(d.x[:20], [[1, 2, 1]] * 3),
        "real taps": lambda d: fm.ndimage.weighted_median_filter(d.x[:20], d.weights[:3, :3]),
        "sample weights": lambda d: fm.ndimage.weighted_median_filter(
            d.x[:20], np.ones((3, 3)), sample_weights=d.weights[:20]
        ),
    },
    "signal.medfilt": {"line": lambda d: fm.signal.medfilt(d.x.ravel(), 7)},
    "signal.medfilt2d": {"image": lambda d: fm.signal.medfilt2d(d.x, 5)},
    "signal.order_filter": {"image": lambda d: fm.signal.order_filter(d.x, np.eye(3), 1)},
    "progress": {"callback": lambda d: reported(lambda: fm.movmedian(d.x, d.w))},
    "patch": {"filter": lambda d: patched(lambda ndimage: ndimage.median_filter(d.x, 3))},
    "unpatch": {"filter": lambda d: unpatched(d.x)},
    "choose_method": {"line": lambda d: len(fm.choose_method(d.x.size, d.w))},
    "runtime_info": {"workers": lambda d: fm.runtime_info()["workers"]},
}
CALLS = {f"{name}: {path}": call for name in CASES for path, call in CASES[name].items()}

# These do no work on samples, so there is none to interrupt or to find memory for.
INSTANT = {"choose_method", "runtime_info", "unpatch"}

# A push that lasted seconds would need gigabytes.
BRIEF = {"MovingMedian", "MovingQuantile"}


def long_calls():
    """Uninterrupted, all but `BRIEF` take seconds. Rows repeat, so that they take little memory."""
    d = inputs(1000, 1000)
    line, keys, times = d.x.ravel(), d.keys, d.times
    rows, weights = (np.broadcast_to(each.ravel(), (100, line.size)) for each in (d.x, d.weights))
    tall = np.broadcast_to(line, (20_000, line.size))
    runs = np.sort(keys)  # other keys would have the rows copied into order
    series = np.broadcast_to(line, (20, line.size)).ravel()
    stack, dots = rows.reshape(100, 1000, 1000), np.eye(301)
    return {
        "movmedian: array": lambda: fm.movmedian(line, 500_001, method="array"),
        "movmedian: heap": lambda: fm.movmedian(rows[:, :400_000], 2**20 - 1, method="heap"),
        "movmedian: times": lambda: fm.movmedian(rows, 9e4, times=times),
        "movmedian: by": lambda: fm.movmedian(rows, 50_001, by=keys),
        "movmedian: weights": lambda: fm.movmedian(rows, 1001, weights=weights),
        "movquantile": lambda: fm.movquantile(rows[:20], 50_001, QUANTILES),
        "movmad": lambda: fm.movmad(rows, 100_001),
        "movrank": lambda: fm.movrank(rows, 100_001),
        "hampel": lambda: fm.hampel(rows[:30], 100_001),
        "MovingMedian": lambda: fm.MovingMedian(100_001).push(series),
        "MovingQuantile": lambda: fm.MovingQuantile(100_001, 0.3).push(series),
        "median": lambda: fm.median(tall, 1),
        "nanmedian": lambda: fm.nanmedian(tall, 0),
        "quantile": lambda: fm.quantile(tall, QUANTILES, 1),
        "nanquantile": lambda: fm.nanquantile(tall, 0.3, 1),
        "percentile": lambda: fm.percentile(tall, 30, 0),
        "nanpercentile": lambda: fm.nanpercentile(tall, [10, 90], 1),
        "mad": lambda: fm.mad(tall, 1),
        "wmedian": lambda: fm.wmedian(tall, weights[0], 1),
        "wquantile": lambda: fm.wquantile(tall, weights[0], QUANTILES, 1),
        "sigma_clip": lambda: fm.sigma_clip(
            tall[:400], 1.6, maxiters=None, stdfunc="mad_std", axis=0, copy=False
        ),
        "sigma_clipped_stats": lambda: fm.sigma_clipped_stats(tall),
        "clipped_mean": lambda: fm.clipped_mean(tall, 1, weights=weights[0]),
        "groupmedian": lambda: fm.groupmedian(tall, runs, 1),
        "groupquantile": lambda: fm.groupquantile(
            tall, runs, 0.3, 1, weights=weights[0], interpolation="inverted_cdf"
        ),
        "ndimage.median": lambda: fm.ndimage.median(tall[:4000]),
        "ndimage.median_filter": lambda: fm.ndimage.median_filter(stack, (1, 301, 301)),
        "ndimage.rank_filter": lambda: fm.ndimage.rank_filter(stack, 99, footprint=dots[None]),
        "ndimage.percentile_filter": lambda: fm.ndimage.percentile_filter(stack, 30, 15),
        "ndimage.weighted_median_filter": lambda: fm.ndimage.weighted_median_filter(
            d.x, d.weights[:99, :99]
        ),
        "signal.medfilt": lambda: fm.signal.medfilt(stack, 15),
        "signal.medfilt2d": lambda: fm.signal.medfilt2d(rows, 99),
        "signal.order_filter": lambda: fm.signal.order_filter(stack, dots[None], 99),
        "progress": lambda: reported(lambda: fm.movmad(rows, 100_001)),
        "patch": lambda: patched(lambda ndimage: ndimage.median_filter(stack[:20], (1, 99, 99))),
    }


def fingerprint(result):
    result = np.asarray(result)
    return result.shape, result.dtype, result.tobytes()


def run_python(code, **variables):
    """The lines that it prints, in a process that has this module's names."""
    prelude = (
        f"import os, sys, time; sys.path.insert(0, {str(Path(__file__).parent)!r})\n"
        "sys.modules['scipy.signal'] = None  # a patch would spend a second importing it\n"
        "from safety_cases import *\n"
        "rng = np.random.default_rng(0)\n"
    )
    done = subprocess.run(
        [sys.executable, "-c", prelude + textwrap.dedent(code)],
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1", **variables},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert (done.returncode, done.stderr) == (0, ""), done.stdout[-2000:] + done.stderr
    return done.stdout.splitlines()
