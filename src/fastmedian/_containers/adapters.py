"""Which adapter peels which kind of input. Kinds nest, so peeling goes on until none applies."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from . import dask_arrays, frames, masks, pandas_objects, sequences, units, xarray_objects
from .parts import Columns, Parts, Reading, is_instance, is_subclass

_Adapter = tuple[str, tuple[str, ...], Callable[[Parts], None]]  # package, classes, and how to peel

# These wrap memory that can be written to, so they may also be `out`. A subclass stands before its
# base.
_WRAPPERS: list[_Adapter] = [
    ("astropy.utils.masked", ("Masked",), masks.peel_astropy_masked),
    ("astropy.table", ("Column", "MaskedColumn"), units.peel_astropy_column),
    ("numpy.ma", ("MaskedArray",), masks.peel_masked_array),
    ("astropy.units", ("Quantity",), units.peel_astropy_quantity),
    ("pint", ("PlainQuantity",), units.peel_pint_quantity),
]
_ADAPTERS: list[_Adapter] = [
    ("pandas", ("Series", "DataFrame"), pandas_objects.peel),
    ("builtins", ("list", "tuple"), lambda parts: sequences.peel(parts, take_apart)),
    *_WRAPPERS,
    ("xarray", ("DataArray",), xarray_objects.peel),
    ("xarray", ("Variable",), xarray_objects.peel_variable),
    ("astropy.nddata", ("NDData",), masks.peel_nddata),
    ("polars", ("DataFrame",), frames.peel_polars),
    ("pyarrow", ("Table", "RecordBatch"), frames.peel_arrow),
    ("pyarrow", ("Array", "ChunkedArray"), frames.peel_arrow_column),
    ("dask.dataframe", ("DataFrame", "Series", "Index"), frames.peel_dask),
]


@lru_cache(maxsize=256)
def _adapter_for(kind: type, *, writable: bool) -> Callable[[Parts], None] | None:
    adapters = _WRAPPERS if writable else _ADAPTERS
    return next((peel for at, names, peel in adapters if is_subclass(kind, at, *names)), None)


def _peel_anything(parts: Parts) -> None:
    """Whatever converts itself may turn into a masked array, as a netCDF variable does."""
    given = parts.values
    if isinstance(given, np.ndarray):
        parts.values = np.asarray(given)
        return
    frames.refuse_pending_operations(parts.name, given)
    if is_instance(given, "pandas", "Index", "ExtensionArray"):
        array = pandas_objects.natural_values(given)
    else:
        array = sequences.rectangular(parts.name, given)
    if array.dtype == object and array.ndim and parts.reading is not Reading.ANYTHING:
        array = sequences.read_numbers(parts.name, array)
    parts.values = array


def is_foreign(given: Any) -> bool:
    """Whether it is an array with rules of its own, which no adapter knows."""
    if is_instance(given, "pandas", "Series"):
        return bool(given.dtype.kind in "cMm")
    if _adapter_for(given.__class__, writable=False) or dask_arrays.is_lazy(given):
        return False
    if isinstance(given, np.ndarray):
        return type(given) not in (np.ndarray, np.memmap)
    return hasattr(given, "__array_function__")


def take_apart(name: str, given: Any, reading: Reading, set_aside: tuple[str, ...] = ()) -> Parts:
    if isinstance(given, Parts):
        return given
    parts = Parts(name, given, reading, set_aside)
    while type(parts.values) not in (np.ndarray, Columns):
        if peel := _adapter_for(parts.values.__class__, writable=False):
            peel(parts)
        elif dask_arrays.is_lazy(parts.values):
            dask_arrays.peel(parts, take_apart)
            return parts
        else:
            _peel_anything(parts)
    masks.apply_mask(parts)
    return parts


def take_apart_out(name: str, given: Any) -> Parts:
    """Its values share its memory. Whatever is not an array is left for the call to refuse."""
    parts = Parts(name, given, Reading.ANYTHING)
    while peel := _adapter_for(parts.values.__class__, writable=True):
        peel(parts)
    if parts.mask is not None:
        parts.values = np.ma.MaskedArray(parts.values)
    return parts
