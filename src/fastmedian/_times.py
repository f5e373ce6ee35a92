"""Windows that are a span of time. Integers and datetimes are compared exactly."""

import datetime
import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ._arguments import choice, integer, real
from ._arrays import Array
from ._window import ALIGNMENTS

Width = int | float | str | datetime.timedelta | np.timedelta64

_MONTHS = {"Y": 12, "M": 1}
_SECONDS = {"W": Fraction(604800), "D": Fraction(86400), "h": Fraction(3600), "m": Fraction(60)}
_SECONDS |= {
    unit: Fraction(1, 1000**n) for n, unit in enumerate(["s", "ms", "us", "ns", "ps", "fs", "as"])
}
_CHECKED_AT_ONCE = 1 << 16


class Span(NamedTuple):
    """How far a window reaches, that time included. None stops at the sample itself."""

    times: Array  # int64, uint64 or float64
    back: float | None
    ahead: float | None

    @property
    def mode(self) -> str:
        return "shrink"

    def positions(self, length: int) -> slice:
        return slice(0, length)

    def typical_size(self) -> int:
        """The samples that a window would hold if they were evenly spread."""
        whole = self.times[-1].item() - self.times[0].item()
        width = (self.back or 0) + (self.ahead or 0)
        return max(1, int(len(self.times) * (width / whole if width < whole else 1)))


def as_times(times: Any, length: int) -> Array:
    if isinstance(times, np.ndarray) and type(times) is not np.ndarray and np.ma.is_masked(times):
        raise ValueError(
            f"times must not be masked; got one at position {np.ma.getmask(times).argmax()}"
        )
    zoned = getattr(getattr(times, "dtype", None), "tz", None)  # pandas: converts to UTC
    array = np.asarray(times, times.dtype.base if zoned else None)
    if array.shape != (length,):
        raise ValueError(
            f"times must have shape ({length},), as long as the axis; got {array.shape}"
        )
    if array.dtype == object and all(isinstance(each, datetime.date) for each in array):
        array = np.array([_as_datetime64(each) for each in array], "M8")
    if array.dtype.kind not in "iuMm" and array.dtype.char not in "efd":
        raise TypeError(f"times must hold numbers or datetimes; got dtype {array.dtype}")
    return array


def _as_datetime64(moment: Any) -> np.datetime64:
    if moment != moment:
        return np.datetime64("NaT", "us")
    if getattr(moment, "tzinfo", None):
        moment = moment.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(getattr(moment, "asm8", moment))  # pandas has nanoseconds there


def _check_sorted(times: Array) -> None:
    for start in range(0, len(times), _CHECKED_AT_ONCE):
        part = times[start : start + _CHECKED_AT_ONCE + 1]
        if not np.isfinite(part).all():
            at = start + np.isfinite(part).argmin()
            raise ValueError(
                f"times must not be NaN, NaT or infinite; got {times[at]} at position {at}"
            )
        if (part[1:] < part[:-1]).any():
            at = start + 1 + (part[1:] < part[:-1]).argmax()
            raise ValueError(
                "times must be sorted (non-decreasing); "
                f"got {times[at]} at position {at}, after {times[at - 1]}"
            )


def _duration(w: object, dtype: np.dtype[Any]) -> tuple[Fraction, bool]:
    """In seconds or, if the flag is set, in months."""
    w = getattr(w, "asm8", w)
    if isinstance(w, datetime.timedelta):
        return Fraction(w // datetime.timedelta(microseconds=1), 10**6), False
    if isinstance(w, np.timedelta64) and np.isnat(w):
        raise ValueError("w must be a positive span; got NaT")
    if not isinstance(w, np.timedelta64) or np.datetime_data(w.dtype)[0] == "generic":
        raise TypeError(f"w must be a timedelta with a unit, as times has dtype {dtype}; got {w!r}")
    tick, in_months = _tick(w.dtype)
    return int(w.astype(np.int64)) * tick, in_months


def _tick(dtype: np.dtype[Any]) -> tuple[Fraction, bool]:
    unit, count = np.datetime_data(dtype)
    if unit == "generic":
        raise TypeError(f"times must have a unit; got dtype {dtype}")
    return (
        (Fraction(count * _MONTHS[unit]), True)
        if unit in _MONTHS
        else (count * _SECONDS[unit], False)
    )


def _in_ticks(times: Array, w: object) -> tuple[Array, Fraction]:
    """Datetimes as integers, and the span in the same unit."""
    span, in_months = _duration(w, times.dtype)
    if _tick(times.dtype)[1] and not in_months and times.dtype.kind == "M":
        # Months differ in length, so they are measured in days.
        months = int(np.abs(times.astype(np.int64)).max(initial=0)) * _tick(times.dtype)[0]
        if 31 * months >= 2**62:
            raise ValueError(f"times lie too far from 1970 to measure in days, as w={w!r} needs")
        times = times.astype("M8[D]")
    tick, ticks_are_months = _tick(times.dtype)
    if in_months != ticks_are_months:
        raise TypeError(
            f"w={w!r} has no fixed length in the unit of times, which has dtype {times.dtype}"
        )
    return times.view(times.dtype.str[0] + "i8"), span / tick


def _reaches(span: Fraction | float, *, whole: bool) -> tuple[float, float]:
    """The greatest differences that are below the span, and at most the span."""
    if not whole:
        return max(math.nextafter(span, 0), 0.0), float(span)
    span = min(span, 2**64)
    return math.ceil(span) - 1, min(math.floor(span), 2**64 - 1)


def time_span(
    times: Any, w: object, length: int, mode: object, align: object, origin: object
) -> Span:
    align = choice("align", align, ALIGNMENTS)
    if mode is not None and mode != "shrink":
        raise ValueError(f"mode must be 'shrink' with times; got {mode!r}")
    if integer("origin", origin):
        raise ValueError(f"origin must be 0 with times; got {origin}")
    array = as_times(times, length)
    _check_sorted(array)

    span: Fraction | float
    if array.dtype.kind in "Mm":
        array, span = _in_ticks(array, w)
    elif isinstance(w, bool | str | datetime.timedelta | np.timedelta64):
        raise TypeError(f"w must be a number, as times has dtype {array.dtype}; got {w!r}")
    else:
        span = real("w", w)
    if not span > 0:
        raise ValueError(f"w must be a positive span; got {w!r}")
    whole = array.dtype.kind != "f"
    span = Fraction(min(span, 2**66)) if whole else float(span if span < 2**1024 else math.inf)
    array = np.require(array, array.dtype.kind + "8", "A")

    if align == "center":
        return Span(array, *_reaches(span / 2, whole=whole))
    below, _ = _reaches(span, whole=whole)
    return Span(array, below, None) if align == "trailing" else Span(array, None, below)
