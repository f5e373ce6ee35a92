"""Short ways into Polars' columns of plain numbers."""

import sys
from functools import cache
from typing import Any

import numpy as np

from .._core import adopt_polars, polars_numbers
from .._shared.types import Array
from .parts import warn_if_rounded

_NUMBERS = ["Float32", "Float64", "Int8", "Int16", "Int32", "Int64", "UInt8", "UInt16", "UInt32"]


@cache
def _dtypes(pl: Any) -> tuple[type, ...]:
    return tuple(getattr(pl, name) for name in _NUMBERS)


def adopt() -> None:
    """From here on, the compiled layer takes a plain Series without the pipeline."""
    pl = sys.modules["polars"]
    adopt_polars(series=pl.Series, numbers=_dtypes(pl))


def as_array(column: Any) -> Array:
    """As `np.asarray`, which first asks for two attributes that Polars is slow to deny."""
    array: Array = column.__array__()
    return array


def numbers_of(column: Any) -> Array | None:
    """With NaN for nulls. None for other values, or where a warning is due."""
    adopt()
    return polars_numbers(column)


def lines_of_one_dtype(columns: list[Any]) -> list[Array] | None:
    """As `Columns.joined` would read them. None unless there are some, and all hold numbers."""
    adopt()
    lines: list[Any] = list(map(polars_numbers, columns))
    if not lines or any(line is None for line in lines):
        return None
    dtypes = {line.dtype for line in lines}
    if len(dtypes) == 1:
        return lines
    dtype = np.result_type(*dtypes)
    for line in lines if dtype.kind == "f" else ():
        warn_if_rounded("x", line, "beside columns of another dtype")
    return [line.astype(dtype, copy=False) for line in lines]
