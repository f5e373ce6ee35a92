"""Every kind of times, and of span."""

import datetime
import subprocess
import sys

import astropy.units as u
import cftime
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from astropy.time import Time, TimeDelta
from pandas.testing import assert_series_equal

import fastmedian as fm
from awkward import assert_same

PINT = pint.UnitRegistry()
DAYS = np.array([0, 1, 2, 5, 6, 7, 12, 12, 16, 17])
X = np.random.default_rng(0).random(len(DAYS))
INDEX = pd.Timestamp("2024-02-20") + pd.to_timedelta(DAYS, "D")
CFTIMES = [cftime.Datetime360Day(1, 2, 20) + datetime.timedelta(int(day)) for day in DAYS]
TIMES = {
    "periods": INDEX.to_period("D"),
    "period column": pd.Series(INDEX.to_period("D")),
    "period list": list(INDEX.to_period("D")),
    "dates": INDEX.date,
    "zoned": pd.Series(INDEX.tz_localize("Asia/Tokyo")),
    "timedeltas": [datetime.timedelta(int(day)) for day in DAYS],
    "mixed": [np.datetime64(INDEX[0], "ns"), INDEX[1].date(), *INDEX[2:]],
    "cftime": CFTIMES,
    "astropy": Time(INDEX.to_numpy(), scale="tt"),
    "astropy list": list(Time(60000 + DAYS, format="mjd", scale="tai")),
    "astropy deltas": TimeDelta(DAYS * u.day),
    "quantity": 24 * DAYS * u.h,
    "pint": PINT.Quantity(24 * DAYS, "hour"),
    "polars": pl.Series(INDEX.date.tolist()),
    "arrow": pa.array(INDEX.tz_localize("UTC")),
}
ZONED_ARRAY = xr.DataArray(INDEX.tz_localize("Asia/Tokyo"))
# An old xarray keeps only the counts of nanoseconds.
if ZONED_ARRAY.dtype != object or not isinstance(ZONED_ARRAY.values[0], int):
    TIMES["zoned array"] = ZONED_ARRAY
FIVE_DAYS = [
    *("5D", "5 days", "120h", "4d 23h60min", "7200 Minutes", "+4.5D12hr", "432000000ms"),
    *(datetime.timedelta(5), np.timedelta64(5, "D"), pd.offsets.Day(5), pd.offsets.Hour(120)),
    *(pd.DateOffset(days=4, hours=24), 5 * pd.DateOffset(), 7200 * u.min, TimeDelta(5 * u.day)),
    PINT.Quantity(5, "day"),
]


@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
@pytest.mark.parametrize("align", ["trailing", "center", "leading"])
def test_every_kind_of_times(times, align):
    for function in (fm.movmedian, fm.movmad):
        expected = function(X, 5, times=DAYS, align=align)
        assert_same(function(X, "5D", times=times, align=align), expected)
        backwards = function(X, 5, times=-DAYS[::-1], align=align)
        assert_same(function(X, "5D", times=times[::-1], align=align), backwards)


@pytest.mark.parametrize("w", FIVE_DAYS, ids=repr)
def test_every_kind_of_span(w):
    expected = fm.movmedian(X, 5, times=DAYS, align="trailing")
    for x in (X.tolist(), pl.Series(X)):
        assert_same(fm.movmedian(x, w, times=INDEX, align="trailing"), expected)
    assert_same(fm.movmedian(pd.Series(X, INDEX), w, align="trailing").to_numpy(), expected)


def test_an_index_of_any_kind_serves():
    expected = fm.movmedian(X, 7, times=DAYS)
    for x in (
        pd.Series(X, INDEX.to_period("D")),
        pd.Series(X, INDEX.date),
        xr.DataArray(X, {"time": CFTIMES}),
    ):
        for w in ("1W", pd.offsets.Week()):
            assert_same(fm.movmedian(x, w).to_numpy(), expected)


@pytest.mark.parametrize("dtype", ["i8", "u8", "f8", "i1"])
def test_descending_times_act_as_their_negation(dtype):
    series = pd.Series(X, INDEX)[::-1]
    assert_series_equal(fm.movmedian(series, "5D", align="trailing"), series.rolling("5D").median())
    expected = fm.movmedian(X, 5, times=-DAYS[::-1])
    assert_same(fm.movmedian(X, 5, times=DAYS[::-1].astype(dtype)), expected)
    with pytest.raises(ValueError, match=r"non-increasing.*got 4(.0)? at position 2"):
        fm.movmedian(X[:4], 2, times=np.array([5, 3, 4, 1], dtype))


def test_spans_with_units_on_numbers():
    expected = fm.movmedian(X, 5, times=DAYS, align="trailing")
    for times, w in [
        (100 * DAYS * u.m, 0.5 * u.km),
        (100 * DAYS * u.m, 500),
        (PINT.Quantity(100 * DAYS, "m"), PINT.Quantity(0.5, "km")),
        ((20 * DAYS).astype("M8[ms]"), 0.1 * u.s),
    ]:
        assert_same(fm.movmedian(X, w, times=times, align="trailing"), expected)
    for times, w in [(DAYS * u.m, 5 * u.s), (DAYS, 5 * u.s), (INDEX, 5 * u.m), (DAYS * u.m, "5s")]:
        with pytest.raises(ValueError, match="must be"):
            fm.movmedian(X, w, times=times)


@pytest.mark.parametrize(
    "w",
    [
        *("1M", "2MS", "3 months", "1Y", "5B", "1bh", "", "5", "1D soon"),
        *(pd.offsets.BDay(), pd.offsets.MonthEnd(), pd.DateOffset(months=1), pd.DateOffset(hour=5)),
    ],
)
def test_spans_without_a_fixed_length(w):
    with pytest.raises(ValueError, match="months, years and business days"):
        fm.movmedian(X, w, times=INDEX)


def test_times_of_mixed_units_are_exact_or_refused():
    start, far = pd.Timestamp("2024-01-01").as_unit("ns"), datetime.datetime(2608, 7, 23)
    for times in (
        [start, datetime.datetime(2024, 1, 2), far],
        [start.asm8, np.datetime64("2024-01-02"), np.datetime64(far, "s")],
    ):
        assert fm.movmedian([1, 2, 4], "2D", times=times, align="trailing").tolist() == [1, 1.5, 4]
    with pytest.raises(ValueError, match="no one unit can hold times"):
        fm.movmedian([1, 2, 4], "2D", times=[start, start + pd.Timedelta(1), far.replace(4000)])
    with pytest.raises(ValueError, match="times must share a calendar"):
        fm.movmedian([1, 2], "2D", times=[CFTIMES[0], cftime.DatetimeNoLeap(2, 1, 1)])
    with pytest.raises(ValueError, match="NaT at position 1"):
        fm.movmedian([1, 2, 4], "2D", times=[start, None, far])


def test_a_span_beyond_the_range_of_the_times():
    series = pd.Series(X, INDEX.as_unit("ns"))
    assert_series_equal(
        fm.movmedian(series, "200000D", align="trailing"), series.expanding().median()
    )


def test_text_needs_no_pandas():
    code = (
        "import sys, numpy as np, fastmedian as fm; t = np.array([0, 60, 120], 'M8[m]'); "
        "print(fm.movmedian([1, 2, 4], '90min', times=t, align='trailing'), "
        "'pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"[1.  1.5 3. ] False"


def test_a_stray_time_does_not_mislead_the_estimate_of_a_window(estimate):
    times = np.sort(np.random.default_rng(0).random(10**5)) * 10**5
    usual = estimate(lambda: fm.movmedian(times, 5000.0, times=times))
    times[0] = -1e15
    assert estimate(lambda: fm.movmedian(times, 5000.0, times=times)) == pytest.approx(usual, 0.01)
    assert usual > 0
