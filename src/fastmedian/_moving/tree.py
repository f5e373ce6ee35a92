"""Plans the tree method along one axis."""

from typing import NamedTuple

from .. import _core, _dispatch
from .._base import cpu
from .._base.arrays import Array
from .._base.operands import Operands, Options
from .lines import line_work, with_axis_last
from .times import TimeWindow
from .window import Window


class Statistic(NamedTuple):
    kind: str  # one of _core.STATISTICS
    q: Array
    q_strides: tuple[int, int] = (0, 0)  # between the quantiles' outputs, and between their masks
    scale: float = 1
    n_sigmas: float = 0
    first_position: int = 0


def tree_steps(
    operands: Operands,
    axis: int,
    window: Window | TimeWindow,
    rank_kind: str,
    statistic: Statistic,
    options: Options,
) -> list[_core.Step]:
    if operands.output.size == 0:
        return []
    operands = with_axis_last(operands, axis)
    span: tuple[int, int, float | None, float | None]
    if isinstance(window, TimeWindow):
        edge, size, span = "shrink", window.typical_size(), (0, 0, window.back, window.ahead)
    else:
        window = window.cut_to(operands.samples.shape[-1])
        (edge, before), size = window.placement, window.size
        span = size, before, None, None
    work = line_work(operands, size, _dispatch.tree_cost(size, len(statistic.q)), options.workers)
    return [_core.TreeStep(cpu.isa, operands, work, edge, (rank_kind, 0), options, span, statistic)]
