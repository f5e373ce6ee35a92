"""Plans a 1-D kernel along one axis of an array, in blocks that threads share."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _core, _dispatch
from .._base import cpu, threads
from .._base.arrays import Array
from .._base.operands import Operands, Options
from .._dispatch import Rule
from .times import TimeWindow
from .window import Window

Block = tuple[int, int, int, int]  # first line, end line, first output, end output

# The most lanes of any vector: blocks of this many lines leave none idle.
_LINE_GROUP = 64
_SERIES_COST = 300  # nanoseconds


class Outputs(NamedTuple):
    """Which positions have one, and which samples belong together."""

    first: int = 0
    step: int = 1
    cuts: Array | None = None  # from 0 to the length: between two of them lies a series
    tick: int = 0  # of the times, if they lie on a grid with holes and the window counts its slots


class Statistic(NamedTuple):
    kind: str = "quantiles"  # one of _core.STATISTICS
    scale: float = 1
    n_sigmas: float = 0
    first_position: int = 0  # of the sample that the first output judges
    q: Array | None = None  # for several at once
    q_strides: tuple[int, int] = (0, 0)  # between their outputs, and between their masks


EVERY_OUTPUT, ONE_QUANTILE = Outputs(), Statistic()


def with_axis_last(operands: Operands, axis: int) -> Operands:
    """The other axes lie as in memory, so that consecutive lines are neighbours."""
    shape, strides = operands.samples.shape, operands.samples.strides
    others = [other for other in range(len(shape)) if other != axis]
    if len(others) < 2 and axis == len(others):
        return operands
    others.sort(key=lambda other: (shape[other] > 1, -abs(strides[other])))
    return operands.viewed(lambda array: array.transpose(*others, axis))


def split_lines(
    lines: int, length: int, count: int, *, shortest: int, together: bool
) -> list[Block]:
    """About ``count`` blocks. Lines are cut only into pieces of at least ``shortest`` outputs.

    With ``together``, neighbouring lines share cache lines, and so stay in one block.
    """
    group = -(-lines // count)
    if together or group > _LINE_GROUP:
        group = -(-group // _LINE_GROUP) * _LINE_GROUP
    pieces = max(1, min(-(-count * min(group, lines) // lines), length // shortest))
    if together and pieces * -(-lines // group) < count:
        group = max(1, min(group, lines // 2))
    span = -(-length // pieces)
    return [
        (line, min(line + group, lines), start, min(start + span, length))
        for line in range(0, lines, group)
        for start in range(0, length, span)
    ]


def _share_lines(
    lines: int,
    length: int,
    window: int,
    together: bool,
    cost: float,
    workers: int | None,
    job: _core.Job,
) -> None:
    thread_count = threads.thread_count(workers, cost)
    # Each piece reads a window more than it writes: long pieces, unless a thread would idle.
    shortest = max(window, min(32 * window, length // thread_count))
    count = threads.chunk_count(cost, thread_count)
    blocks = split_lines(lines, length, count, shortest=shortest, together=together)
    threads.run(job.run, blocks, thread_count, cost, job.cancel)


def line_steps(
    operands: Operands,
    axis: int,
    window: Window | TimeWindow,
    rule: Rule,
    method: str,
    options: Options,
    outputs: Outputs = EVERY_OUTPUT,
    statistic: Statistic = ONE_QUANTILE,
) -> list[_core.Step]:
    if operands.output.size == 0:
        return []
    operands = with_axis_last(operands, axis)
    samples, (first, step, cuts, tick) = operands.samples, outputs
    length, is_timed = samples.shape[-1], isinstance(window, TimeWindow)
    lines, step = samples.size // length, min(step, length)
    span: tuple[object, ...]
    if isinstance(window, TimeWindow):
        edge, size, span = "shrink", window.typical_size(cuts), (0, 0, step, cuts, 0, *window[1:])
    else:
        if not tick:
            window = window.cut_to(length if cuts is None else int(np.diff(cuts).max()))
            operands = operands if operands.times is None else operands._replace(times=None)
        (edge, before), size = window.placement, window.size
        span = size, before - first, step, cuts, tick, None, None, False

    reach = (operands.output.shape[-1] - 1) * step + 1
    may_miss = options.omit_nan or operands.mask is not None or edge == "shrink"
    quantiles = 1 if statistic.q is None else len(statistic.q)
    traits = may_miss, is_timed, operands.weights is not None, quantiles
    job = _dispatch.MovingJob(
        method, rule, statistic.kind, samples.dtype, size, lines * reach, step, *traits
    )
    if cuts is None or tick:
        kernels = _dispatch.moving_kernels(job)
    else:
        kernels = _dispatch.kernels_for_series(job, len(cuts) - 1, length)
    cost, share = lines * (reach + size) * _dispatch.moving_cost(kernels.main, job), None
    if cuts is not None:
        cost += lines * len(cuts) * _SERIES_COST
    if cost >= threads.WORTH_A_THREAD:
        together = samples.ndim > 1 and abs(samples.strides[-2]) < abs(samples.strides[-1])
        share = partial(_share_lines, lines, reach, size, together, cost, options.workers)
    work = (0, lines, 0, reach), cost, share
    return [
        _core.MovingStep(cpu.isa, operands, work, edge, rule, options, kernels, span, statistic)
    ]
