"""Times that are not yet rising 64-bit numbers, and spans in the unit of datetimes."""

import datetime
from functools import lru_cache

import numpy as np

from .._shared.spans import Span, as_duration, tick_of
from .._shared.types import Array, DType

_CHECKED_AT_ONCE = 1 << 16


def is_span(w: object) -> bool:
    return isinstance(w, Span)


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


def _falls(times: Array) -> bool:
    """Times that fall overall, but first rise, are taken for rising ones with a fault."""
    falls = (
        len(times) > 1 and times[-1] < times[0] and times[(times != times[0]).argmax()] < times[0]
    )
    _check_order(times, descending=bool(falls))
    return bool(falls)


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


def rising_times(times: Array, cuts: Array | None) -> Array:
    """As aligned 64-bit numbers with the same differences, which rise between any two cuts."""
    falls = _falls(times) if cuts is None else _falling_series(times, cuts)
    if times.dtype.kind in "Mm":
        times = times.view(times.dtype.str[0] + "i8")
    times = np.require(times, times.dtype.kind + "8", "A")
    if not np.any(falls):
        return times
    # Both keep every difference, and neither overflows.
    return np.where(falls, -times if times.dtype.kind == "f" else ~times, times)


def _measured(w: object, dtype: DType) -> tuple[int, int] | None:
    """A length and a tick, whose ratio is the span in ticks. None if the times must be in days."""
    span, tick = as_duration(w), tick_of(dtype)
    if span is None:
        raise TypeError(
            f"w must be a timedelta with a unit, or text such as '15min', as times has dtype "
            f"{dtype}; got {w!r}"
        )
    if tick is None:
        raise TypeError(f"times must have a unit; got dtype {dtype}")
    if tick.in_months and not span.in_months and dtype.kind == "M":
        return None
    if span.in_months != tick.in_months:
        raise TypeError(
            f"w={w!r} has no fixed length in the unit of times, which has dtype {dtype}"
        )
    return span.length.numerator, span.length.denominator * int(tick.length)


_measured_lately = lru_cache(maxsize=64)(_measured)


@lru_cache(maxsize=64)
def _measured_by_bytes(ticks: bytes, unit: DType, dtype: DType) -> tuple[int, int] | None:
    return _measured(np.frombuffer(ticks, unit)[0], dtype)


def _measure(w: object, dtype: DType) -> tuple[int, int] | None:
    """NumPy's durations make poor keys: comparing two may overflow, or be refused."""
    if type(w) is np.timedelta64:
        return _measured_by_bytes(w.tobytes(), w.dtype, dtype)
    return (_measured_lately if type(w) in (str, datetime.timedelta) else _measured)(w, dtype)


def span_in_ticks(times: Array, w: object) -> tuple[Array, int, int]:
    """The datetimes in a unit of fixed length, and the span in that unit, as a fraction."""
    if measured := _measure(w, times.dtype):
        return times, *measured
    if np.abs(times.astype(np.int64)).max(initial=0) >= 2**62 // (
        372 * np.datetime_data(times.dtype)[1]
    ):
        raise ValueError(f"times lie too far from 1970 to measure in days, as w={w!r} needs")
    return span_in_ticks(times.astype("M8[D]"), w)
