"""Runs a footprint over an array: arranges its axes for the kernels, and shares out tiles."""

import math

from . import _dispatch, _threads
from ._arrays import Array
from ._dispatch import Rule
from ._footprint import Footprint, runs_of
from ._lines import Operands, Options, filter_lines, make_filter

_MOST_CHANNELS = 16


def _arrange_axes(
    samples: Array, extents: tuple[int, ...], *, interleave: bool
) -> list[int | None]:
    """The axes as (outer..., row, pixel, channel), where None is a new axis of length one.

    With ``interleave``, pixels lie along the fastest axis, and a short one with no window stays
    interleaved with them. Otherwise both rows and pixels take axes along which windows overlap.
    """
    shape = samples.shape
    axes = [axis for axis, extent in enumerate(extents) if extent > 1 or shape[axis] > 1]
    axes.sort(
        key=lambda axis: -abs(samples.strides[axis] or math.inf) if shape[axis] > 1 else -math.inf
    )
    channel = None
    if (
        interleave
        and len(axes) > 1
        and extents[axes[-1]] == 1
        and shape[axes[-1]] <= _MOST_CHANNELS
    ):
        channel = axes.pop()
    if not axes:
        return [None, None, None]
    candidates = [axis for axis in axes if interleave or extents[axis] > 1] or axes
    pixel = max(reversed(candidates), key=lambda axis: min(shape[axis], _MOST_CHANNELS))
    axes.remove(pixel)
    row = max(
        reversed(axes),
        key=lambda axis: (extents[axis] > 1) * min(shape[axis], 8) * extents[axis],
        default=None,
    )
    return [*(axis for axis in axes if axis != row), row, pixel, channel]


def _arranged(array: Array, order: list[int | None]) -> Array:
    moved = [axis for axis in order if axis is not None]
    dropped = [axis for axis in range(array.ndim) if axis not in moved]
    index = [0] * len(dropped) + [None if axis is None else slice(None) for axis in order]
    return array.transpose(dropped + moved)[tuple(index)]


def filter_image(
    operands: Operands, footprint: Footprint, rule: Rule, options: Options, first: tuple[int, ...]
) -> None:
    """The output may be a part of the whole, which begins at position ``first``."""
    samples = operands.samples
    if operands.output.size == 0:
        return
    mode = footprint.reaches[0].mode
    footprint = footprint.cut_to(samples.shape)
    extents = footprint.shape
    windowed = [axis for axis, extent in enumerate(extents) if extent > 1] or [samples.ndim - 1]
    if footprint.taps is None and len(windowed) == 1:
        (axis,) = windowed
        part = [slice(at, at + n) for at, n in zip(first, operands.output.shape, strict=True)]
        part[axis] = slice(None)
        mask = None if operands.mask is None else operands.mask[tuple(part)]
        operands = operands._replace(samples=samples[tuple(part)], mask=mask)
        filter_lines(operands, axis, footprint.reaches[axis], rule, "auto", options, first[axis])
        return

    kernel = _dispatch.image_kernel(footprint.count, footprint.taps is None, rule, samples.dtype)
    order = _arrange_axes(samples, extents, interleave=kernel == "lanes")
    if order[-1] is not None and operands.output.shape[order[-1]] < samples.shape[order[-1]]:
        order = _arrange_axes(samples, extents, interleave=False)
    operands = operands.viewed(lambda array: _arranged(array, order))
    box = [1 if axis is None else extents[axis] for axis in order[:-1]]
    befores = [
        0 if axis is None else footprint.reaches[axis].before - first[axis] for axis in order[:-1]
    ]
    runs = None if footprint.taps is None else runs_of(_arranged(footprint.taps, order)[..., 0])

    *outer, height, width, channels = operands.output.shape
    plan = _dispatch.image_plan(
        kernel, math.prod(box[:-2]), box[-2], box[-1], channels * samples.itemsize
    )
    tile = min(plan.rows, height), min(plan.pixels, width)
    tiles = math.prod(outer) * -(-height // tile[0]) * -(-width // tile[1])
    cost = operands.output.size * plan.cost / channels + tiles * math.prod(box)
    threads = _threads.thread_count(options.workers, cost)
    step = -(-tiles // _threads.chunk_count(cost, threads))
    job = make_filter(operands, mode, rule, options)

    def filter_tiles(start: int) -> None:
        job.image(box, befores, runs, kernel, tile, (start, min(start + step, tiles)))

    _threads.run(filter_tiles, range(0, tiles, step), threads, cost, job.cancel)
