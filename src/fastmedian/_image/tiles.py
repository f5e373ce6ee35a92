"""Plans a footprint over an array: arranges its axes for the kernels, and shares out tiles."""

import math
from functools import partial
from typing import NamedTuple

from .. import _core, _dispatch
from .._base import cpu, threads
from .._base.arrays import Array
from .._base.operands import Operands, Options
from .._dispatch import Rule
from .._moving.lines import Outputs, line_steps
from .._moving.window import Window
from .footprint import Footprint, runs_of

_MOST_CHANNELS = 16

Shape = tuple[int, ...]


def _arrange_axes(
    shape: Shape, strides: Shape, extents: Shape, *, interleave: bool
) -> list[int | None]:
    """The axes as (outer..., row, pixel, channel), where None is a new axis of length one.

    With ``interleave``, pixels lie along the fastest axis, and a short one with no window stays
    interleaved with them. Otherwise both rows and pixels take axes along which windows overlap.
    """
    axes = [axis for axis, extent in enumerate(extents) if extent > 1 or shape[axis] > 1] or [0]
    axes.sort(key=lambda axis: -abs(strides[axis] or math.inf) if shape[axis] > 1 else -math.inf)
    channel = None
    if (
        interleave
        and len(axes) > 1
        and extents[axes[-1]] == 1
        and shape[axes[-1]] <= _MOST_CHANNELS
    ):
        channel = axes.pop()
    candidates = [axis for axis in axes if interleave or extents[axis] > 1] or axes
    pixel = max(reversed(candidates), key=lambda axis: min(shape[axis], _MOST_CHANNELS))
    axes.remove(pixel)
    row = max(
        reversed(axes),
        key=lambda axis: (extents[axis] > 1) * min(shape[axis], 8) * extents[axis],
        default=None,
    )
    outer = sorted((axis for axis in axes if axis != row), key=lambda axis: extents[axis] > 1)
    return [*outer, row, pixel, channel]


class _Layout(NamedTuple):
    permutation: list[int]
    selection: tuple[int | slice | None, ...]
    box: list[int]
    befores: list[int]
    kernel: str
    tile: tuple[int, int, int]
    tiles: int
    cost: float

    def arranged(self, array: Array) -> Array:
        return array.transpose(self.permutation)[self.selection]


def _lay_out(
    shape: Shape,
    strides: Shape,
    itemsize: int,
    reaches: tuple[Window, ...],
    method: str,
    first: Shape,
    part: Shape,
) -> _Layout:
    extents = tuple(reach.size for reach in reaches)
    order = _arrange_axes(shape, strides, extents, interleave=method not in ("histograms", "ranks"))
    if order[-1] is not None and part[order[-1]] < shape[order[-1]]:
        order = _arrange_axes(shape, strides, extents, interleave=False)
    moved = [axis for axis in order if axis is not None]
    dropped = [axis for axis in range(len(shape)) if axis not in moved]
    selection = [0] * len(dropped) + [None if axis is None else slice(None) for axis in order]
    box = [1 if axis is None else extents[axis] for axis in order[:-1]]
    befores = [0 if axis is None else reaches[axis].before - first[axis] for axis in order[:-1]]

    *outer, height, width, channels = (1 if axis is None else part[axis] for axis in order)
    sides = math.prod(box[:-2]), box[-2], box[-1]
    plan = _dispatch.image_plan(method, *sides, channels * itemsize, height * width)
    *others, depth = outer or [1]
    layers = min(plan.layers, depth) if math.prod(box[:-3]) == 1 else 1
    tile = layers, min(plan.rows, height), min(plan.pixels, width)
    tiles = math.prod(others) * -(-depth // layers) * -(-height // tile[1]) * -(-width // tile[2])
    cost = math.prod(part) * plan.cost / channels + tiles * math.prod(box)
    return _Layout(dropped + moved, tuple(selection), box, befores, plan.kernel, tile, tiles, cost)


def _steps_along(
    operands: Operands, axis: int, window: Window, rule: Rule, options: Options, first: Shape
) -> list[_core.Step]:
    part = [slice(at, at + n) for at, n in zip(first, operands.output.shape, strict=True)]
    part[axis] = slice(None)
    mask = None if operands.mask is None else operands.mask[tuple(part)]
    operands = Operands(operands.samples[tuple(part)], mask, operands.output, operands.output_mask)
    return line_steps(operands, axis, window, rule, "auto", options, Outputs(first[axis]))


def image_steps(
    operands: Operands, footprint: Footprint, rule: Rule, options: Options, first: Shape
) -> list[_core.Step]:
    """The output may be a part of the whole, which begins at position ``first``."""
    samples, output = operands.samples, operands.output
    if output.size == 0:
        return []
    reaches, taps = footprint = footprint.cut_to(samples.shape)
    windowed = [axis for axis, reach in enumerate(reaches) if reach.before or reach.after]
    if taps is None and len(windowed) <= 1:
        axis = windowed[0] if windowed else samples.ndim - 1
        return _steps_along(operands, axis, reaches[axis], rule, options, first)

    if operands.weights is not None:
        method = "weighted"
    elif taps is None or taps.dtype == bool:
        method = _dispatch.image_method(footprint.size, footprint.shape, rule, samples.dtype)
    else:
        method = _dispatch.weighted_image_method(taps, samples.dtype)
    layout = _lay_out(
        samples.shape, samples.strides, samples.itemsize, reaches, method, first, output.shape
    )
    runs = weights = share = None
    if taps is not None:
        taps = layout.arranged(taps)[..., 0]
        runs = runs_of(taps if method == "repeats" else taps != 0)
        weights = taps[taps != 0] if method == "weighted" else None
    if layout.cost >= threads.WORTH_A_THREAD:
        share = partial(threads.share_range, layout.tiles, 1, layout.cost, options.workers)
    work = (0, layout.tiles), layout.cost, share
    shared = cpu.isa, operands.viewed(layout.arranged), work, reaches[0].mode, rule, options
    window = layout.box, layout.befores, runs, weights
    return [_core.ImageStep(*shared, layout.kernel, layout.tile, *window)]
