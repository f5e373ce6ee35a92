"""Each short way gives what the long one does."""

import datetime
import enum
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fastmedian as fm
from awkward import assert_same
from fastmedian import _core
from fastmedian._containers import pipeline, time_bins


def assert_same_result(actual, expected):
    assert type(actual) is type(expected)
    if isinstance(expected, tuple):
        assert actual.groups.dtype == expected.groups.dtype
        assert actual.groups.tolist() == expected.groups.tolist()
        return assert_same(actual.values, expected.values)
    if not isinstance(expected, pd.Series | pd.DataFrame):
        return assert_same(actual, expected)
    equal = pd.testing.assert_frame_equal if expected.ndim == 2 else pd.testing.assert_series_equal
    equal(actual, expected, check_exact=True)
    assert actual.attrs == expected.attrs
    for own, other in zip(*(getattr(each.index, "levels", ()) for each in (actual, expected))):  # noqa: B905
        pd.testing.assert_index_equal(own, other, exact=True)


@pytest.fixture
def both_ways(monkeypatch):
    def compare(call):
        quick = call()
        with monkeypatch.context() as patch:
            patch.setattr(pipeline, "run_directly", lambda call: None)
            assert_same_result(quick, call())

    return compare


def key_columns(rng, rows):
    pick = partial(rng.choice, size=rows)
    return {
        "whole": pick([7, -2, 40]),
        "sorted": np.sort(pick([7, -2, 10**15])),
        "real": pick([2.5, -0.0, 0.0, np.nan]),
        "day": pick(np.array(["2024-02-01", "2023-05-01", "NaT"], "M8[ms]")),
        "flag": pick([True, False]),
        "text": pick(["b", "a", "é", None]),
    }


def sample_columns(rng, rows, dtypes):
    return {f"x{at}": rng.integers(0, 99, rows).astype(dtype) for at, dtype in enumerate(dtypes)}


DTYPES = [["f8"], ["i8", "i8"], ["f4", "i8", "f8", "u1", "f4"], ["f8"] * 9]
BY_GROUP = [
    fm.groupmedian,
    partial(fm.groupmedian, ties="low"),
    partial(fm.groupquantile, q=[0.9, 0.1, 0.9], min_count=2),
]


@pytest.mark.parametrize("seed", range(24))
def test_groups_of_pandas(both_ways, seed):
    rng = np.random.default_rng(seed)
    rows, function = [1, 9, 1100][seed // 8], BY_GROUP[rng.integers(3)]
    keys = key_columns(rng, rows)
    keys |= {
        "objects": pd.Series(keys["text"], dtype=object),
        "mixed": pd.Series(rng.choice(np.array(["a", 3, 1.5], object), rows)),
        "category": pd.Categorical(keys["text"], ["é", "unused", "a", "b"]),
        "nullable": pd.array(keys["real"], "Float64"),
        "zoned": pd.DatetimeIndex(keys["day"], tz="Asia/Tokyo"),
        "": keys["whole"],
    }
    names = [list(keys)[seed % 12], *rng.permutation(list(keys))[: rng.integers(3)].tolist()]
    names = list(dict.fromkeys(names))
    columns = sample_columns(rng, rows, DTYPES[seed % 4]) | {name: keys[name] for name in names}
    frame = pd.DataFrame({name: columns[name] for name in rng.permutation(list(columns)).tolist()})
    frame.attrs["source"], frame.columns.name = "test", "column"
    both_ways(lambda: function(frame, names))
    both_ways(lambda: function(frame.x0, [frame[name] for name in names]))
    both_ways(lambda: function(frame.drop(columns=names[0]), [*names[1:], frame[names[0]]]))
    both_ways(lambda: function(frame.x0.to_numpy(), frame[names[0]]))


@pytest.mark.parametrize("seed", range(12))
def test_groups_of_polars(both_ways, seed):
    rng = np.random.default_rng(seed)
    rows, function = [9, 1100][seed // 6], BY_GROUP[rng.integers(3)]
    keys = key_columns(rng, rows)
    keys["text"] = keys["text"].tolist()
    names = list(dict.fromkeys([list(keys)[seed % 6], list(keys)[rng.integers(6)]]))
    samples = sample_columns(rng, rows, DTYPES[seed % 4])
    table = pl.DataFrame(samples | {name: keys[name] for name in names})
    both_ways(lambda: function(table, names))
    both_ways(lambda: function(table["x0"], [table[name] for name in names]))
    both_ways(lambda: function(table.drop(names[0]), [*names[1:], table[names[0]]]))


@pytest.mark.parametrize("rows", [0, 1, 2, 40])
def test_a_list_of_arrays_is_read_as_a_tuple_of_them_is(rows):
    rng = np.random.default_rng(0)
    keys = key_columns(rng, rows)
    lines = [*(line.astype(str) if line.dtype == object else line for line in keys.values())]
    for x in (rng.random(rows), np.ma.masked_less(rng.random(rows), 0.3)):
        for parts in (lines[:2], lines[2:5], lines[::-1]):
            assert_same_result(fm.groupmedian(x, parts), fm.groupmedian(x, tuple(parts)))


@pytest.mark.parametrize("function", BY_GROUP)
def test_bins_of_pandas(both_ways, function):
    rng = np.random.default_rng(0)
    times = np.sort(rng.integers(0, 900, 30)).astype("M8[s]")
    frame = pd.DataFrame({"time": times} | sample_columns(rng, 30, ["i8", "f4"]))
    both_ways(lambda: function(frame[::-1], pd.Grouper(key="time", freq="1min")))
    for indexed in (frame.set_index("time"), frame.set_index("time").x0):
        both_ways(partial(function, indexed, pd.Grouper(freq="1min")))


@pytest.mark.parametrize("dtypes", DTYPES)
def test_reductions_of_tables(both_ways, dtypes):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(sample_columns(rng, 8, dtypes))
    tables = [pl.DataFrame(sample_columns(rng, rows, dtypes)) for rows in (8, 5000)]
    for x in (frame, frame.x0, frame.iloc[:, ::-1], *tables):
        for axis in (None, 0):
            both_ways(partial(fm.median, x, axis))
            both_ways(partial(fm.mad, x, axis))
            both_ways(partial(fm.percentile, x, [50, 10], axis, method="lower"))


@pytest.mark.parametrize("last", [4, None])
@pytest.mark.parametrize(
    "dtype", ["Float32", "Int64", "int8[pyarrow]", object, "category", "Sparse[float]", "m8[s]"]
)
def test_reductions_of_series_that_must_be_converted(both_ways, dtype, last):
    x = pd.Series([3, 9, 1, last], name="x", dtype=dtype)
    x.attrs["site"] = "north"
    for reduce in (fm.median, fm.nanmedian, fm.wmedian, partial(fm.mad, nan_policy="omit")):
        both_ways(partial(reduce, x))
    both_ways(partial(fm.nanquantile, x, [0.5, 0.1]))
    both_ways(partial(fm.wquantile, x, None, [0.5, 0.1], nan_policy="omit"))


def test_a_result_shares_no_labels_with_what_was_given():
    frame = pd.DataFrame({"a": [1.0, 2.0], "b": [3, 4]}, ["x", "y"])
    keys, wanted = np.array([5, 6]), np.array([6, 5])
    for x in (frame, frame.astype(float), frame.a):
        for axis in range(x.ndim):
            results = [fm.movmedian(x, 2, axis), fm.quantile(x, [0.5], axis)]
            results += [fm.groupmedian(x, keys, axis, groups=each) for each in (None, wanted)]
            for result in results + [fm.median(x, axis)] * (x.ndim - 1):
                for labels in result.axes:
                    labels.name = "renamed"
                    assert not any(np.shares_memory(labels.to_numpy(), k) for k in (keys, wanted))
            assert [labels.name for labels in x.axes] == [None] * x.ndim


@pytest.mark.parametrize("dtype", ["f8", "f4", "i8", "u8", "i4", "u4", "i2", "u2", "i1", "u1"])
def test_polars_numbers_are_those_of_to_numpy(dtype):
    rng = np.random.default_rng(0)
    whole = pl.Series(rng.integers(0, 99, 400).astype(dtype))
    gapped = whole.clone().scatter(np.flatnonzero(rng.random(400) < 0.2), None)
    fm.median(whole)
    for pieces in ([whole[3:]], [gapped[5:]], [gapped[3:90], whole, gapped], [whole, whole[7:]]):
        column = pl.concat(pieces, rechunk=False)
        found = _core.polars_numbers(column)
        assert found is not None or column.has_nulls()
        if found is not None:
            widens = column.has_nulls() and column.dtype.is_integer()
            assert_same(found, (column.cast(float) if widens else column).to_numpy())


def words(rng, count, alphabet):
    """Many share a long start or end, or differ only in length."""
    stems = ["", "ab" * 3, "ab" * 7, "ab" * 20]
    letters = (rng.integers(0, len(alphabet), rng.integers(0, 7)) for _ in range(count))
    return [
        stems[rng.integers(4)] + "".join(alphabet[at] for at in own) + stems[rng.integers(4)]
        for own in letters
    ]


def in_chunks(array):
    return pa.chunked_array([array[:0], array[:301], array[301:]])


TEXT = {
    "list": list,
    "objects": lambda keys: np.array(keys, object),
    "StringDType": lambda keys: np.array(keys, np.dtypes.StringDType(na_object=None)),
    "pandas": pd.Series,
    "pandas, in Python": lambda keys: pd.array(keys, "string[python]"),
    "pandas, in Arrow": lambda keys: pd.array(keys, "string[pyarrow]"),
    "ArrowDtype": lambda keys: pd.array(keys, pd.ArrowDtype(pa.string())),
    "Polars": lambda keys: pl.concat([pl.Series(keys)[:7], pl.Series(keys)[7:]], rechunk=False),
    "Polars categories": lambda keys: pl.Series(keys, dtype=pl.Categorical),
    "Arrow": lambda keys: in_chunks(pa.array(keys)),
    "large Arrow": lambda keys: pa.array(["x", *keys], pa.large_string())[1:],
    "Arrow dictionary": lambda keys: in_chunks(pa.array(keys).dictionary_encode()),
}


def assert_groups_of(by, keys):
    """A group's least and greatest position show where its samples came from."""
    found = fm.groupquantile(np.arange(len(keys)), by, [0, 1], interpolation="lower")
    lasts = {key: place for place, key in enumerate(keys) if key is not None}
    firsts = {key: place for place, key in reversed(list(enumerate(keys)))}
    assert found.groups.tolist() == sorted(lasts)
    assert found.values.T.tolist() == [[firsts[key], lasts[key]] for key in sorted(lasts)]


WORDS = [words(np.random.default_rng(0), 2500, alphabet) for alphabet in ("abÿ", "a\0é€😀")]


@pytest.mark.parametrize("make", TEXT.values(), ids=TEXT)
def test_text_keys(monkeypatch, make):
    for keys in (WORDS[0], [*WORDS[1], None, ""]):
        assert_groups_of(make(keys), keys)
        monkeypatch.setattr("fastmedian._containers.key_columns._WORTH_ITS_OWN_CODES", 1)


def test_keys_of_polars_with_nulls():
    for dtype, keys in [
        (pl.Enum(["a", "b", "c"]), ["c", None, "a", "c"]),
        (pl.Enum(["a", "b", "c"]), ["c", "a", "c"]),
        (pl.Int8, [-3, None, 0, -3]),
        (pl.Int64, [2**53 + 1, None, 2**53]),
        (pl.Date, [datetime.date(2024, 1, 2), None, datetime.date(2024, 1, 1)]),
        (pl.Date, [None, None]),
    ]:
        assert_groups_of(pl.Series(keys, dtype=dtype), keys)


def test_text_of_a_fixed_width():
    for keys in (WORDS[0], [*WORDS[0], "€"], [each.encode() for each in WORDS[0]]):
        assert_groups_of(np.array(keys), keys)
    assert_groups_of(np.array(WORDS[0], ">U99")[::-1], WORDS[0][::-1])


def test_text_that_is_no_unicode_or_fills_a_large_table():
    for keys in (["b", "\ud800", "a", "b"], [f"{each % 20011}" for each in range(0, 210_000, 7)]):
        assert_groups_of(np.array(keys, object), keys)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin", "Asia/Kathmandu"])
@pytest.mark.parametrize("freq", ["7min", "1500ms", "5h", "24h", "2D"])
def test_even_bins_are_those_that_pandas_counts(zone, freq):
    rng, step = np.random.default_rng(0), pd.Timedelta(freq)
    for start, unit in [("2024-03-30 23:59", "ms"), ("1969-12-30 00:00", "ns")]:
        offsets = pd.to_timedelta(np.sort(rng.integers(0, 90, 50)) * (step / 3))
        times = (pd.Timestamp(start, tz=zone) + offsets).as_unit(unit).rename("time")
        for line in (times, times[::-1]):
            found = time_bins.bins_of(pd.Grouper(freq=freq), line)
            expected = time_bins._counted_bins(pd.Grouper(freq=freq), line)
            pd.testing.assert_index_equal(found.labels, expected.labels, exact=True)
            assert found.labels.freq == expected.labels.freq
            assert found.codes.tolist() == expected.codes.tolist()


@pytest.mark.parametrize(
    ("keys", "groups"),
    [
        (np.uint8([200, 3, 200]), [200, -56, 3, 3]),
        (np.array([2.0**53, np.nan, 0.0]), [2**53 + 1, -0.0, np.nan]),
        (np.array([1.5, np.nan, 0.0]), [1.5, -0.0, np.nan]),
        (np.array(["b", "ab", "b"]), np.array(["abc", "b"])),
        (np.array(["NaT", 1, 2], "M8[s]"), np.array([2, "NaT"], "M8[s]")),
        (np.array([], int), [1]),
    ],
)
def test_given_groups_of_arrays(keys, groups):
    x = np.arange(len(keys))
    found, expected = (fm.groupmedian(x, by, groups=groups) for by in (keys, np.ma.array(keys)))
    assert found.groups.dtype == expected.groups.dtype
    assert_same(found.values, expected.values)


@pytest.mark.parametrize("dtype", [pl.Boolean, pl.Int8, pl.UInt8, pl.Int16, pl.UInt16, pl.Int32])
def test_integers_with_nulls_are_read_as_float64(dtype):
    column = pl.Series([1, None, 0, 1]).cast(dtype)
    for given in (column, column, column.to_frame()):  # the first makes the shortcut known
        found = fm.nanquantile(given, 0.3)
        assert (found.dtype, found) == (np.float64, np.quantile([1.0, 0, 1], 0.3))


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="needs a newer Polars")
def test_integers_of_128_bits_are_refused():
    with pytest.raises(TypeError, match="Int128"):
        fm.median(pl.Series([1, 2], dtype=pl.Int128))


def test_a_member_of_an_enum_of_text_is_its_value():
    members = list(enum.Enum("Letter", {"A": "z", "B": "y"}, type=str))
    x = [3.0, 1, 2, 9]
    assert fm.groupmedian(x, ["z", "y"] * 2, groups=members).values.tolist() == [2.5, 5]
    assert fm.groupmedian(x, members * 2, groups=["z", "y"]).values.tolist() == [2.5, 5]
    assert fm.groupmedian(x, members * 2).values.tolist() == [5, 2.5]


@pytest.mark.parametrize("unused", [0, 500])
def test_a_polars_enum_keeps_its_order_and_its_whole_labels(unused):
    categories = ["b", *map(str, range(unused)), "a\0", "a"]
    keys = pl.Series(["a", "a\0", None, "a", "b"], dtype=pl.Enum(categories))
    found = fm.groupmedian([3.0, 1, 7, 2, 9], keys)
    assert (found.groups.tolist(), found.values.tolist()) == (["b", "a\0", "a"], [9, 1, 2.5])
