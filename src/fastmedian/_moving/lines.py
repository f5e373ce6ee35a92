"""Plans a 1-D kernel along one axis of an array, in blocks that threads share."""

from functools import partial

from .. import _core, _dispatch
from .._base import cpu, threads
from .._base.operands import Operands, Options
from .._dispatch import Rule
from .window import Window

Block = tuple[int, int, int, int]  # first line, end line, first output, end output

# The most lanes of any vector: blocks of this many lines leave none idle.
_LINE_GROUP = 64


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


def line_work(
    operands: Operands, window: int, cost_per_output: float, workers: int | None
) -> threads.Work:
    samples, length = operands.samples, operands.output.shape[-1]
    lines = samples.size // samples.shape[-1]
    cost, share = lines * (length + window) * cost_per_output, None
    if cost >= threads.WORTH_A_THREAD:
        together = samples.ndim > 1 and abs(samples.strides[-2]) < abs(samples.strides[-1])
        share = partial(_share_lines, lines, length, window, together, cost, workers)
    return (0, lines, 0, length), cost, share


def line_steps(
    operands: Operands,
    axis: int,
    window: Window,
    rule: Rule,
    method: str,
    options: Options,
    first: int = 0,
) -> list[_core.Step]:
    """The output may be short of the input along the axis: it begins at position ``first``."""
    if operands.output.size == 0:
        return []
    operands = with_axis_last(operands, axis)
    samples = operands.samples
    kernel = None
    if method == "auto":
        may_miss = options.omit_nan or operands.mask is not None or window.mode == "shrink"
        kernel = _dispatch.rule_kernel(rule, window.size, may_miss)
        method = _dispatch.moving_method(samples.size, window.size, samples.dtype)
    window = window.cut_to(samples.shape[-1])
    size = window.size
    kernel = kernel or _dispatch.moving_kernel(method, size, operands.output.size, samples.dtype)
    edge, before = window.placement
    cost = _dispatch.moving_cost(kernel, size, samples.dtype)
    work = line_work(operands, size, cost, options.workers)
    return [
        _core.MovingStep(cpu.isa, operands, work, edge, rule, options, kernel, size, before - first)
    ]
