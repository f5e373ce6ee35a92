"""Other people's calls under ``patch(numpy=True)``, against the same calls without it."""

import os
import statistics
from functools import partial
from unittest import mock

import numpy as np

import fastmedian as fm
from race import SHORTEST_TIMING, Case, time_once

NEVER_SLOWER = 1 / 1.1


def race_with_itself(case, rounds):
    """Making the patch is not timed."""
    peer, call, samples = case.build()
    expected = call()
    repeats = 1 + int(SHORTEST_TIMING / time_once(call, 1))
    seconds = {"fastmedian": [], peer: []}
    for _ in range(rounds):
        with mock.patch.dict(os.environ, FASTMEDIAN_NUM_THREADS="1"), fm.patch(numpy=True):
            np.testing.assert_array_equal(call(), expected, strict=True)
            seconds["fastmedian"].append(time_once(call, repeats))
        seconds[peer].append(time_once(call, repeats))
    unit = 1e9 / (samples if case.per == "sample" else 1)
    return {name: statistics.median(times) * unit for name, times in seconds.items()}


def noise(*shape, dtype="f8", missing=0.0):
    rng = np.random.default_rng(0)
    return np.where(rng.random(shape) < missing, np.nan, rng.normal(size=shape)).astype(dtype)


def robust_scaler():
    from sklearn.preprocessing import RobustScaler

    x = noise(100_000, 20)
    return "scikit-learn", lambda: RobustScaler().fit(x).scale_, x.size


def median_abs_deviation():
    from scipy import stats

    x = noise(1_000_000)
    return "SciPy", partial(stats.median_abs_deviation, x), x.size


def mad_std():
    from astropy import stats

    x = noise(1000, 1000, dtype="f4")
    return "astropy", partial(stats.mad_std, x), x.size


def block_reduce():
    from skimage import measure

    x = noise(1024, 1024, dtype="f4")
    return "scikit-image", partial(measure.block_reduce, x, 4, np.median), x.size


def of_numpy(function, shape, *, dtype="f8", missing=0.0, **keywords):
    def build():
        x = noise(*shape, dtype=dtype, missing=missing)
        return "NumPy", partial(function, x, **keywords), x.size

    return build


def patched_case(name, build):
    per = "call" if name.startswith("short/") else "sample"
    return Case(f"patched/{name}", build, NEVER_SLOWER, race_with_itself, per)


CASES = [
    patched_case(name, build)
    for name, build in {
        "RobustScaler": robust_scaler,
        "median_abs_deviation": median_abs_deviation,
        "mad_std": mad_std,
        "block_reduce": block_reduce,
        "median": of_numpy(np.median, [1_000_000]),
        "percentile": of_numpy(np.percentile, [1_000_000], dtype="f4", q=[1, 99]),
        "nanmedian/stack": of_numpy(np.nanmedian, [30, 200, 200], missing=0.2, axis=0),
        "nanpercentile/stack": of_numpy(np.nanpercentile, [30, 50, 50], missing=0.2, axis=0, q=25),
        "short/median": of_numpy(np.median, [10]),
        "short/percentile": of_numpy(np.percentile, [10], q=25),
        "short/left-to-numpy": of_numpy(np.median, [10], dtype="c16"),
    }.items()
]
