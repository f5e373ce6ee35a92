"""Lazy moving windows and image filters: each chunk is filtered with a margin of its neighbours."""

import operator
from functools import partial
from typing import Any

import dask.array as da
from dask.array.overlap import ensure_minimum_chunksize, overlap

from .._base.arrays import Array
from .._base.calls import Arrays, Margins, MovingCall, WindowCall
from .dask_graphs import chunked_like, empty_like


def filter_chunk(
    call: WindowCall,
    margins: Margins,
    counts: tuple[int, ...],
    x: Array,
    times: Array | None = None,
    block_id: Any = None,
) -> Any:
    """``counts`` are those of the chunks on each axis. The outermost have no outer margin."""
    own: Any = [...]
    places = block_id[len(block_id) - x.ndim :]
    for length, depth, count, place in zip(x.shape, margins.depths, counts, places, strict=True):
        before, after = margins.wraps or place > 0, margins.wraps or place < count - 1
        own.append(slice(depth * before, length - depth * after))
    result = call.run(Arrays(x, times=None if times is None else times.ravel()))
    if isinstance(result, tuple):
        return tuple(each[tuple(own)] for each in result)
    return result[tuple(own)]


def filter_lazily(call: WindowCall, arrays: Arrays) -> Any:
    x, times = arrays.x, arrays.times
    on_chunks = call.for_chunks(x.size)
    empty = Arrays(empty_like(x, (0,) * x.ndim), times=None if times is None else times[:0])
    like = on_chunks.run(empty)
    depths, wraps = call.margins(x.shape, times)
    chunks = [
        (length,) if depth >= length else ensure_minimum_chunksize(depth, own)
        for length, depth, own in zip(x.shape, depths, x.chunks, strict=True)
    ]
    depths = [depth * (len(own) > 1) for depth, own in zip(depths, chunks, strict=True)]
    operands = [x]
    kept: tuple[slice | None, ...] = ()
    leading: tuple[int, ...] = ()
    if isinstance(call, MovingCall):
        change = call.change(x.shape)
        kept, leading = change.kept, () if change.quantiles is None else (len(change.quantiles),)
        if times is not None:
            along = [own if axis == call.axis else (1,) for axis, own in enumerate(chunks)]
            operands.append(da.from_array(times.reshape([sum(own) for own in along]), along))
    boundary = "periodic" if wraps else "none"
    widened = [
        overlap(chunked_like(each, chunks), dict(enumerate(depths)), boundary, allow_rechunk=False)
        for each in operands
    ]
    likes = like if isinstance(like, tuple) else (like,)
    result = da.map_blocks(
        partial(filter_chunk, on_chunks, Margins(depths, wraps), tuple(map(len, chunks))),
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
