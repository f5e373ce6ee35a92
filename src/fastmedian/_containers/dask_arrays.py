"""Dask arrays: results stay lazy, and equal those in memory."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._core import ClipCall, GroupCall, ImageCall, MovingCall, SelectionCall
from .._shared.arrays import Arrays
from .dask_chunks import as_declared, joined
from .parts import Parts, Reading, is_instance

TakeApart = Callable[[str, Any, Reading], Parts]


def is_lazy(values: object) -> bool:
    return type(values) is not np.ndarray and is_instance(values, "dask.array", "Array")


def computed(values: Any) -> Any:
    if not is_lazy(values):
        return values
    import dask

    return joined(list(dask.compute(*values.to_delayed().ravel())), values.numblocks)


def meta_of(values: Any) -> Any:
    """An empty array of the kind that the chunks are declared to be."""
    from dask.array.utils import meta_from_array

    return meta_from_array(values)


def map_chunks(function: Callable[[Any], Any], values: Any) -> Any:
    """For a function that changes only the kind of an array, lazy or not."""
    if not is_lazy(values):
        return function(values)
    meta = function(meta_of(values).copy())
    return values.map_blocks(partial(_on_a_view, function), meta=meta, dtype=values.dtype)


def _on_a_view(function: Callable[[Any], Any], chunk: Any) -> Any:
    return function(chunk.view() if isinstance(chunk, np.ndarray) else chunk)


def _plain_chunk(take_apart: TakeApart, name: str, chunk: Any) -> Any:
    return take_apart(name, chunk, Reading.ANYTHING).values


def peel(parts: Parts, take_apart: TakeApart) -> None:
    """Its chunks may carry a mask or a unit, as its empty sample of a chunk then does."""
    import dask.array as da

    values, meta = parts.values, meta_of(parts.values)
    like = take_apart(parts.name, meta, Reading.ANYTHING)
    if type(like.values) is not type(meta) and (like.unit or like.restore_mask):
        meta = like.values
        values = values.map_blocks(partial(_plain_chunk, take_apart, parts.name), meta=meta)
    if parts.reading is not Reading.ANYTHING:  # anything else is `computed`, whatever its dtype
        values = values.map_blocks(partial(as_declared, parts.name, values.dtype), meta=meta)
    parts.unit = parts.unit or like.unit
    parts.restore_mask = parts.restore_mask or like.restore_mask
    if parts.mask is not None:
        mask = da.broadcast_to(parts.mask.copy(), values.shape).rechunk(values.chunks)
        values, parts.mask = da.ma.masked_array(values, mask), None
    parts.values = values


def _checked(name: str, values: Any) -> Any:
    """As a Dask array whose chunks all hold something, unless it is empty."""
    import dask.array as da

    if not is_lazy(values):
        return None if values is None else da.from_array(values.copy("K"), asarray=False)
    if np.isnan(values.shape).any():
        raise ValueError(
            f"{name} must have known chunk sizes; call its compute_chunk_sizes() first"
        )
    if values.size and any(0 in own for own in values.chunks):
        for axis, own in enumerate(values.chunks):
            values = values.blocks[(*[slice(None)] * axis, np.flatnonzero(own))]
    return values


def _snapshot(setting: Any) -> Any:
    if is_lazy(setting):
        return computed(setting)
    try:
        return copy.deepcopy(setting)
    except TypeError:  # a buffer or a file's array; or else something that the call will refuse
        return np.array(setting) if hasattr(setting, "shape") else setting


def run_lazily(call: MovingCall | ImageCall | SelectionCall, arrays: Arrays) -> Any:
    import dask.array as da

    from .dask_clipping import clip_lazily
    from .dask_graphs import empty_like
    from .dask_groups import group_lazily
    from .dask_reductions import reduce_lazily
    from .dask_windows import filter_lazily

    if arrays.out is not None:
        allowed = "None" if call.names["out"] == "out" else "a dtype or None"
        raise TypeError(
            f"{call.names['out']} must be {allowed} for a Dask array; "
            "use dask.array.store on the result"
        )
    x, weights = (
        _checked(call.names["x"], arrays.x),
        _checked(call.names["weights"], arrays.weights),
    )
    if x.size == 0 and not isinstance(call, SelectionCall):
        result = call.run(arrays._replace(x=empty_like(x, x.shape), weights=computed(weights)))
        lazy = partial(da.from_array, chunks=-1, asarray=False)
        return tuple(map(lazy, result)) if isinstance(result, tuple) else lazy(result)
    # The caller may change an array or a list before the result is computed.
    call = call.replace(**{name: _snapshot(each) for name, each in call.settings().items()})
    arrays = arrays._replace(x=x, weights=weights, times=_snapshot(arrays.times))
    if isinstance(call, GroupCall):
        return group_lazily(call, arrays)
    if isinstance(call, ClipCall):
        return clip_lazily(call, arrays)
    if isinstance(call, SelectionCall):
        return reduce_lazily(call, arrays)
    return filter_lazily(call, arrays)
