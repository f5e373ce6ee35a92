"""Clipping of labelled, masked, lazy and stacked input, and of quantities."""

import tracemalloc

import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import pint
import polars as pl
import pytest
import xarray as xr
from astropy.nddata import CCDData
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal

import fastmedian as fm
from fastmedian._containers import pipeline, stacks, strips

rng = np.random.default_rng(0)
CUBE = 20 + rng.standard_t(2, (14, 6, 10))
HOLES = rng.random(CUBE.shape) < 0.2
HOLES[:, :3] = True
X = CUBE[:, 0]

CALLS = {
    "mean": lambda x, axis: fm.clipped_mean(x, axis, sigma=2),
    "stats": lambda x, axis: fm.sigma_clipped_stats(x, sigma=2, axis=axis),
    "no-data value": lambda x, axis: fm.sigma_clipped_stats(x, None, X[3, 3], 2, axis=axis),
    "masked": lambda x, axis: fm.sigma_clip(x, 2, axis=axis, return_bounds=True),
    "filled": lambda x, axis: fm.sigma_clip(x, 2, axis=axis, masked=False, return_bounds=True),
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def assert_same(found, expected):
    assert type(found) is type(expected)
    for own, other in zip(found, expected, strict=True):
        own = own.compute() if isinstance(own, da.Array) else own
        if np.ma.isMA(other):
            assert_array_equal(np.ma.getmaskarray(own), np.ma.getmaskarray(other))
            own, other = own.filled(0), other.filled(0)
        assert not np.ma.is_masked(own)
        assert_array_equal(np.asarray(own), other, strict=True)


@each_call
@pytest.mark.parametrize("axis", [None, 0, 1])
@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, xr.DataArray, np.ndarray.tolist])
def test_containers_give_the_values_of_their_arrays(call, axis, make):
    found, expected = call(make(X), axis), call(X, axis)
    assert type(found) is type(expected)
    for own, other in zip(found, expected, strict=True):
        assert_array_equal(np.ma.getmaskarray(own), np.ma.getmaskarray(other))
        assert_allclose(np.asarray(own), np.asarray(other), 1e-12)


@pytest.mark.parametrize("dtypes", [{}, {"a": "f4", "c": "Float64"}])
def test_pandas_labels(dtypes):
    frame = pd.DataFrame(X[:, :3], range(5, 19), list("abc")).astype(dtypes)
    filled, *bounds = CALLS["filled"](frame, "index")
    for each in *CALLS["mean"](frame, 0), *CALLS["stats"](frame, 0), *bounds:
        assert each.index.equals(frame.columns)
    assert filled.index.equals(frame.index)
    assert filled.columns.equals(frame.columns)
    assert_array_equal(filled.isna(), fm.sigma_clip(frame, 2, axis=0).mask)
    assert_array_equal(filled.count(), CALLS["mean"](frame, 0).count)
    kept = fm.sigma_clip(frame.b, 1.5, masked=False)
    assert len(kept) < len(frame)
    pd.testing.assert_series_equal(kept, frame.b[kept.index])
    assert fm.clipped_mean(frame.abs(), 0, weights="b").count.index.tolist() == ["a", "c"]
    assert fm.sigma_clipped_stats(frame.b, frame.b > 20) == fm.sigma_clipped_stats(
        X[:, 1], X[:, 1] > 20
    )
    with pytest.raises(ValueError, match="mask must carry the labels"):
        fm.sigma_clipped_stats(frame.b, frame.b[::-1] > 20)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_xarray_labels(is_lazy):
    cube = xr.DataArray(CUBE, {"y": range(6)}, ("t", "y", "x"), "flux")
    cube = cube.chunk(t=5, x=4) if is_lazy else cube
    filled, *bounds = CALLS["filled"](cube, "t")
    assert (filled.dims, filled.name) == (cube.dims, "flux")
    stats = fm.sigma_clipped_stats(cube, xr.DataArray(HOLES[0].T, dims=("x", "y")), axis="t")
    assert_same(stats, fm.sigma_clipped_stats(CUBE, HOLES[:1], axis=0))
    for each in *CALLS["mean"](cube, "t"), *stats, *bounds:
        assert (each.dims, list(each.coords)) == (("y", "x"), ["y"])
        assert isinstance(each.data, da.Array) == is_lazy
    dataset = cube.to_dataset()
    for name in ("mean", "stats"):
        for own, other in zip(CALLS[name](dataset, "t"), CALLS[name](cube, "t"), strict=True):
            xr.testing.assert_identical(own.flux, other)
    with pytest.raises(TypeError, match="not a Dataset"):
        fm.sigma_clip(dataset)


def test_a_spread_is_a_difference_and_a_count_is_bare():
    mean, std, count = fm.clipped_mean(X * u.ABmag, 0)
    assert (mean.unit, std.unit, type(count)) == (u.ABmag, u.mag, np.ndarray)
    stats = fm.sigma_clipped_stats(pint.UnitRegistry().Quantity(X, "degC"))
    assert [f"{each.units:~}" for each in stats] == ["°C", "°C", "Δ°C"]
    assert fm.clipped_mean(X, sigma=200 * u.percent) == fm.clipped_mean(X, sigma=2)


def test_kinds_of_mask():
    expected = fm.clipped_mean(np.ma.array(CUBE, mask=HOLES), 0)
    for given in Masked(CUBE * u.adu, HOLES), CCDData(CUBE, unit="adu", mask=HOLES):
        mean, std, count = fm.clipped_mean(given, 0)
        assert isinstance(std, Masked)
        assert (mean.unit, std.unit) == (u.adu, u.adu)
        assert_array_equal([mean.mask, std.mask, count == 0], [expected.mean.mask] * 3)
    found = fm.sigma_clip(Masked(CUBE, HOLES))
    assert isinstance(found, Masked)
    assert_array_equal(found.mask, fm.sigma_clip(np.ma.array(CUBE, mask=HOLES)).mask)
    assert fm.sigma_clipped_stats(Masked(CUBE, HOLES)) == fm.sigma_clipped_stats(CUBE, HOLES)
    assert fm.clipped_mean(np.ma.array(CUBE, mask=HOLES, fill_value=7), 0).mean.fill_value == 7


@each_call
@pytest.mark.parametrize("axis", [None, 0, (0, 2)])
@pytest.mark.parametrize("x", [CUBE, np.ma.array(CUBE.astype("i2"), mask=HOLES)], ids=["f8", "ma"])
def test_dask(call, axis, x):
    found = call(da.from_array(x, (5, 3, 4), asarray=False), axis)
    assert all(isinstance(each, da.Array) for each in found)
    assert_same(found, call(x, axis))


def test_dask_with_weights_and_masks():
    lazy, weights = da.from_array(CUBE, (5, 3, 4)), np.arange(14.0)
    options = {"weights": weights, "keepdims": True}
    assert_same(fm.clipped_mean(lazy, 0, **options), fm.clipped_mean(CUBE, 0, **options))
    for mask in HOLES, da.from_array(HOLES, 4), HOLES.ravel(), False:
        expected = fm.sigma_clipped_stats(CUBE, np.asarray(mask), axis=0)
        assert_same(fm.sigma_clipped_stats(lazy, mask, axis=0), expected)
    assert_same(fm.clipped_mean(lazy[:0], 0), fm.clipped_mean(CUBE[:0], 0))
    with pytest.raises(ValueError, match="sigma"):
        fm.clipped_mean(lazy, sigma=-1)
    weights = np.where(CUBE[8, 4, 9] == CUBE, -1, 1)
    with pytest.raises(ValueError, match=r"at \(8, 4, 9\)"):
        fm.clipped_mean(lazy, 0, weights=weights).mean.compute()


@pytest.fixture
def in_strips(monkeypatch):
    """Small stacks go in strips too, and the test fails unless one did."""
    calls = []
    monkeypatch.setattr(stacks, "is_large_stack", lambda *sizes: True)
    monkeypatch.setattr(strips, "_STRIP_BYTES", 1500)
    monkeypatch.setattr(strips, "_LEAST_RUN_BYTES", 8)
    monkeypatch.setattr(
        pipeline, "reduce_stack", lambda *a: calls.append(1) or strips.reduce_stack(*a)
    )
    yield
    assert calls


@each_call
def test_stacks(in_strips, tmp_path, call):
    for x in CUBE.astype("f4"), np.ma.array(CUBE, mask=HOLES), np.ma.array(CUBE, mask=True):
        assert_same(
            call([each.view(np.memmap) if x.dtype == "f4" else each for each in x], 0), call(x, 0)
        )
    with pytest.importorskip("h5py").File(tmp_path / "cube.h5", "w") as file:
        stored = file.create_dataset("cube", data=CUBE, chunks=(3, 2, 5))
        assert_same(call(stored, 0), call(CUBE, 0))


def test_stacks_with_weights_and_masks(in_strips):
    frames = [each.view(np.memmap) for each in CUBE]
    for weights in np.arange(14), [each.view(np.memmap) for each in 1.0 - HOLES]:
        expected = fm.clipped_mean(CUBE, 0, weights=np.array(weights))
        assert_same(fm.clipped_mean(frames, 0, weights=weights), expected)
    for mask in HOLES, [each.view(np.memmap) for each in HOLES], HOLES.ravel(), HOLES[:1], True:
        expected = fm.sigma_clipped_stats(CUBE, np.array(mask), axis=0)
        assert_same(fm.sigma_clipped_stats(frames, mask, axis=0), expected)


def test_memory_is_the_results_and_tiles():
    frames = [np.random.default_rng(0).integers(0, 99, (400, 400), "u2")] * 100
    cube = np.array(frames)
    mask = cube == 3
    for call in (
        lambda: fm.clipped_mean(frames, 0, workers=1),
        lambda: fm.sigma_clipped_stats(frames, mask_value=3, axis=0, workers=1),
        lambda: fm.sigma_clipped_stats(cube, mask_value=3, axis=1),
        lambda: fm.sigma_clipped_stats(cube, mask),
        lambda: fm.clipped_mean(np.ma.array(cube, mask=mask)),
    ):
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < cube.size


def test_a_large_mask_is_made_a_slab_at_a_time():
    x = np.random.default_rng(0).integers(0, 99, (9, 2, 480_000), "u1")
    flags = np.arange(9).reshape(9, 1, 1) & 4
    expected = fm.sigma_clipped_stats(x, (x == 3) | (flags != 0), axis=(0, 1))
    assert_same(fm.sigma_clipped_stats(x, flags, 3, axis=(0, 1)), expected)
    masked = np.ma.array(x, mask=x == 3)
    assert_same(
        fm.sigma_clipped_stats(x.view(np.memmap), masked.mask | flags, axis=(0, 1)), expected
    )
    assert fm.sigma_clipped_stats(masked, x != 3, axis=2).std is np.ma.masked


def test_a_mask_that_goes_to_astropy_is_aligned_first():
    x = xr.DataArray(CUBE[:6, :, 0], dims=["a", "b"])
    mask = xr.DataArray(HOLES[:6, :, 0], dims=["a", "b"])
    for given in (mask.T, mask.isel(a=0)):
        expected = fm.sigma_clipped_stats(x, given, axis="a")
        assert_allclose(fm.sigma_clipped_stats(x, given, axis="a", cenfunc=np.nanmedian), expected)
    series, flags = pd.Series(CUBE[:, 0, 0]), pd.Series(HOLES[:, 0, 0])
    with pytest.raises(ValueError, match="labels of x"):
        fm.sigma_clipped_stats(series, flags[::-1], cenfunc=np.nanmedian)
    with pytest.raises(ValueError, match="workers"):
        fm.sigma_clipped_stats(series, cenfunc=np.nanmedian, workers=0)
    with pytest.raises(TypeError, match="not a Dataset"):
        fm.sigma_clipped_stats(x.to_dataset(name="x"), cenfunc=np.nanmedian)
    lengths = [1 * u.m, 2 * u.m, 3 * u.m]
    assert fm.sigma_clipped_stats(lengths, mask_value=3e2 * u.cm, grow=1).mean == 1.5 * u.m
