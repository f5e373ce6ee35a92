"""Runs the tree method along one axis."""

from functools import partial
from typing import NamedTuple

from .._base.arrays import Array
from .lines import Operands, Options, line_order, make_filter, run_blocks
from .times import TimeWindow
from .window import Window


class Statistic(NamedTuple):
    kind: str  # one of _core.STATISTICS
    q: Array
    q_strides: tuple[int, int] = (0, 0)  # between the quantiles' outputs, and between their masks
    scale: float = 1
    n_sigmas: float = 0
    first_position: int = 0
    outliers: Array | None = None


def filter_by_tree(
    operands: Operands,
    axis: int,
    window: Window | TimeWindow,
    rank_kind: str,
    statistic: Statistic,
    options: Options,
) -> None:
    if operands.output.size == 0:
        return
    if statistic.outliers is not None:
        statistic = statistic._replace(
            outliers=statistic.outliers.transpose(line_order(operands.samples, axis))
        )
    operands = operands.with_axis_last(axis)
    span: tuple[int, int, Array | None, float | None, float | None]
    if isinstance(window, TimeWindow):
        edge, size, span = "shrink", window.typical_size(), (0, 0, *window)
    else:
        window = window.cut_to(operands.samples.shape[-1])
        (edge, before), size = window.placement, window.size
        span = size, before, None, None, None
    job = make_filter(operands, edge, (rank_kind, 0), options)
    cost = 10 * (size.bit_length() + len(statistic.q))
    run_blocks(partial(job.tree, span, statistic), job, operands, size, cost, options.workers)
