import dask.array as da
import numpy as np
import pytest
import xarray as xr
from astropy.nddata import CCDData, NDData
from astropy.table import MaskedColumn
from astropy.utils.masked import Masked

import fastmedian as fm
from awkward import assert_same
from every_function import FUNCTIONS, KEEPING_UNITS, each_of

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # from netCDF4

VALUES, MASK = np.array([3.0, 700, 600, 5, 9]), np.array([0, 1, 1, 0, 0], bool)
PLAIN = np.ma.array(VALUES, mask=MASK)


def as_ma(result):
    assert isinstance(result, Masked)
    return np.ma.array(result.unmasked, mask=result.mask)


@pytest.fixture
def variable(tmp_path):
    import netCDF4

    with netCDF4.Dataset(tmp_path / "gaps.nc", "w") as file:
        file.createDimension("t", 5)
        file.createVariable("v", "f8", ["t"], fill_value=-999)[:] = PLAIN
    with netCDF4.Dataset(tmp_path / "gaps.nc") as file:
        yield file["v"]


@each_of(FUNCTIONS)
def test_every_kind_of_mask(function, variable):
    expected = function(PLAIN)
    assert_same(as_ma(function(Masked(VALUES, mask=MASK))), expected)
    for held in (
        variable,
        NDData(VALUES, mask=MASK),
        MaskedColumn(VALUES, mask=MASK),
        list(PLAIN),
    ):
        assert_same(function(held), expected)
    frame = function(CCDData(VALUES, mask=MASK, unit="adu"))
    assert hasattr(frame, "unit") == (function in KEEPING_UNITS.values())
    assert_same(as_ma(frame.value) if hasattr(frame, "unit") else frame, expected)
    assert function(variable).fill_value == -999
    assert type(function(NDData(VALUES))) is np.ndarray


@each_of(FUNCTIONS)
def test_a_list_of_masked_frames(function):
    frames = [np.ma.array([1.0, 700], mask=[0, 1]), Masked([2.0, 600], mask=[0, 1]), [3.0, 8]]
    stacked = np.ma.array([[1.0, 700], [2, 600], [3, 8]], mask=[[0, 1], [0, 1], [0, 0]])
    assert_same(function(frames), function(stacked))
    assert_same(function(tuple(list(row) for row in stacked)), function(stacked))


def test_known_values(variable):
    assert fm.wmedian(Masked(VALUES, mask=MASK)) == 5
    assert fm.movmedian(variable, 3, mode="shrink").tolist() == [3, 3, 5, 7, 7]
    assert fm.wmedian([2**60 + 1, np.ma.masked], ties="low") == 2**60 + 1
    assert fm.wmedian(NDData(VALUES, mask=np.True_)) is np.ma.masked
    assert fm.wmedian(Masked(VALUES, mask=True)).mask


def test_masks_in_weights_taps_and_pushes(variable):
    x, taps = np.array([1.0, 50, 60, 2, 3]), np.where(MASK, 0, VALUES)
    for held in (variable, Masked(VALUES, mask=MASK), list(PLAIN), NDData(VALUES, mask=MASK)):
        assert fm.wmedian(x, held) == fm.wmedian(x, taps) == 3
        assert_same(
            fm.ndimage.weighted_median_filter(x, held), fm.ndimage.weighted_median_filter(x, taps)
        )
        assert_same(
            fm.ndimage.rank_filter(x, 0, footprint=held), fm.ndimage.rank_filter(x, 0, None, taps)
        )
        assert_same(fm.signal.order_filter(x, held, 1), fm.signal.order_filter(x, taps, 1))
        assert np.array(fm.MovingMedian(3).push(held)).tolist() == [3, 3, 3, 5, 7]
        with pytest.raises(ValueError, match="times must not be masked"):
            fm.movmedian(x, 2, times=held)
    assert isinstance(fm.wmedian(x, Masked(VALUES, mask=MASK)), Masked)


@pytest.mark.parametrize("masked", [np.ma.masked, np.ma.array(1, mask=True), Masked(1, mask=True)])
def test_a_masked_setting_is_refused(masked):
    for call in (
        lambda: fm.movmedian(VALUES, 3, mode="constant", cval=masked),
        lambda: fm.movquantile(VALUES, 3, [0.5, masked]),
        lambda: fm.wquantile(VALUES, None, masked),
        lambda: fm.MovingQuantile(3, masked),
        lambda: fm.hampel(VALUES, 3, n_sigmas=masked),
        lambda: fm.ndimage.percentile_filter(VALUES, masked, 3),
    ):
        with pytest.raises(ValueError, match="must not be masked"):
            call()
    with pytest.raises(TypeError, match="w must be an integer"):
        fm.movmedian(VALUES, masked)


@each_of(FUNCTIONS)
@pytest.mark.parametrize("dtype", ["f8", "f4", "i2"])
def test_the_fill_value_is_kept(function, dtype):
    x = np.ma.array(VALUES, dtype, mask=MASK, fill_value=-999)
    assert function(x).fill_value == -999
    assert function(da.from_array(x, 2, asarray=False)).compute().fill_value == -999


def test_a_fill_value_that_the_result_cannot_hold():
    for fill in (-999, 0.5, np.nan):
        x = np.ma.array(VALUES, mask=MASK, fill_value=fill)
        result = fm.ndimage.median_filter(x, 1, output="u2")
        assert result.fill_value == np.ma.array([], "u2").fill_value
    assert np.isnan(fm.movmedian(x, 1).filled()[1])


def test_a_masked_out():
    expected = fm.movmedian(PLAIN, 1)
    for out in (
        Masked(np.zeros(5), mask=True),
        np.ma.array(np.zeros(5), mask=True, hard_mask=True),
    ):
        assert fm.movmedian(Masked(VALUES, mask=MASK), 1, out=out) is out
        assert_same(out if np.ma.isMA(out) else as_ma(out), expected)
        fm.ndimage.median_filter(VALUES, 1, output=out)
        assert not out.mask.any()
    with pytest.raises(TypeError, match="out must be a masked array"):
        fm.movmedian(Masked(VALUES, mask=MASK), 1, out=np.zeros(5))


@pytest.mark.skipif(
    type(xr.DataArray(Masked(VALUES)).data) is np.ndarray,
    reason="this xarray turns each subclass into a plain ndarray",
)
def test_a_mask_in_a_data_array():
    held = xr.DataArray(Masked(VALUES, mask=MASK))
    assert_same(as_ma(fm.movmedian(held, 3).data), fm.movmedian(PLAIN, 3))


def test_masks_nest():
    held, expected = Masked(VALUES, mask=MASK), fm.movmedian(PLAIN, 3)
    lazy = da.from_array(held, 2, "masked", asarray=False)
    assert_same(as_ma(fm.movmedian(lazy, 3).compute()), expected)
    assert_same(fm.movmedian(NDData(da.from_array(VALUES, 2), mask=MASK), 3).compute(), expected)
