"""Dask arrays: results stay lazy, and equal those in memory."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._base.calls import Arrays, GroupedCall, Reduction, WindowCall
from .parts import Parts, Reading, is_instance

TakeApart = Callable[[str, Any, Reading], Parts]


def is_lazy(values: object) -> bool:
    return type(values) is not np.ndarray and is_instance(values, "dask.array", "Array")


def computed(values: Any) -> Any:
    return values.compute() if is_lazy(values) else values


def map_chunks(function: Callable[[Any], Any], values: Any) -> Any:
    """For a function that changes only the kind of an array, lazy or not."""
    if not is_lazy(values):
        return function(values)
    meta = function(values._meta.copy())
    return values.map_blocks(partial(_on_a_view, function), meta=meta, dtype=values.dtype)


def _on_a_view(function: Callable[[Any], Any], chunk: Any) -> Any:
    return function(chunk.view() if isinstance(chunk, np.ndarray) else chunk)


def _plain_chunk(take_apart: TakeApart, name: str, chunk: Any) -> Any:
    return take_apart(name, chunk, Reading.ANYTHING).values


def peel(parts: Parts, take_apart: TakeApart) -> None:
    """Its chunks may carry a mask or a unit, as its empty sample of a chunk then does."""
    import dask.array as da

    values = parts.values
    like = take_apart(parts.name, values._meta, Reading.ANYTHING)
    if type(like.values) is not type(values._meta) and (like.unit or like.restore_mask):
        values = values.map_blocks(partial(_plain_chunk, take_apart, parts.name), meta=like.values)
    parts.unit = parts.unit or like.unit
    parts.restore_mask = parts.restore_mask or like.restore_mask
    if parts.mask is not None:
        mask = da.broadcast_to(parts.mask, values.shape).rechunk(values.chunks)
        values, parts.mask = da.ma.masked_array(values, mask), None
    parts.values = values


def _checked(name: str, values: Any) -> Any:
    """As a Dask array whose chunks all hold something, unless it is empty."""
    import dask.array as da

    if not is_lazy(values):
        return None if values is None else da.from_array(values, asarray=False)
    if np.isnan(values.shape).any():
        raise ValueError(
            f"{name} must have known chunk sizes; call its compute_chunk_sizes() first"
        )
    if values.size and any(0 in own for own in values.chunks):
        for axis, own in enumerate(values.chunks):
            values = values.blocks[(*[slice(None)] * axis, np.flatnonzero(own))]
    return values


def run_lazily(call: Any, arrays: Arrays) -> Any:
    import dask.array as da

    from .dask_graphs import empty_like
    from .dask_groups import group_lazily
    from .dask_reductions import reduce_lazily
    from .dask_windows import filter_lazily

    if arrays.out is not None:
        allowed = "None" if call.names.out == "out" else "a dtype or None"
        raise TypeError(
            f"{call.names.out} must be {allowed} for a Dask array; "
            "use dask.array.store on the result"
        )
    x, weights = _checked(call.names.x, arrays.x), _checked(call.names.weights, arrays.weights)
    if x.size == 0 and isinstance(call, WindowCall):
        result = call.run(arrays._replace(x=empty_like(x, x.shape), weights=computed(weights)))
        lazy = partial(da.from_array, chunks=-1, asarray=False)
        return tuple(map(lazy, result)) if isinstance(result, tuple) else lazy(result)
    arrays = arrays._replace(x=x, weights=weights)
    if isinstance(call, GroupedCall):
        return group_lazily(call, arrays)
    if isinstance(call, Reduction):
        return reduce_lazily(call, arrays)
    return filter_lazily(call, arrays)
