"""Keys in every spelling, against pandas' own groupby and rolling."""

import decimal

import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import fastmedian as fm
from awkward import assert_same
from key_cases import BIG, DAYS, D, X

TEXT = ["a", "b", "nan"]


def listed(levels, gap):
    return lambda codes: [gap if code < 0 else levels[code] for code in codes]


def held(make, levels, gap=None, **options):
    return lambda codes: make(listed(levels, gap)(codes), **options)


def objects(items):
    return np.fromiter(items, object, len(items))


# Each turns codes from 0 to 2 into ascending keys, and -1 into a missing one.
SPELLINGS = {
    "text and None": listed(TEXT, None),
    "text and NaN": listed(TEXT, np.nan),
    "NumPy's text and NaN": listed(list(map(np.str_, TEXT)), np.nan),
    "text that ends in NUL": listed(["a", "a\0", "b"], pd.NA),
    "bytes": listed([b"a", b"b", b"c"], np.float32("nan")),
    "NumPy's integers and NaN": listed(list(map(np.int64, BIG)), np.nan),
    "integers beside floats": listed([0.5, *BIG[:2]], None),
    "both signs of 64 bits": listed([-1, 2**63, 2**63 + 1], np.ma.masked),
    "widths": listed([np.int8(-1), np.uint64(2**63), np.uint64(2**63 + 1)], None),
    "decimals": listed([decimal.Decimal(n) for n in BIG], decimal.Decimal("nan")),
    "dates": listed([day.date() for day in DAYS], pd.NaT),
    "units of time": listed(
        [np.datetime64(1, "ns"), np.datetime64("3000"), np.datetime64("3001-02")], None
    ),
    "tuples": listed([(1, "a"), (1, "b"), (2, "a")], (1, None)),
    "tuples and NaN": listed([(1, 0.5), (1, 1.5), (2, 0.5)], (2, np.nan)),
    "objects": held(objects, TEXT),
    "floats": held(np.array, [-0.0, 1, np.inf], np.nan),
    "long doubles": held(np.array, [0, 1, 2], np.nan, dtype=np.longdouble),
    "strings": held(np.array, TEXT, dtype=np.dtypes.StringDType(na_object=None)),
    "masked": lambda codes: np.ma.masked_less(codes, 0),
    "masked objects": lambda codes: np.ma.array(objects(listed(TEXT, 7)(codes)), mask=codes < 0),
    "datetime64": held(np.array, list(DAYS.to_numpy()), np.datetime64("NaT", "s")),
    "structured": held(np.array, [(1, 0), (1, 1), (2, 0)], (1, np.nan), dtype="i4,f4"),
    "lazy": lambda codes: da.from_array(np.where(codes < 0, np.nan, codes), 7),
    "quantity": lambda codes: np.where(codes < 0, np.nan, codes) * u.m,
    "Series": held(pd.Series, TEXT),
    "Series of objects": held(pd.Series, list(map(np.int64, BIG)), np.nan, dtype=object),
    "Series of tuples": held(pd.Series, [(1, "a"), (1, "b"), (2, "a")], (None, "a")),
    "nullable": held(pd.array, BIG, dtype="Int64"),
    "Arrow in pandas": held(pd.Series, BIG, dtype="int64[pyarrow]"),
    "NaN beside NA": lambda codes: pd.arrays.FloatingArray(
        np.where(codes < 0, np.nan, codes), (codes < 0) & (np.arange(len(codes)) % 2 == 0)
    ),
    "categories": held(pd.Categorical, ["z", "y", "x"], categories=["z", "unused", "y", "x"]),
    "zoned": held(pd.DatetimeIndex, list(DAYS.tz_localize("Asia/Tokyo"))),
    "periods": held(pd.PeriodIndex, list(DAYS.to_period()), freq="D"),
    "MultiIndex": held(
        pd.MultiIndex.from_tuples, [(1, "a"), (1, "b"), (2, "a")], (1, None), names=["m", "n"]
    ),
    "Polars text": held(pl.Series, TEXT),
    "Polars integers": held(pl.Series, BIG),
    "Polars categories": held(pl.Series, TEXT, dtype=pl.Categorical),
    "Polars dates": held(pl.Series, [day.date() for day in DAYS]),
    "Polars structs": held(pl.Series, [{"m": 1, "n": n} for n in BIG], {"m": 1, "n": None}),
    "Arrow text": held(pa.array, TEXT),
    "Arrow dictionary": lambda codes: pa.array(listed(BIG, None)(codes)).dictionary_encode(),
    "DataArray": held(lambda keys: xr.DataArray(objects(keys)), TEXT, np.nan),
}


def sample(rng, n=40):
    codes = np.append([0, 1, 2, -1], rng.integers(-1, 3, n - 4))
    return rng.random(n), rng.permutation(codes)


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.filterwarnings("ignore:the unit of by")
def test_every_spelling_equals_pandas(spelling, seed):
    rng = np.random.default_rng(seed)
    x, codes = sample(rng)
    by, plain, other = SPELLINGS[spelling](codes), np.where(codes < 0, np.nan, codes), x > 0.3
    grouped = pd.Series(x).groupby(plain)
    groups, values = fm.groupmedian(x, by)
    assert_same(values, grouped.median().to_numpy())
    assert_same(fm.groupmedian(x, by, groups=groups[::-1]).values, values[::-1])
    rolled = grouped.rolling(3, min_periods=1).median().droplevel(0).reindex(range(len(x)))
    assert_same(fm.movmedian(x, 3, by=by, align="trailing"), rolled.to_numpy())
    both = pd.Series(x).groupby([plain, other]).median()
    assert_same(fm.groupmedian(x, [by, other]).values, both.to_numpy())
    assert_same(fm.groupmedian(pd.Series(x), [by, other]).to_numpy(), both.to_numpy())


@pytest.mark.parametrize(
    "spelling", [s for s in SPELLINGS if s not in ("structured", "Polars structs")]
)
def test_a_missing_entry_of_groups_has_no_samples(spelling):
    spelt = SPELLINGS[spelling]
    groups, values = fm.groupmedian(
        X, spelt(np.array([0, 0, -1, 2])), groups=spelt(np.array([0, -1, 1, 2]))
    )
    assert len(groups) == 4
    assert_same(values, np.array([1.5, np.nan, np.nan, 40]))


@pytest.mark.parametrize("by", [len, {0: "a"}])
def test_a_function_or_mapping_is_no_key(by):
    with pytest.raises(TypeError, match=r"x\.index\.map"):
        fm.groupmedian(D.v, by)


def test_times_of_day_keep_their_nanoseconds():
    keys = pl.Series([1, 1, 2, 2]).cast(pl.Time)
    for each in (keys, keys.to_arrow()):
        assert fm.groupmedian(X, each).values.tolist() == [1.5, 35]


def test_the_unit_of_a_key_is_not_dropped_in_silence():
    with pytest.warns(UserWarning, match="unit"):
        fm.groupmedian(D.v, [1, 1, 2, 2] * u.m)


def test_nested_lists_of_keys():
    groups, values = fm.groupmedian(X.reshape(2, 2), [["a", np.nan], [np.str_("b"), "b"]])
    assert (groups.tolist(), values.tolist()) == (["a", "b"], [1, 35])
    groups, values = fm.groupmedian(X.reshape(2, 2), [np.array(BIG[:2]), np.array([0.5, np.nan])])
    assert (groups.tolist(), values.tolist()) == ([0.5, *BIG[:2]], [30, 1, 2])


@pytest.mark.parametrize(
    ("error", "words", "call"),
    [
        (TypeError, "only if x is a pandas", lambda: fm.groupmedian(X, pd.Grouper(freq="D"))),
        (ValueError, "index level", lambda: fm.groupmedian(D.v, pd.Grouper(level="z"))),
        (ValueError, "by must have shape", lambda: fm.groupmedian(X, [X, X[:3]])),
        (ValueError, "labels of x", lambda: fm.groupmedian(D.v, [D.k, D.j[::-1]])),
        (ValueError, "lies along axis 0", lambda: fm.groupmedian(D.set_index("k")[:2], "k", 1)),
        (ValueError, "at least one axis", lambda: fm.groupmedian(X, X, ())),
        (ValueError, "tuples of 2", lambda: fm.groupmedian(D, ["k", "j"], groups=["a"])),
        (
            TypeError,
            "times and zoned",
            lambda: fm.groupmedian(X[:2], [DAYS[0], DAYS[0].tz_localize("UTC")]),
        ),
    ],
)
def test_bad_keys(error, words, call):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize(
    "spelt",
    [
        pl.Series,
        lambda keys: pl.Series(keys, dtype=pl.Categorical),
        pa.array,
        lambda keys: pa.chunked_array([keys[:1000], keys[1000:]], pa.large_string()),
        lambda keys: pa.array(keys).dictionary_encode(),
    ],
)
@pytest.mark.parametrize("n", [1500, 5000])
def test_columns_of_text_equal_lists(spelt, n):
    rng = np.random.default_rng(0)
    words = ["b", "a", "", "é", "Z", "nan", "a\0", "\U0001f600", "\uffff", None]
    x, keys = rng.random(n), [words[each] for each in rng.integers(0, len(words), n)]
    found, expected = fm.groupmedian(x, spelt(keys)), fm.groupmedian(x, keys)
    assert found.groups.tolist() == expected.groups.tolist()
    assert_same(found.values, expected.values)
