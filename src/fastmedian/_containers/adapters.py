"""Which adapter peels which kind of input. Kinds nest, so peeling goes on until none applies."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from . import (
    dask_arrays,
    frames,
    masks,
    pandas_objects,
    sequences,
    units,
    variables,
    xarray_objects,
)
from .floors import check_floor
from .parts import Columns, Labels, Parts, Reading, is_instance, is_subclass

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
    ("builtins", ("list", "tuple"), lambda parts: sequences.peel(parts, take_apart)),
    ("collections", ("deque", "UserList"), sequences.peel_as_list),
    *_WRAPPERS,
    ("xarray", ("Variable",), xarray_objects.peel_variable),
    ("astropy.nddata", ("NDData",), masks.peel_nddata),
    ("astropy.io.fits", variables.FITS_SECTIONS, variables.peel_section),
    ("polars", ("Series",), frames.peel_column),
    ("pyarrow", ("Array", "ChunkedArray"), frames.peel_column),
    ("fastmedian", ("Labels",), lambda parts: parts.values.peel(parts)),
]
# These have labels, which can be read before their values are.
_LABELLED: list[tuple[str, tuple[str, ...], Callable[[Any], Labels | None]]] = [
    ("pandas", ("Series", "DataFrame"), pandas_objects.PandasLabels),
    ("xarray", ("DataArray",), xarray_objects.XarrayLabels),
    ("polars", ("DataFrame", "Series"), frames.table_labels),
    ("pyarrow", ("Table", "RecordBatch", "StructArray", "ChunkedArray"), frames.table_labels),
    ("dask.dataframe", ("DataFrame", "Series"), frames.dask_frame_labels),
    ("dask_expr", ("DataFrame", "Series"), frames.dask_frame_labels),
]


@lru_cache(maxsize=256)
def _labeller_for(kind: type) -> Callable[[Any], Labels | None] | None:
    check_floor(kind)
    return next((make for at, names, make in _LABELLED if is_subclass(kind, at, *names)), None)


def labels_of(given: Any) -> Labels | None:
    make = _labeller_for(given.__class__)
    return None if make is None else make(given)


@lru_cache(maxsize=256)
def _adapter_for(kind: type, *, writable: bool) -> Callable[[Parts], None] | None:
    adapters = _WRAPPERS if writable else _ADAPTERS
    return next((peel for at, names, peel in adapters if is_subclass(kind, at, *names)), None)


def _peel_anything(parts: Parts) -> None:
    """Whatever converts itself may turn into a masked array, as a netCDF variable does."""
    given = parts.values
    if isinstance(given, np.ndarray) or hasattr(given, "__array_function__"):
        parts.unit = parts.unit or units.unknown_unit(given)
    if isinstance(given, np.ndarray):
        parts.values = np.asarray(given)
        return
    if type(given).__module__.startswith(("scipy.sparse", "sparse.")):
        raise TypeError(
            f"{parts.name} must be a dense array; got the sparse {type(given).__name__}. "
            "Its todense() counts the zeros, and its data leaves them out"
        )
    frames.refuse_pending_operations(parts.name, given)
    if is_instance(given, "pandas", "Index", "ExtensionArray"):
        array = pandas_objects.natural_values(given)
    else:
        array = sequences.rectangular(parts.name, given)
    if (
        array.dtype == object
        and not array.ndim
        and isinstance(given, Iterable)
        and parts.reading is not Reading.ANYTHING
    ):
        raise TypeError(
            f"{parts.name} must be an array or a list; got a {type(given).__name__} object"
        )
    if array.dtype == object and array.ndim and parts.reading is not Reading.ANYTHING:
        array = sequences.read_numbers(parts.name, array, parts.reading)
    parts.values = array


def is_foreign(given: Any) -> bool:
    """Whether it is an array with rules of its own, which no adapter knows."""
    if is_instance(given, "pandas", "Series"):
        return bool(given.dtype.kind in "cM")
    if isinstance(given, list | tuple):
        return sequences.is_for_numpy(given)
    kind = given.__class__
    if _adapter_for(kind, writable=False) or _labeller_for(kind) or dask_arrays.is_lazy(given):
        return False
    if isinstance(given, np.ndarray):
        return type(given) not in (np.ndarray, np.memmap)
    return hasattr(given, "__array_function__")


def take_apart(name: str, given: Any, reading: Reading) -> Parts:
    if isinstance(given, Parts):
        return given
    parts = Parts(name, given, reading)
    while type(parts.values) not in (np.ndarray, Columns):
        if labels := labels_of(parts.values):
            labels.peel(parts)
        elif peel := _adapter_for(parts.values.__class__, writable=False):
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
