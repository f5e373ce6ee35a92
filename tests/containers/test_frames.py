"""Polars, Arrow and Dask frames, named columns, and lists and columns of objects."""

from collections import deque
from decimal import Decimal
from fractions import Fraction

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

import fastmedian as fm
from awkward import assert_same
from every_function import FUNCTIONS, each_of
from fastmedian import _core

COLUMNS = {"a": [1.0, 9, 2, None, 4], "b": [100, 900, 200, 300, None]}
VALUES = np.array(list(COLUMNS.values()), float).T
FRAMES = {
    "polars": lambda columns: pl.DataFrame(columns, strict=False),
    "table": pa.table,
    "batch": pa.record_batch,
    "dask": lambda columns: dd.from_pandas(pd.DataFrame(columns), 2),
}
every_frame = pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)


@every_frame
def test_windows_run_down_the_rows(frame):
    held = frame(COLUMNS)
    assert fm.movmedian(held, 3, align="trailing")[:3].T.tolist() == [[1, 5, 2], [100, 500, 200]]
    for call in (fm.movmedian, fm.movmad, lambda *a: fm.hampel(*a).outliers):
        assert type(call(held, 3)) is np.ndarray
        assert_same(call(held, 3), call(VALUES, 3, 0))
        assert_same(call(held, 2, "columns"), call(VALUES, 2, 1))


@every_frame
@each_of(FUNCTIONS)
def test_a_null_is_nan(frame, function):
    assert_same(function(frame(COLUMNS)), function(VALUES))
    assert_same(function(frame(COLUMNS)["b"]), function(VALUES[:, 1]))


@every_frame
def test_other_columns_are_refused_by_name(frame):
    for odd in (list("abcde"), pd.date_range("2024", periods=5).to_numpy()):
        with pytest.raises(TypeError, match="column 'odd' of x"):
            fm.movmedian(frame(COLUMNS | {"odd": odd}), 3)


NUMBERS = [1, None, 3, 8]
DECIMALS = [None if n is None else Decimal(n) for n in NUMBERS]


@each_of(FUNCTIONS)
@pytest.mark.parametrize(
    "held",
    [
        NUMBERS,
        (np.int8(1), pd.NA, Fraction(3), Decimal(8)),
        pd.Series(NUMBERS, dtype=object),
        pd.Series(NUMBERS, dtype="category"),
        pd.Series(DECIMALS),
        pd.Series(DECIMALS, dtype=pd.ArrowDtype(pa.decimal128(5, 2))),
        pd.Index(NUMBERS, object),
        pd.Categorical(NUMBERS),
        pl.Series(DECIMALS),
        pa.array(DECIMALS),
        pa.array(NUMBERS).dictionary_encode(),
        pa.chunked_array([NUMBERS[:2], NUMBERS[2:]]),
    ],
    ids=lambda held: type(held).__name__,
)
def test_numbers_with_gaps(function, held):
    assert_same(np.asarray(function(held)).ravel(), _laid_out(function, held).ravel())


def _laid_out(function, held):
    plain = np.array(NUMBERS, float)
    return np.asarray(function(pd.Series(plain) if isinstance(held, pd.Series) else plain))


def test_gaps_in_weights_and_pushes():
    assert fm.wmedian([1, 50, 3, 4], NUMBERS, nan_policy="omit") == 4
    stream = fm.MovingMedian(3, nan_policy="omit")
    assert [stream.push(each) for each in (1, None, Decimal(3), pd.NA)] == [1, 1, 2, 3]
    assert fm.movmedian([[1, None], [None, 4]], 2, nan_policy="omit").tolist()[0] == [1, 1]


@pytest.mark.parametrize("length", [1, 2, 50])
def test_none_among_numbers_is_nan_wherever_it_stands(length):
    numbers = [at if at % 2 else at + 0.5 for at in range(length)]
    for at in range(length):
        items = [*numbers[:at], None, *numbers[at:]]
        for held in (items, tuple(items), pd.Series(items, dtype=object)):
            np.testing.assert_array_equal(fm.movmedian(held, 1), np.array(items, float))


@pytest.mark.parametrize("odd", ["3", b"3", 2**53 + 1, Decimal(2**53 + 1), 10**400, 1j, pd.NaT])
def test_text_and_integers_that_would_round(odd):
    for held in ([1, None, odd], pd.Series([1, None, odd], dtype=object)):
        with pytest.raises(TypeError, match="dtype object"):
            fm.movmedian(held, 3)
    assert fm.wmedian([2**70, None], nan_policy="omit") == 2.0**70


def test_lists_of_integers_on_both_sides_of_2_to_the_63():
    assert fm.wmedian([2**63 + 1, 1, 2**63 + 3], ties="low").item() == 2**63 + 1
    timed = fm.movmedian([1, 2, 30], 2, times=[0, 2**63, 2**63 + 5], align="trailing")
    assert timed.tolist() == [1, 2, 30]
    with pytest.warns(UserWarning, match="rounds integers"):
        fm.wmedian([2**63 + 1, -1])


@pytest.mark.parametrize(
    "x",
    [
        deque([3, 1, 2, 9]),
        deque([3, 0.5, 9]),
        deque(np.arange(6, dtype="u1").reshape(3, 2)),
        range(7, -8, -3),
        range(2, 3, 2**70),
        range(2**62, 2**62 + 3),
        np.arange(24).reshape(2, 3, 4).tolist(),
        [[(1, 2.5)], [[3, 4]]],
        np.ones((1,) * 9).tolist(),
    ],
    ids=lambda x: type(x).__name__,
)
def test_sequences_are_read_as_numpy_reads_them(x):
    np.testing.assert_array_equal(fm.movmedian(x, 1, ties="low"), np.array(x), strict=True)


@pytest.mark.parametrize("x", [[[[1, 2]], [[3]]], [[[1], [2]], [[3]]], [[[1]], [2]], [[1], [[2]]]])
def test_lists_that_nest_unevenly(x):
    with pytest.raises(ValueError, match="rectangular"):
        fm.wmedian(x)


def test_a_list_that_holds_itself():
    first, later = [], [1]
    first += [first, first]
    later += [later, later]
    for held in (first, later):
        with pytest.raises(ValueError, match="x must be a rectangular array"):
            fm.wmedian(held)


TABLE = {
    "a": [1.0, 9, 2, 7],
    "t": np.array([0, 1, 5, 6], "M8[D]").astype("M8[us]"),
    "big": [2**60 + 1, 2**60 + 3, 2**60, 2**60 + 2],
}
old_xarray_converts_times = pytest.mark.filterwarnings("ignore:Converting non-nanosecond")


@every_frame
def test_a_named_column_is_left_out_of_an_ndarray(frame):
    values = np.array([TABLE["a"], TABLE["big"]]).T
    with pytest.warns(UserWarning, match="rounds integers"):
        found = fm.movmedian(frame(TABLE), "2D", times="t")
    assert_same(found, fm.movmedian(values, "2D", 0, times=TABLE["t"]))
    weighted = frame({"v": [1, 2, 3], "w": [1, 1, 5], "u": [6, 5, 4]})
    assert fm.wmedian(weighted, "w", axis=0).tolist() == [3, 4]
    with pytest.raises(ValueError, match="times must name exactly one column"):
        fm.movmedian(weighted, 2, times="when")


def test_a_named_column_passes_through_pandas():
    frame = pd.DataFrame(TABLE, list("wxyy"))
    options = {"align": "trailing", "ties": "low"}
    expected = frame.assign(a=[1.0, 1, 2, 2], big=2**60 + np.array([1, 1, 0, 0]))
    assert_frame_equal(fm.movmedian(frame, "2D", times="t", **options), expected)
    by_level = fm.movmedian(frame.set_index("t", append=True), "2D", times="t", **options)
    assert_frame_equal(by_level, expected.set_index("t", append=True))
    both = fm.movquantile(frame, "2D", [0, 1], times="t", align="trailing", interpolation="lower")
    assert_frame_equal(both[0], expected)
    assert fm.hampel(frame, "2D", times="t").outliers.dtypes.tolist() == [bool, "M8[us]", bool]
    assert_frame_equal(fm.movmedian(frame[["t"]], "2D", times="t"), frame[["t"]])
    found = fm.wmedian(frame.drop(columns="t"), "a", "index", ties="low")
    assert found.to_dict() == {"big": 2**60 + 2}
    with pytest.raises(ValueError, match="lies along axis 0"):
        fm.movmedian(frame, "2D", "columns", times="t")


@old_xarray_converts_times
def test_a_named_coordinate_or_variable():
    dataset = xr.Dataset({"a": (("n", "c"), np.c_[TABLE["a"]]), "t": ("n", TABLE["t"])})
    result = fm.movmedian(dataset, "2D", times="t", align="trailing")
    xr.testing.assert_identical(
        result, dataset.assign(a=dataset.a.copy(data=[[1], [5], [2], [4.5]]))
    )
    array = dataset.set_coords("t").a
    xr.testing.assert_identical(
        fm.movmedian(array, "2D", times="t", align="trailing"), result.set_coords("t").a
    )
    weighted = dataset.assign(t=("n", [1, 9, 1, 1]))
    xr.testing.assert_identical(fm.wmedian(weighted, "t", "n"), xr.Dataset({"a": ("c", [9.0])}))
    assert fm.wmedian(weighted.set_coords("t").a.T, "t") == 9
    with pytest.raises(TypeError, match="x has no columns or coordinates"):
        fm.movmedian(np.ones(3), 2, times="t")


@old_xarray_converts_times
def test_pending_operations_name_the_call_to_make():
    frame = pd.DataFrame(TABLE)
    for held, advice in [
        (frame.rolling(2), "fm.movmedian"),
        (frame.a.expanding(), "fm.movmedian"),
        (frame.groupby("t"), "fm."),
        (frame.groupby("t").a.rolling(2), "fm."),
        (frame.to_xarray().a.rolling(index=2), "fm.movmedian"),
        (pl.LazyFrame(TABLE), "collect"),
    ]:
        for call in (fm.wmedian, lambda x: fm.movmedian(x, 3)):
            with pytest.raises(TypeError, match=f"x must be data, not a .*{advice}"):
                call(held)


def test_the_lazy_way_to_filter_a_dask_frame():
    rng = np.random.default_rng(0)
    index = pd.Timestamp("2024") + pd.to_timedelta(rng.integers(1, 9, 400).cumsum(), "min")
    frame = pd.DataFrame(rng.random((400, 2)), index, ["a", "b"])
    for w, before in [(20, 19), ("90min", pd.Timedelta("90min"))]:
        lazy = dd.from_pandas(frame, 5).map_overlap(fm.movmedian, before, 0, w=w, align="trailing")
        assert_frame_equal(lazy.compute(), frame.rolling(w, 1).median())
    by_its_index = fm.movmedian(dd.from_pandas(frame, 5), "90min", align="trailing")
    assert_same(by_its_index, frame.rolling("90min").median().to_numpy())


class OwnFrame(pd.DataFrame):
    """Goes through the pipeline, which a plain frame skips."""


@pytest.mark.parametrize("axis", [None, 0, 1, -1, -2])
@pytest.mark.parametrize("dtype", ["f8", "i2", "?"])
@pytest.mark.parametrize(
    "call",
    [
        fm.median,
        fm.mad,
        lambda x, axis: fm.nanquantile(x * 1, 0.3, axis),
        lambda x, axis: fm.wmedian(x, None, axis, ties="low"),
        lambda x, axis: fm.movmedian(x, 3, axis),
        lambda x, axis: fm.hampel(x, 3, axis)[1],
    ],
)
def test_a_plain_frame_gives_what_any_other_does(call, dtype, axis):
    values = np.random.default_rng(0).integers(0, 4, (7, 3)).astype(dtype)
    frame = pd.DataFrame(values, pd.Index(list("abcdefg"), name="row"), ["x", "y", "x"])
    frame.insert(1, "added", values[:, 0])
    frame.attrs["source"] = "test"
    expected, found = call(OwnFrame(frame), axis=axis), call(frame, axis=axis)
    assert type(found) is type(expected)
    if np.ndim(expected):
        assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected))
        assert found.attrs == frame.attrs
    else:
        assert found == expected


@pytest.mark.parametrize("other", [0.5, 1])
def test_naming_the_labels_of_a_result_leaves_the_input_alone(other):
    frame = pd.DataFrame({"a": [1.0, 2], "b": other}, ["x", "y"])
    for result in (fm.median(frame, 0), fm.movmedian(frame, 1), fm.movmedian(frame.a, 1)):
        for index in result.axes:
            index.name = "changed"
    assert frame.index.name is frame.columns.name is None


@pytest.mark.parametrize(
    "rows",
    [
        [[1, 2], [3, 5]],
        [(1, 2.5), [3, 4]],
        [[1, True], [2, 9]],
        list(np.arange(3, dtype="u1")),
        list(np.eye(3, dtype="f4")),
        [np.ones(2, "f4"), np.arange(2)],
    ],
)
def test_rows_are_read_as_numpy_reads_them(rows):
    assert_same(fm.quantile(rows, 0, axis=0), np.quantile(rows, 0, axis=0))


@each_of(FUNCTIONS)
def test_a_later_polars_series_gives_what_the_first_does(function):
    _core.adopt_polars(series=None, numbers=())
    column = pl.Series([3, 1, 4, 1, 5, 9, 2], dtype=pl.Int16)
    first, later = function(column), function(column)
    assert_same(later, first)
    assert_same(later, function(column.to_numpy()))
