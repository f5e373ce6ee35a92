import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import awkward
import fastmedian as fm
import slow
from awkward import assert_same

PANDAS_TIES = {"mean": "average", "low": "min", "high": "max"}
rules = st.fixed_dictionaries({"ties": st.sampled_from(list(PANDAS_TIES)), "pct": st.booleans()})
fewer_examples = settings(max_examples=settings().max_examples * 3 // 4)


@pytest.fixture(params=["rank by comparing", "rank by sorting"])
def kernel(request, force, monkeypatch):
    force(request.param)
    monkeypatch.setattr("fastmedian._thresholds.WORTH_A_THREAD", 3000)


@fewer_examples
@given(st.data(), rules)
def test_equals_the_slow_twin(isa, kernel, data, rule):
    shape, axis = data.draw(awkward.lines(400))
    x, (w, options) = data.draw(awkward.arrays(shape)), data.draw(awkward.windows(300))
    actual = fm.movrank(x, w, axis, workers=3, **rule, **options)
    assert_same(actual, slow.movrank(x, w, axis, **rule, **options))


@fewer_examples
@given(st.data(), rules, st.integers(1, 70), st.sampled_from([1, 2, 17, 70]), st.integers(0, 1))
def test_short_lines_equal_the_slow_twin(isa, data, rule, length, lines, axis):
    """With only the keywords that the shortcut takes."""
    x = data.draw(awkward.arrays((lines, length)[:: 2 * axis - 1], masks=False))
    w, options = data.draw(awkward.windows(30))
    rule |= {name: options[name] for name in ("align", "nan_policy", "min_count")}
    assert_same(fm.movrank(x, w, axis, **rule), slow.movrank(x, w, axis, **rule))


@fewer_examples
@given(st.data(), awkward.generators, rules, st.sampled_from([[3], [3] * 8 + [6, 300], [0, 1, 9]]))
def test_time_windows_equal_the_slow_twin(data, rng, rule, gaps):
    x, (w, options) = data.draw(awkward.arrays((2, 90))), data.draw(awkward.windows(300))
    times, align = rng.choice(gaps, 90).cumsum(), options["align"]
    rule |= {name: options[name] for name in ("nan_policy", "min_count")}
    windows = slow.time_windows(x, times.tolist(), w, align, None)
    actual = fm.movrank(x, w, times=times, align=align, **rule)
    assert_same(actual, slow.ranks_in_windows(x, *windows, **rule))


@pytest.mark.parametrize("pattern", ["noise", "few", "walk"])
@pytest.mark.parametrize("w", [5, 252, 1500, 9000])
def test_long_series_equal_pandas(monkeypatch, pattern, w):
    monkeypatch.setattr("fastmedian._thresholds.WORTH_A_THREAD", 1e5)
    rng = np.random.default_rng(w)
    x = awkward.values(rng, 30_000, "f8", pattern)
    x[awkward.gaps(rng, x.shape, 0.01 * (pattern == "walk"))] = np.nan
    ties, pct, least = rng.choice(list(PANDAS_TIES)), pattern == "walk", w // 2
    expected = pd.Series(x).rolling(w, least).rank(PANDAS_TIES[ties], pct=pct).to_numpy()
    options = {"align": "trailing", "nan_policy": "omit", "min_count": least, "workers": 3}
    assert_same(fm.movrank(x, w, ties=ties, pct=pct, **options), expected)


def test_spans_and_groups_equal_pandas():
    rng = np.random.default_rng(0)
    times = pd.to_datetime(rng.integers(0, 9, 9000).cumsum(), unit="s")
    series, keys = pd.Series(rng.integers(0, 99, 9000), times), rng.integers(0, 40, 9000)
    for span in ("20s", "2h"):
        actual = fm.movrank(series, span, align="trailing")
        pd.testing.assert_series_equal(actual, series.rolling(span).rank())
    expected = series.groupby(keys).transform(lambda own: own.rolling(20, 1).rank())
    pd.testing.assert_series_equal(fm.movrank(series, 20, by=keys, align="trailing"), expected)


@pytest.mark.parametrize("mode", awkward.PADDING)
def test_a_window_far_longer_than_its_line_takes_no_memory(mode):
    x = np.array([[3, 1, np.nan, 2, 1], [5, 4, 3, 2, 1]])
    options = {"mode": mode, "cval": 2, "nan_policy": "omit", "origin": 7}
    assert_same(fm.movrank(x, 1001, **options), slow.movrank(x, 1001, **options))
    ranks = fm.movrank(np.tile(x[1], (2000, 1)), 2**24, pct=True, ties="high", mode=mode)
    assert (ranks[:, 0] == 1).all()


def test_large_integers_and_durations_are_told_apart():
    ticks = 2**62 + np.array([2, 0, 1, 1])
    assert fm.movrank(ticks, 4, align="trailing").tolist() == [1, 1, 2, 2.5]
    for durations in (ticks.astype("m8[ns]"), (ticks - 2**62).astype("m8[s]")):
        durations[1] = "NaT"
        actual = fm.movrank(durations, 4, align="trailing", nan_policy="omit")
        assert_same(actual, np.array([1, np.nan, 1, 1.5]))


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_the_two_zeros_are_equal(kernel, dtype):
    zeros = np.array([0.0, -0.0, 0.0], dtype)
    assert fm.movrank(zeros, 3, align="trailing").tolist() == [1, 1.5, 2]


def test_a_rank_has_no_unit_and_keeps_its_labels():
    import astropy.units as u  # here, as emulated platforms run the rest without them
    import polars as pl
    import xarray as xr

    x, expected = np.array([5, 7, 1], "f4"), np.array([2.0, 3, 1])
    options = {"mode": "constant", "cval": 0.001 * u.km}
    assert_same(fm.movrank(x * u.m, 3, **options), np.array([2, 3, 1.5]))
    labelled = xr.DataArray(x, {"t": [1, 2, 3]}, "t", attrs={"units": "K", "site": "a"})
    found = fm.movrank(labelled, 5, mode="shrink")
    xr.testing.assert_identical(found, xr.DataArray(expected, labelled.coords, attrs={"site": "a"}))
    assert labelled.attrs["units"] == "K"
    assert_same(fm.movrank(pl.Series(x), 5, mode="shrink"), expected)


def test_bad_arguments():
    with pytest.raises(ValueError, match="ties must be one of"):
        fm.movrank([1, 2], 2, ties="average")
    with pytest.raises(TypeError, match="pct"):
        fm.movrank([1, 2], 2, pct="yes")
    with pytest.raises(ValueError, match="x contains NaN"):
        fm.movrank([1, np.nan], 2, nan_policy="raise")
