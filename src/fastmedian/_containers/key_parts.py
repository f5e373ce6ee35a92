"""What ``by`` consists of: names of the samples' own columns, other arrays, and groupers."""

from collections.abc import Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from .adapters import labels_of
from .frames import columns_of, in_memory
from .parts import Labels, is_instance
from .xarray_objects import with_dimensions

_MOST_PARTS = 64


class KeyPart(NamedTuple):
    data: Any
    name: Any = None  # if the data has none of its own
    column: Any = None  # the name in x of what holds it, and so holds no samples
    axis: int | None = None  # of x, if it was found there along one
    grouper: Any = None  # pandas', which makes groups of the data
    is_listed: bool = False


class KeyParts(list[KeyPart]):
    """A ``by`` that is split already."""


def _is_grouper(item: object) -> bool:
    return is_instance(item, "pandas", "Grouper")


def _shape(item: Any) -> tuple[int, ...]:
    """Going by the first items of lists. A tuple is one key, or one name."""
    sides: list[int] = []
    while isinstance(item, list) and len(sides) < _MOST_PARTS:
        sides, item = [*sides, len(item)], item[0] if item else None
    if isinstance(item, range) or is_instance(item, "pyarrow", "Array", "ChunkedArray"):
        return (*sides, len(item))
    return (*sides, *getattr(item, "shape", ()))


def _is_data(item: Any) -> bool:
    return bool(_shape(item))


def _named(name: Any, labels: Labels | None) -> KeyPart:
    if labels is None:
        raise TypeError(f"by must be an array, as x has no columns or coordinates; got {name!r}")
    data, axis = labels.named("by", name)
    return KeyPart(data, None if labels.library == "xarray" else name, name, axis)


def _grouper_part(grouper: Any, labels: Labels | None) -> KeyPart:
    if labels is None or not hasattr(labels, "grouped_by"):
        raise TypeError(f"by may be a Grouper only if x is a pandas object; got {grouper!r}")
    data, axis = labels.grouped_by(grouper)
    return KeyPart(data, None, grouper.key, axis, grouper)


def _data_parts(data: Any, labels: Labels | None, name: Any = None) -> list[KeyPart]:
    data = with_dimensions(in_memory(data), labels)
    if is_instance(data, "pandas", "MultiIndex") and labels and labels.library == "pandas":
        return [KeyPart(data.get_level_values(level)) for level in range(data.nlevels)]
    if (columns := columns_of(data)) is not None:
        return [part for name, each in columns for part in _data_parts(each, labels, name)]
    own = labels and labels.name_of_key_column(data)
    return [KeyPart(data, name if own is None else own, own)]


def _is_compound(by: Any, labels: Labels | None, shape: tuple[int, ...]) -> bool:
    """Whether a list holds the parts of a key, and not the keys themselves."""
    may_be_names = labels is not None and 0 < len(by) <= max(len(labels.names), 2)
    if labels and may_be_names and all(map(labels.has_name, by)):
        return True
    first = by[:_MOST_PARTS]
    if any(
        _is_grouper(item)
        or (labels and is_instance(item, "xarray", "DataArray", "Variable") and item.ndim)
        for item in first
    ):
        return True
    if len(by) == shape[0] and all(_shape(item) == shape[1:] for item in first):
        return False
    return any(map(_is_data, first)) or (
        may_be_names and all(isinstance(item, str | int) for item in by)
    )


def split_key(by: Any, labels: Labels | None, shape: tuple[int, ...]) -> KeyParts:
    """``labels`` are those of the samples, and ``shape`` is what an array of keys must have."""
    if isinstance(by, KeyParts):
        return by
    if isinstance(by, str) or (labels and not _is_data(by) and labels.has_name(by)):
        return KeyParts([_named(by, labels)])
    if _is_grouper(by):
        return KeyParts([_grouper_part(by, labels)])
    if callable(by) or (isinstance(by, Mapping | Set) and columns_of(by) is None):
        raise TypeError(
            f"by must hold or name the keys; got a {type(by).__name__}. To group by a function or "
            "a mapping of labels, pass x.index.map(by)"
        )
    if is_instance(by, "pandas", "Index") and labels and by.shape != shape:
        by = list(by)  # of columns
    if not isinstance(by, list | tuple):
        if labels and labels.names and np.isscalar(by):
            _named(by, labels)
        by = in_memory(by)
        if len(shape) == 2 and getattr(by, "shape", None) == shape and labels_of(by):
            return KeyParts([KeyPart(by)])  # a frame with a key for each sample
        parts = _data_parts(by, labels)
    elif _is_compound(by, labels, shape):
        parts = []
        for item in by:
            if _is_grouper(item):
                parts.append(_grouper_part(item, labels)._replace(is_listed=True))
            else:
                parts += _data_parts(item, labels) if _is_data(item) else [_named(item, labels)]
    else:
        parts = [KeyPart(by)]
    if not parts:
        raise ValueError("by must have at least one column")
    return KeyParts(parts)
