"""Pieces of Dask graphs that windows and reductions share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from dask.array.utils import meta_from_array

from .masks import is_masked_array

Graph = dict[Any, Any]


def empty_like(values: Any, shape: tuple[int, ...]) -> Any:
    """A call on this checks the arguments at once, and tells the kind of the result."""
    if values is None:
        return None
    empty = np.zeros(shape, values.dtype)
    return np.ma.array(empty) if is_masked_array(meta_from_array(values)) else empty


def chunked_like(values: Any, chunks: Iterable[tuple[int, ...]]) -> Any:
    """``values`` broadcasts to an array with these chunks."""
    pairs = zip(values.shape, chunks, strict=True)
    return values.rechunk(tuple(own if n == sum(own) else (n,) for n, own in pairs))
