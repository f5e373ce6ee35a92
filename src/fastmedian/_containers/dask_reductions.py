"""Lazy reductions. Short slices are gathered; long ones are read twice where they lie."""

import itertools
import math
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from .. import _core
from .._core import SelectionCall, Statistic, WeightedCall
from .._shared.arrays import Arrays
from .._shared.types import Array
from .changes import Change, change_of
from .dask_copies import SecondCopy
from .dask_graphs import Graph, chunked_like, empty_like
from .dask_mad_passes import MadPasses
from .dask_quantile_passes import Chunk, QuantilePasses

TwoPasses = QuantilePasses | MadPasses

# With fewer samples of a slice in each chunk, sketches and summaries would rival the data in size.
_SHORTEST_PIECE = 256
_LEAST_CHUNK_LIMIT = 1 << 25  # bytes that a gathered chunk may always take
_HELD_BETWEEN_PASSES = 1 << 26  # bytes; a larger array is computed again instead


def _reduce_chunk(call: SelectionCall, corner: tuple[int, ...], shape: Any, *arrays: Array) -> Any:
    result = call.for_chunks(corner).run(Arrays(*arrays))
    return result.reshape(shape)


def _sketch(passes: TwoPasses, corner: tuple[int, ...], x: Array, weights: Any = None) -> Any:
    return _core.strictly(passes.sketch, Chunk(x, weights, corner))


def _summarise(
    passes: TwoPasses, corner: tuple[int, ...], wanted: Any, x: Array, weights: Any = None
) -> Any:
    return _core.strictly(passes.summarise, wanted, Chunk(x, weights, corner))


def _finish(passes: TwoPasses, shape: tuple[int, ...], wanted: Any, summaries: list[Any]) -> Any:
    return _core.strictly(passes.finish, wanted, summaries).reshape(shape)


class Grid:
    """The chunks of the samples and weights, and those of the result that they make."""

    def __init__(self, operands: list[Any], axes: tuple[int, ...], leading: list[int]) -> None:
        self.operands, self.axes, chunks = operands, axes, operands[0].chunks
        self._starts = [[0, *itertools.accumulate(own)] for own in chunks]
        self._kept = [axis for axis in range(len(chunks)) if axis not in axes]
        self.result_chunks = (*((n,) for n in leading), *(chunks[axis] for axis in self._kept))

    def results(self) -> Any:
        """For each chunk of the result its place, its shape, and the places that it reduces."""
        counts = self.operands[0].numblocks
        for place in np.ndindex(*map(len, self.result_chunks)):
            shape = tuple(own[i] for own, i in zip(self.result_chunks, place, strict=True))
            fixed = dict(zip(self._kept, place[len(place) - len(self._kept) :], strict=True))
            ranges = [[fixed[a]] if a in fixed else range(n) for a, n in enumerate(counts)]
            yield place, shape, list(itertools.product(*ranges))

    def corner(self, place: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(starts[i] for starts, i in zip(self._starts, place, strict=True))

    def keys(self, place: tuple[int, ...]) -> list[Any]:
        return [
            (each.name, *(min(i, n - 1) for i, n in zip(place, each.numblocks, strict=True)))
            for each in self.operands
        ]


def _two_passes(passes: TwoPasses, grid: Grid, name: str, token: str) -> HighLevelGraph:
    first: Graph = {}
    second: Graph = {}
    results = list(grid.results())
    narrowed, gate = [(f"narrow-{token}", *place) for place, _, _ in results], f"gate-{token}"
    is_large = sum(each.nbytes for each in grid.operands) > _HELD_BETWEEN_PASSES
    again = SecondCopy(grid.operands if is_large else [], token)
    for wanted, (place, shape, sources) in zip(narrowed, results, strict=True):
        sketches = [(f"sketch-{token}", *source) for source in sources]
        summaries = [(f"summarise-{token}", *source) for source in sources]
        for source, sketch, summary in zip(sources, sketches, summaries, strict=True):
            corner, keys = grid.corner(source), grid.keys(source)
            first[sketch] = partial(_sketch, passes, corner), *keys
            new_keys = [again.new_keys.get(key, key) for key in keys]
            second[summary] = partial(_summarise, passes, corner), wanted, *new_keys
        first[wanted] = partial(_core.strictly, passes.narrow), sketches
        second[name, *place] = partial(_finish, passes, shape), wanted, summaries
    first[gate] = len, narrowed
    before = HighLevelGraph.from_collections(gate, first, dependencies=grid.operands)
    copies, dependencies = again.layers(gate)
    dependencies[name] = {gate, *before.dependencies[gate], *copies}
    return HighLevelGraph(
        {**before.layers, **copies, name: second}, {**before.dependencies, **dependencies}
    )


def _chunk_limit(x: Any) -> int:
    return int(max(math.prod(x.chunksize) * x.dtype.itemsize, _LEAST_CHUNK_LIMIT))


def gathered(x: Any, axes: tuple[int, ...]) -> Any:
    """With whole slices in each chunk."""
    if x.size == 0:
        return da.from_array(empty_like(x, x.shape), -1, asarray=False)
    if all(x.numblocks[axis] == 1 for axis in axes):
        return x
    wanted = {axis: -1 if axis in axes else "auto" for axis in range(x.ndim)}
    return x.rechunk(wanted, block_size_limit=_chunk_limit(x))


def meta_like(empty: Array, ndim: int) -> Array:
    return empty.reshape((0,) * ndim) if ndim else np.zeros_like(empty, shape=())


def with_kept_axes(result: Any, change: Change) -> Any:
    if change.keepdims:
        return result[..., *(None if kept is None else slice(None) for kept in change.kept)]
    return result


def reduce_lazily(call: SelectionCall, arrays: Arrays) -> Any:
    x, axes = arrays.x, call.axis
    change = change_of(call, x.shape)
    weights = None if arrays.weights is None else call.spread(arrays.weights, x.shape)
    no_slices = Arrays(empty_like(x, (0, 1)), empty_like(weights, (0, 1)))
    like = call.replace(axis=1).for_chunks((0, 0)).run(no_slices)

    is_split = any(x.numblocks[axis] > 1 for axis in axes)
    if x.size == 0:
        x, is_split = gathered(x, axes), False
    if is_split:
        fits = math.prod(x.shape[axis] for axis in axes) * x.dtype.itemsize <= _chunk_limit(x)
        is_short = math.prod(x.chunksize[axis] for axis in axes) < _SHORTEST_PIECE
        is_signed = isinstance(call, WeightedCall) and call.signed
        may_need_ranks = is_signed and x.dtype.kind in "iu" and x.dtype.itemsize == 8
        takes_two_passes = change.quantiles != [] and x.dtype.kind != "m"
        if not takes_two_passes or (fits and (is_short or may_need_ranks)):
            x, is_split = gathered(x, axes), False

    operands = [x] if weights is None else [x, chunked_like(weights, x.chunks)]
    grid = Grid(operands, axes, [] if change.quantiles is None else [len(change.quantiles)])
    token = tokenize(type(call).__name__, call.settings(), *operands)
    name = f"fastmedian-{token}"
    if is_split:
        kind = MadPasses if call.statistic is Statistic.MAD else QuantilePasses
        graph = _two_passes(kind(call, no_slices), grid, name, token)
    else:
        tasks = {
            (name, *place): (partial(_reduce_chunk, call, grid.corner(at), shape), *grid.keys(at))
            for place, shape, (at,) in grid.results()
        }
        graph = HighLevelGraph.from_collections(name, tasks, dependencies=operands)
    meta = meta_like(like, len(grid.result_chunks))
    return with_kept_axes(da.Array(graph, name, grid.result_chunks, meta=meta), change)
