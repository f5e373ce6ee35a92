"""Public data, against the libraries that users know."""

import bottleneck
import numpy as np
import pandas as pd
import pytest
import scipy.ndimage
from statsmodels.datasets import co2
from vega_datasets import local_data

import fastmedian as fm
from awkward import PADDING, assert_same


@pytest.fixture(scope="module")
def seattle():
    """Hourly temperatures of 2010, from NOAA."""
    return local_data.seattle_temps()["temp"].to_numpy()


@pytest.fixture(scope="module")
def mauna_loa():
    """Weekly CO2 with gaps, from Keeling and Whorf."""
    x = co2.load_pandas().data["co2"].to_numpy()
    assert np.isnan(x).any()
    return x


@pytest.mark.parametrize("w", [5, 23, 24, 169])
def test_temperatures_equal_scipy(isa, seattle, method, w):
    for mode in PADDING:
        actual = fm.movmedian(seattle, w, mode=mode, origin=-1, ties="high", method=method)
        assert_same(actual, scipy.ndimage.median_filter(seattle, w, mode=mode, origin=-1))


@pytest.mark.parametrize(("w", "min_count"), [(5, 5), (12, 1), (52, 52), (53, 40)])
def test_co2_equals_pandas_and_bottleneck(isa, mauna_loa, method, w, min_count):
    options = {"nan_policy": "omit", "min_count": min_count, "method": method}
    trailing = fm.movmedian(mauna_loa, w, align="trailing", **options)
    assert_same(trailing, bottleneck.move_median(mauna_loa, w, min_count))
    assert_same(trailing, pd.Series(mauna_loa).rolling(w, min_count).median().to_numpy())
    centred = pd.Series(mauna_loa).rolling(w, min_count, center=True).median().to_numpy()
    assert_same(fm.movmedian(mauna_loa, w, mode="shrink", **options), centred)


def test_weighted_median_of_a_histogram_is_the_median(isa, seattle, mauna_loa):
    assert fm.wmedian(*np.unique(seattle, return_counts=True)) == np.median(seattle)
    assert fm.wmedian(mauna_loa, nan_policy="omit") == np.nanmedian(mauna_loa)
