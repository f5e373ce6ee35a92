"""Weights whose running sums come near the target in most windows."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import fastmedian as fm
import slow
from awkward import assert_same

# Each takes uniform numbers, and their positions.
WEIGHTS = {
    "equal": lambda u, i: 0 * u + 0.1,
    "floored": lambda u, i: np.where(u < 0.7, 1, 1e-16),
    "floored at the tolerance": lambda u, i: np.where(u < 0.2, 1, 2.0**-50),
    "floored far below": lambda u, i: np.where(u < 0.3, 0.1, 2.3e-308),
    "floored in runs": lambda u, i: np.where(i // 50 % 2, 1, 1e-16),
    "nearly equal": lambda u, i: np.gradient(i / 10),
    "some places apart": lambda u, i: 1 + 2.0**-52 * (40 * u).round(),
    "many limbs": lambda u, i: np.where(u < 0.5, 1, 10.0 ** (-600 * (u - 0.5))),
    "beyond any scale": lambda u, i: np.where(u < 0.5, 1e308, 5e-324),
    "growing": lambda u, i: 0.5 ** i[::-1],
    "fading": lambda u, i: 0.5**i,
}


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize("walks", [False, True])
def test_equals_the_slow_twin(isa, monkeypatch, kind, walks):
    monkeypatch.setattr("fastmedian._thresholds.WEIGHTED_WALK_FROM", 0 if walks else 999)
    rng, positions = np.random.default_rng(0), np.arange(700)
    weights, x = WEIGHTS[kind](rng.random(700), positions), rng.standard_normal(700).round(2)
    x[rng.random(700) < 0.03] = np.nan
    for w, q in [(4, 0.5), (10, 0.3), (20, 0.75), (150, 0.5), (150, 0.1)]:
        options = {"interpolation": "averaged_inverted_cdf", "nan_policy": "omit"}
        actual = fm.movquantile(x, w, q, weights=weights, mode="valid", **options)
        windows = [sliding_window_view(each, w) for each in (x, weights)]
        assert_same(actual, fm.wquantile(*windows, q, 1, nan_policy="omit"))
        some = [each[w::280] for each in windows]
        assert_same(actual[w::280], slow.wquantile(*some, q, 1, nan_policy="omit"))


@pytest.mark.parametrize(
    ("kind", "w"),
    [("floored", 10), ("nearly equal", 100), ("alternating", 15_000), ("recency", 50_000)],
)
def test_long_series(kind, w):
    rng, positions = np.random.default_rng(0), np.arange(10**5)
    x, u = rng.standard_normal(10**5), rng.random(10**5)
    if kind == "alternating":
        x, weights = positions % 2.0, 1 + 1e-12 * u
    else:
        weights = 0.999 ** positions[::-1] if kind == "recency" else WEIGHTS[kind](u, positions)
    step = w // 5 + 1
    windows = [sliding_window_view(each, w)[::step] for each in (x, weights)]
    actual = fm.movmedian(x, w, weights=weights)[w // 2 : 10**5 - (w - 1) // 2]
    assert_same(actual[::step], fm.wmedian(*windows, 1))
