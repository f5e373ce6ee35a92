"""Windows too long for the slow twin, against Bottleneck and against each other."""

from functools import partial

import bottleneck
import numpy as np
import pytest

import awkward
import fastmedian as fm
from awkward import assert_same

TRAILING = {"align": "trailing", "nan_policy": "omit"}


@pytest.mark.parametrize("power", range(3, 14))
def test_windows_around_powers_of_two(every_path, power):
    x = np.random.default_rng(power).standard_normal(21 * 2**power // (1 + power // 11) + 7)
    for w in (2**power - 1, 2**power, 2**power + 1, 3 * 2 ** (power - 1)):
        expected = bottleneck.move_median(x, w, 1)
        skip = ["array"] if power > 10 else []
        for actual in every_path(partial(fm.movmedian, x, w, **TRAILING), skip):
            assert_same(actual, expected)


def long_series(kind, n):
    rng = np.random.default_rng(0)
    if kind == "widening":  # the median jumps an ever wider gap at every step
        return np.arange(n) * (-1.0) ** np.arange(n)
    if kind == "gaps":
        return np.where(awkward.gaps(rng, n, 0.2), np.nan, rng.standard_normal(n))
    return awkward.values(rng, n, "f8", kind)


@pytest.mark.parametrize("kind", ["noise", "walk", "ramp", "few", "close", "gaps", "widening"])
@pytest.mark.parametrize("w", [5000, 40_001])
def test_long_series(every_path, kind, w):
    x = long_series(kind, 170_000)
    expected = bottleneck.move_median(x, w, 1)
    for actual in every_path(partial(fm.movmedian, x, w, **TRAILING), ["array"]):
        assert_same(actual, expected)


@pytest.mark.parametrize("dtype", ["f4", "f2", "u8", "i4", "i2", "u1"])
@pytest.mark.parametrize("q", [0, 0.01, 0.7, 1])
def test_any_rank_of_any_dtype(every_path, dtype, q):
    x, w = awkward.values(np.random.default_rng(0), 15_000, dtype), 4099
    options = {"mode": "valid", "interpolation": "nearest"}
    spots = range(0, len(x) - w, 97)
    expected = np.array([np.sort(x[i : i + w])[round((w - 1) * q)] for i in spots])
    first, *others = every_path(partial(fm.movquantile, x, w, q, **options), ["array"])
    assert_same(first[spots], expected)
    for other in others:
        assert_same(other, first)


def test_a_series_that_misleads_the_thinned_sample(every_path):
    x, w = np.random.default_rng(0).standard_normal(12_000), 8001
    index = np.arange(len(x) // 64, dtype=np.uint64)
    x[64 * index + (index * index * np.uint64(0x9E3779B97F4A7C15) >> 58)] += 100
    expected = bottleneck.move_median(x, w)[w - 1 :]
    for actual in every_path(partial(fm.movmedian, x, w, mode="valid"), ["array"]):
        assert_same(actual, expected)


def test_quantiles_of_time_windows_share_one_pass_of_the_tree(estimate):
    x = np.random.default_rng(0).random(4000)
    call = partial(fm.movquantile, x, 500.0, times=x.cumsum())
    q = np.linspace(0.1, 0.9, 9)
    assert_same(call(q), np.array([call(each) for each in q]))
    assert estimate(partial(call, q)) == estimate(partial(call, q, method="tree"))
    assert estimate(partial(call, q)) < 9 * estimate(partial(call, 0.5))


def test_a_window_of_a_million():
    x, w = np.random.default_rng(0).standard_normal(1_500_000), 10**6
    assert_same(fm.movmedian(x, w, mode="valid"), bottleneck.move_median(x, w)[w - 1 :])


@pytest.mark.parametrize("dtype", ["f8", "u1"])
@pytest.mark.parametrize("kernel", ["corridor", "merge by walk"])
def test_monotone_and_repeating_series(isa, force, kernel, dtype):
    ramp = np.linspace(0, 255, 9000).astype(dtype)
    series = [ramp, ramp[::-1], np.r_[ramp, ramp[0], ramp[9]], np.tile(ramp[::4000], 3000)]
    expected = [fm.movmedian(x, 1500, align="trailing", method="heap") for x in series]
    force(kernel)
    for x, own in zip(series, expected, strict=True):
        assert_same(fm.movmedian(x, 1500, align="trailing"), own)
