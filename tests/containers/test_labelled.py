"""pandas and xarray."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal, assert_series_equal

import fastmedian as fm
from awkward import assert_same

RNG = np.random.default_rng(0)
# Across a change of daylight saving time.
TIMES = pd.date_range("2024-03-31 00:00", periods=60, freq="4min", tz="Europe/Oslo", name="time")
TIMES = TIMES[np.sort(RNG.choice(60, 40, replace=False))]


@pytest.fixture
def series():
    series = pd.Series(np.random.default_rng(1).standard_normal(40), TIMES, name="price")
    series.attrs["unit"] = "NOK"
    return series


@pytest.fixture
def frame():
    rng = np.random.default_rng(2)
    columns = {
        "large": 2**60 + rng.integers(0, 9, 40),
        "single": rng.random(40, "f4"),
        "nullable": pd.array([None if i % 7 == 0 else i for i in range(40)], "Int32"),
    }
    frame = pd.DataFrame(columns, TIMES).rename_axis(columns="sensor")
    frame.attrs["site"] = "A"
    return frame


@pytest.fixture
def cube():
    coords = {"time": TIMES.tz_convert(None), "site": list("abc"), "depth": ("site", [1, 2, 3])}
    values = np.random.default_rng(3).random((40, 3))
    return xr.DataArray(values, coords, ["time", "site"], "salinity", {"unit": "psu"})


def test_nothing_optional_is_imported():
    code = (
        "import sys, fastmedian as fm; fm.movmedian([1], 1); fm.wmedian([1], [1]); "
        "fm.signal.medfilt([1, 2, 3]); "
        "print({'pandas', 'xarray', 'dask', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("w", [5, "15min", "1D", pd.Timedelta(minutes=15), pd.offsets.Minute(15)])
def test_a_series_equals_pandas(series, w):
    for align, center in [("trailing", False), ("center", True)]:
        actual = fm.movmedian(series, w, align=align, mode="shrink")
        assert_series_equal(actual, series.rolling(w, 1, center).median(), check_exact=True)
        assert actual.attrs == series.attrs


def test_valid_keeps_the_labels_of_whole_windows(series, cube):
    assert fm.movmad(series, 4, mode="valid").index.equals(TIMES[2:-1])
    assert fm.hampel(series, 4, mode="valid", align="leading").outliers.index.equals(TIMES[:-3])
    assert fm.movmedian(series, 99, mode="valid").empty
    valid = fm.movmedian(cube, 4, "time", mode="valid", align="trailing")
    xr.testing.assert_identical(valid, fm.movmedian(cube, 4, 0, align="trailing")[3:])


def test_each_column_keeps_its_dtype(frame):
    actual = fm.movmedian(frame, 5, ties="low", nan_policy="omit")
    assert actual.dtypes.tolist() == ["i8", "f4", "f8"]
    assert actual.columns.name == "sensor"
    assert actual.attrs == frame.attrs
    for name, column in frame.items():
        plain = column.to_numpy(float, na_value=np.nan) if name == "nullable" else column.to_numpy()
        assert_same(actual[name].to_numpy(), fm.movmedian(plain, 5, ties="low", nan_policy="omit"))
    assert fm.wmedian(frame, axis=0, ties="low")["large"] == np.sort(frame["large"])[19]
    assert fm.hampel(frame, "20min").outliers.dtypes.tolist() == [bool] * 3


def test_along_columns(frame):
    expected = fm.movmedian(frame.to_numpy(float, na_value=np.nan), 2, 1)
    with pytest.warns(UserWarning, match="rounds integers"):
        found = fm.movmedian(frame, 2, "columns")
    assert_frame_equal(found, pd.DataFrame(expected, TIMES, frame.columns))


def test_a_sequence_of_quantiles_is_labelled(series, frame, cube):
    q = [0.9, 0.1]
    assert_series_equal(
        fm.movquantile(series, 5, q)[0.1], fm.movquantile(series, 5, 0.1).rename(0.1)
    )
    for table in (frame, frame[["single"]]):
        both = fm.movquantile(table, 5, q)
        assert both.columns.names == ["quantile", "sensor"]
        assert_frame_equal(both[0.1], fm.movquantile(table, 5, 0.1))
    assert fm.wquantile(series, None, q).index.name == "quantile"
    assert_series_equal(
        fm.wquantile(frame, None, q, 0).loc[0.1], fm.wquantile(frame, None, 0.1, 0).rename(0.1)
    )
    for function, second in [(fm.movquantile, 5), (fm.wquantile, None)]:
        picked = function(cube, second, q, "time").sel(quantile=0.1, drop=True)
        xr.testing.assert_identical(picked, function(cube, second, 0.1, "time"))


def test_labelled_weights(series, frame, cube):
    w = series.abs()
    assert (
        fm.wmedian(series, w)
        == fm.wmedian(series.to_numpy(), w)
        == fm.wmedian(series, w.to_numpy())
    )
    assert fm.wmedian(frame, w, "index")["single"] == fm.wmedian(frame["single"], w)
    with pytest.warns(UserWarning, match="aligns by label"):
        assert fm.wmedian(frame, w, 0, keepdims=True).shape == (1, 3)
    weights = cube.isel(site=0, drop=True)
    expected = cube.isel(time=0, drop=True).copy(data=fm.wmedian(cube.data, weights.data, 0))
    xr.testing.assert_identical(fm.wmedian(cube, weights, "time"), expected)
    assert fm.wmedian(cube, cube.T) == fm.wmedian(cube.data, cube.data)
    for x, wrong in [
        (series, w[::-1]),
        (frame, w[1:]),
        (cube, weights[::-1]),
        (cube, weights.rename(time="t")),
    ]:
        with pytest.raises(ValueError, match="w must carry the labels of x"):
            fm.wmedian(x, wrong, 0)


def test_a_data_array_keeps_everything(cube):
    expected = cube.copy(data=cube.to_pandas().rolling("15min").median())
    for x in (cube, cube.chunk(time=7)):
        xr.testing.assert_identical(
            fm.movmedian(x, "15min", "time", align="trailing").compute(), expected
        )


def test_a_dataset(cube):
    dataset = xr.Dataset(
        {"salinity": cube, "depth_error": cube[0].drop_vars("time")}, attrs={"a": 1}
    )
    for function in (lambda x: fm.movmedian(x, 5, "time"), lambda x: fm.wmedian(x, axis="time")):
        result = function(dataset)
        xr.testing.assert_identical(result["salinity"], function(cube))
        xr.testing.assert_identical(result["depth_error"], dataset["depth_error"])
        assert result.attrs == dataset.attrs


def test_bad_input(series, frame, cube):
    for call in (lambda x: fm.movmedian(x, 3), fm.wmedian):
        with pytest.raises(TypeError, match="column 'note' of x"):
            call(frame.assign(note="text"))
    with pytest.raises(TypeError, match="an index of datetimes"):
        fm.movmedian(series.reset_index(drop=True), "15min")
    for span in ("soon", "ME"):
        with pytest.raises(ValueError, match="w must be a span of fixed length"):
            fm.movmedian(series, span)
    for x in (frame, cube):
        with pytest.raises(ValueError, match="got 'height'"):
            fm.movmedian(x, 3, "height")


def test_the_same_labels_in_another_order(series, frame):
    series = series.tz_convert(None)
    w, times = series.abs(), series.index.to_series()
    square = pd.DataFrame(np.ones((2, 2)), pd.Index([1, 2], name="a"), pd.Index([3, 4], name="b"))
    for call in (
        lambda: fm.wmedian(series.to_xarray(), w[::-1]),
        lambda: fm.wmedian(series, w[::-1].to_xarray()),
        lambda: fm.wmedian(series.to_frame().to_xarray(), w[::-1]),
        lambda: fm.wmedian(xr.DataArray(square), square.T),
        lambda: fm.movmedian(series[::-1], "2D", times=times),
        lambda: fm.movmad(series[::-1].to_xarray(), "2D", times=times.to_xarray()),
    ):
        with pytest.raises(ValueError, match="must carry the labels of x in the same order"):
            call()
    # Other labels, and an index, go by position.
    assert fm.wmedian(series.to_xarray(), w.reset_index(drop=True)) == fm.wmedian(series, w)
    expected = fm.movmedian(series.to_numpy()[::-1], "9min", times=times.to_numpy())
    for given in (series.index, times.reset_index(drop=True)):
        assert_same(fm.movmedian(series[::-1], "9min", times=given).to_numpy(), expected)


@pytest.mark.parametrize("as_coordinate", [False, True])
def test_a_dataset_keeps_bounds_and_indexes(cube, as_coordinate):
    bounds = xr.concat([cube.time, cube.time + np.timedelta64(1, "m")], "nv").T.variable
    dataset = cube.to_dataset().assign(time_bnds=bounds).set_xindex("depth")
    try:
        dataset = dataset.assign(salinity=dataset.salinity).set_coords(
            ["time_bnds"] * as_coordinate
        )
    except ValueError:
        pytest.skip("this xarray cannot assign to a Dataset that has two indexes on a dimension")
    for mode, kept in [(None, slice(None)), ("valid", slice(1, -1))]:
        result = fm.movquantile(dataset, 3, [0.5], "time", mode=mode)
        rest = dataset.drop_vars("salinity").isel(time=kept)
        xr.testing.assert_identical(result.drop_vars(["salinity", "quantile"]), rest)
        assert "depth" in result.xindexes
        assert "depth" in fm.movquantile(dataset.salinity, 3, [0.5], "time", mode=mode).xindexes
    assert "depth" in fm.wmedian(dataset, axis="time").xindexes
    assert "depth" in fm.wquantile(dataset.salinity, None, [0.5], "time").xindexes


def test_quantile_is_not_added_twice(cube):
    for x in (cube.rename(site="quantile"), cube.to_dataset().assign_coords(quantile=[0.1, 0.9])):
        for function, second in [(fm.movquantile, 3), (fm.wquantile, None)]:
            with pytest.raises(ValueError, match="called 'quantile'"):
                function(x, second, [0.5], "time")


def test_messages_name_the_call_that_works(frame, cube):
    with pytest.raises(ValueError, match="pass axis=0"):
        fm.wmedian(frame[["large"]], frame["single"])
    with pytest.raises(TypeError, match="took the dimension 'site'; pass axis='time'"):
        fm.movmedian(cube, "5min")
    with pytest.raises(ValueError, match="pass interpolation='nearest'"):
        fm.movquantile(cube, 3, 0.5, method="nearest")


@pytest.mark.parametrize("q", [[0.2, 0.9], []])
def test_reductions_of_a_data_array_keep_what_xarrays_do(cube, q):
    cube = cube.assign_coords(quantile=0.5, cell=(cube.dims, cube.values))
    for dims in (["time"], ["site"], ["time", "site"]):
        expected = cube.median(dims, keep_attrs=True, skipna=False)
        xr.testing.assert_identical(fm.median(cube, dims), expected)
        found = fm.quantile(cube, q, dims)
        assert (found.dims, found["quantile"].values.tolist()) == (("quantile", *expected.dims), q)
        assert (found.name, found.attrs) == (cube.name, cube.attrs)
        assert set(found.coords) == set(expected.coords)
        assert_same(found.values, fm.quantile(cube.values, q, cube.get_axis_num(dims)))


def test_errors_on_a_dataset_name_the_variable():
    dataset = xr.Dataset({"heat": (("t", "x"), np.ones((3, 2))), "height": ("x", [1.0, 9.0])})
    with pytest.raises(ValueError, match="variable 'height'"):
        fm.wmedian(dataset, xr.DataArray([1, 2, 3], dims="t"))
    with pytest.raises(ValueError, match="called 'quantile'"):
        fm.quantile(dataset.rename(heat="quantile"), [0.1, 0.9], "t")


def test_a_dataset_without_dimensions_is_its_own_median():
    medians = fm.median(xr.Dataset({"heat": ("t", [1.0, 2.0, 9.0])}))
    xr.testing.assert_identical(fm.median(medians), xr.Dataset({"heat": 2.0}))
