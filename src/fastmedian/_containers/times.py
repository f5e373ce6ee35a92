"""Times and spans of any kind become numbers, NumPy datetimes and durations, exactly."""

import datetime
import math
from fractions import Fraction
from typing import Any

import numpy as np

from .._shared.spans import LENGTHS, SECOND, Duration, Span, as_duration, no_fixed_length, tick_of
from .._shared.types import Array
from .adapters import take_apart
from .dask_arrays import computed
from .masks import is_masked_array
from .parts import Parts, Reading, Unit, is_instance
from .units import is_quantity, unknown_unit

_PER_MICROSECOND, _MICROSECOND = 10**12, datetime.timedelta(microseconds=1)
_EPOCH = datetime.datetime(1970, 1, 1)
_NOT_A_TIME = -(2**63)

_OFFSET_UNITS = {"weeks": "W", "days": "D", "hours": "h", "minutes": "m", "seconds": "s"}
_OFFSET_UNITS |= {"milliseconds": "ms", "microseconds": "us", "nanoseconds": "ns"}


def _is_offset(w: object) -> bool:
    return is_instance(w, "pandas", "BaseOffset")


def is_span(w: object) -> bool:
    if type(w) is int:
        return False
    if is_quantity(w):
        return bool(getattr(w, "unit", None) or getattr(w, "dimensionality", None))
    return isinstance(w, Span) or _is_offset(w) or is_instance(w, "astropy.time", "TimeDelta")


def _as_written(number: Any) -> Fraction:
    """0.1 s means a tenth of a second, not the double next to it."""
    return Fraction(number if isinstance(number, int) else f"{number:.15g}")


def _offset_length(offset: Any) -> Fraction:
    import pandas as pd

    parts = None
    if type(offset) is pd.DateOffset:
        parts = offset.kwds or {"days": 1}
    elif isinstance(offset, pd.offsets.Week | pd.offsets.Day):
        parts = {"weeks" if isinstance(offset, pd.offsets.Week) else "days": 1}
    elif isinstance(offset, pd.offsets.Tick):
        return Fraction(offset.n * offset.base.nanos * LENGTHS["ns"])
    if parts is None or offset.normalize or not parts.keys() <= _OFFSET_UNITS.keys():
        raise no_fixed_length(offset)
    lengths = (_as_written(count) * LENGTHS[_OFFSET_UNITS[name]] for name, count in parts.items())
    return int(offset.n) * sum(lengths, Fraction(0))


def _scale(name: str, unit: Unit, to: Unit | str) -> Fraction:
    return _as_written(unit.convert(name, 1.0, to) - unit.convert(name, 0.0, to))


def plain_span(w: Any, times: Array, unit: Unit | None) -> Any:
    """A duration for datetimes, and for numbers a number in their unit. The call refuses others."""
    span = w.to("s") if is_instance(w, "astropy.time", "TimeDelta") else w
    if _is_offset(span):
        span = Duration(_offset_length(span), w)
    if is_quantity(span) or (isinstance(span, np.ndarray) and unknown_unit(span)):
        parts = take_apart("w", span, Reading.NUMBERS)
        if parts.values.ndim or is_masked_array(parts.values) or not math.isfinite(parts.values):
            raise ValueError(f"w must be one finite, positive span; got {w!r}")
        assert parts.unit is not None
        to = "s" if times.dtype.kind in "Mm" else unit.of_difference() if unit else ""
        name = "w" if to else "w, as times has no unit,"
        length = _as_written(parts.values.item()) * _scale(name, parts.unit.of_difference(), to)
        if to == "s":
            return Duration(length * SECOND, w)
    elif unit and (duration := as_duration(span)) and not duration.in_months:
        length = duration.length / _scale(f"times, for w={w!r},", unit, "s") / SECOND
    else:
        return span
    return int(length) if length.denominator == 1 else float(length)


def _family(item: Any) -> str | None:
    if item is None or is_instance(item, "pandas", "NAType", "NaTType"):
        return "missing"
    if isinstance(item, datetime.date | np.datetime64) or is_instance(item, "pandas", "Period"):
        return "dates"
    if isinstance(item, datetime.timedelta | np.timedelta64):
        return "durations"
    return "calendar" if is_instance(item, "cftime", "datetime") else None


def attoseconds(moment: Any, first: Any = None) -> int | None:
    """Since 1970, or since ``first`` for another calendar. None for a missing time."""
    if is_instance(moment, "pandas", "Period"):
        moment = moment.start_time
    moment = getattr(moment, "asm8", moment)  # pandas has nanoseconds there, in UTC
    if moment is None or is_instance(moment, "pandas", "NAType") or moment != moment:
        return None
    if isinstance(moment, np.datetime64 | np.timedelta64):
        tick = tick_of(moment.dtype)
        if tick and tick.in_months and isinstance(moment, np.datetime64):
            return attoseconds(moment.astype("M8[D]"), first)
        if tick is None or tick.in_months:
            raise TypeError(f"times must have a unit of fixed length; got {moment!r}")
        return int(moment.astype(np.int64)) * int(tick.length)
    if isinstance(moment, datetime.datetime):
        moment = moment.replace(tzinfo=None) - _EPOCH - (moment.utcoffset() or 0 * _MICROSECOND)
    elif isinstance(moment, datetime.date):
        moment = moment - _EPOCH.date()
    elif not isinstance(moment, datetime.timedelta):
        try:
            moment = moment - first
        except (TypeError, ValueError):
            raise ValueError(f"times must share a calendar; got {first!r} and {moment!r}") from None
    return int(moment // _MICROSECOND) * _PER_MICROSECOND


def _in_one_unit(moments: list[int | None], kind: str) -> Array:
    """In the coarsest unit that holds them all, counted from their middle if 1970 is too far."""
    known = [moment for moment in moments if moment is not None] or [0]
    step = math.gcd(*[moment - known[0] for moment in known]) or 1
    middle = min(known) + (max(known) - min(known)) // step // 2 * step
    for origin, code in ((0, kind), (middle, "m")):
        common = math.gcd(*[moment - origin for moment in known])
        unit = next(u for u, s in LENGTHS.items() if u != "W" and common % s == 0)
        tick = LENGTHS[unit]
        if max(max(known) - origin, origin - min(known)) // tick < 2**63:
            ticks = [_NOT_A_TIME if each is None else (each - origin) // tick for each in moments]
            return np.array(ticks, np.int64).view(f"{code}8[{unit}]")
    raise ValueError(
        f"no one unit can hold times: they need {unit!r}, and lie too far apart for it; round them"
    )


def _from_objects(objects: Array) -> Array:
    """Objects that are not all times of one family are left for the call to refuse."""
    items = objects.ravel().tolist()
    examples = {type(item): item for item in items}.values()
    families = set(map(_family, examples)) - {"missing"}
    if not items:
        return np.empty(objects.shape, "M8[s]")
    if len(families) != 1 or None in families:
        return objects
    first = next(item for item in items if _family(item) != "missing")
    moments = [attoseconds(item, first) for item in items]
    return _in_one_unit(moments, "M" if "dates" in families else "m").reshape(objects.shape)


def _from_astropy(times: Any) -> Array:
    """The nanoseconds that passed since the first, leap seconds included."""
    if times.masked and np.any(times.mask):
        return np.ma.masked_array(np.zeros(times.shape), times.mask)
    if times.ndim != 1 or len(times) == 0:
        return np.zeros(times.shape, "m8[ns]")
    elapsed = times - times[0]
    whole, rest = (np.asarray(getattr(x, "unmasked", x)) for x in (elapsed.jd1, elapsed.jd2))
    days, per_day = np.rint(whole), 86400 * 10**9
    within = np.rint((whole - days + rest) * per_day).astype(np.int64)
    if np.abs(days).max() < 2**63 // per_day - 1:
        return np.asarray(days.astype(np.int64) * per_day + within).view("m8[ns]")
    pairs = zip(days.tolist(), within.tolist(), strict=True)
    return _in_one_unit([(int(day) * per_day + ns) * 10**9 for day, ns in pairs], "m")


def read_times(given: Any) -> Parts:
    """Its values are an ndarray, whose order and dtype the call checks."""
    if isinstance(given, list | tuple) and given:
        if is_instance(given[0], "astropy.time", "Time", "TimeDelta"):
            given = type(given[0])(given)
        elif set(map(type, given)) & {np.datetime64, np.timedelta64} and (
            len({getattr(item, "dtype", None) for item in given}) > 1
        ):  # NumPy would take the finest unit among them, and wrap around
            given = np.fromiter(given, object, len(given))
    if is_instance(given, "astropy.time", "Time", "TimeDelta"):
        given = _from_astropy(given)
    parts = take_apart("times", given, Reading.ANYTHING)
    parts.values = computed(parts.values)
    if is_masked_array(parts.values) and np.ma.is_masked(parts.values):
        position = np.ma.getmask(parts.values).argmax()
        raise ValueError(f"times must not be masked; got one at position {position}")
    parts.values = np.asarray(parts.values)
    if parts.values.dtype == object:
        parts.values = _from_objects(parts.values)
    return parts
