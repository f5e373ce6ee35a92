"""Keys that span several axes, or find their dimension, against xarray's groupby and rolling."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastmedian as fm
from awkward import assert_same
from key_cases import X

pytestmark = pytest.mark.usefixtures("without_numbagg")


def test_keys_find_their_dimension_by_name():
    x = xr.DataArray([[1.0, 2], [30, 40]], {"row": [5, 6]}, ["row", "column"])
    for keys in (xr.Variable("row", [0, 0]), pd.Series([0, 0], pd.Index([5, 6], name="row"))):
        assert fm.groupmedian(x, keys).values.ravel().tolist() == [15.5, 21]
    keys = xr.DataArray([0, 0], dims="row", name="zone", attrs={"long_name": "Zone"})
    assert fm.groupmedian(x, keys).zone.attrs == keys.attrs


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
