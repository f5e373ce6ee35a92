"""Lazy clipping. Each slice is gathered into one chunk, which is clipped once for all results."""

from functools import partial
from typing import Any

import dask.array as da
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from .._core import ClipCall, SigmaClipCall
from .._shared.arrays import Arrays
from .._shared.types import Array
from .changes import change_of
from .dask_graphs import chunked_like, empty_like
from .dask_reductions import Grid, gathered, meta_like, with_kept_axes


def _clip_chunk(call: ClipCall, corner: tuple[int, ...], *arrays: Array) -> Any:
    return call.for_chunks(corner).run(Arrays(*arrays))


def _field(number: int, shape: tuple[int, ...] | None, results: tuple[Array, ...]) -> Array:
    return results[number] if shape is None else results[number].reshape(shape)


def clip_lazily(call: ClipCall, arrays: Arrays) -> tuple[Any, ...]:
    x, axes = arrays.x, call.axis
    change = change_of(call, x.shape)
    weights = None if arrays.weights is None else call.spread(arrays.weights, x.shape)
    no_slices = Arrays(empty_like(x, (0, 1)), empty_like(weights, (0, 1)))
    likes = call.replace(axis=1).for_chunks((0, 0)).run(no_slices)
    x = gathered(x, axes)

    operands = [x] if weights is None else [x, chunked_like(weights, x.chunks)]
    grid = Grid(operands, axes, [])
    token = tokenize(type(call).__name__, call.settings(), *operands)
    name, places = f"clip-{token}", list(grid.results())
    tasks = {
        (name, *at): (partial(_clip_chunk, call, grid.corner(at)), *grid.keys(at))
        for _, _, (at,) in places
    }
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=operands)

    def lazy_field(number: int) -> Any:
        own, is_reduced = f"fastmedian-{number}-{token}", number or type(call) is not SigmaClipCall
        layer = {
            (own, *(place if is_reduced else at)): (
                partial(_field, number, shape if is_reduced else None),
                (name, *at),
            )
            for place, shape, (at,) in places
        }
        whole = HighLevelGraph({**graph.layers, own: layer}, {**graph.dependencies, own: {name}})
        chunks = grid.result_chunks if is_reduced else x.chunks
        field = da.Array(whole, own, chunks, meta=meta_like(likes[number], len(chunks)))
        return with_kept_axes(field, change)

    return tuple(map(lazy_field, range(len(likes))))
