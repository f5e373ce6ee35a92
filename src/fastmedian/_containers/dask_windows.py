"""Lazy moving windows and image filters: each chunk is filtered with a margin of its neighbours."""

import operator
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
from dask.array.overlap import ensure_minimum_chunksize, overlap
from dask.array.utils import meta_from_array

from .._core import ImageCall, MovingCall
from .._shared.arrays import Arrays
from .._shared.types import Array
from .changes import change_of
from .dask_graphs import chunked_like, empty_like
from .masks import is_masked_array

WindowCall = MovingCall | ImageCall


class Margins(NamedTuple):
    """What a chunk needs of its neighbours."""

    depths: list[int]
    wraps: bool


def filter_chunk(
    call: WindowCall,
    margins: Margins,
    counts: tuple[int, ...],
    roles: tuple[str, ...],
    x: Array,
    *others: Array,
    block_id: Any = None,
) -> Any:
    """``counts`` are those of the chunks on each axis. The outermost have no outer margin."""
    own: Any = [...]
    places = block_id[len(block_id) - x.ndim :]
    for length, depth, count, place in zip(x.shape, margins.depths, counts, places, strict=True):
        before, after = margins.wraps or place > 0, margins.wraps or place < count - 1
        own.append(slice(depth * before, length - depth * after))
    arrays = Arrays(x, **dict(zip(roles, others, strict=True)))
    result = call.run(arrays._replace(times=None if arrays.times is None else arrays.times.ravel()))
    if isinstance(result, tuple):
        return tuple(each[tuple(own)] for each in result)
    return result[tuple(own)]


def _broadcast(weights: Any, shape: tuple[int, ...]) -> Any:
    if weights.shape == shape or not is_masked_array(meta_from_array(weights)):
        return da.broadcast_to(weights, shape)
    parts = (
        da.broadcast_to(each, shape)
        for each in (da.ma.getdata(weights), da.ma.getmaskarray(weights))
    )
    return da.ma.masked_array(*parts)


def filter_lazily(call: WindowCall, arrays: Arrays) -> Any:
    x, times = arrays.x, arrays.times
    on_chunks = call.for_chunks(x.size)
    weights = None if arrays.weights is None else call.spread(arrays.weights, x.shape)
    nothing = (0,) * x.ndim
    empty = Arrays(
        empty_like(x, nothing), empty_like(weights, nothing), None if times is None else times[:0]
    )
    like = on_chunks.run(empty)
    depths, wraps = Margins(**call.margins(x.shape, times))
    chunks = [
        (length,) if depth >= length else ensure_minimum_chunksize(depth, own)
        for length, depth, own in zip(x.shape, depths, x.chunks, strict=True)
    ]
    depths = [depth * (len(own) > 1) for depth, own in zip(depths, chunks, strict=True)]
    operands = {"x": x} if weights is None else {"x": x, "weights": _broadcast(weights, x.shape)}
    kept: tuple[slice | None, ...] = ()
    leading: tuple[int, ...] = ()
    if isinstance(call, MovingCall):
        change = change_of(call, x.shape)
        kept, leading = change.kept, () if change.quantiles is None else (len(change.quantiles),)
        if times is not None:
            along = [own if axis == call.axis else (1,) for axis, own in enumerate(chunks)]
            operands["times"] = da.from_array(times.reshape([sum(own) for own in along]), along)
    boundary = "periodic" if wraps else "none"
    widened = [
        overlap(chunked_like(each, chunks), dict(enumerate(depths)), boundary, allow_rechunk=False)
        for each in operands.values()
    ]
    likes = like if isinstance(like, tuple) else (like,)
    result = da.map_blocks(
        partial(
            filter_chunk,
            on_chunks,
            Margins(depths, wraps),
            tuple(map(len, chunks)),
            tuple(operands)[1:],
        ),
        *widened,
        chunks=(*((n,) for n in leading), *chunks),
        new_axis=[0] if leading else None,
        dtype=likes[0].dtype,
        meta=likes[0][:0] if leading else likes[0],
    )
    if not isinstance(like, tuple):
        return result[..., *kept]
    return tuple(
        result.map_blocks(operator.itemgetter(index), dtype=each.dtype, meta=each)[..., *kept]
        for index, each in enumerate(likes)
    )
