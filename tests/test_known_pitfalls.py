"""Small inputs of the kinds that other libraries get wrong."""

import numpy as np
import pytest
from numpy import inf, nan

import fastmedian as fm

PITFALLS = {
    "reflect is the default": (
        lambda: fm.movmedian(np.array([9, 1, 8, 2, 7], "f8"), 3),
        [9, 8, 2, 7, 7],
    ),
    "even window, mean": (lambda: fm.movmedian(np.array([1, 3, 9, 5], "f8"), 2), [1, 2, 6, 7]),
    "even window as SciPy": (
        lambda: fm.movmedian(np.array([1, 3, 9, 5], "i4"), 2, ties="high"),
        [1, 3, 9, 9],
    ),
    "window cut at the ends": (
        lambda: fm.movmedian(np.array([8, 9, 7], "f8"), 3, mode="shrink"),
        [8.5, 8, 8],
    ),
    "window as long as the data": (
        lambda: fm.movmedian(np.array([5, 1, 4, 2, 3], "f8"), 5, mode="constant"),
        [1, 2, 3, 2, 2],
    ),
    "window far longer than the data": (
        lambda: fm.movmedian(np.array([4, 1, 3], "f8"), 9, mode="mirror"),
        [3, 1, 3],
    ),
    "exact mean of large integers": (
        lambda: fm.movmedian(
            np.array([-4611686018427387904, 4611686018427387905], "i8"), 2, mode="valid"
        ),
        [0.5],
    ),
    "one sample": (lambda: fm.movmedian(np.array([7], "f8"), 5), [7]),
    "trailing window longer than the data": (
        lambda: fm.movmedian(np.array([4, 2], "f8"), 5, align="trailing"),
        [4, 3],
    ),
    "inf is a value": (
        lambda: fm.movmedian(np.array([3, inf, 1, 2], "f8"), 3, align="trailing", min_count=3),
        [nan, nan, 3, 2],
    ),
    "NaN spreads": (
        lambda: fm.movmedian(np.array([1, nan, 3, 8, 2], "f8"), 3, mode="nearest"),
        [nan, nan, nan, 3, 2],
    ),
    "NaN left out": (
        lambda: fm.movmedian(
            np.array([1, nan, 3, 8, 2], "f8"), 3, mode="nearest", nan_policy="omit"
        ),
        [1, 2, 5.5, 3, 2],
    ),
    "mean without overflow": (
        lambda: fm.movmedian(np.array([1e308, 1.5e308], "f8"), 2, mode="valid"),
        [1.25e308],
    ),
    "big-endian data": (
        lambda: fm.movmedian(np.array([1, 5, 2], ">f4"), 3, mode="nearest"),
        [1, 2, 2],
    ),
    "equal weights give the median": (lambda: fm.wmedian(np.arange(1.0, 15), [0.1] * 14), 7.5),
    "decimal weights tie": (lambda: fm.wmedian(np.array([1, 2, 3], "f8"), [0.3, 0.1, 0.2]), 1.5),
    "a tiny weight decides": (
        lambda: fm.wmedian(np.array([1, 2, 9], "f8"), [9007199254740992, 1, 9007199254740992]),
        2,
    ),
    "zero weight inside a tie": (lambda: fm.wmedian(np.array([1, 3, 9], "f8"), [1, 0, 1]), 5),
    "no interpolation": (lambda: fm.wmedian(np.array([0, 10], "f8"), [9, 1]), 0),
    "a NaN takes its weight with it": (
        lambda: fm.wmedian(np.array([2, 7, nan], "f8"), [2, 1, 5], nan_policy="omit"),
        2,
    ),
    "negative weight": (lambda: fm.wmedian(np.array([4, 1, 6], "f8"), [-3, 1, 1], signed=True), -4),
    "exact rank beside inf": (
        lambda: fm.movquantile(np.array([2, 6, inf], "f8"), 3, 0.5, mode="valid"),
        [6],
    ),
    "small integers do not wrap": (
        lambda: fm.movquantile(np.array([-100, 100], "i1"), 2, 0.5, mode="valid"),
        [0],
    ),
    "nearest agrees with NumPy": (
        lambda: fm.movquantile(
            np.array([10, 20, 30, 40], "f8"), 4, 0.75, mode="valid", interpolation="nearest"
        ),
        [30],
    ),
    "window over twice the data": (
        lambda: fm.ndimage.median_filter(np.array([2, 3, 1], "f8"), 7, mode="mirror"),
        [3, 2, 3],
    ),
    "footprint with holes": (
        lambda: fm.ndimage.median_filter(
            np.array([9, 1, 8, 2, 7, 3], "f8"), footprint=[1, 0, 1, 0, 1], mode="nearest"
        ),
        [9, 2, 8, 2, 7, 3],
    ),
    "integers above 2**53": (
        lambda: fm.ndimage.median_filter(2**53 + np.array([[1, 3, 5]]), [1, 3], mode="nearest"),
        [[2**53 + 1, 2**53 + 3, 2**53 + 5]],
    ),
    "float16 image": (
        lambda: fm.ndimage.median_filter(np.array([[1, 5, 2]], "f2"), [1, 3], mode="nearest"),
        [[1, 2, 2]],
    ),
    "q=0 skips zero weights": (lambda: fm.wquantile(np.array([1, 5, 9], "f8"), [0, 1, 1], 0), 5),
}


@pytest.mark.parametrize("name", PITFALLS)
def test_pitfall(isa, name):
    call, expected = PITFALLS[name]
    np.testing.assert_array_equal(call(), expected)
