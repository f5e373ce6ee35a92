"""In place of the workers of `numpy.median` and `numpy.nanmedian`."""

import warnings
from typing import Any

import numpy as np

from .. import _reductions
from .._shared.types import Array
from .._shared.warn import Held, holding_warnings
from . import samples

_NUMPY_LOOPS_FROM = 600  # `nanmedian` takes shorter slices all at once, through `np.ma`


def _middle_ranks(count: int) -> list[int]:
    return [count // 2] if count % 2 else [count // 2 - 1, count // 2]


def _fits(out: Any, a: Array, axis: int | None) -> bool:
    """NumPy adds up within `out`, so one of another dtype would round in its own way."""
    shape = [] if axis is None else list(a.shape)
    if axis is not None:
        del shape[axis]
    dtype = a.dtype if a.dtype.kind == "f" else np.float64
    is_alike = type(out) is np.ndarray and out.dtype == dtype and list(out.shape) == shape
    return is_alike and out.flags.writeable


def _may_overflow(medians: Any) -> bool:
    """An infinite median comes from an infinite sample, which NumPy adds without a warning."""
    return not (samples.is_tame(medians) or samples.is_tame(medians[np.isfinite(medians)]))


def _mean_of_middle(a: Array, *, axis: int | None, count: int, out: Any = None) -> Any:
    ranks = _middle_ranks(count)
    middle = samples.pick(a, ranks, axis=axis, count=count)
    if not samples.has_nan(middle):
        return np.mean(middle, axis=0, out=out)
    result = np.mean(samples.pick_with_nan_last(a, ranks, axis=axis, count=count), axis=0, out=out)
    if type(result) is not np.ndarray:
        return middle[0]
    np.copyto(result, np.nan, where=np.isnan(middle[0]))
    return result


def median(a: Any, axis: Any = None, out: Any = None, overwrite_input: Any = False) -> Any:
    if not samples.is_taken(a, overwrite_input) or not (out is None or _fits(out, a, axis)):
        return NotImplemented
    count = a.size if axis is None else a.shape[axis]
    result = None
    if a.dtype.kind != "f":
        if count % 2 or a.itemsize < 8:  # else NumPy rounds each sample before it adds them
            result = _reductions.median(a, axis)
    elif count % 2:
        result = _reductions.median(a, axis)
    elif samples.ignores_underflow():
        result = _reductions.median(a, axis)
        if samples.may_warn_of_a_sum(a) if samples.has_nan(result) else _may_overflow(result):
            result = None
    if result is None:
        result = _mean_of_middle(a, axis=axis, count=count, out=out)
        if out is not None:
            return out
    if out is None and axis is not None:
        return samples.in_order_of(a, result, axis=axis)
    return samples.delivered(result, out)


def _nanmedian_of_line(line: Array, out: Any) -> Any:
    if line.dtype.kind != "f":
        return samples.delivered(median(line), out)
    if not (count := samples.count_numbers(line)):
        return NotImplemented
    if count % 2 or samples.ignores_underflow():
        result = _reductions.nanmedian(line)
        if count % 2 or (result == result and not _may_overflow(result)):
            return samples.delivered(result, out)
    middle = samples.pick(line, _middle_ranks(count), axis=None, count=count, omits_nan=True)
    return samples.delivered(np.mean(middle), out)


def nanmedian(a: Any, axis: Any = None, out: Any = None, overwrite_input: Any = False) -> Any:
    if not samples.is_taken(a, overwrite_input) or not (out is None or samples.is_safe_out(out, a)):
        return NotImplemented
    if axis is None or a.ndim == 1:
        return _nanmedian_of_line(a, out)
    is_short = a.shape[axis] < _NUMPY_LOOPS_FROM
    if not is_short and samples.may_be_few_empty_lines(a, axis):
        return NotImplemented
    if a.ndim > 2 and 0 in a.strides:  # `np.ma` has an order of its own for these
        return NotImplemented
    if a.dtype.kind != "f":
        result = median(a, axis)
    elif not samples.ignores_underflow():
        return NotImplemented
    else:
        held: Held = {}
        with holding_warnings(held):
            result = _reductions.nanmedian(a, axis)
        empty = np.count_nonzero(np.isnan(a).all(axis)) if held else 0
        # Any other NaN is the mean of opposite infinities.
        if np.count_nonzero(np.isnan(result)) != empty or _may_overflow(result):
            return NotImplemented
        for _ in range(empty):
            warnings.warn(samples.ALL_NAN, RuntimeWarning, stacklevel=4 if is_short else 3)
    if is_short:
        return samples.delivered(samples.in_order_of(a, result, axis=axis), out)
    return samples.delivered(np.ascontiguousarray(result), out)
