"""Lazy moving windows and image filters: each chunk is filtered with a margin of its neighbours."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap

from .. import _rank_filter
from .._arguments import axis_index
from .._arrays import Array
from .._scipy_arguments import checked_axes, checked_footprint
from .._sliding import Arguments
from .._times import Span, as_times, time_span
from .._window import moving_window
from .calls import MovingCall, kept_positions


def empty_like(x: Any) -> Any:
    """A call on this checks the arguments at once, and tells the type of the result."""
    if np.isnan(x.shape).any():
        raise ValueError("x must have known chunk sizes; call its compute_chunk_sizes() first")
    empty = np.zeros((0,) * x.ndim, x.dtype)
    return np.ma.array(empty) if isinstance(x._meta, np.ma.MaskedArray) else empty


def task_workers(workers: int | None) -> int:
    """Dask runs tasks side by side already."""
    return 1 if workers is None else workers


def _with_margins(
    function: Callable[..., Array],
    arrays: list[Any],
    depths: list[int],
    wraps: bool,
    like: Array,
    leading: tuple[int, ...] = (),
) -> Any:
    """``arrays`` broadcast to the first. A margin also holds all that a reflection reads."""
    x = arrays[0]
    chunks = [
        (length,) if depth >= length else ensure_minimum_chunksize(depth, own)
        for length, depth, own in zip(x.shape, depths, x.chunks, strict=True)
    ]
    depth = {axis: d if len(chunks[axis]) > 1 else 0 for axis, d in enumerate(depths)}
    starts = [
        [d if wraps else 0] + [d] * (len(own) - 1)
        for d, own in zip(depth.values(), chunks, strict=True)
    ]
    widened = [
        overlap(
            array.rechunk(
                tuple(
                    own if n == sum(own) else (n,)
                    for n, own in zip(array.shape, chunks, strict=True)
                )
            ),
            depth,
            "periodic" if wraps else "none",
            allow_rechunk=False,
        )
        for array in arrays
    ]

    def fastmedian(*blocks: Array, block_id: Any = None) -> Any:
        place = block_id[len(leading) :]
        own = [slice(s[i], s[i] + n[i]) for s, n, i in zip(starts, chunks, place, strict=True)]
        index: Any = (..., *own)
        return function(*blocks)[index]

    return da.map_blocks(
        fastmedian,
        *widened,
        chunks=(*((n,) for n in leading), *chunks),
        new_axis=[0] if leading else None,
        dtype=like.dtype,
        meta=like[:0] if leading else like,
    )


def _samples_in_reach(span: Span) -> int:
    """At least as many samples as any window holds on one side."""
    times = span.times if span.times.dtype.kind == "f" else span.times.view(np.uint64)
    reach, depth = max(span.back or 0, span.ahead or 0), 1
    with np.errstate(over="ignore"):
        while depth < len(times) and (times[depth:] - times[:-depth] <= reach).any():
            depth *= 2
    return depth


def _moving_block(
    call: MovingCall, given: Arguments, result: int, block: Array, times: Array | None = None
) -> Array:
    return call.run(block, given if times is None else given._replace(times=times.ravel()))[result]


def moving(call: MovingCall, x: Any, given: Arguments, out: Any) -> tuple[Any, ...]:
    if out is not None:
        raise TypeError("out must be None for a Dask array; use dask.array.store on the result")
    arrays, depths = [x], [0] * x.ndim
    if given.times is None:
        likes = call.run(empty_like(x), given)
    axis = axis_index(-1 if given.axis is None else given.axis, x.ndim)
    positions = kept_positions(given, x.shape[axis])
    if given.times is None:
        window = moving_window(given.w, given.mode, given.align, given.origin)
        depths[axis], wraps = max(window.before, window.after) + 1, window.mode == "wrap"
        if window.mode == "valid":
            given = given._replace(mode="shrink")
    else:
        times = as_times(given.times, x.shape[axis])
        likes = call.run(empty_like(x), given._replace(times=times[:0]))
        span = time_span(times, given.w, len(times), given.mode, given.align, given.origin)
        depths[axis], wraps = _samples_in_reach(span), False
        arrays.append(
            da.from_array(times.reshape([-1 if a == axis else 1 for a in range(x.ndim)]), -1)
        )
    given = given._replace(times=None, workers=task_workers(given.workers))
    leading = () if call.quantile_axis is None else (len(call.quantile_axis),)
    kept = (..., positions, *[slice(None)] * (x.ndim - 1 - axis))
    return tuple(
        _with_margins(partial(_moving_block, call, given, i), arrays, depths, wraps, like, leading)[
            kept
        ]
        for i, like in enumerate(likes)
    )


def image(
    function: Callable[..., Array], x: Any, size: Any, taps: Any, given: _rank_filter.Arguments
) -> Any:
    if not isinstance(given.output, type | np.dtype | str | None):
        raise TypeError(
            "output must be a dtype or None for a Dask array; use dask.array.store on the result"
        )
    function = partial(function, given=given._replace(workers=task_workers(given.workers)))
    like = function(empty_like(x))
    axes = checked_axes(None if given.axes is None else np.atleast_1d(given.axes), x.ndim)
    extents = checked_footprint(
        size, None if taps is None else np.asarray(taps), 0, axes, x.ndim
    ).shape
    modes = np.ravel(given.mode).tolist()
    wrapping = [each in ("wrap", "grid-wrap") for each in modes]
    depths = [extent if extent > 1 else 0 for extent in extents]
    if any(wrapping) and not all(wrapping):  # rare enough to take those axes whole
        depths = [length if depth else 0 for depth, length in zip(depths, x.shape, strict=True)]
    return _with_margins(function, [x], depths, any(wrapping), like)
