"""The types of arrays, and of public arguments."""

import datetime
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from numpy.ma import MaskedArray

Array = NDArray[Any]
DType = np.dtype[Any]

# A result is of the kind of such an input, though not always of its dtype.
Kind = TypeVar("Kind", "MaskedArray[Any, Any]", NDArray[Any])

Width = int | float | str | datetime.timedelta | np.timedelta64
Axis = int | str | None
Axes = int | str | tuple[int | str, ...] | None
NumPyAxes = int | str | Sequence[int | str] | None
Ties = Literal["mean", "low", "high"]
NanPolicy = Literal["propagate", "omit", "raise"]
Interpolation = Literal[
    "linear",
    "lower",
    "higher",
    "nearest",
    "midpoint",
    "inverted_cdf",
    "averaged_inverted_cdf",
    "closest_observation",
    "interpolated_inverted_cdf",
    "hazen",
    "weibull",
    "median_unbiased",
    "normal_unbiased",
]
Scale = float | Literal["normal"]
Align = Literal["center", "trailing", "leading"]
Closed = Literal["right", "left", "both", "neither"]
Method = Literal["auto", "array", "heap", "merge", "tree"]
ImageMode = Literal[
    "reflect",
    "mirror",
    "nearest",
    "wrap",
    "constant",
    "grid-mirror",
    "grid-wrap",
    "grid-constant",
    "shrink",
]
MovingMode = Literal[ImageMode, "valid"]
