"""Spans of time, read exactly."""

import datetime
import re
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

MONTHS = {"Y": 12, "M": 1}
SECONDS = {"W": Fraction(604800), "D": Fraction(86400), "h": Fraction(3600), "m": Fraction(60)}
SECONDS |= {
    unit: Fraction(1, 1000**n) for n, unit in enumerate(["s", "ms", "us", "ns", "ps", "fs", "as"])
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
_UNITS = {word: SECONDS[unit] for unit, words in _SPELLINGS.items() for word in words.split()}
_TERM = r"\s*([0-9]+(?:\.[0-9]*)?|\.[0-9]+)?\s*([^\W\d_]+)[\s,]*"


class Duration(NamedTuple):
    length: Fraction  # in seconds, unless in months
    shown: str  # what the user wrote, for messages
    in_months: bool = False

    def __repr__(self) -> str:
        return self.shown


Span = str | datetime.timedelta | np.timedelta64 | Duration


def no_fixed_length(w: object) -> ValueError:
    return ValueError(
        "w must be a span of fixed length, such as '15min', '2h30min' or '1W' (months, years and "
        f"business days have none); got {w!r}"
    )


def _from_text(text: str) -> Fraction:
    rest, total = text.strip(), Fraction(0)
    sign = -1 if rest.startswith("-") else 1
    rest = rest[rest.startswith(("-", "+")) :]
    while term := re.match(_TERM, rest):
        count, word = term.groups()
        unit = _UNITS.get(word.lower().removesuffix("s") if len(word) > 2 else word)
        if unit is None:
            break
        total, rest = total + Fraction(count or 1) * unit, rest[term.end() :]
        if not rest:
            return sign * total
    raise no_fixed_length(text)


def tick_of(dtype: np.dtype[Any]) -> Duration | None:
    unit, count = np.datetime_data(dtype)
    if unit in MONTHS:
        return Duration(Fraction(count * MONTHS[unit]), str(dtype), True)
    return None if unit == "generic" else Duration(count * SECONDS[unit], str(dtype))


def as_duration(w: object) -> Duration | None:
    """None for anything that is not a span with a unit."""
    if isinstance(w, Duration):
        return w
    if isinstance(w, str):
        return Duration(_from_text(w), repr(w))
    exact = getattr(w, "asm8", w)  # pandas has nanoseconds there
    if isinstance(exact, datetime.timedelta):
        return Duration(Fraction(exact // datetime.timedelta(microseconds=1), 10**6), repr(w))
    if not isinstance(exact, np.timedelta64):
        return None
    if np.isnat(exact):
        raise ValueError("w must be a positive span; got NaT")
    tick = tick_of(exact.dtype)
    return tick and tick._replace(length=int(exact.astype(np.int64)) * tick.length, shown=repr(w))
