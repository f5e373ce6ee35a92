"""A moving call's checked arguments, and the task that runs them along an axis."""

from typing import NamedTuple

import numpy as np

from .. import _core, _dispatch
from .._base.arrays import Array, DType, Samples, check_out, refuse_nan
from .._base.operands import Operands, Options, filter_task, with_output
from .._base.weights import counting_samples
from .lines import ONE_QUANTILE, Outputs, Statistic, line_steps
from .times import TimeWindow
from .window import Window


class Wanted(NamedTuple):
    dtype: DType
    rank_kind: str
    q: float | list[float]
    method: str = "auto"
    statistic: Statistic = ONE_QUANTILE


class Sliding(NamedTuple):
    samples: Samples  # a masked array if the weights are one
    weights: tuple[Array | None, Array | None]  # and their mask
    axis: int
    window: Window | TimeWindow
    outputs: Outputs
    options: Options
    refuses_nan: bool

    def result_shape(self, wanted: Wanted) -> tuple[int, ...]:
        shape, axis = self.samples.data.shape, self.axis
        if self.window.mode == "valid" or self.outputs.step > 1:
            positions = self.window.positions(shape[axis])
            length = -((positions.start - positions.stop) // self.outputs.step)
            shape = (*shape[:axis], length, *shape[axis + 1 :])
        return (len(wanted.q), *shape) if isinstance(wanted.q, list) else shape

    def check(self, wanted: Wanted, out: Array | None) -> None:
        samples, (weights, weight_mask) = self.samples, self.weights
        if out is not None:
            check_out(out, self.result_shape(wanted), wanted.dtype, masked=samples.is_masked_array)
        if self.refuses_nan:
            counted = (
                samples if weights is None else counting_samples(samples, weights, weight_mask)
            )
            refuse_nan("x", counted, self.options.fill)

    def _on_grid(self, window: TimeWindow) -> tuple[Window | TimeWindow, Outputs]:
        """Even times make a window of samples, and so may those with holes."""
        outputs, length = self.outputs, len(window.times)
        if grid := window.on_grid(outputs.cuts):
            counted, tick, slots = grid
            if slots == length:
                return counted, outputs
            series = 0 if outputs.cuts is None else len(outputs.cuts) - 2
            is_plain = outputs.step == 1 and self.weights[0] is None
            if is_plain and _dispatch.takes_grid(
                length, slots + series * counted.size, counted.size
            ):
                return counted, outputs._replace(tick=tick)
        return window, outputs

    def plan(self, wanted: Wanted, out: Array | None) -> _core.Task:
        samples, weights, axis, window, outputs, options, refuses_nan = self
        dtype, kind, q, method, statistic = wanted
        times = window.times if isinstance(window, TimeWindow) else None
        operands = with_output(samples, self.result_shape(wanted), dtype, out, "K", times, weights)
        if statistic.kind == "hampel":
            operands = operands._replace(flags=np.empty_like(operands.output, bool))
        seeks_grid = times is not None and len(times) >= _dispatch.GRID_FROM and method == "auto"
        if seeks_grid and isinstance(window, TimeWindow):
            window, outputs = self._on_grid(window)

        jobs: list[tuple[Operands, float, Statistic]]
        if not isinstance(q, list):
            jobs = [(operands, q, statistic)]
        elif q and weights[0] is None and _takes_tree(method, len(q), window):
            mask_stride = 0 if operands.output_mask is None else operands.output_mask.strides[0]
            strides = operands.output.strides[0], mask_stride
            jobs = [(operands.at(0), q[0], statistic._replace(q=np.array(q), q_strides=strides))]
        else:
            jobs = [(operands.at(index), each, statistic) for index, each in enumerate(q)]
        steps = []
        for own, number, measured in jobs:
            steps += line_steps(
                own, axis, window, (kind, number), method, options, outputs, measured
            )
        return filter_task(operands, steps, out, refuses_nan, not seeks_grid)


def _takes_tree(method: str, quantiles: int, window: Window | TimeWindow) -> bool:
    if method != "auto":
        return method == "tree"
    return _dispatch.prefers_tree(
        quantiles, None if isinstance(window, TimeWindow) else window.size
    )
