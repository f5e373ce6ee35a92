"""Windows that are a span of time. Integers and datetimes are compared exactly."""

import datetime
import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.arguments import choice, integer, real
from .._base.arrays import Array
from .._base.spans import Duration, Span, as_duration, tick_of
from .window import ALIGNMENTS, Window

Width = int | float | str | datetime.timedelta | np.timedelta64

_CHECKED_AT_ONCE = 1 << 16
_PROBES = 15
_TOO_FEW_TO_PROBE = 1000


class TimeWindow(NamedTuple):
    """How far a window reaches, that time included. None stops at the sample itself."""

    times: Array  # int64, uint64 or float64
    back: float | None
    ahead: float | None
    is_past_only: bool = False

    @property
    def mode(self) -> str:
        return "shrink"

    def positions(self, length: int) -> slice:
        return slice(0, length)

    def _differences(self, step: int) -> Array:
        times = self.times if self.times.dtype.kind == "f" else self.times.view(np.uint64)
        with np.errstate(over="ignore"):
            return times[step:] - times[:-step]

    def typical_size(self, cuts: Array | None = None) -> int:
        """The median size of a few windows, which no stray time can mislead."""
        times, width = self.times, (self.back or 0) + (self.ahead or 0)
        if cuts is not None:
            longest = int(np.diff(cuts).argmax())
            times = times[cuts[longest] : cuts[longest + 1]]
        if len(times) <= _TOO_FEW_TO_PROBE:
            return len(times)
        step = len(times) // _PROBES + 1
        last = times[-1].item()
        ends = [min(time + width, last) for time in times[::step].tolist()]
        found = times.searchsorted(np.array(ends, times.dtype), "right").tolist()
        sizes = sorted(end - index * step for index, end in enumerate(found))
        return int(max(1, sizes[len(sizes) // 2]))

    def on_grid(self, cuts: Array | None) -> tuple[Window, int, float] | None:
        """If times lie whole ticks apart: the window in slots, the tick, and the count of slots."""
        scale = _core.FLOAT_TICKS if self.times.dtype.kind == "f" else 1
        back, ahead = (int(min((reach or 0) * scale, 2**63)) for reach in (self.back, self.ahead))
        tick, slots = _core.find_grid(self.times, cuts, min(back + ahead, 2**63))
        if not tick:
            return None
        window = Window(back // tick, -1 if self.is_past_only else ahead // tick, "shrink")
        return (window, tick, slots) if window.size else None

    def most_on_one_side(self) -> int:
        """At least as many samples as any window holds before or after its own."""
        reach, depth = max(self.back or 0, self.ahead or 0), 1
        while depth < len(self.times) and (self._differences(depth) <= reach).any():
            depth *= 2
        return depth


def _check_order(times: Array, *, descending: bool) -> None:
    for start in range(0, len(times), _CHECKED_AT_ONCE):
        part = times[start : start + _CHECKED_AT_ONCE + 1]
        if part.dtype.kind not in "iu" and not np.isfinite(part).all():
            at = start + np.isfinite(part).argmin()
            raise ValueError(
                f"times must not be NaN, NaT or infinite; got {times[at]} at position {at}"
            )
        turns = part[1:] > part[:-1] if descending else part[1:] < part[:-1]
        if turns.any():
            at = start + 1 + turns.argmax()
            raise ValueError(
                f"times must be sorted (non-{'in' if descending else 'de'}creasing); "
                f"got {times[at]} at position {at}, after {times[at - 1]}"
            )


def _descends(times: Array) -> bool:
    """Times that fall overall, but first rise, are taken for rising ones with a fault."""
    if len(times) < 2 or not times[-1] < times[0]:
        return False
    return bool(times[(times != times[0]).argmax()] < times[0])


def _tick(dtype: np.dtype[Any]) -> Duration:
    tick = tick_of(dtype)
    if tick is None:
        raise TypeError(f"times must have a unit; got dtype {dtype}")
    return tick


def _in_ticks(times: Array, w: object) -> tuple[Array, Fraction]:
    """Datetimes as integers, and the span in the same unit."""
    span = as_duration(w)
    if span is None:
        raise TypeError(
            f"w must be a timedelta with a unit, or text such as '15min', as times has dtype "
            f"{times.dtype}; got {w!r}"
        )
    tick = _tick(times.dtype)
    if tick.in_months and not span.in_months and times.dtype.kind == "M":
        # Months differ in length, so they are measured in days.
        if 31 * int(np.abs(times.astype(np.int64)).max(initial=0)) * tick.length >= 2**62:
            raise ValueError(f"times lie too far from 1970 to measure in days, as w={w!r} needs")
        times = times.astype("M8[D]")
        tick = _tick(times.dtype)
    if span.in_months != tick.in_months:
        raise TypeError(
            f"w={w!r} has no fixed length in the unit of times, which has dtype {times.dtype}"
        )
    return times.view(times.dtype.str[0] + "i8"), span.length / tick.length


def _reaches(span: Fraction | float, *, whole: bool) -> tuple[float, float]:
    """The greatest differences that are below the span, and at most the span."""
    if not whole:
        return max(math.nextafter(span, 0), 0.0), float(span)
    span = min(span, 2**64)
    return math.ceil(span) - 1, min(math.floor(span), 2**64 - 1)


def check_shape(times: Array, length: int) -> None:
    if times.shape != (length,):
        raise ValueError(
            f"times must have shape ({length},), as long as the axis; got {times.shape}"
        )


def _falling_series(times: Array, cuts: Array) -> Array:
    """Whether each position is in a series whose times fall. Each must be sorted by itself."""
    if times.dtype.kind not in "iu" and not np.isfinite(times).all():
        _check_order(
            np.where(np.isfinite(times), times[np.isfinite(times).argmax()], times),
            descending=False,
        )
    falls = np.repeat(times[cuts[1:] - 1] < times[cuts[:-1]], np.diff(cuts))
    turns = times[1:] < times[:-1]
    if falls.any():
        turns = np.where(falls[1:], times[1:] > times[:-1], turns)
    turns[cuts[1:-1] - 1] = False
    if turns.any():
        at = 1 + turns.argmax()
        raise ValueError(
            f"times must be sorted within each group; got {times[at]} after {times[at - 1]}"
        )
    return falls


def time_window(
    array: Array,
    w: object,
    length: int,
    mode: object,
    align: object,
    origin: object,
    closed: tuple[bool, bool] = (False, False),
    cuts: Array | None = None,
) -> TimeWindow:
    align = choice("align", align, ALIGNMENTS)
    if mode is not None and mode != "shrink":
        raise ValueError(f"mode must be 'shrink' with times; got {mode!r}")
    if integer("origin", origin):
        raise ValueError(f"origin must be 0 with times; got {origin}")
    check_shape(array, length)
    if array.dtype.kind not in "iuMm" and array.dtype.char not in "efd":
        raise TypeError(f"times must hold numbers or datetimes; got dtype {array.dtype}")
    is_usual = array.itemsize == 8 and array.dtype.isnative and array.flags.aligned
    descending: Any = False
    if cuts is not None:
        descending = _falling_series(array, cuts) if length else False
    elif not (is_usual and _core.times_rise(array)):
        descending = _descends(array)
        _check_order(array, descending=descending)

    span: Fraction | float
    if array.dtype.kind in "Mm":
        array, span = _in_ticks(array, w)
    elif isinstance(w, (bool, Span)):
        raise TypeError(f"w must be a number, as times has dtype {array.dtype}; got {w!r}")
    else:
        span = real("w", w)
    if not span > 0:
        raise ValueError(f"w must be a positive span; got {w!r}")
    whole = array.dtype.kind != "f"
    span = Fraction(min(span, 2**66)) if whole else float(span if span < 2**1024 else math.inf)
    if not is_usual:
        array = np.require(array, array.dtype.kind + "8", "A")
    if descending is not False and np.any(descending):
        # Both keep every difference, and neither overflows.
        array = np.where(descending, ~array if whole else -array, array)

    if align == "center":
        return TimeWindow(array, *_reaches(span / 2, whole=whole))
    reach = _reaches(span, whole=whole)[closed[0]]
    return (
        TimeWindow(array, reach, None, closed[1])
        if align == "trailing"
        else TimeWindow(array, None, reach)
    )
