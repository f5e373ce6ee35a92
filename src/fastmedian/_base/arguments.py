"""Checks of scalar arguments. Each error names the argument, its value and what is allowed."""

import math
import numbers
import operator
from collections.abc import Collection
from typing import Any, get_args

import numpy as np

from .options import Interpolation

NAN_POLICIES = ("propagate", "omit", "raise")
INTERPOLATIONS = get_args(Interpolation)
PICKS_A_SAMPLE = ("lower", "higher", "nearest", "inverted_cdf", "closest_observation")

# Those that weights allow, and how each settles a tie.
WEIGHTED_INTERPOLATIONS = {"inverted_cdf": "lower", "averaged_inverted_cdf": "midpoint"}

# The interpolation that each tie rule amounts to at q = 0.5.
TIES = {"mean": "midpoint", "low": "lower", "high": "higher"}

NORMAL_SCALE = 1.482602218505602  # one over the third quartile of the standard normal


def _is_masked(value: object) -> bool:
    return isinstance(value, np.ndarray) and bool(np.any(getattr(value, "mask", False)))


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    if isinstance(value, str) and value in allowed:
        return str(value)
    raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}")


def integer(name: str, value: Any, least: int | None = None) -> int:
    if type(value) is not int:
        try:
            if isinstance(value, bool | np.bool_) or _is_masked(value):
                raise TypeError
            value = operator.index(value)
        except TypeError:
            raise TypeError(f"{name} must be an integer; got {value!r}") from None
    if least is not None and value < least:
        raise ValueError(f"{name} must be at least {least}; got {value}")
    return int(value)


def real(name: str, value: Any) -> int | float:
    """The value as a Python number. Integers stay exact."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        if _is_masked(value):
            raise ValueError(f"{name} must not be masked")
        value = value.item() if value.dtype.kind in "biuf" else value
    if isinstance(value, np.timedelta64) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number; got {value!r}")
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def quantiles(q: Any) -> float | list[float]:
    """A number, or a list of them for a sequence."""
    try:
        array = np.asarray(q)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"q must be a number or a sequence of numbers; got {q!r}")
    if array.ndim > 1:
        raise ValueError(f"q must be a number or a 1-D sequence; got shape {array.shape}")
    values: list[float] = array.astype(float).ravel().tolist()
    for value in values:
        if not 0 <= value <= 1:
            raise ValueError(f"q must be from 0 to 1; got {value}")
    return values if array.ndim else values[0]


def weighted_interpolation(interpolation: str) -> str:
    if interpolation not in WEIGHTED_INTERPOLATIONS:
        raise ValueError(
            "with weights, interpolation must be given as 'inverted_cdf' or "
            f"'averaged_inverted_cdf'; got {interpolation!r}"
        )
    return WEIGHTED_INTERPOLATIONS[interpolation]


def deviation_scale(scale: object) -> float:
    factor = math.nan if isinstance(scale, str) else real("scale", scale)
    if scale == "normal":
        factor = NORMAL_SCALE
    if not 0 < factor < math.inf:
        raise ValueError(f"scale must be 'normal' or a positive, finite number; got {scale!r}")
    return factor


def flag(name: str, value: object) -> bool:
    if isinstance(value, int | np.bool_ | np.integer) and value in (0, 1):
        return bool(value)
    raise TypeError(f"{name} must be True or False; got {value!r}")


def axis_index(axis: object, ndim: int) -> int:
    index = integer("axis", axis)
    if not -ndim <= index < ndim:
        raise np.exceptions.AxisError(index, ndim)
    return index % ndim


def reduced_axes(axis: object, ndim: int) -> tuple[int, ...]:
    if axis is None:
        return tuple(range(ndim))
    axes = tuple(axis_index(a, ndim) for a in (axis if isinstance(axis, tuple | list) else [axis]))
    if len(set(axes)) < len(axes):
        raise ValueError(f"axis must not name an axis twice; got {axis}")
    return axes
