"""Runs a call on durations: NaT is NaN, and the result has the dtype of the samples."""

from fractions import Fraction
from typing import Any

import numpy as np

from .._core import MovingCall, Statistic, check_out, deliver
from .._shared.arrays import Arrays, native
from .._shared.spans import as_duration, tick_of
from .._shared.types import Array, DType
from .changes import AxisCall, change_of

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
    ticks = Fraction(span.length, tick.length)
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

    def __init__(self, call: AxisCall, arrays: Arrays) -> None:
        data = np.asarray(arrays.x)
        self.call, self.arrays, self.dtype = call, arrays._replace(out=None), native(data.dtype)
        self.durations = data.astype(self.dtype, copy=False)
        self.is_gap = np.isnat(self.durations)
        self.mask = None if type(arrays.x) is np.ndarray else np.ma.getmaskarray(arrays.x)
        self.left_out = self.is_gap if self.mask is None else self.is_gap | self.mask
        self.fill = None
        if isinstance(call, MovingCall) and call.reads_cval:
            self.fill = _fill_in_ticks(call.cval, self.dtype)
        counts, known = self.durations.view(np.int64), ~self.left_out
        ends = [] if self.fill is None else [self.fill]
        if known.any():
            ends += [int(counts.min(where=known, initial=2**63 - 1))]
            ends += [int(counts.max(where=known, initial=-(2**63)))]
        self.are_large = max(map(abs, ends), default=0) > _EXACT_AS_FLOATS
        self.middle = (min(ends) + max(ends)) // 2 if self.are_large else 0

    def _with_fill(self, call: AxisCall, fill: float) -> AxisCall:
        return call.replace(cval=fill) if call.reads_cval else call

    def run_on_floats(self) -> Any:
        """Counted from their middle, which leaves a deviation all the digits that it can have."""
        floats = np.where(self.is_gap, np.nan, self.durations.view(np.int64) - self.middle)
        fill = np.nan if self.fill is None else float(self.fill - self.middle)
        x = floats if self.mask is None else np.ma.MaskedArray(floats, self.mask)
        return self._with_fill(self.call, fill).run(self.arrays._replace(x=x))

    def run_on_integers(self) -> Array:
        """Right wherever the floats gave a number. For the Hampel filter, it gives the medians."""
        call = self.call.replace(counts_ticks=True)
        if call.statistic is Statistic.HAMPEL:
            call = call.replace(
                statistic=Statistic.QUANTILE, is_median=True, ties="mean", method="auto"
            )
        if call.reads_cval and self.fill is None:  # padding that is left out
            call = call.replace(mode="shrink", cval=0)
        x = np.ma.MaskedArray(self.durations, self.left_out)
        result = self._with_fill(call, self.fill or 0).run(self.arrays._replace(x=x))
        return np.asarray(0 if result is np.ma.masked else result)


def run_on_durations(call: AxisCall) -> Any:
    arrays = Arrays.of(call)
    ticks = _Ticks(call, arrays)
    result = ticks.run_on_floats()
    if call.unit_rule == "drop":  # the result is no duration
        if ticks.are_large:
            np.copyto(
                np.asarray(result), ticks.run_on_integers(), where=~np.isnan(np.asarray(result))
            )
        return result
    floats, outliers = result if isinstance(result, tuple) else (result, None)
    counts = _whole_ticks(floats)
    if call.statistic is Statistic.MAD and (np.asarray(floats) >= 2.0**63).any():
        raise OverflowError(f"the scaled deviation is too long for {ticks.dtype}")
    if ticks.are_large and call.statistic is not Statistic.MAD:
        counts = np.where(
            np.isnan(np.asarray(floats)), counts, ticks.run_on_integers().astype(np.int64)
        )
    durations = counts.view(ticks.dtype)
    if outliers is not None:
        along = call.replace(axis=-1 if call.axis is None else call.axis)
        kept: Any = change_of(along, ticks.durations.shape).kept
        durations = np.where(outliers, durations, ticks.durations[kept])
    mask = np.ma.getmaskarray(floats) if np.ma.isMA(floats) else None
    if arrays.out is not None:
        check_out(arrays.out, durations, masked=mask is not None)
    delivered = deliver(durations, mask, arrays.out)
    first = delivered[()] if arrays.out is None else delivered
    return first if outliers is None else (first, outliers)
