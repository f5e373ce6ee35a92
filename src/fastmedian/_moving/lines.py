"""Runs a 1-D kernel along one axis of an array, in blocks that threads share."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from .. import _core, _dispatch
from .._base import cpu, threads
from .._base.arrays import Array, Destination, Samples
from .._dispatch import Rule
from .window import Window

Block = tuple[int, int, int, int]  # first line, end line, first output, end output

# The most lanes of any vector: blocks of this many lines leave none idle.
_LINE_GROUP = 64


class Options(NamedTuple):
    """What a filter does besides sliding its window."""

    omit_nan: bool
    min_count: int
    fill: Array | None
    workers: int | None


class Operands(NamedTuple):
    samples: Array
    mask: Array | None
    output: Array
    output_mask: Array | None

    @classmethod
    def of(cls, samples: Samples, destination: Destination, index: int | None = None) -> "Operands":
        """With ``index``, the output is that item of the destination's leading axis."""
        output, mask = destination.data, destination.mask
        if index is not None:
            output, mask = output[index], None if mask is None else mask[index]
        return cls(samples.data, samples.mask, output, mask)

    def viewed(self, view: Callable[[Array], Array]) -> "Operands":
        mask, output_mask = (m if m is None else view(m) for m in (self.mask, self.output_mask))
        return Operands(view(self.samples), mask, view(self.output), output_mask)

    def with_axis_last(self, axis: int) -> "Operands":
        if self.samples.ndim == 1:
            return self
        order = line_order(self.samples, axis)
        return self.viewed(lambda array: array.transpose(order))


def line_order(samples: Array, axis: int) -> list[int]:
    """The other axes as in memory, so that consecutive lines are neighbours, and then this one."""
    others = [other for other in range(samples.ndim) if other != axis]
    others.sort(key=lambda other: (samples.shape[other] > 1, -abs(samples.strides[other])))
    return [*others, axis]


def make_filter(operands: Operands, edge: str, rule: Rule, options: Options) -> _core.Filter:
    return _core.Filter(
        cpu.isa,
        *operands,
        edge,
        b"" if options.fill is None else options.fill.tobytes(),
        *rule,
        options.omit_nan,
        min(options.min_count, 1 << 62),
    )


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


def run_blocks(
    task: Callable[[Block], None],
    job: _core.Job,
    operands: Operands,
    window: int,
    cost_per_output: float,
    workers: int | None,
) -> None:
    samples, output = operands.samples, operands.output
    length = output.shape[-1]
    lines = samples.size // samples.shape[-1]
    cost = lines * (length + window) * cost_per_output
    if cost < threads.WORTH_A_THREAD:
        task((0, lines, 0, length))
        return
    thread_count = threads.thread_count(workers, cost)
    together = samples.ndim > 1 and abs(samples.strides[-2]) < abs(samples.strides[-1])
    # Each piece reads a window more than it writes: long pieces, unless a thread would idle.
    shortest = max(window, min(32 * window, length // thread_count))
    count = threads.chunk_count(cost, thread_count)
    blocks = split_lines(lines, length, count, shortest=shortest, together=together)
    threads.run(task, blocks, thread_count, cost, job.cancel)


def filter_lines(
    operands: Operands,
    axis: int,
    window: Window,
    rule: Rule,
    method: str,
    options: Options,
    first: int = 0,
) -> None:
    """The output may be short of the input along the axis: it begins at position ``first``."""
    if operands.output.size == 0:
        return
    operands = operands.with_axis_last(axis)
    samples = operands.samples
    kernel = None
    if method == "auto":
        may_miss = options.omit_nan or operands.mask is not None or window.mode == "shrink"
        kernel = _dispatch.rule_kernel(rule, window.size, may_miss)
        method = _dispatch.moving_method(samples.size, window.size, samples.dtype)
    window = window.cut_to(samples.shape[-1])
    size = window.size
    kernel = kernel or _dispatch.moving_kernel(method, size, samples.dtype)
    edge, before = window.placement
    job = make_filter(operands, edge, rule, options)
    task = partial(job.moving, kernel, size, before - first)
    cost = _dispatch.moving_cost(kernel, size, samples.dtype)
    run_blocks(task, job, operands, size, cost, options.workers)
