"""Chunks of another dtype than their array declares, which Dask would cast as it joins them."""

from typing import Any

import numpy as np

from .._shared.types import DType
from .masks import is_masked_array


def _cast_exactly(chunk: Any, dtype: DType) -> Any:
    """None if a value that is not masked would change."""
    data = np.asarray(np.ma.getdata(chunk))
    if data.dtype.kind == "c" or (data.dtype.kind in "mM") != (dtype.kind in "mM"):
        return data.astype(dtype) if dtype.kind == "O" else None
    try:
        with np.errstate(all="ignore"):
            cast = data.astype(dtype)
            # A comparison alone would round large integers, and a round trip alone would wrap.
            is_kept = (cast == data) & (cast.astype(data.dtype) == data)
            is_kept |= (cast != cast) & (data != data)
    except (TypeError, ValueError, OverflowError):
        return None
    if not np.all(is_kept | np.ma.getmask(chunk)):
        return None
    return np.ma.MaskedArray(cast, chunk.mask) if is_masked_array(chunk) else cast


def as_declared(name: str, dtype: DType, chunk: Any) -> Any:
    if getattr(chunk, "dtype", None) == dtype:
        return chunk
    cast = _cast_exactly(chunk, dtype)
    if cast is None:
        found = np.asarray(chunk).dtype
        raise TypeError(
            f"{name} is a Dask array of dtype {dtype}, but has a chunk of {found} with values that "
            f"{dtype} cannot hold; declare the dtype of its chunks, as with .astype('{found}')"
        )
    return cast


def joined(chunks: list[Any], counts: tuple[int, ...]) -> Any:
    """Chunks in C order, ``counts`` on each axis, as one array of their common dtype."""
    if len(dtypes := {np.asarray(c).dtype if np.isscalar(c) else c.dtype for c in chunks}) > 1:
        common = np.result_type(*dtypes)
        chunks = [as_declared("an argument", common, chunk) for chunk in chunks]
    join: Any = np.ma.concatenate if any(map(is_masked_array, chunks)) else np.concatenate
    for axis, count in reversed(list(enumerate(counts))):
        if count > 1:
            chunks = [join(chunks[at : at + count], axis) for at in range(0, len(chunks), count)]
    return chunks[0]
