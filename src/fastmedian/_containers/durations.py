"""Durations as samples. The kernels see their ticks."""

import datetime
from typing import Any

import numpy as np

from .._shared.types import Array
from .parts import is_instance


def is_duration(kind: type) -> bool:
    return issubclass(kind, datetime.timedelta | np.timedelta64)


def _is_gap(item: Any) -> bool:
    is_nan = isinstance(item, float) and item != item
    return item is None or is_nan or is_instance(item, "pandas", "NAType", "NaTType")


def read_durations(name: str, objects: Array) -> Array:
    """In the finest unit among them, where Python's own count as microseconds."""
    items = objects.ravel().tolist()
    for item in items:
        if not _is_gap(item) and not is_duration(type(item)):
            raise TypeError(f"{name} must not mix durations with anything else; got {item!r}")
    exact = [None if _is_gap(item) else getattr(item, "asm8", item) for item in items]
    units = {getattr(item, "dtype", "m8[us]") for item in exact if item is not None}
    values: Array = np.array(exact, np.result_type(*units))
    for item, held in zip(exact, values, strict=True):
        back = held.astype(getattr(item, "dtype", "m8[us]"))
        if (
            item is not None
            and item == item
            and (back if hasattr(item, "dtype") else back.item()) != item
        ):
            raise ValueError(
                f"no one unit can hold {name}: {item!r} is too long for {values.dtype}"
            )
    return values.reshape(objects.shape)
