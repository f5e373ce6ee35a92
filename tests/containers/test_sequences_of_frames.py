"""Frames keep their masks, units and labels in whatever sequence holds them."""

from collections import UserList, deque

import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.io import fits
from astropy.nddata import CCDData
from astropy.utils.masked import Masked

import fastmedian as fm

MASKED = np.ma.masked_greater([[1.0], [2], [3], [100]], 50)
HOLDERS = {
    "list": list(MASKED),
    "deque": deque(MASKED),
    "UserList": UserList(MASKED),
    "Dask": [da.from_array(frame) for frame in MASKED],
    "CCDData": deque(CCDData(frame.data, mask=frame.mask, unit="adu") for frame in MASKED),
    "Masked": Masked(MASKED.data, MASKED.mask),
}
LEFT_TO_ASTROPY = [{"cenfunc": np.nanmedian}, {"grow": 0.5}]


@pytest.mark.parametrize("kind", HOLDERS)
def test_masks_are_kept(kind):
    assert float(np.asarray(fm.median(HOLDERS[kind], 0))[0]) == 2
    for options in LEFT_TO_ASTROPY:
        assert fm.sigma_clipped_stats(HOLDERS[kind], axis=0, **options).mean.tolist() == [2]
        assert fm.sigma_clip(HOLDERS[kind], axis=0, **options).mask[:, 0].tolist() == [0, 0, 0, 1]


def test_the_first_fill_value_of_masked_frames_is_kept():
    frames = [np.ma.array([1, 2], mask=[1, 0]), np.ma.array([3, 4], mask=[1, 0], fill_value=-7)]
    assert fm.median(frames, 0).filled().tolist() == [-7, 3]


@pytest.mark.parametrize("options", [{}, *LEFT_TO_ASTROPY])
def test_units_and_labels_are_kept(options):
    found = fm.sigma_clipped_stats(deque([[1.0] * u.m, [2.0] * u.km]), axis=0, **options)
    assert found.mean.to_value("m").tolist() == [1000.5]
    cube = xr.DataArray([[1.0, 5], [3, 5]], {"x": [10, 20]}, ("t", "x"))
    xr.testing.assert_equal(fm.sigma_clipped_stats(cube, axis="t", **options).mean, cube.mean("t"))
    xr.testing.assert_equal(fm.sigma_clip(cube, axis="t", masked=False, **options), cube)


def test_a_count_has_no_unit():
    found = fm.clipped_mean(xr.DataArray(np.eye(3), attrs={"units": "K", "site": "a"}), 0)
    assert (found.mean.attrs["units"], found.count.attrs) == ("K", {"site": "a"})


@pytest.mark.parametrize("side", [2, 600])
def test_frames_in_another_order_are_warned_about(side):
    frame = xr.DataArray(np.eye(side), {"y": np.arange(side)}, ("y", "x"))
    series = pd.Series(range(side))
    for first, other in [(frame, frame.T), (frame, frame[::-1]), (series, series[::-1])]:
        fm.median([first, first], 0)
        with pytest.warns(UserWarning, match=r"\[1\] has the labels of .* in another order"):
            fm.median([first, other], 0)


def test_whole_fits_units_are_refused_with_advice():
    with pytest.raises(TypeError, match="pass the section of each"):
        fm.clipped_mean([fits.PrimaryHDU(np.eye(2))] * 2, 0)
