"""Lazy, exact weighted quantiles of a Dask array.

A slice that fits in a chunk is moved into one. A longer one is never gathered: each chunk is
sketched, the sketches give two pivots that are sure to enclose the answer, each chunk is reduced to
exact sums and the few pairs between them, and one task finishes on those.
"""

import math
from functools import partial, reduce
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.delayed import delayed

from .. import _core
from .._arrays import Array, DType, as_samples
from .._pairs import Pairs, resolve_ties
from .._sampling import draw
from .._signed import needs_ranks
from .._summary import Summary, summarise
from .._weighted_arrays import (
    WeightedCall,
    bad_weight_error,
    make_pairs,
    mark_missing,
    reduced_axes,
    spread_weights,
)
from .dask_windows import empty_like, task_workers

_SKETCH_STEPS = 256
_SLACK = 1e-6  # of the total weight: far more than the rounding in a sketch


class Sketch(NamedTuple):
    """Some of a chunk's values, ascending. Added up to any value, ``early`` never falls short of
    the chunk's running weight and ``late`` never exceeds it. Both are in units of ``scale``."""

    values: Array
    early: Array
    late: Array
    scale: float


def _pairs(call: WeightedCall, x: Array, w: Array | None) -> Pairs:
    axes = tuple(range(x.ndim))
    weights = None if w is None else as_samples("w", w)
    pairs = make_pairs(as_samples("x", x), weights, axes, call.nan_policy == "omit", call.signed)
    if pairs.signed and needs_ranks(pairs.values):
        raise ValueError(
            "signed=True on integers above 2**53 needs each slice in one chunk; rechunk x"
        )
    return pairs.reducing(axes)


def _sketch(call: WeightedCall, x: Array, w: Array | None) -> Sketch:
    values, weights = draw(_pairs(call, x, w), 1)
    if len(values) == 0:
        return Sketch(values, weights, weights, 0)
    order, scale = np.argsort(values), weights.max()
    with np.errstate(under="ignore"):
        values, running = values[order], np.cumsum(np.append(0, weights[order] / scale))
    # Steps by count bound what is kept later, and steps by weight what is unknown.
    steps = np.linspace(0, 1, _SKETCH_STEPS + 1)
    by_weight = np.searchsorted(running[1:], steps * running[-1])
    chosen = np.unique(values[np.append((steps * (len(values) - 1)).astype(np.intp), by_weight)])
    below, through = (running[np.searchsorted(values, chosen, side)] for side in ("left", "right"))
    return Sketch(chosen, np.diff(below, append=running[-1]), np.diff(through, prepend=0), scale)


def _brackets(q: list[float], sketches: list[Sketch]) -> Array:
    values = np.concatenate([sketch.values for sketch in sketches])
    if len(values) == 0:
        return np.zeros((len(q), 2), values.dtype)
    order, scale = np.argsort(values), max(sketch.scale for sketch in sketches)
    with np.errstate(under="ignore"):
        early = np.concatenate([s.early * (s.scale / scale) for s in sketches])[order].cumsum()
        late = np.concatenate([s.late * (s.scale / scale) for s in sketches])[order].cumsum()
    low = np.searchsorted(early, (np.array(q) - _SLACK) * late[-1])
    high = np.searchsorted(late, (np.array(q) + _SLACK) * late[-1])
    return np.asarray(values[order][np.minimum(np.column_stack([low, high]), len(values) - 1)])


def _summarise(
    call: WeightedCall, brackets: Array, x: Array, w: Array | None
) -> tuple[bool, list[Summary]]:
    pairs = _pairs(call, x, w)
    try:
        saw_nan, summaries = summarise(pairs, brackets, exact=True, workers=call.workers)
    except _core.BadWeight:
        raise bad_weight_error(pairs) from None
    for summary in summaries:
        summary.resize(summary.count)
    return saw_nan, summaries


def _finish(
    call: WeightedCall,
    q: list[float],
    dtype: DType,
    masked: bool,
    parts: list[tuple[bool, list[Summary]]],
) -> Array:
    values, states = np.zeros((len(q), 1), dtype), np.array([_core.SLICE_NAN])
    if call.nan_policy == "omit" or not any(saw_nan for saw_nan, _ in parts):
        for i, each in enumerate(q):
            own = [summaries[i] for _, summaries in parts]
            whole = Summary(own[0].pivots, sum(part.count for part in own), exact=True)
            found = reduce(Summary.absorb, own, whole).finish(each)
            if found is None:
                raise RuntimeError("the chunks of x or w changed between two passes over them")
            values[i], states = resolve_ties(found, call.ties), found.states
    return mark_missing(values, states, call.nan_policy, masked=masked)[:, 0]


def _one_long_slice(call: WeightedCall, q: list[float], x: Any, w: Any, like: Array) -> Any:
    x_blocks = x.to_delayed()
    w_blocks = None if w is None else np.broadcast_to(w.to_delayed(), x_blocks.shape)
    blocks = [
        (x_blocks[i], None if w_blocks is None else w_blocks[i]) for i in np.ndindex(x_blocks.shape)
    ]
    brackets = delayed(partial(_brackets, q))([delayed(partial(_sketch, call))(*b) for b in blocks])
    parts = [delayed(partial(_summarise, call))(brackets, *block) for block in blocks]
    result = delayed(partial(_finish, call, q, like.dtype, np.ma.isMA(like)))(parts)
    return da.from_delayed(result, (len(q),), meta=like.reshape(-1)[:0])


def _whole_slices(
    call: WeightedCall, axes: tuple[int, ...], x: Array, w: Array | None = None
) -> Any:
    return call.run(x, w, axes)


def _chunked_like(w: Any, x: Any) -> Any:
    if w is None:
        return None
    return w.rechunk(
        tuple(own if n == sum(own) else (n,) for n, own in zip(w.shape, x.chunks, strict=True))
    )


def _as_dask(name: str, array: Any) -> Any:
    if isinstance(array, da.Array):
        return array
    data, mask, is_masked_array = as_samples(name, array)
    return da.from_array(
        np.ma.array(data, mask=False if mask is None else mask) if is_masked_array else data,
        asarray=False,
    )


def weighted(call: WeightedCall, x: Any, w: Any, axis: Any) -> Any:
    x = _as_dask("x", x)
    axes = reduced_axes(axis, x.ndim)
    w = None if w is None else spread_weights(_as_dask("w", w), x.shape, axes)
    q = np.atleast_1d(call.q).tolist()
    shape = call.result_shape(x.shape, axes)
    no_slices = [None if a is None else empty_like(a).reshape(-1)[:0].reshape(0, 1) for a in (x, w)]
    call = call._replace(q=q, keepdims=True, workers=task_workers(call.workers))
    like = call.run(no_slices[0], no_slices[1], 1).reshape((0,) * (1 + x.ndim))

    length, chunk = math.prod(x.shape[a] for a in axes), math.prod(x.chunksize)
    if length <= chunk or x.size == 0 or not q:
        if any(x.numblocks[a] > 1 for a in axes):
            wanted = {a: -1 if a in axes else "auto" for a in range(x.ndim)}
            x = x.rechunk(wanted, block_size_limit=chunk * x.dtype.itemsize)
        arrays = [x] if w is None else [x, _chunked_like(w, x)]
        chunks = ((len(q),), *((1,) if a in axes else own for a, own in enumerate(x.chunks)))
        result = da.map_blocks(
            partial(_whole_slices, call, axes), *arrays, chunks=chunks, new_axis=[0], meta=like
        )
        return result.reshape(shape)

    w, results = _chunked_like(w, x), []
    for position in np.ndindex(*(1 if a in axes else n for a, n in enumerate(x.shape))):
        own = [
            None
            if array is None
            else array[
                tuple(
                    slice(None) if a in axes else min(i, array.shape[a] - 1)
                    for a, i in enumerate(position)
                )
            ]
            for array in (x, w)
        ]
        results.append(_one_long_slice(call, q, own[0], own[1], like))
    return da.stack(results, 1).reshape(shape)
