"""Arrays that lie in a file, and are read by slicing: HDF5, Zarr, netCDF and sections of FITS."""

from functools import lru_cache
from typing import Any

import numpy as np

from .._shared.types import DType
from .parts import Parts, is_instance, is_subclass

FITS_SECTIONS = ("Section", "CompImageSection")
_KINDS = [
    ("h5py", ("Dataset",)),
    ("zarr", ("Array",)),
    ("netCDF4", ("Variable", "_Variable")),
    ("astropy.io.fits", FITS_SECTIONS),
]


@lru_cache(maxsize=256)
def _is_kind_of_variable(kind: type) -> bool:
    return any(is_subclass(kind, package, *names) for package, names in _KINDS)


def is_variable(kind: Any) -> bool:
    return _is_kind_of_variable(kind)


def peel_section(parts: Parts) -> None:
    """The other kinds convert themselves."""
    parts.values = parts.values[...]


def reported_dtype(variable: Any) -> DType:
    """That of objects, for text and for items of varying length."""
    if is_instance(variable, "astropy.io.fits", *FITS_SECTIONS):  # older ones report none
        dtype = specimen(variable).dtype
    elif is_instance(getattr(variable, "datatype", None), "netCDF4", "VLType"):
        dtype = None
    else:
        dtype = variable.dtype
    return dtype if isinstance(dtype, np.dtype) else np.dtype(object)


def specimen(variable: Any) -> Any:
    """A read of next to nothing. Scaling can give it another dtype than the variable reports."""
    is_section = is_instance(variable, "astropy.io.fits", *FITS_SECTIONS)
    return variable[(slice(0, int(is_section)),) * len(variable.shape)]


def chunk_shape(variable: Any) -> tuple[int, ...]:
    """What the file decodes as one. It is all ones if any sample can be read alone."""
    if is_instance(variable, "netCDF4", "Variable"):
        chunks = variable.chunking()
    elif is_instance(variable, "astropy.io.fits", "CompImageSection"):
        chunks = variable.hdu.tile_shape
    elif is_instance(variable, "astropy.io.fits", "Section"):  # which reads whole rows far faster
        chunks = (*[1] * (len(variable.shape) - 1), variable.shape[-1])
    elif is_instance(variable, "netCDF4", "_Variable"):  # of several files
        chunks = None
    else:
        try:
            chunks = variable.chunks
        except NotImplementedError:  # Zarr's grid is not regular
            chunks = None
    if not isinstance(chunks, list | tuple | np.ndarray):
        return (1,) * len(variable.shape)
    return tuple(map(int, chunks))


def numbered_axis(variable: Any, axis: Any) -> Any:
    """With the names of its dimensions as numbers."""
    if isinstance(axis, list | tuple):
        return tuple(numbered_axis(variable, each) for each in axis)
    if not isinstance(axis, str):
        return axis
    if is_instance(variable, "h5py", "Dataset"):
        names = [dimension.label for dimension in variable.dims]
    elif is_instance(variable, "zarr", "Array"):  # the second is how xarray writes format 2
        own = getattr(getattr(variable, "metadata", None), "dimension_names", None)
        names = list(own or variable.attrs.get("_ARRAY_DIMENSIONS", ()))
    else:
        names = list(getattr(variable, "dimensions", ()))
    if not axis or axis not in names:
        known = [name for name in names if name]
        raise ValueError(f"axis must be a number or one of the dimensions {known}; got {axis!r}")
    return names.index(axis)
