"""Spans of time, read exactly."""

import datetime
import re
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

MONTHS = {"Y": 12, "M": 1}
# Lengths count NumPy's finest unit, so that nearly all are integers, which are quick.
SECOND = 10**18
LENGTHS = {"W": 604800 * SECOND, "D": 86400 * SECOND, "h": 3600 * SECOND, "m": 60 * SECOND}
LENGTHS |= {
    unit: SECOND // 1000**n for n, unit in enumerate(["s", "ms", "us", "ns", "ps", "fs", "as"])
}

# Case matters in the short forms, as in pandas: "M" and "MS" are months.
_SPELLINGS = {
    "W": "W w wk week",
    "D": "D d day",
    "h": "H h hr hour",
    "m": "T m min minute",
    "s": "S s sec second",
    "ms": "L ms msec milli millisecond",
    "us": "U us \N{MICRO SIGN}s \N{GREEK SMALL LETTER MU}s usec micro microsecond",
    "ns": "N ns nsec nano nanosecond",
}
_UNITS = {word: LENGTHS[unit] for unit, words in _SPELLINGS.items() for word in words.split()}
_TERM = re.compile(r"\s*([0-9]+(?:\.[0-9]*)?|\.[0-9]+)?\s*([^\W\d_]+)[\s,]*")
_MICROSECOND = datetime.timedelta(microseconds=1)


class Duration(NamedTuple):
    length: int | Fraction  # in attoseconds, unless in months
    given: object  # what the user wrote, for messages
    in_months: bool = False

    def __repr__(self) -> str:
        return repr(self.given)


Span = str | datetime.timedelta | np.timedelta64 | Duration


def no_fixed_length(w: object) -> ValueError:
    return ValueError(
        "w must be a span of fixed length, such as '15min', '2h30min' or '1W' (months, years and "
        f"business days have none); got {w!r}"
    )


def _from_text(text: str) -> int | Fraction:
    rest = text.strip()
    total: int | Fraction = 0
    sign = -1 if rest.startswith("-") else 1
    rest = rest[rest.startswith(("-", "+")) :]
    while term := _TERM.match(rest):
        count, word = term.groups()
        unit = _UNITS.get(word.lower().removesuffix("s") if len(word) > 2 else word)
        if unit is None:
            break
        total += unit * (Fraction(count) if "." in (count or "") else int(count or 1))
        rest = rest[term.end() :]
        if not rest:
            return sign * total
    raise no_fixed_length(text)


def tick_of(dtype: np.dtype[Any]) -> Duration | None:
    unit, count = np.datetime_data(dtype)
    if unit in MONTHS:
        return Duration(count * MONTHS[unit], dtype, in_months=True)
    return None if unit == "generic" else Duration(count * LENGTHS[unit], dtype)


def as_duration(w: object) -> Duration | None:
    """None for anything that is not a span with a unit."""
    if isinstance(w, Duration):
        return w
    if isinstance(w, str):
        return Duration(_from_text(w), w)
    exact = getattr(w, "asm8", w)  # pandas has nanoseconds there
    if isinstance(exact, datetime.timedelta):
        return Duration(exact // _MICROSECOND * LENGTHS["us"], w)
    if not isinstance(exact, np.timedelta64):
        return None
    ticks = int(exact.view(np.int64))
    if ticks == -(2**63):
        raise ValueError("w must be a positive span; got NaT")
    tick = tick_of(exact.dtype)
    return tick and Duration(ticks * tick.length, w, tick.in_months)
