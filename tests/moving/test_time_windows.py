import datetime
import re
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import awkward
import fastmedian as fm
import slow
from awkward import assert_quantiles, assert_same


@st.composite
def clocks(draw, length):
    """Times and a span, and the same two as Python numbers."""
    rng = draw(awkward.generators)
    steps = rng.choice([0, 0, 1, 1, 2, 3, 40], length).cumsum()
    w = draw(st.integers(1, 60))
    kind = draw(st.sampled_from(["int", "float", "datetime", "extreme"]))
    if kind == "int":
        times, w = (
            steps.astype(draw(st.sampled_from(["i8", "u2", ">i4"]))),
            w / draw(st.sampled_from([1, 4])),
        )
    elif kind == "float":
        times, w = (steps / 10).astype(draw(st.sampled_from(["f8", "f4"]))), w / 10
    elif kind == "extreme":
        times = np.sort(
            awkward.values(rng, length, draw(st.sampled_from(["i8", "u8"])), "extremes")
        )
        w = draw(st.sampled_from([1, 2, 2**63, 2**64 - 1, 2**64, 2**65 - 2, 10**30]))
    else:
        unit, ticks = draw(st.sampled_from([("s", 1), ("ms", 1000), ("ns", 10**9), ("10ms", 100)]))
        times = (steps * ticks).astype(f"{draw(st.sampled_from('Mm'))}8[{unit}]")
        span = draw(
            st.sampled_from([np.timedelta64(w * 500, "ms"), datetime.timedelta(seconds=w / 2)])
        )
        return times, span, steps.tolist(), w / 2
    return awkward.laid_out(times, draw(st.sampled_from(awkward.LAYOUTS))), w, times.tolist(), w


@given(
    data=st.data(),
    align=st.sampled_from(["center", "trailing", "leading"]),
    nan_policy=st.sampled_from(["omit", "propagate"]),
    min_count=st.sampled_from([1, 1, 3]),
    method=st.sampled_from(["auto", "tree"]),
)
def test_all_four_functions_equal_their_slow_twins(isa, data, align, nan_policy, min_count, method):
    shape, axis = data.draw(awkward.lines(50))
    x = data.draw(awkward.arrays(shape))
    times, w, *plain = data.draw(clocks(shape[axis]))
    q, interpolation = (
        data.draw(awkward.quantiles),
        data.draw(st.sampled_from(awkward.INTERPOLATIONS)),
    )
    missing = {"nan_policy": nan_policy, "min_count": min_count}
    options = {"times": times, "align": align, **missing}
    last = partial(np.moveaxis, source=axis, destination=-1)
    windows = slow.time_windows(last(x), *plain, align)
    twin = partial(slow.quantile_of_windows, last(x), *windows, **missing)

    assert_same(last(fm.movmedian(x, w, axis, method=method, **options)), twin(0.5, "midpoint"))
    actual = fm.movquantile(
        x, w, [0, q], axis, interpolation=interpolation, method=method, **options
    )
    assert_quantiles(last(actual[1]), partial(twin, q), interpolation)
    assert_same(last(fm.movmad(x, w, axis, **options)), slow.movmad(last(x), windows, **missing))
    for own, expected in zip(
        fm.hampel(x, w, axis, **options), slow.hampel(last(x), windows, **missing), strict=True
    ):
        assert_same(last(own), expected)


@pytest.mark.parametrize("method", ["auto", "tree"])
@pytest.mark.parametrize("seconds", [1, 100, 20_000])
def test_long_series_equal_pandas_and_polars(isa, monkeypatch, method, seconds):
    monkeypatch.setattr("fastmedian._thresholds.WORTH_A_THREAD", 1e4)
    rng = np.random.default_rng(0)
    x = np.where(rng.random(60_000) < 0.05, np.nan, rng.integers(0, 1000, 60_000))
    steps = rng.integers(1, 2000, 60_000) * np.where(rng.random(60_000) < 1e-4, 10**5, 1)
    times, w = steps.cumsum().astype("M8[ms]"), datetime.timedelta(seconds=seconds)
    ours = partial(fm.movmedian, x, w, times=times, nan_policy="omit", method=method, workers=3)
    series = pd.Series(x, times)
    assert_same(ours(align="trailing"), series.rolling(w).median().to_numpy())
    assert_same(ours(), series.rolling(w, center=True).median().to_numpy())
    assert_same(ours(align="leading"), series[::-1].rolling(w).median().to_numpy()[::-1])
    # Not every Polars rolls over nulls, and pandas has vouched for those rows.
    is_known = ~np.isnan(x)
    frame = pl.DataFrame({"x": x[is_known], "t": times[is_known]})
    polars = frame.select(pl.col("x").rolling_median_by("t", w)).to_series()
    assert_same(ours(align="trailing")[is_known], polars.to_numpy())


def test_calendar_units_and_python_datetimes():
    x, months = [1, 2, 4, 8], np.arange("2023-01", "2023-05", dtype="M8[M]")
    trailing = partial(fm.movmedian, x, align="trailing")
    assert trailing(np.timedelta64(2, "M"), times=months).tolist() == [1, 1.5, 3, 6]
    assert trailing(np.timedelta64(29, "D"), times=months).tolist() == [1, 2, 3, 8]
    assert trailing(datetime.timedelta(29), times=months.tolist()).tolist() == [1, 2, 3, 8]
    zones = [datetime.timezone(datetime.timedelta(hours=-hours)) for hours in (0, 1, 5, 6)]
    noon = [datetime.datetime(2024, 1, 1, 12, tzinfo=zone) for zone in zones]
    assert trailing(datetime.timedelta(hours=2), times=noon).tolist() == [1, 1.5, 4, 6]


def test_datetime_arithmetic_cannot_overflow():
    times = np.array([-(2**63) + 1, 0, 2**63 - 1]).astype("M8[ns]")
    for years, expected in [(292, [1, 2, 4]), (293, [1, 1.5, 3]), (10**9, [1, 1.5, 2])]:
        w = np.timedelta64(int(years * 365.25), "D")
        assert fm.movmedian([1, 2, 4], w, times=times, align="trailing").tolist() == expected


DAYS = np.arange(4).astype("M8[D]")
DAY = np.timedelta64(1, "D")


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"times": [0, 2, 1, 3]}, ValueError, "got 1 at position 2, after 2"),
        ({"times": [0, 1, np.nan, 3]}, ValueError, "got nan at position 2"),
        ({"times": [0, 1, 2, np.inf]}, ValueError, "got inf at position 3"),
        ({"times": np.array([0, "NaT", 2, 3], "M8[D]"), "w": DAY}, ValueError, "NaT at position 1"),
        (
            {"times": np.ma.masked_equal([0, 1, 2, 3], 1)},
            ValueError,
            "masked; got one at position 1",
        ),
        ({"times": [0, 1, 2]}, ValueError, "times must have shape (4,)"),
        ({"times": list("abcd")}, TypeError, "times must hold numbers or datetimes"),
        ({"w": 0}, ValueError, "w must be a positive span"),
        ({"w": np.nan}, ValueError, "w must be a positive span"),
        ({"w": -DAY, "times": DAYS}, ValueError, "w must be a positive span"),
        ({"w": np.timedelta64("NaT", "s"), "times": DAYS}, ValueError, "w must be a positive span"),
        ({"w": DAY}, TypeError, "w must be a number"),
        ({"times": DAYS}, TypeError, "w must be a timedelta"),
        ({"w": np.timedelta64(1, "M"), "times": DAYS}, TypeError, "no fixed length"),
        ({"w": DAY, "times": None}, TypeError, "a span together with times"),
        ({"mode": "reflect"}, ValueError, "mode must be 'shrink' with times"),
        ({"origin": 1}, ValueError, "origin must be 0 with times"),
        ({"method": "heap"}, ValueError, "method must be one of 'auto', 'tree'"),
    ],
)
def test_bad_arguments(arguments, error, words):
    out = np.zeros(4)
    with pytest.raises(error, match=re.escape(words)):
        fm.movmedian(**{"x": np.ones(4), "w": 2, "times": [0, 1, 2, 3], "out": out, **arguments})
    assert not out.any()


def test_disorder_is_found_at_the_seams_of_the_check():
    times = np.arange(2**16 + 1)
    times[-1] = 0
    with pytest.raises(ValueError, match=f"at position {2**16}"):
        fm.movmedian(times, 2, times=times)


@pytest.mark.parametrize("span", [3, 14, 100, 1500])
@pytest.mark.parametrize("ranks_from", [0, 65])
def test_each_kernel_of_spans_equals_the_tree(isa, monkeypatch, span, ranks_from):
    """Bursts and lulls make neighbouring stretches take different kernels."""
    monkeypatch.setattr("fastmedian._thresholds.RANKED_SPANS_FROM", ranks_from)
    rng = np.random.default_rng(0)
    times = (rng.exponential(1, 5000) * rng.choice([0.05, 1, 1, 1, 9], 10).repeat(500)).cumsum()
    x = np.where(rng.random(5000) < 0.01, np.nan, rng.standard_normal(5000).round(2))
    x[1000:2200] = np.nan
    for samples, clock, w in [(x, times, span), (rng.permutation(5000), times.astype(int), span)]:
        for options in [
            {"align": "trailing", "nan_policy": "omit"},
            {"align": "trailing", "closed": "left", "min_count": 3},
            {"align": "center", "nan_policy": "omit"},
            {"align": "leading"},
        ]:
            for q in (0.5, 0.9):
                call = partial(fm.movquantile, samples, w, q, times=clock, **options)
                assert_same(call(), call(method="tree"))
