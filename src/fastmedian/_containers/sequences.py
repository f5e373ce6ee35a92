"""Lists and tuples, which may hold gaps, masked arrays and quantities, and columns of objects."""

import decimal
import itertools
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._core import floats_of_list
from .._shared.types import Array, DType
from .alignment import warn_if_reordered
from .dask_arrays import computed
from .durations import is_duration, read_durations
from .masks import first_fill_value, is_masked_array
from .parts import Parts, Reading, is_instance, is_subclass, refuse_overflow, warn_if_rounded
from .variables import is_variable

_MOST_DIMENSIONS = 64


def refuse_unequal_shapes(name: str, frames: Sequence[Any]) -> None:
    shapes = [getattr(frame, "shape", None) for frame in frames]
    for number, shape in enumerate(shapes if len(set(shapes)) > 1 else ()):
        if shape != shapes[0] and None not in (shape, shapes[0]):
            raise ValueError(
                f"{name} must be a rectangular array; {name}[{number}] has shape {shape}, "
                f"but {name}[0] has shape {shapes[0]}"
            ) from None


def rectangular(name: str, given: Any) -> Array:
    try:
        array: Array = np.asanyarray(given)
    except ValueError as error:
        if isinstance(given, list | tuple):
            refuse_unequal_shapes(name, given)
        elif is_variable(type(given)):  # the file could not be read
            raise
        raise ValueError(f"{name} must be a rectangular array: {error}") from None
    except OverflowError as error:  # of times, since NumPy 2.5
        raise ValueError(f"no one unit can hold {name}: {error}") from None
    return array


def _is_gap(kind: type) -> bool:
    return kind is type(None) or is_subclass(kind, "pandas", "NAType")


def _is_number(kind: type) -> bool:
    is_real = issubclass(kind, numbers.Real | decimal.Decimal | np.bool_)
    return is_real and not issubclass(kind, np.timedelta64 | np.longdouble)


def _as_floats(name: str, items: list[Any], kinds: set[type]) -> Array:
    gaps = set(filter(_is_gap, kinds))
    for kind in kinds:
        if kind not in gaps and not _is_number(kind):
            item = next(item for item in items if type(item) is kind)
            advice = "; pass the section of each" if hasattr(kind, "section") else ""
            raise TypeError(
                f"{name} must hold real numbers or None; got {item!r} in dtype object{advice}"
            )
    if gaps:
        items = [math.nan if type(item) in gaps else item for item in items]
    try:
        return np.array(items, np.float64)
    except OverflowError:
        raise TypeError(f"{name} has dtype object, and a number too large for float64") from None


def read_numbers(name: str, objects: Array, reading: Reading = Reading.NUMBERS) -> Array:
    """As float64, with NaN for ``None`` and ``pd.NA``; or as durations, where allowed."""
    items = objects.ravel().tolist()
    if (values := floats_of_list(items)) is None:
        kinds = set(map(type, items))
        if reading.takes_durations and any(map(is_duration, kinds)):
            return read_durations(name, objects)
        values = _as_floats(name, items, kinds)
    for position in (np.abs(values) >= 2**53).nonzero()[0].tolist():
        item = items[position]
        is_exact = isinstance(item, float | np.floating) or item in (math.inf, -math.inf)
        if not is_exact and item == int(item) and int(item) != values[position].item():
            raise TypeError(
                f"{name} has dtype object and is read as float64, which would round {item}; "
                "pass an integer array, masked where values are missing"
            )
    return values.reshape(objects.shape)


def _leaf_kinds(items: Any) -> set[type]:
    """The types that stand in nested lists, as far down as those all hold lists."""
    first, depth = items, 0
    while isinstance(first, list | tuple) and first and depth <= _MOST_DIMENSIONS:
        first, depth = first[0], depth + 1
    if depth > _MOST_DIMENSIONS:
        raise RecursionError
    kinds = set(map(type, items))
    while kinds and kinds <= {list, tuple} and (depth := depth - 1) >= 0:
        items = list(itertools.chain.from_iterable(items))
        kinds = set(map(type, items))
    return kinds


def is_for_numpy(items: Any) -> bool:
    """Whether a list holds only objects that NumPy's own reductions take and keep."""
    first = items
    for _ in range(_MOST_DIMENSIONS):
        if not (isinstance(first, list | tuple) and first):
            break
        first = first[0]
    if isinstance(first, list | tuple | np.ndarray | np.generic | None) or _is_number(type(first)):
        return False
    return not any(
        _is_gap(kind)
        or is_subclass(kind, "pandas", "NaTType")
        or kind is float
        or may_carry_something(kind)
        for kind in _leaf_kinds(items)
    )


def may_carry_something(kind: type) -> bool:
    if kind is np.ndarray or issubclass(kind, np.generic):
        return False
    is_array = hasattr(kind, "__array__") or is_variable(kind)
    return is_array or issubclass(kind, list | tuple) or hasattr(kind, "mask")


def _check_durations(name: str, rows: Any, joined: DType) -> None:
    """In joining them, NumPy takes integers for ticks, and wraps what its unit cannot hold."""
    for row in rows:
        if isinstance(row, list | tuple):
            _check_durations(name, row, joined)
        elif (values := np.asarray(row)).dtype.kind != "m":
            raise TypeError(f"{name} must not mix durations with anything else; got {row!r}")
        else:
            refuse_overflow(name, values, joined)


def _stack(parts: Parts, items: list[Parts], is_gap: list[bool]) -> None:
    """Items take the first unit among them, and their masks join into one."""
    parts.unit = unit = next((item.unit for item in items if item.unit), None)
    masked = [is_masked_array(item.values) for item in items]
    data = []
    for item, gap in zip(items, is_gap, strict=True):
        values = np.asarray(item.values)
        if unit and item.unit:
            is_key = parts.reading is Reading.ANYTHING
            convert = item.unit.convert_to_match if is_key else item.unit.convert
            values = convert(f"each item of {parts.name}", values, unit)
        elif unit and not gap and not (values != values).all():
            values = values / unit.convert(f"{parts.name}, which also holds bare numbers,", 1, "")
        data.append(values[()])
    parts.values = rectangular(parts.name, data)
    if parts.values.dtype.kind == "m" and parts.reading.takes_durations:
        rows = [row for row, gap in zip(data, is_gap, strict=True) if not gap]
        _check_durations(parts.name, rows, parts.values.dtype)
    if any(masked):
        parts.add_mask(np.array([np.ma.getmaskarray(item.values) for item in items]))
        parts.restore_mask = first_fill_value(items)


def _peel_items(parts: Parts, take_apart: Callable[[str, Any, Reading], Parts]) -> None:
    reading = Reading.SAMPLES if parts.reading is Reading.LABELLED else parts.reading
    items, gaps = [], []
    for item in parts.values:
        is_masked = is_instance(item, "numpy.ma", "MaskedConstant")
        # `masked` is a float, but must not turn the integers beside it into floats.
        own = np.ma.array(False, mask=True) if is_masked else item
        items.append(take_apart(parts.name, own, reading))
        items[-1].values = computed(items[-1].values)
        gaps.append(is_masked or _is_gap(type(item)))
    warn_if_reordered(parts.name, items)
    _stack(parts, items, gaps)


def _peel_masked_arrays(parts: Parts, take_apart: Callable[[str, Any, Reading], Parts]) -> None:
    """As `_peel_items`, at a fraction of its cost for each."""
    items = parts.values
    parts.values = rectangular(parts.name, items)
    parts.add_mask(np.array([np.ma.getmaskarray(item) for item in items]))
    filled = (item for item in items if item._fill_value is not None)
    parts.restore_mask = first_fill_value(take_apart(parts.name, f, parts.reading) for f in filled)


def _are_plain_masked_arrays(items: Any) -> bool:
    return all(
        is_masked_array(item)
        and type(item) is np.ma.MaskedArray
        and item.baseclass is np.ndarray
        and item.ndim
        and item.dtype.kind in "biuf"
        for item in items
    )


def peel_as_list(parts: Parts) -> None:
    parts.values = list(parts.values)


def _beyond_int64(parts: Parts, rows: Any) -> Array:
    """NumPy reads integers on both sides of 2**63 as float64. Unsigned, they may stay exact."""
    floats: Array = parts.values
    wholes = np.array(rows, object)
    if (floats.astype(object) == wholes).all():
        return floats
    if floats.min() >= 0:
        return wholes.astype(np.uint64)
    if parts.reading.takes_durations:  # SciPy does not warn, and keys are read one by one
        beyond = wholes[floats > 0].astype(np.uint64), wholes[floats < 0].astype(np.int64)
        for integers in beyond:
            warn_if_rounded(parts.name, integers, "as no integer dtype holds it")
    return floats


def _line_with_gaps(items: Any) -> Array | None:
    """As `read_numbers` would give it, if that is sure without a look at each item's type."""
    values = floats_of_list(items) if type(items) is list else None
    if values is None or not np.isnan(values).any() or (np.abs(values) >= 2**53).any():
        return None
    return values


def peel(parts: Parts, take_apart: Callable[[str, Any, Reading], Parts]) -> None:
    if (
        parts.reading is not Reading.ANYTHING
        and (line := _line_with_gaps(parts.values)) is not None
    ):
        parts.values = line
        return
    try:
        kinds = _leaf_kinds(parts.values)
        if kinds and _are_plain_masked_arrays(parts.values):
            _peel_masked_arrays(parts, take_apart)
        elif any(map(may_carry_something, kinds)):
            _peel_items(parts, take_apart)
        elif np.timedelta64 in kinds and parts.reading.takes_durations:
            parts.values = np.array(parts.values, object)  # NumPy would mix units and integers
        else:
            rows, parts.values = parts.values, rectangular(parts.name, parts.values)
            if parts.values.dtype.kind == "m" and parts.reading.takes_durations:
                _check_durations(parts.name, rows, parts.values.dtype)
            elif kinds == {int} and parts.values.dtype == float:
                parts.values = _beyond_int64(parts, rows)
    except RecursionError:
        raise ValueError(f"{parts.name} must be a rectangular array; it nests too deep") from None
    if parts.values.dtype == object and parts.reading is not Reading.ANYTHING:
        parts.values = read_numbers(parts.name, parts.values, parts.reading)
