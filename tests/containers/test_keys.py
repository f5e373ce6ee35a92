"""Keys in every spelling, against pandas' and xarray's own groupby and rolling."""

import datetime
import decimal

import astropy.units as u
import dask.array as da
import dask.dataframe as dd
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
from awkward import assert_same

X = np.array([1.0, 2, 30, 40])
D = pd.DataFrame({"k": list("aabb"), "j": [0, 0, 0, 1], "v": X})
BIG = [2**53, 2**53 + 1, 2**53 + 2]
DAYS = pd.date_range("2024-01-01", periods=3)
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


@pytest.mark.parametrize("by", [len, {0: "a"}])
def test_a_function_or_mapping_is_no_key(by):
    with pytest.raises(TypeError, match=r"x\.index\.map"):
        fm.groupmedian(D.v, by)


def test_times_of_day_keep_their_nanoseconds():
    keys = pl.Series([1, 1, 2, 2]).cast(pl.Time)
    for each in (keys, keys.to_arrow()):
        assert fm.groupmedian(X, each).values.tolist() == [1.5, 35]


def test_keys_find_their_dimension_by_name():
    x = xr.DataArray([[1.0, 2], [30, 40]], {"row": [5, 6]}, ["row", "column"])
    for keys in (xr.Variable("row", [0, 0]), pd.Series([0, 0], pd.Index([5, 6], name="row"))):
        assert fm.groupmedian(x, keys).values.ravel().tolist() == [15.5, 21]
    keys = xr.DataArray([0, 0], dims="row", name="zone", attrs={"long_name": "Zone"})
    assert fm.groupmedian(x, keys).zone.attrs == keys.attrs


def test_the_unit_of_a_key_is_not_dropped_in_silence():
    with pytest.warns(UserWarning, match="unit"):
        fm.groupmedian(D.v, [1, 1, 2, 2] * u.m)


def test_nested_lists_of_keys():
    groups, values = fm.groupmedian(X.reshape(2, 2), [["a", np.nan], [np.str_("b"), "b"]])
    assert (groups.tolist(), values.tolist()) == (["a", "b"], [1, 35])
    groups, values = fm.groupmedian(X.reshape(2, 2), [np.array(BIG[:2]), np.array([0.5, np.nan])])
    assert (groups.tolist(), values.tolist()) == ([0.5, *BIG[:2]], [30, 1, 2])


def ticks(rng, n=50):
    times = pd.Timestamp("2024-03-29") + pd.to_timedelta(rng.integers(0, 9000, n) * 17, "min")
    return pd.DataFrame(
        {
            "k": rng.choice(["b", "a", None], n),
            "c": pd.Categorical(rng.choice(["low", "high"], n), ["low", "high"]),
            "t": times.where(rng.random(n) < 0.95).tz_localize("UTC").tz_convert("Europe/Oslo"),
            "v": rng.random(n),
            "n": rng.integers(0, 9, n),
        },
        pd.MultiIndex.from_arrays([rng.integers(0, 3, n), rng.permutation(n)], names=["j", "i"]),
    )


PARTS = {
    "name": ("k", lambda d: "k"),
    "level": (None, lambda d: "j"),
    "own categories": ("c", lambda d: d.c),
    "derived": (None, lambda d: (d.n // 4).rename("third")),
    "array": (None, lambda d: d.v.to_numpy() > 0.5),
    "months": ("t", lambda d: pd.Grouper(key="t", freq="ME")),
    "level's grouper": (None, lambda d: pd.Grouper(level="i")),
}


@given(
    awkward.generators, st.lists(st.sampled_from(list(PARTS)), min_size=1, max_size=3, unique=True)
)
def test_mixed_parts_equal_pandas(rng, parts):
    frame = ticks(rng)
    frame = frame[[*filter(None, (PARTS[part][0] for part in parts)), "v", "n"]]
    if "months" in parts:  # pandas' Grouper sorts the frame, and not the arrays beside it
        frame = frame.dropna(subset="t").sort_values("t")

    def by():
        return [PARTS[part][1](frame) for part in parts]

    grouped = frame.groupby(by(), observed=True)[["v", "n"]]
    expected = grouped.median()
    expected.index.names = [name or "group" for name in expected.index.names]
    pd.testing.assert_frame_equal(fm.groupmedian(frame, by()), expected, check_freq=False)
    rolled = fm.movmedian(frame, 3, by=by(), align="trailing")
    assert list(rolled) == list(frame)
    numbers = grouped.ngroup().to_numpy()
    expected = frame.v.groupby(numbers).transform(
        lambda own: own.rolling(3, min_periods=1).median()
    )
    pd.testing.assert_series_equal(rolled.v, expected)


@given(
    awkward.generators,
    st.sampled_from(["6h", "1D", "W", "MS", "ME", "2B"]),
    st.sampled_from([{}, {"closed": "right"}, {"label": "right"}]),
)
def test_a_grouper_equals_resample(rng, freq, options):
    frame = ticks(rng)[["t", "v", "n"]]
    series = frame.dropna().set_index("t").v
    expected = series.sort_index().resample(freq, **options).median()
    grouper = pd.Grouper(freq=freq, **options)
    pd.testing.assert_series_equal(fm.groupmedian(series, grouper), expected)
    found = fm.groupmedian(frame, pd.Grouper(key="t", freq=freq, **options), ties="low")
    pd.testing.assert_series_equal(found.n.isna(), expected.isna(), check_names=False)


def test_a_grouper_without_a_frequency_keeps_its_options():
    frame = pd.DataFrame({"k": ["b", None, "a", "b"], "v": X})
    for options in ({}, {"sort": True}, {"dropna": False}):
        expected = frame.groupby(pd.Grouper(key="k", **options)).median()
        pd.testing.assert_frame_equal(
            fm.groupmedian(frame, pd.Grouper(key="k", **options)), expected
        )


def test_compound_keys_of_a_series():
    expected = D.groupby(["k", "j"]).v.median()
    indexed = D.set_index(["k", "j"]).v
    for x, by in [
        (D.v, [D.k, D.j]),
        (D.v, D[["k", "j"]]),
        (indexed, ["k", "j"]),
        (indexed, indexed.index),
        (D.v, (D.k, D.j)),
    ]:
        pd.testing.assert_series_equal(fm.groupmedian(x, by), expected)
    groups, values = fm.groupmedian(X, [D.k.to_numpy(), D.j.tolist()])
    assert (groups.dtype.names, values.tolist()) == (("group_0", "group_1"), [1.5, 30, 40])


@pytest.mark.parametrize("make", [pl.from_pandas, pa.table, lambda d: dd.from_pandas(d, 2)])
def test_other_frames_take_names_and_their_own_columns(make):
    frame = make(D)
    for by in (["k", "j"], [frame["k"], "j"]):
        groups, values = fm.groupmedian(frame, by)
        assert (groups.tolist(), values.tolist()) == (
            [("a", 0), ("b", 0), ("b", 1)],
            [[1.5], [30], [40]],
        )
    assert fm.groupmedian(frame, frame["k"]).values.tolist() == [[0, 1.5], [0.5, 35]]


def test_lists_that_hold_the_keys_themselves():
    frame = pd.DataFrame({"a": X, "b": -X, "c": 3 * X})
    pd.testing.assert_frame_equal(
        fm.groupmedian(frame, ["p", "q", "p"], axis=1),
        frame.T.groupby(pd.Index(["p", "q", "p"], name="group")).median().T,
    )
    assert fm.groupmedian(frame, list("abab")).a.tolist() == [15.5, 21]
    assert fm.groupmedian(frame[:2], ["a", "z"]).index.tolist() == ["a", "z"]
    assert fm.groupmedian(frame[:2], ["a", "b"]).index.names == ["a", "b"]
    assert fm.groupmedian(pd.DataFrame(frame.to_numpy())[:2], [True, False])[0].tolist() == [2, 1]
    wide = frame.set_axis(
        pd.MultiIndex.from_tuples([("p", 1), ("q", 1), ("p", 2)], names=["m", "n"]), axis=1
    )
    pd.testing.assert_frame_equal(fm.groupmedian(wide, "m"), wide.T.groupby("m").median().T)
    assert fm.groupmedian(wide, ("q", 1)).shape == (4, 2)


def test_an_own_column_of_dates_may_be_the_times():
    frame = pd.DataFrame({"t": DAYS, "v": X[:3]})
    pd.testing.assert_frame_equal(
        fm.movmedian(frame, "2D", times=frame.t), fm.movmedian(frame, "2D", times="t")
    )


@pytest.mark.parametrize("function", [fm.groupmedian, lambda x, by: fm.movmedian(x, 3, by=by)])
@pytest.mark.parametrize("make", [pd.DataFrame, pl.from_pandas, pa.table])
@pytest.mark.parametrize("by", ["kk", ["kk"], ["k", "kk"], ["kk", X]], ids=str)
def test_a_misspelt_name_is_blamed(function, make, by):
    with pytest.raises(ValueError, match=r"from \['k', 'v'\]; got 'kk'"):
        function(make(D[["k", "v"]]), by)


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
            lambda: fm.groupmedian(X[:2], [DAYS[0], ALIKE["instants"][0][0]]),
        ),
    ],
)
def test_bad_keys(error, words, call):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize("axes", [(1, 2), (2, 1), (0, 2), (-1, 0), (0, 1, 2), (1,)])
@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_tuple_of_axes(axes, is_lazy):
    rng = np.random.default_rng(0)
    x = rng.random((3, 4, 5))
    keys, weights = rng.integers(0, 3, (2, *(x.shape[axis] for axis in axes)))
    groups, values = fm.groupmedian(
        da.from_array(x, 2) if is_lazy else x, keys, axes, weights=weights + 1
    )
    moved = np.moveaxis(x, axes, range(-len(axes), 0))
    expected = [fm.wmedian(moved[..., keys == g], weights[keys == g] + 1, -1) for g in groups]
    assert_same(np.asarray(values), np.stack(expected, min(axis % 3 for axis in axes)))


def cube(rng):
    coords = {
        "time": pd.date_range("2024", periods=30, freq="5D"),
        "shift": ("time", rng.choice(["day", "night"], 30)),
        "zone": ("site", [1, 2, 11, 1]),
        "soil": (("site", "depth"), rng.choice([1.5, 2.5, np.nan], (4, 3))),
    }
    return xr.DataArray(rng.random((4, 30, 3)), coords, ("site", "time", "depth"), "v")


@pytest.mark.parametrize(
    "by", [["time.month", "shift"], ["shift", "zone"], ["zone", "soil", "time.month"]], ids=str
)
@pytest.mark.parametrize("form", ["array", "lazy", "dataset"])
def test_xarray_has_a_dimension_for_each_part(by, form):
    array = cube(np.random.default_rng(0))
    given = {"array": array, "lazy": array.chunk(time=7), "dataset": array.to_dataset()}[form]
    keys = xr.broadcast(*(array[name] for name in by))
    names, grouped = [key.name for key in keys], keys[0].dims
    for spelt in (by, [array[by[0]], *by[1:]]):
        found = fm.groupmedian(given, spelt)
        found = (found.v if form == "dataset" else found).compute()
        assert found.dims == (*(dim for dim in array.dims if dim not in grouped), *names)
        for place in np.ndindex(found.shape[-len(by) :]):
            cell = found.isel(dict(zip(names, place, strict=True)))
            chosen = np.logical_and.reduce([key.values == cell[key.name].values for key in keys])
            samples = array.transpose(..., *grouped).values[..., chosen]
            assert_same(
                cell.values, np.median(samples, -1) if chosen.any() else cell.values * np.nan
            )
    if hasattr(getattr(xr, "groupers", None), "UniqueGrouper") and "soil" not in by:
        xr.testing.assert_equal(
            found.reset_coords(drop=True), array.groupby(by).median().reset_coords(drop=True)
        )
    assert fm.groupquantile(array, by, [0.1, 0.5]).dims[-1] == "quantile"


def test_given_groups_on_xarrays_grid():
    array = xr.DataArray(X, {"k": ("i", list("aabb")), "j": ("i", [0, 0, 0, 1])}, "i")
    found = fm.groupmedian(array, ["k", "j"], groups=[("b", 1), ("a", 0)])
    assert (found.k.values.tolist(), found.j.values.tolist()) == (["b", "a"], [1, 0])
    assert_same(found.values, np.array([[40, np.nan], [np.nan, 1.5]]))


def test_a_labelled_key_repeats_along_other_grouped_axes():
    array = cube(np.random.default_rng(1))
    expected = array.groupby("shift").median(["time", "depth"])
    xr.testing.assert_equal(fm.groupmedian(array, "shift", ("time", "depth")), expected)


def test_a_key_made_from_a_variable_labels_the_groups():
    dataset = xr.Dataset({"v": ("i", X), "zone": ("i", [1, 2, 11, 12])})
    found = fm.groupmedian(dataset, dataset.zone // 5)
    assert (found.zone.values.tolist(), found.v.values.tolist()) == ([0, 2], [1.5, 35])


@pytest.mark.parametrize("form", ["array", "dataset"])
@pytest.mark.parametrize("argument", ["times", "by", "weights"])
@pytest.mark.parametrize("is_named", [False, True])
def test_windows_run_along_a_labelled_line(form, argument, is_named):
    array = xr.DataArray(np.random.default_rng(0).random((6, 6)), dims=("time", "site"), name="v")
    line = {"times": np.arange(6), "by": np.zeros(6), "weights": np.ones(6)}[argument]
    array = array.assign_coords(line=("time", line))
    given = array if form == "array" else array.to_dataset()
    options = {argument: "line" if is_named else array.line, "align": "trailing"}
    found = fm.movmedian(given, 3, **options)
    expected = array.rolling(time=3, min_periods=1).median()
    xr.testing.assert_equal(found if form == "array" else found.v, expected)
    if argument != "weights":
        with pytest.raises(ValueError, match="along"):
            fm.movmedian(given, 3, "site", **options)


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
