"""Runs a call on durations: NaT is NaN, and the result has the dtype of the samples."""

from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Array, DType, check_out, native
from .calls import Arrays, AxisCall
from .operands import deliver
from .spans import as_duration, tick_of

# Up to this many ticks, a double holds every mean exactly, and every other blend to half a tick.
_EXACT_AS_FLOATS = 2**49


def _fill_in_ticks(cval: Any, dtype: DType) -> int | None:
    """None for NaT."""
    if isinstance(cval, int | float) and cval == 0:
        return 0
    if cval != cval:
        return None
    span, tick = as_duration(cval), tick_of(dtype)
    if span is None or tick is None or span.in_months != tick.in_months:
        raise TypeError(f"cval must be a duration or 0, as x has dtype {dtype}; got {cval!r}")
    ticks = span.length / tick.length
    if ticks.denominator != 1 or abs(ticks) >= 2**63:
        raise ValueError(f"cval must be a whole number of ticks of {dtype}; got {cval!r}")
    return int(ticks)


def _whole_ticks(floats: Any) -> Array:
    """The nearest, but toward zero from halfway. NaN gives NaT's own bits."""
    values = np.asarray(floats)
    sizes = np.abs(values)
    sizes = np.where(sizes < 2**52, np.ceil(sizes - 0.5), sizes)
    is_gap = np.isnan(values)
    with np.errstate(invalid="ignore"):
        ticks = np.copysign(np.minimum(sizes, np.nextafter(2.0**63, 0)), values).astype(np.int64)
    return np.where(is_gap, np.iinfo(np.int64).min, ticks)


class _Ticks:
    """The samples of a call, and its ``cval``, as counts of their unit."""

    def __init__(self, call: Any, arrays: Arrays) -> None:
        data = np.asarray(arrays.x)
        self.call, self.arrays, self.dtype = call, arrays._replace(out=None), native(data.dtype)
        self.durations = data.astype(self.dtype, copy=False)
        self.is_gap = np.isnat(self.durations)
        self.mask = None if type(arrays.x) is np.ndarray else np.ma.getmaskarray(arrays.x)
        self.left_out = self.is_gap if self.mask is None else self.is_gap | self.mask
        self.fill = _fill_in_ticks(call.cval, self.dtype) if call.reads_cval else None
        counts, known = self.durations.view(np.int64), ~self.left_out
        ends = [] if self.fill is None else [self.fill]
        if known.any():
            ends += [int(counts.min(where=known, initial=2**63 - 1))]
            ends += [int(counts.max(where=known, initial=-(2**63)))]
        self.are_large = max(map(abs, ends), default=0) > _EXACT_AS_FLOATS
        self.middle = (min(ends) + max(ends)) // 2 if self.are_large else 0

    def _with_fill(self, call: Any, fill: float) -> Any:
        return replace(call, cval=fill) if call.reads_cval else call

    def run_on_floats(self) -> Any:
        """Counted from their middle, which leaves a deviation all the digits that it can have."""
        floats = np.where(self.is_gap, np.nan, self.durations.view(np.int64) - self.middle)
        fill = np.nan if self.fill is None else float(self.fill - self.middle)
        x = floats if self.mask is None else np.ma.MaskedArray(floats, self.mask)
        return self._with_fill(self.call, fill).run(self.arrays._replace(x=x))

    def exact_quantiles(self, call: Any) -> Array:
        """Right wherever the floats gave a number."""
        if call.reads_cval and self.fill is None:  # padding that is left out
            call = replace(call, mode="shrink", cval=0)
        x = np.ma.MaskedArray(self.durations, self.left_out)
        task = self._with_fill(call, self.fill or 0).prepare_numbers(self.arrays._replace(x=x))
        result = task()
        return np.asarray(0 if result is np.ma.masked else result).astype(np.int64)


def run_on_durations(call: AxisCall, arrays: Arrays) -> Any:
    ticks = _Ticks(call, arrays)
    result = ticks.run_on_floats()
    floats, outliers = result if isinstance(result, tuple) else (result, None)
    counts, exact_call = _whole_ticks(floats), call.quantiles_behind()
    if ticks.are_large and exact_call is not None:
        counts = np.where(np.isnan(np.asarray(floats)), counts, ticks.exact_quantiles(exact_call))
    durations = counts.view(ticks.dtype)
    if outliers is not None:
        along = replace(call, axis=-1 if call.axis is None else call.axis)
        kept: Any = along.change(ticks.durations.shape).kept
        durations = np.where(outliers, durations, ticks.durations[kept])
    mask = np.ma.getmaskarray(floats) if np.ma.isMA(floats) else None
    if arrays.out is not None:
        check_out(arrays.out, durations.shape, ticks.dtype, masked=mask is not None)
    delivered = deliver(durations, mask, arrays.out)
    first = delivered[()] if arrays.out is None else delivered
    return first if outliers is None else (first, outliers)
