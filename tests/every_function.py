"""A call of each public function on samples, for the tests of containers."""

import warnings

import numpy as np
import pytest

import fastmedian as fm


def kept(function, *arguments, **keywords):
    """With the reduced axis kept, and without the warning about that for pandas."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "pandas aligns by label")
        return function(*arguments, **keywords, keepdims=True)


ALONG_AN_AXIS = {
    "movmedian": lambda x: fm.movmedian(x, 3, 0, mode="shrink"),
    "movquantile": lambda x: fm.movquantile(x, 3, [0.2, 1], 0),
    "movmad": lambda x: fm.movmad(x, 3, 0),
    "hampel": lambda x: fm.hampel(x, 3, 0).filtered,
    "wmedian": lambda x: kept(fm.wmedian, x, axis=0),
    "wquantile": lambda x: fm.wquantile(x, None, [0.2, 0.6], 0),
}
KEEPING_UNITS = {
    "median": lambda x: kept(fm.median, x, 0),
    "nanquantile": lambda x: fm.nanquantile(x, [0.2, 0.6], 0, method="hazen"),
    "percentile": lambda x: kept(fm.percentile, x, 30, 0, method="lower"),
    "mad": lambda x: kept(fm.mad, x, 0),
    "clipped_mean": lambda x: kept(fm.clipped_mean, x, 0).mean,
}
IMAGE_FILTERS = {
    "median_filter": lambda x: fm.ndimage.median_filter(x, 3),
    "rank_filter": lambda x: fm.ndimage.rank_filter(x, -1, 3),
    "percentile_filter": lambda x: fm.ndimage.percentile_filter(x, 40, 3),
    "weighted_median_filter": lambda x: fm.ndimage.weighted_median_filter(x, [1, 2, 1], axes=0),
    "medfilt": lambda x: fm.signal.medfilt(x, 1),
    "order_filter": lambda x: fm.signal.order_filter(
        x, np.ones((3,) * fm.signal.medfilt(x, 1).ndim), 1
    ),
}
WITHOUT_UNITS = {"movrank": lambda x: fm.movrank(x, 3, 0)}
FUNCTIONS = ALONG_AN_AXIS | KEEPING_UNITS | WITHOUT_UNITS | IMAGE_FILTERS


def each_of(functions):
    return pytest.mark.parametrize("function", functions.values(), ids=functions)
