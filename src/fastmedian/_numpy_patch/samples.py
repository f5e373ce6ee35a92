"""Picks samples by their rank, which counts from 0, and lays results out as NumPy would."""

import math
from typing import Any

import numpy as np

from .._core import weighted_reduction
from .._shared.types import Array

ALL_NAN = "All-NaN slice encountered"
_TAME_BELOW = {np.dtype(code).itemsize: float(np.finfo(code).max) / 2 for code in "efd"}
_HALF_LIMIT, _HALF_INFINITY = np.array([_TAME_BELOW[2], np.inf], np.float16).view(np.uint16)
_FEW_EMPTY_LINES = 32
_MOST_AXES = 30  # which leaves room for those of q


def is_taken(a: Array, overwrite_input: object) -> bool:
    """NumPy refuses to overwrite a read-only array, though we would not write to it."""
    return a.ndim <= _MOST_AXES and (
        overwrite_input is False or (overwrite_input is True and a.flags.writeable)
    )


def is_safe_out(out: Any, a: Array) -> bool:
    """Whether no cast to it can warn, which would name a line of ours."""
    return type(out) is np.ndarray and out.dtype.kind == "f" and np.can_cast(a.dtype, out.dtype)


def is_tame(values: Any) -> bool:
    """Of floats."""
    limit = _TAME_BELOW[values.itemsize]
    if values.ndim == 0:
        return not abs(float(values)) >= limit
    if values.size == 0:
        return True
    if values.itemsize == 2:  # NumPy is slow with these, and their bits rise as they do
        beyond = np.abs(values).view(np.uint16) - _HALF_LIMIT  # lesser ones wrap round
        return bool(beyond.min() > _HALF_INFINITY - _HALF_LIMIT)
    if values.size < 1000:
        return not np.fmax.reduce(np.abs(values), None) >= limit
    return not (np.fmax.reduce(values, None) >= limit or np.fmin.reduce(values, None) <= -limit)


def may_warn_of_a_sum(a: Array) -> bool:
    """Of any two of these floats. Infinities of one sign add up without a warning."""
    if is_tame(a):
        return False
    wild = np.count_nonzero(np.abs(a) >= _TAME_BELOW[a.itemsize])
    return bool(wild != np.count_nonzero(a == np.inf) and wild != np.count_nonzero(a == -np.inf))


def has_nan(values: Any) -> bool:
    return values.dtype.kind == "f" and bool(np.count_nonzero(values != values))


def count_numbers(a: Array) -> int:
    """The samples that are not NaN."""
    return a.size - (int(np.count_nonzero(np.isnan(a))) if a.dtype.kind == "f" else 0)


def may_be_few_empty_lines(a: Array, axis: int) -> bool:
    """NumPy's loop is quick with a line of nothing but NaN, and passes any other on to us."""
    return a.size < _FEW_EMPTY_LINES * a.shape[axis] and math.isnan(a.item(0))


def ignores_underflow() -> bool:
    return np.geterr()["under"] == "ignore"


def pick(
    a: Array, ranks: list[int], *, axis: int | None, count: int, omits_nan: bool = False
) -> Array:
    """By rank and then by slice, from slices of `count` samples. A NaN spreads unless omitted."""
    picked: Array = weighted_reduction(
        x=a,
        q=[(rank + 0.5) / count for rank in ranks],
        axis=axis,
        ties="low",
        nan_policy="omit" if omits_nan else "propagate",
        signed=False,
        keepdims=False,
    )
    return picked


def pick_with_nan_last(a: Array, ranks: list[int], *, axis: int | None, count: int) -> Array:
    """What NumPy combines, and may warn of, before it sets the slices that hold NaN to NaN."""
    picked = pick(np.fmin(a, np.inf), ranks, axis=axis, count=count)
    numbers = count - np.count_nonzero(np.isnan(a), axis)
    picked[np.greater_equal.outer(ranks, numbers)] = np.nan
    return picked


def in_order_of(a: Array, result: Any, *, axis: int, leading: int = 0) -> Any:
    """With its axes in memory as the kept ones of `a` are, after so many leading ones."""
    if a.ndim < 3 or (a.flags.c_contiguous and result.flags.c_contiguous):
        return result
    steps = [-abs(step) for step in a.strides]
    del steps[axis]
    kept = sorted(range(len(steps)), key=steps.__getitem__)
    order = [*range(leading), *(leading + each for each in kept)]
    back = sorted(range(len(order)), key=order.__getitem__)
    return np.ascontiguousarray(result.transpose(order)).transpose(back)


def delivered(result: Any, out: Any) -> Any:
    if out is None:
        return result
    out[...] = result
    return out
