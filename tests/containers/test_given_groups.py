"""The entries of `groups` are matched with keys by value."""

import datetime
import decimal

import astropy.units as u
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fastmedian as fm
from awkward import assert_same
from key_cases import BIG, DAYS, D, X

DATES = [day.date() for day in DAYS]
ALIKE = {
    "days": [
        DATES,
        DAYS,
        list(DAYS),
        DAYS.to_pydatetime(),
        *(DAYS.to_numpy().astype(f"M8[{unit}]") for unit in ("D", "s", "ns")),
        pd.Series(DATES),
        pd.Categorical(DAYS),
        pl.Series(DATES),
        pa.array(DATES),
    ],
    "instants": [
        DAYS.tz_localize("UTC"),
        DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        list(DAYS.tz_localize("UTC").to_pydatetime()),
        pl.Series(DAYS.to_numpy()).dt.replace_time_zone("UTC"),
        pa.array(DAYS.tz_localize("UTC")),
    ],
    "durations": [
        [datetime.timedelta(minutes=n) for n in (1, 2, 3)],
        np.array([1, 2, 3], "m8[m]"),
        pd.to_timedelta([60, 120, 180], "s").as_unit("ns"),
    ],
    "numbers": [
        *(np.array([1, 2, 3], dtype) for dtype in ("u1", "u8", "i2", "f2", "f8", object)),
        pd.array([1, 2, 3], "Int8"),
        pd.Categorical([1.0, 2.0, 3.0]),
        [decimal.Decimal(1), 2.0, np.int8(3)],
    ],
    "text": [
        list("abc"),
        np.array(list("abc"), "U9"),
        pd.Index(list("abc")),
        pl.Series(list("abc")),
    ],
}


@pytest.mark.parametrize("kind", ALIKE)
def test_groups_are_matched_across_spellings(kind):
    for keys in ALIKE[kind]:
        for groups in ALIKE[kind]:
            assert fm.groupmedian(X[:3], keys, groups=groups).values.tolist() == [1, 2, 30]
            if isinstance(groups, list | np.ndarray | pd.Index):
                found = fm.groupmedian(X[:3], [np.arange(3), keys], groups=list(enumerate(groups)))
                assert found.values.tolist() == [1, 2, 30]


@pytest.mark.parametrize(
    ("keys", "groups", "expected"),
    [
        (np.array(BIG), [float(2**53), 0.5], [1, np.nan]),
        (np.array(BIG), np.uint64([BIG[1], 2**64 - 1]), [2, np.nan]),
        (np.array([-1, 0, 1]), np.uint64([2**64 - 1, 1]), [np.nan, 30]),
        (np.float32([0.1, 2**24, 3]), [0.1, 2**24 + 1], [1, np.nan]),
        (
            np.array(["2000", "3000", "4000"], "M8[D]"),
            np.array(["2000", "1830-11-23T00:50:52.580896768"], "M8[ns]"),
            [1, np.nan],
        ),
        (DATES, ["2024-01-02", "2024-01-02T01"], [2, np.nan]),
        (DAYS.tz_localize("Asia/Tokyo"), ["2024-01-02"], [2]),
        (DAYS.to_period(), ["2024-01-03"], [30]),
        (pd.cut([1, 5, 9], 3), [5, 99], [2, np.nan]),
        ([1, 2, 3] * u.m, [200] * u.cm, [2]),
    ],
)
def test_groups_are_matched_exactly(keys, groups, expected):
    assert_same(fm.groupmedian(X[:3], keys, groups=groups).values, np.array(expected, float))


@pytest.mark.parametrize(
    ("keys", "groups", "words"),
    [
        ([b"a", b"b", b"c"], ["a", "b"], "bytes; got text"),
        (pd.Series(list("abc")), np.array([b"a"]), "text; got bytes"),
        (DAYS.tz_localize("UTC"), DAYS, "zoned times; got times"),
        (ALIKE["instants"][3], DAYS, "zoned times; got times"),
        (DATES, DAYS.tz_localize("UTC"), "times; got zoned times"),
        (DAYS.to_period(), DAYS, "periods of D; got times"),
        (DAYS, DAYS.to_period("M"), "times; got periods of M"),
        ([1, 2, 3], ["1"], "numbers; got text"),
        (DAYS, [19723], "times; got numbers"),
        (DAYS, ["soon"], "times; got text"),
    ],
)
def test_kinds_that_need_a_guess_are_refused(keys, groups, words):
    with pytest.raises(ValueError, match=words):
        fm.groupmedian(X[:3], keys, groups=groups)
    with pytest.raises(ValueError, match=words):
        fm.groupmedian(X[:3], [keys, [0, 0, 0]], groups=[(each, 0) for each in groups])


def test_reported_keys_can_be_asked_for_again():
    keys = pl.Series(DAYS.tz_localize("Asia/Tokyo"))
    found = fm.groupmedian(X[:3], keys)
    assert_same(fm.groupmedian(X[:3], keys, groups=found.groups[::-1]).values, found.values[::-1])


def test_a_frame_of_groups_goes_by_its_names():
    wanted = pd.DataFrame({"j": [1, 0], "k": ["b", "a"]})
    assert fm.groupmedian(D, ["k", "j"], groups=wanted).v.tolist() == [40, 1.5]
    assert fm.groupmedian(D, pd.Index(["k", "j"])).v.tolist() == [1.5, 30, 40]


def test_groups_may_be_spelt_in_several_ways():
    wanted = ["2024-01-03", datetime.date(2024, 1, 1), np.datetime64("2024-01-02")]
    assert fm.groupmedian(X[:3], DAYS.to_numpy(), groups=wanted).values.tolist() == [30, 1, 2]


@pytest.mark.parametrize("text", ["now", "today", "2024-01-01T00:00+01:00"])
def test_text_that_numpy_would_guess_at_is_refused(text):
    with pytest.raises(ValueError, match="times; got"):
        fm.groupmedian(X[:3], DAYS.to_numpy(), groups=[text])
