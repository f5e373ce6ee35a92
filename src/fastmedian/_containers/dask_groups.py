"""Lazy reductions by group. The grouped axes are joined into one chunk."""

from functools import partial
from typing import Any

import dask.array as da

from .._core import GroupCall
from .._shared.arrays import Arrays
from .._shared.types import Array
from .dask_graphs import chunked_like, empty_like
from .dask_reductions import gathered


def _reduce_chunk(call: GroupCall, *arrays: Array) -> Any:
    return call.run(Arrays(*arrays))


def group_lazily(call: GroupCall, arrays: Arrays) -> Any:
    x, axes = arrays.x, call.axis
    weights = None if arrays.weights is None else call.spread(arrays.weights, x.shape)
    nothing = [empty_like(each, (0,) * x.ndim) for each in (x, weights)]
    like = call.replace(by=call.by.emptied()).run(Arrays(*nothing))
    x = gathered(x, axes)
    own, quantiles = list(map(str, range(x.ndim))), call.quantile_labels()
    result_axes: list[Any] = [
        "group" if a == axes[0] else own[a] for a in range(x.ndim) if a not in axes[1:]
    ]
    new_axes = {"group": len(call.by.chosen)}
    if quantiles is not None:
        result_axes, new_axes["quantile"] = ["quantile", *result_axes], len(quantiles)
    operands = [x, own] if weights is None else [x, own, chunked_like(weights, x.chunks), own]
    return da.blockwise(
        partial(_reduce_chunk, call.replace(workers=call.task_workers())),
        result_axes,
        *operands,
        new_axes=new_axes,
        concatenate=True,
        align_arrays=False,
        meta=like[:0],
    )
