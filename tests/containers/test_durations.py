"""Durations as samples, against exact arithmetic on their ticks."""

import datetime
import warnings
from fractions import Fraction

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import awkward
import fastmedian as fm

SECOND = datetime.timedelta(seconds=1)
NAT = np.timedelta64("NaT", "ns")
TRAILING = {"align": "trailing"}


def exact_quantile(durations, q, omit):
    known = sorted(durations[~np.isnat(durations)].astype(np.int64).tolist())
    if not known or (len(known) < len(durations) and not omit):
        return None
    rank, part = divmod(Fraction((len(known) - 1) * q), 1)
    return known[rank] + part * (known[min(rank + 1, len(known) - 1)] - known[rank])


def check(actual, expected, q):
    assert actual.dtype == "m8[ns]"
    for found, wanted in zip(np.ravel(actual), expected, strict=True):
        assert np.isnat(found) == (wanted is None)
        if wanted is not None:
            ticks = int(found.astype(np.int64))
            assert ticks == int(wanted) if q == 0.5 else abs(ticks - wanted) <= 1


@st.composite
def durations(draw):
    rng, length = draw(awkward.generators), draw(st.sampled_from([1, 2, 7, 90]))
    offset = draw(st.sampled_from([0, 2**53, -(2**62), 2**62]))
    spread = draw(st.sampled_from([5, 2**40, 2**62 - 1]))
    ticks = (offset + rng.integers(-spread, spread, length)).astype("m8[ns]")
    return np.where(rng.random(length) < draw(st.sampled_from([0, 0.2])), NAT, ticks)


@given(
    durations(),
    st.sampled_from([0.5, 0.5, 0.25, 0.3, 1.0]),
    st.booleans(),
    st.sampled_from([2, 5, 40]),
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_equals_exact_arithmetic(isa, x, q, omit, w):
    policy = {"nan_policy": "omit" if omit else "propagate"}
    windows = [x[max(i - w + 1, 0) : i + 1] for i in range(len(x))]
    expected = [exact_quantile(each, q, omit) for each in windows]
    check(fm.movquantile(x, w, q, **policy, **TRAILING), expected, q)
    check(fm.movquantile(x, w, q, times=np.arange(len(x)), **policy, **TRAILING), expected, q)
    keys = np.arange(len(x)) % 3
    groups, values = fm.groupquantile(x, keys, q, **policy)
    check(values, [exact_quantile(x[keys == g], q, omit) for g in groups], q)
    whole = [exact_quantile(x, q, omit)]
    check((fm.nanquantile if omit else fm.quantile)(pd.Series(x), q), whole, q)
    if q == 0.5:
        ones = np.ones(len(x))
        check(fm.wmedian(x, ones, **policy), whole, q)
        check(fm.movmedian(x, w, weights=ones, **policy, **TRAILING), expected, q)


@pytest.mark.parametrize("offset", [0, 2**62])
def test_deviations_and_outliers(offset):
    ticks = np.array([0, 2, 4, 900, 8, 10, 13])
    x = (ticks + offset).astype("m8[us]")
    assert fm.mad(x) == np.timedelta64(5, "us")
    np.testing.assert_array_equal(
        fm.movmad(x, 3), fm.movmad(ticks, 3).astype("m8[us]"), strict=True
    )
    for options in ({}, {"mode": "valid"}, {"step": 3}):
        filtered, outliers = fm.hampel(x, 5, **options)
        expected = fm.hampel(ticks, 5, **options)
        assert outliers.tolist() == expected.outliers.tolist()
        assert (filtered.astype(np.int64) - offset).tolist() == expected.filtered.tolist()


GAPPY = [SECOND, None, 2 * SECOND, 9 * SECOND]
HELD = {
    "list": GAPPY,
    "NumPy's scalars": [np.timedelta64(1000, "ms"), None, np.timedelta64(2, "s"), 9 * SECOND],
    "pandas' scalars": [pd.NaT if each is None else pd.Timedelta(each) for each in GAPPY],
    "masked": np.ma.masked_equal(np.array([1000, 7, 2000, 9000]), 7).astype("m8[ms]"),
    "swapped": np.array(GAPPY, ">m8[ms]"),
    "Series": pd.Series(GAPPY),
    "objects": pd.Series(GAPPY, dtype=object),
    "Arrow in pandas": pd.Series(GAPPY, dtype="duration[us][pyarrow]"),
    "frame": pd.DataFrame({"d": GAPPY}),
    "DataArray": xr.DataArray(np.array(GAPPY, "m8[ns]")),
    "lazy": da.from_array(np.array(GAPPY, "m8[ms]"), 1),
    "Polars": pl.Series(GAPPY),
    "Polars frame": pl.DataFrame({"d": GAPPY}),
    "Arrow": pa.array(GAPPY),
}


@pytest.mark.parametrize("kind", HELD)
def test_every_container(kind):
    def seconds(result):
        result = result.values if isinstance(result, tuple) else result
        assert np.asarray(result).dtype.kind == "m"
        return (np.ravel(np.asarray(result)) / np.timedelta64(1, "s")).tolist()

    x, omit = HELD[kind], {"nan_policy": "omit"}
    assert seconds(fm.nanmedian(x, 0)) == seconds(fm.wmedian(x, None, 0, **omit)) == [2]
    assert seconds(fm.nanpercentile(x, [25], 0)) == [1.5]
    assert seconds(fm.mad(x, 0, **omit)) == [1]
    assert seconds(fm.groupmedian(x, [0, 0, 0, 1], 0, **omit)) == [1.5, 9]
    assert seconds(fm.movmedian(x, 3, 0, **omit, **TRAILING)) == [1, 1, 1.5, 5.5]


def test_columns_of_durations_beside_numbers():
    frame = pd.DataFrame({"k": list("aab"), "d": [SECOND, 2 * SECOND, 4 * SECOND], "n": [1, 2, 4]})
    pd.testing.assert_frame_equal(fm.groupmedian(frame, "k"), frame.groupby("k").median())
    frame = frame[["d", "n"]]
    assert fm.median(frame, 0).tolist() == [np.timedelta64(2, "s"), 2]
    assert fm.movmedian(frame, 3).dtypes.tolist() == [frame.d.dtype, float]
    for mixed in (frame, pl.from_pandas(frame)):
        with pytest.raises(TypeError, match="durations and of numbers"):
            fm.median(mixed, 1)


def test_a_variable_of_durations_is_no_cell_bound():
    waits = np.array([[1, 5], [9, 2], [3, 7]], "m8[s]").astype("m8[ns]")
    dataset = xr.Dataset(dict.fromkeys(["wait", "time_bnds"], (("time", "site"), waits)))
    found = fm.movmedian(dataset, 3, "time")
    np.testing.assert_array_equal(found.wait, fm.movmedian(waits, 3, 0))
    np.testing.assert_array_equal(found.time_bnds, waits)
    np.testing.assert_array_equal(fm.median(dataset, "time").wait, np.median(waits, 0))


def test_numpy_takes_what_only_it_can():
    spans, moments = [SECOND, 2 * SECOND], [datetime.datetime(2024, 1, d) for d in (1, 3)]
    assert fm.median(spans) == np.median(spans)
    assert fm.quantile(moments, 0.5) == np.quantile(moments, 0.5) == datetime.datetime(2024, 1, 2)
    assert fm.nanpercentile([moments], [50], 1).tolist() == [[datetime.datetime(2024, 1, 2)]]


@pytest.mark.parametrize("offset", [0, 2**60])
def test_fill_values_out_and_gaps(offset):
    x = np.array([1, 5, 9], "m8[s]") + np.timedelta64(offset, "s")
    out = np.empty(3, "m8[s]")
    assert fm.movmedian(x, 3, mode="constant", out=out) is out
    assert out.tolist() == x[[0, 1, 1]].tolist()
    assert fm.movmedian(x, 3, mode="constant", cval=x[2]).tolist() == x[[1, 1, 2]].tolist()
    padded = fm.movmedian(x, 3, mode="constant", cval=NAT, nan_policy="omit")
    assert padded.tolist() == (x[0] + np.array([2, 4, 6], "m8[s]")).tolist()
    assert np.isnat(fm.movmedian(x, 3, min_count=3, **TRAILING)).tolist() == [True, True, False]
    assert fm.wmedian(x, [1, -1, 5], signed=True) == x[2]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert np.isnat(fm.wmedian(x, [0, 0, 0], ties="low"))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("error", "words", "call"),
    [
        (TypeError, "must not mix", lambda: fm.movmedian([SECOND, 2], 1)),
        (TypeError, "must not mix", lambda: fm.mad([np.timedelta64(1, "s"), 2])),
        (ValueError, "too long", lambda: fm.mad([datetime.timedelta.max, SECOND])),
        (
            TypeError,
            "cval must be a duration",
            lambda: fm.movmedian([SECOND], 3, mode="constant", cval=2),
        ),
        (ValueError, "contains NaN", lambda: fm.movmedian(GAPPY, 3, nan_policy="raise")),
        (TypeError, "out must have dtype", lambda: fm.movmedian([SECOND], 1, out=np.empty(1))),
        (TypeError, "timedelta", lambda: fm.MovingMedian(2).push([SECOND])),
        (TypeError, "timedelta", lambda: fm.MovingMedian(2).push(np.array([SECOND], "m8[s]"))),
    ],
)
def test_bad_input(error, words, call):
    with pytest.raises(error, match=words):
        call()


def test_rows_do_not_mix_durations_and_numbers():
    with pytest.raises(TypeError, match="must not mix durations"):
        fm.wmedian([np.array([1, 2], "m8[s]"), np.array([3, 4])])


@pytest.mark.parametrize("length", [2, 200_000])  # long rows are a stack, and are never joined
def test_durations_that_the_finest_unit_cannot_hold(length):
    long, fine = np.full(length, 10**13, "m8[ms]"), np.ones(length, "m8[ns]")
    frame = pd.DataFrame({"long": long, "fine": fine})
    assert fm.median(frame, 0).tolist() == [long[0], fine[0]]
    for x, axis in [
        (frame, 1),
        (frame, None),
        (pl.from_pandas(frame), 0),
        (pa.table(frame), 0),
        ([long, fine, long], 0),
        ([[long], [fine]], 0),
        ([frame.long, frame.fine], 0),
    ]:
        with pytest.raises(ValueError, match="no one unit can hold"):
            fm.median(x, axis)
    long[1:], long[0] = 5, "NaT"
    found = fm.nanmedian([long, fine, long], 0)
    assert found[:2].astype("i8").tolist() == [1, 5_000_000]


def test_categories_of_durations_keep_their_unit_even_if_all_are_missing():
    column = pd.Series(np.array([1, "NaT", 4, "NaT"], "m8[s]")).astype("category")
    assert fm.nanmedian(column) == np.timedelta64(2, "s")
    assert np.isnat(fm.median(column[1::2]))


def test_a_spread_that_no_duration_holds_is_refused():
    with pytest.raises(OverflowError):
        fm.mad(np.array([-(2**62), 2**62], "m8[ns]"), scale=4)
