"""Keys by value: one spelling for each, their order, and the matching of ``groups`` to them."""

import datetime
import decimal
import numbers
import re
from collections.abc import Hashable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._shared.types import Array
from .parts import is_instance
from .times import attoseconds

_NUMBERS, _TEXT, _TIMES, _ZONED, _DURATIONS = "numbers", "text", "times", "zoned times", "durations"
_KINDS = dict.fromkeys("biuf", _NUMBERS) | {"U": _TEXT, "S": "bytes", "M": _TIMES, "m": _DURATIONS}
_NAIVE_ISO_TIME = re.compile(r"NaT|\d{4}(-\d\d){0,2}([T ][\d:.]+)?")


class Spelling(NamedTuple):
    """Equal for all the ways to write one key. Only keys of one kind can be compared."""

    kind: str
    value: Hashable


def _is_missing(item: Any) -> bool:
    if item is None or is_instance(item, "numpy.ma", "MaskedConstant"):
        return True
    is_same = item == item  # neither True nor False for pandas' NA
    return not (isinstance(is_same, (bool, np.bool_)) and is_same)


def spelling(item: Any) -> Spelling | None:
    """None for a missing key, and for a tuple that has one."""
    if isinstance(item, str):
        return Spelling(_TEXT, str.__str__(item))  # `str` gives the name of an enum's member
    if isinstance(item, tuple):
        parts = [part for part in map(spelling, item) if part]
        kind = f"tuples of ({', '.join(part.kind for part in parts)})"
        return Spelling(kind, tuple(parts)) if len(parts) == len(item) else None
    if _is_missing(item):
        return None
    if isinstance(item, bytes):
        return Spelling("bytes", bytes(item))
    if isinstance(item, datetime.date | np.datetime64):
        return Spelling(_ZONED if getattr(item, "tzinfo", None) else _TIMES, attoseconds(item))
    if isinstance(item, np.timedelta64) and np.datetime_data(item.dtype)[0] in ("Y", "M"):
        return Spelling("counts of months", int(item.astype("m8[M]").astype(np.int64)))
    if isinstance(item, datetime.timedelta | np.timedelta64):
        return Spelling(_DURATIONS, attoseconds(item))
    if isinstance(item, np.longdouble):
        exact = Fraction(*item.as_integer_ratio()) if np.isfinite(item) else float(item)
        return Spelling(_NUMBERS, exact)
    if isinstance(item, numbers.Real | decimal.Decimal | np.bool_):
        # NumPy's scalars compare through a common dtype, which rounds. Python's compare exactly.
        number: Any = item.item() if isinstance(item, np.generic) else item
        return Spelling(_NUMBERS, number)
    if is_instance(item, "pandas", "Period"):
        return Spelling(f"periods of {item.freqstr}", item.ordinal)
    return Spelling(f"{type(item).__name__} objects", item)


def objects(items: list[Any]) -> Array:
    return np.fromiter(items, object, len(items))


def plainest(items: list[Any]) -> Array:
    """In a dtype of NumPy's if one holds them all as they are, and else as objects."""
    types = set(map(type, items))
    if np.longdouble not in types and all(
        issubclass(each, (str, bytes, int, float, np.generic)) for each in types
    ):
        try:
            plain = np.array(items)
        except (TypeError, ValueError, OverflowError):
            return objects(items)
        if len(types) == 1 and types <= {str, int, float, bool}:
            if plain.tolist() == items:
                return plain
        elif list(map(spelling, plain)) == list(map(spelling, items)):
            return plain
    return objects(items)


def in_order(distinct: list[Any]) -> tuple[Array, list[Any]]:
    """The place of each among the ascending keys, or -1 if it is missing; and those keys."""
    types = set(map(type, distinct)) - {type(None)}
    are_plain = types in ({str}, {int}, {bytes}, {datetime.date}) or (
        types == {datetime.datetime} and not any(each and each.tzinfo for each in distinct)
    )
    spelt: list[Any] = distinct if are_plain else list(map(spelling, distinct))
    first_of = dict(zip(reversed(spelt), reversed(distinct), strict=True))
    first_of.pop(None, None)
    kinds = set() if spelt is distinct else {each.kind for each in first_of}
    if len(kinds) > 1 and kinds != {_NUMBERS, _TEXT}:  # pandas puts numbers before text
        raise TypeError(f"it mixes {' and '.join(sorted(kinds))}")
    ascending = sorted(first_of)
    place_of = dict(zip(ascending, range(len(ascending)), strict=True))
    places = np.array([place_of.get(each, -1) for each in spelt], np.int64)
    return places, [first_of[each] for each in ascending]


def _spellings(line: Any, *, is_zoned: bool) -> list[Spelling | None]:
    """A zone may be known for a line of times that NumPy holds as UTC."""
    is_exact_as_list = isinstance(line, np.ndarray) and line.dtype.kind not in "Mm"
    spelt = list(map(spelling, line.tolist() if is_exact_as_list else line))
    return [each and each._replace(kind=_ZONED) for each in spelt] if is_zoned else spelt


def _parsed_times(given: Spelling, like: Any) -> Spelling | None:
    """Text may stand for a time of the same kind as this one. All else is a ValueError."""
    if given.kind != _TEXT:
        raise ValueError
    text = str(given.value)
    if is_instance(like, "pandas", "Period"):
        period = type(like)(text, like.freq)
        if str(period) != text and type(like)(text).freq != like.freq:
            raise ValueError  # it names a longer or a shorter period
        return spelling(period)
    if is_instance(like, "pandas", "Timestamp", "Timedelta"):
        found = type(like)(text)
        takes_zone = getattr(like, "tz", None) and not getattr(found, "tz", None)
        return spelling(found.tz_localize(like.tz) if takes_zone else found)
    if isinstance(like, datetime.date | np.datetime64) and _NAIVE_ISO_TIME.fullmatch(text):
        return spelling(np.datetime64(text))
    raise ValueError


def _as_decimals(known: Any) -> list[Spelling | None]:
    """0.1 also names the float32 or the Decimal that is written so."""
    items = np.asarray(known)
    narrow = np.float32 | np.float16 | decimal.Decimal
    if items.dtype.char not in "efO":
        return [None] * len(items)
    return [
        Spelling(_NUMBERS, float(str(item)))
        if isinstance(item, narrow) and not float(item).is_integer()
        else None
        for item in items
    ]


def sorted_positions(known: Array, wanted: Array) -> Array:
    """Where each wanted value is among distinct, ascending ones, or -1."""
    if not len(known):
        return np.full(len(wanted), -1)
    at = known.searchsorted(wanted).clip(max=len(known) - 1)
    return np.asarray(np.where(known[at] == wanted, at, -1))


def _is_all_text(line: Any) -> bool:
    return line.dtype.kind in "OU" and set(map(type, line.tolist())) == {str}


def positions(known: Any, wanted: Any, *, zoned: tuple[bool, bool]) -> Array:
    """Where each wanted key is among the known ones, or -1. Each is an ndarray or a pandas index.

    ``zoned`` says of each whether its plain times had a zone.
    """
    is_plain = type(known) is np.ndarray and type(wanted) is np.ndarray and zoned[0] == zoned[1]
    if is_plain and known.dtype.kind in _KINDS:
        is_alike = known.dtype.kind == wanted.dtype.kind and known.dtype.kind in "iuUS"
        if is_alike or known.dtype == wanted.dtype:
            order = known.argsort(kind="stable")
            return np.asarray(np.append(order, -1)[sorted_positions(known[order], wanted)])
    if _is_all_text(known) and _is_all_text(wanted):
        place_of_text = dict(zip(known.tolist(), range(len(known)), strict=True))
        return np.array([place_of_text.get(each, -1) for each in wanted.tolist()], np.intp)
    have, sought = _spellings(known, is_zoned=zoned[0]), _spellings(wanted, is_zoned=zoned[1])
    kinds = {each.kind for each in have if each}
    for index, each in enumerate(sought):
        if not kinds or each is None or each.kind in kinds:
            continue
        if each.kind == _NUMBERS and kinds == {"Interval objects"}:  # the bin that holds it
            bins = (spelling(own) for own in known if each.value in own)
            sought[index] = next(bins, None)
            continue
        try:
            sought[index] = parsed = _parsed_times(each, known[0])
            is_matched = parsed is None or parsed.kind in kinds
        except (TypeError, ValueError, OverflowError):
            is_matched = False
        if not is_matched:
            raise ValueError(
                f"groups must hold keys of the kind that by has, {' or '.join(sorted(kinds))}; "
                f"got {each.kind}, such as {wanted[index]!r}"
            )
    place_of = dict(zip(_as_decimals(known), range(len(have)), strict=True))
    place_of |= dict(zip(have, range(len(have)), strict=True)) | {None: -1}
    return np.array([place_of.get(each, -1) for each in sought], np.intp)
