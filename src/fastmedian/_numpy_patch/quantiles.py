"""In place of the workers of `numpy.quantile` and `numpy.nanquantile`, and so of the percentiles.

The ranks and the interpolation come from NumPy's own helpers, whose rounding varies by version.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._shared.types import Array
from . import samples

_numpy: Any = getattr(np.lib, "_function_base_impl", None)
_numpy_nan: Any = getattr(np.lib, "_nanfunctions_impl", None)

_LONGEST_FOR_HALF_Q = 60_000  # a float16 rank may overflow beyond this, with a warning
_FEW_LINES = 6  # NumPy's loop over so few is as quick, since each reaches `quantile`
_MOST_ON_SHORT_LINES = 101  # quantiles; beyond that most ranks repeat
_MOST_GATHERED = 1 << 22  # samples that are copied at a time, which bounds the memory


def _takes_q(q: Any, method: Any, *, count: int) -> bool:
    return (
        type(q) is np.ndarray
        and (q.dtype.char in "dflq" or (q.dtype.char == "e" and count <= _LONGEST_FOR_HALF_Q))
        and (q.ndim < 2 or (q.ndim == 2 and q.flags.c_contiguous))  # which orders the result
        and q.size > 0
        and type(method) is str
        and method in _numpy._QuantileMethods
    )


def _is_taken(a: Array, weights: Any, out: Any, overwrite_input: Any) -> bool:
    """NumPy rounds its sums of weights, so it may pick the neighbour of the exact answer."""
    return (
        weights is None
        and samples.is_taken(a, overwrite_input)
        and (out is None or samples.is_safe_out(out, a))
    )


def _gamma(virtual: Array, lower: Array, rule: Any, a: Array) -> Any:
    if _numpy._get_gamma.__code__.co_argcount == 3:
        return _numpy._get_gamma(virtual, lower, rule)
    dtype = {"f": a.dtype, "b": virtual.dtype}.get(a.dtype.kind)  # as NumPy 2.4.0 alone has it
    return _numpy._get_gamma(virtual, lower, rule, dtype)


class _Positions:
    """Where the quantiles lie among `count` samples: at a rank each, or between two."""

    def __init__(self, a: Array, q: Array, *, count: int, method: str, is_weak: bool) -> None:
        rule = _numpy._QuantileMethods[method]
        virtual = np.asanyarray(rule["get_virtual_index"](count, q))
        self.shape = q.shape
        self.gamma: Any = None  # the share of the upper neighbour
        if rule["fix_gamma"] is None or (method == "linear" and virtual.dtype.kind == "i"):
            ranks = virtual.ravel().tolist()
        else:
            lower, upper = _numpy._get_indexes(a, virtual, count)
            ranks = lower.ravel().tolist() + upper.ravel().tolist()
            gamma = _gamma(virtual, lower, rule, a)
            self.gamma = float(gamma) if is_weak else gamma
        self.are_inside = max(ranks) < count  # a narrow q can round past the end, which is an error
        self.ranks = [rank % count for rank in ranks]

    def combine(self, picked: Array, out: Any = None) -> Any:
        """With the axes of q first."""
        kept = picked.shape[1:]
        if self.gamma is None:
            if out is None:
                return picked.reshape(self.shape + kept)[()]
            return np.take(picked, np.arange(len(picked)).reshape(self.shape), axis=0, out=out)
        neighbours = picked.reshape((2, *self.shape, *kept))
        gamma = self.gamma
        if type(gamma) is not float:
            gamma = gamma.reshape(self.shape + (1,) * len(kept))
        return _numpy._lerp(neighbours[0], neighbours[1], gamma, out=out)


def quantile(
    a: Any, q: Any, weights: Any, axis: Any = None, out: Any = None, overwrite_input: Any = False,
    method: Any = "linear", weak_q: bool = False,
) -> Any:  # fmt: skip
    if not _is_taken(a, weights, out, overwrite_input):
        return NotImplemented
    count = a.size if axis is None else a.shape[axis]
    if not _takes_q(q, method, count=count):
        return NotImplemented
    positions = _Positions(a, q, count=count, method=method, is_weak=weak_q)
    if not positions.are_inside:
        return NotImplemented
    picked = samples.pick(a, positions.ranks, axis=axis, count=count)
    first, has_nan = picked[0], samples.has_nan(picked[0])
    blends = positions.gamma is not None
    if has_nan and blends and not (samples.ignores_underflow() and samples.is_tame(a)):
        picked = samples.pick_with_nan_last(a, positions.ranks, axis=axis, count=count)
    result = positions.combine(np.ascontiguousarray(picked, a.dtype), out)
    if has_nan:
        if result.ndim == 0 and out is None:
            return first
        np.copyto(result, first, where=np.isnan(first))
    if blends and overwrite_input and out is None and axis is not None:
        return samples.in_order_of(a, result, axis=axis, leading=q.ndim)
    return result


def _batches(lines: Array, counts: Array) -> Iterator[tuple[int, Any, Array]]:
    """Lines with as many numbers each, other than none: that count, their places, and the lines."""
    if counts.min() == counts.max() > 0:
        yield counts.item(0), ..., lines
        return
    order = np.argsort(counts, axis=None, kind="stable")
    ascending = counts.ravel()[order]
    starts = np.flatnonzero(np.diff(ascending, prepend=0)).tolist()
    step = max(_MOST_GATHERED // lines.shape[-1], 1)
    for start, end in zip(starts, [*starts[1:], order.size], strict=False):
        for first in range(start, end, step):
            places: Any = np.unravel_index(order[first : min(first + step, end)], counts.shape)
            if len(places[0]) == 1:  # a view, rather than a copy
                places = tuple(each.item() for each in places)
            yield ascending.item(start), places, lines[places]


def _nanquantiles_of_lines(
    lines: Array, counts: Array, q: Array, *, method: str, is_weak: bool
) -> Array | None:
    """With the axis of q last. None if NumPy would warn, since it does so for each line."""
    result = None if counts.any() else np.empty(counts.shape + q.shape)
    for count, places, batch in _batches(lines, counts):
        positions = _Positions(batch, q, count=count, method=method, is_weak=is_weak)
        if not positions.are_inside:
            return None
        picked = samples.pick(batch, positions.ranks, axis=-1, count=count, omits_nan=True)
        if positions.gamma is not None and picked.dtype.kind == "i":
            half = len(picked) // 2
            if (picked[half:] - picked[:half]).min() < 0:  # as scalars, these warn of overflow
                return None
        try:
            with np.errstate(all="raise", under="ignore"):
                found = positions.combine(picked.astype(lines.dtype, copy=False))
        except FloatingPointError:
            return None
        if result is None:
            dtype = found.dtype if q.ndim else found.dtype.type  # a scalar has no byte order
            result = np.empty(counts.shape + q.shape, dtype)
        result[places] = np.moveaxis(found, 0, -1) if q.ndim and found.ndim > 1 else found
    return result


def _of_empty_line(line: Array, q: Array, *, method: str, is_weak: bool) -> Any:
    """Its dtype varies by version. This frame stands for NumPy's loop, as its warning counts."""
    weak = {"weak_q": True} if is_weak else {}
    return _numpy_nan._nanquantile_1d(line, q, method=method, **weak)


def nanquantile(
    a: Any, q: Any, weights: Any, axis: Any = None, out: Any = None, overwrite_input: Any = False,
    method: Any = "linear", weak_q: bool = False,
) -> Any:  # fmt: skip
    if not _is_taken(a, weights, out, overwrite_input):
        return NotImplemented
    if axis is None or a.ndim == 1:
        if not _takes_q(q, method, count=a.size):
            return NotImplemented
        if not (count := samples.count_numbers(a)):
            return NotImplemented
        positions = _Positions(a, q, count=count, method=method, is_weak=weak_q)
        if not positions.are_inside:
            return NotImplemented
        picked = samples.pick(a, positions.ranks, axis=None, count=count, omits_nan=True)
        return samples.delivered(positions.combine(picked.astype(a.dtype, copy=False)), out)

    length = a.shape[axis]
    if a.size < _FEW_LINES * length or samples.may_be_few_empty_lines(a, axis):
        return NotImplemented
    if not _takes_q(q, method, count=length):
        return NotImplemented
    if q.ndim > 1 or q.size > max(length, _MOST_ON_SHORT_LINES) or not samples.ignores_underflow():
        return NotImplemented
    lines = np.moveaxis(a, axis, -1)
    counts = np.full(lines.shape[:-1], length, np.min_scalar_type(length))
    if a.dtype.kind == "f":
        counts -= np.isnan(lines).view(np.uint8).sum(-1, counts.dtype)
    result = _nanquantiles_of_lines(lines, counts, q, method=method, is_weak=weak_q)
    if result is None:
        return NotImplemented
    if empty := counts.size - np.count_nonzero(counts):
        result[counts == 0] = np.nan
        if counts.item(0) == 0:  # the first line gives the result its dtype
            first = _of_empty_line(lines[(0,) * counts.ndim], q, method=method, is_weak=weak_q)
            result, empty = result.astype(first.dtype, copy=False), empty - 1
        for _ in range(empty):
            warnings.warn(samples.ALL_NAN, RuntimeWarning, stacklevel=3)
    return samples.delivered(np.moveaxis(result, -1, 0) if q.ndim else result, out)
