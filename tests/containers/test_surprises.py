"""Inputs that would be misread in silence get the right value, a warning or an error."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

import fastmedian as fm
from awkward import assert_same
from every_function import FUNCTIONS, each_of

X = np.array([1.0, 2, 30, 40])
HAS_OLD_KEYWORD = np.lib.NumpyVersion(np.__version__) < "2.4.0.dev0"


@each_of(FUNCTIONS | {"groupmedian": lambda x: fm.groupmedian(x, np.eye(3))})
@pytest.mark.parametrize("make", [scipy.sparse.csr_matrix, scipy.sparse.coo_array])
def test_a_sparse_matrix_is_refused(function, make):
    with pytest.raises(TypeError, match="sparse"):
        function(make(np.eye(3)))


@pytest.mark.parametrize("given", [{1, 2, 3}, {"a": 1}, iter([1, 2]), {1: 2}.values()], ids=type)
def test_a_collection_that_numpy_takes_for_one_object_is_refused(given):
    with pytest.raises(TypeError, match="must be an array or a list"):
        fm.quantile(given, 0.5)


def test_windows_run_down_a_column_of_structs_or_arrays():
    frame = pl.DataFrame({"a": X, "b": X[::-1].copy()})
    expected = fm.movmedian(frame, 3, align="trailing")
    structs = frame.to_struct()
    for column in (
        structs,
        pl.Series(frame.to_numpy()),
        structs.to_arrow(),
        pa.chunked_array([structs.to_arrow()]),
    ):
        assert_same(fm.movmedian(column, 3, align="trailing"), expected)


@pytest.mark.parametrize(
    "function", [fm.median, fm.mad, lambda x, axis, **k: fm.wmedian(x, None, axis, **k)]
)
def test_keepdims_warns_that_pandas_does_not_broadcast(function):
    for x in (pd.DataFrame({"a": X}), pd.Series(X)):
        with pytest.warns(UserWarning, match="aligns by label"):
            assert len(function(x, 0, keepdims=True)) == 1


LARGE = [2**53 + 1, 2**53 + 1, 1]


@pytest.mark.parametrize(
    "x",
    [
        pd.Series(LARGE, dtype="Int64"),
        pd.DataFrame({"a": pd.array([*LARGE, None], "UInt64")}),
        pd.Series(LARGE, dtype="int64[pyarrow]"),
        pd.DataFrame({"a": LARGE, "b": X[:3]}),
        pl.Series([*LARGE, None]),
        pl.DataFrame({"a": LARGE, "b": X[:3]}),
        pa.array([*LARGE, None]),
    ],
    ids=lambda x: type(x).__name__,
)
def test_rounding_large_integers_warns(x):
    with pytest.warns(UserWarning, match=f"rounds integers such as {LARGE[0]}"):
        fm.nanmedian(x)


def test_integers_that_a_double_holds_do_not_warn():
    assert fm.median(pd.Series([2**60, 2**60, 1], dtype="Int64")) == 2**60


@pytest.mark.parametrize("length", [65505, 70001, 300_001])
def test_a_half_precision_q_on_more_samples_than_it_can_count(length):
    x = np.arange(float(length))
    assert fm.quantile(x, np.float16(0.5)) == fm.nanpercentile(x, np.float16(50)) == length // 2
    assert fm.quantile(x, np.float16([0.25]), method="inverted_cdf") == length // 4
    assert fm.quantile((x >= 0.6 * length).astype("f2"), 0.5) == 0


def test_weights_leave_a_plain_q_unrounded():
    x, weights = np.arange(10, dtype="f4"), np.ones(10)
    for q in np.arange(1, 10) / 10:
        found = fm.quantile(x, float(q), method="inverted_cdf", weights=weights)
        assert found == fm.wquantile(x, weights, q, ties="low") == round(10 * q) - 1


@pytest.mark.parametrize("name", ["quantile", "nanquantile", "percentile", "nanpercentile"])
def test_the_old_name_of_method_follows_numpy(name):
    for function in (getattr(np, name), getattr(fm, name)):
        if not HAS_OLD_KEYWORD:
            with pytest.raises(TypeError, match="interpolation"):
                function(X, 0.4, interpolation="higher")
            continue
        with pytest.warns(DeprecationWarning, match="renamed"):
            assert function(X, 0.4, interpolation="higher") in (2, 30)
        with pytest.warns(DeprecationWarning), pytest.raises(TypeError, match="both"):
            function(X, 0.4, method="lower", interpolation="higher")


@pytest.mark.parametrize("function", [fm.mad, fm.wmedian])
def test_an_empty_slice_does_not_blame_absent_weights(function):
    with pytest.warns(RuntimeWarning, match="no sample left"):
        assert np.isnan(function([np.nan], nan_policy="omit"))
