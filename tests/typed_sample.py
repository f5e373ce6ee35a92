"""Ordinary use, for test_types.py."""

import datetime
from typing import Any, assert_type

import numpy as np
from numpy.typing import NDArray

import fastmedian as fm

Array = NDArray[Any]
x: NDArray[np.float64] = np.linspace(0, 1, 16)
image: NDArray[np.uint8] = np.zeros((4, 4), np.uint8)
masked: np.ma.MaskedArray[Any, Any] = x.view(np.ma.MaskedArray)

assert_type(fm.movmedian(x, 5, ties="high", mode="nearest", workers=None), Array)
assert_type(fm.movmedian(x, datetime.timedelta(2), times=np.arange(16).astype("M8[D]")), Array)
assert_type(fm.movquantile(x, 5, [0.1, 0.9], interpolation="lower", align="trailing"), Array)
assert_type(fm.movmad(x, 5, scale="normal"), Array)
assert_type(fm.movrank(x, 5, ties="low", pct=True), Array)
assert_type(fm.hampel(x, 5).outliers, Array)
assert_type(fm.wmedian(image, None, 0, keepdims=True), Array)
assert_type(fm.wquantile(x, x, [0.5]), Array)
assert_type(fm.ndimage.median_filter(image, (3, 3), output=np.float32), Array)
assert_type(fm.ndimage.rank_filter(image, 0, 3, mode=["wrap", "nearest"]), Array)
assert_type(fm.ndimage.weighted_median_filter(x, [1, 2, 1], ties="mean"), Array)
assert_type(fm.signal.medfilt2d(image), Array)
assert_type(fm.MovingMedian(3).push(1.0), float)

middle: float = fm.median(x) + fm.mad(x, scale="normal") + fm.quantile(x, 0.5, method="hazen")
keys, medians = fm.groupmedian(x, x > 0.5)
holes = fm.movmedian(masked, 3).mask
filtered, outliers = fm.hampel([1, 2, 3], 3)
centre: float = fm.wmedian(x, x)
residual = x - fm.movmedian(x.tolist(), 3, method=fm.choose_method(16, 3), out=np.empty(16))


def mistakes() -> None:
    fm.movmedian(x, 5, ties="hihg")  # type: ignore[call-overload]
    fm.movmad(x, 5, ties="high")  # type: ignore[call-overload]
    fm.wmedian(x, nan_policy="skip")  # type: ignore[call-overload]
    fm.ndimage.median_filter(image, 3, mode="valid")  # type: ignore[call-overload]
    fm.MovingQuantile(3, 0.5, interpolation="cubic")  # type: ignore[arg-type]
