"""The calls of the moving functions: their arguments, checked, and the run along an axis."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .. import _core, _dispatch
from .._base.arguments import (
    INTERPOLATIONS,
    NAN_POLICIES,
    NORMAL_SCALE,
    PICKS_A_SAMPLE,
    TIES,
    axis_index,
    choice,
    deviation_scale,
    quantiles,
    real,
)
from .._base.arrays import (
    Array,
    Samples,
    as_samples,
    check_out,
    fill_value,
    refuse_nan,
    result_dtype,
)
from .._base.calls import Arrays, Change, Margins, MovingCall
from .._base.operands import Options, filter_task, with_output
from .._base.spans import Span
from .._base.threads import check_workers, task_workers
from .._base.weights import spread_weights
from .lines import line_steps
from .times import TimeWindow, time_window
from .tree import Statistic, tree_steps
from .window import Window, check_padded_size, checked_min_count, moving_window

_METHODS = ("auto", *_dispatch.METHODS)


@dataclass
class SlidingCall(MovingCall):
    w: Any
    axis: Any
    mode: Any
    cval: Any
    align: Any
    origin: Any
    nan_policy: Any
    min_count: Any
    workers: Any
    whole_size: int  # of the array that this call gets a part of, else 0

    @property
    def reads_cval(self) -> bool:
        return isinstance(self.mode, str) and self.mode in ("constant", "grid-constant")

    @property
    def quantile_labels(self) -> list[float] | None:
        return None

    def window(self, length: int, times: Array | None) -> Window | TimeWindow:
        if times is None:
            return moving_window(self.w, self.mode, self.align, self.origin)
        return time_window(times, self.w, length, self.mode, self.align, self.origin)

    def change(self, shape: tuple[int, ...]) -> Change:
        kept = [slice(None)] * len(shape)
        if isinstance(self.mode, str) and self.mode == "valid" and not isinstance(self.w, Span):
            kept[self.axis] = self.window(0, None).positions(shape[self.axis])
        return Change(tuple(kept), quantiles=self.quantile_labels)

    def spread(self, weights: Any, shape: tuple[int, ...]) -> Any:
        return spread_weights(weights, shape, (self.axis,), "weights")

    def margins(self, shape: tuple[int, ...], times: Array | None) -> Margins:
        window, depths = self.window(shape[self.axis], times), [0] * len(shape)
        depths[self.axis] = window.most_on_one_side()
        return Margins(depths, window.mode == "wrap")

    def for_chunks(self, whole_size: int) -> Self:
        mode = "shrink" if isinstance(self.mode, str) and self.mode == "valid" else self.mode
        return replace(self, mode=mode, whole_size=whole_size, workers=task_workers(self.workers))


class Sliding(NamedTuple):
    samples: Samples
    axis: int
    window: Window | TimeWindow
    options: Options
    refuses_nan: bool

    @classmethod
    def checked(cls, given: SlidingCall, arrays: Arrays) -> "Sliding":
        samples = as_samples("x", arrays.x)
        data = samples.data
        if data.ndim == 0:
            raise ValueError("x must have at least one dimension; got a 0-d array")
        axis = data.ndim - 1 if given.axis is None else axis_index(given.axis, data.ndim)
        window, size = given.window(data.shape[axis], arrays.times), None
        if isinstance(window, Window):
            size = window.size
            check_padded_size("w", size, given.whole_size or data.size, window.mode)
        options = Options(
            choice("nan_policy", given.nan_policy, NAN_POLICIES) == "omit",
            checked_min_count(given.min_count, size),
            fill_value(given.cval, data.dtype) if window.mode == "constant" else None,
            check_workers(given.workers),
        )
        return cls(samples, axis, window, options, given.nan_policy == "raise")

    @property
    def times(self) -> Array | None:
        return self.window.times if isinstance(self.window, TimeWindow) else None

    @property
    def result_shape(self) -> tuple[int, ...]:
        shape, axis = self.samples.data.shape, self.axis
        if self.window.mode != "valid":
            return shape
        positions = self.window.positions(shape[axis])
        return (*shape[:axis], positions.stop - positions.start, *shape[axis + 1 :])


def _checked_method(method: Any) -> Any:
    if isinstance(method, str) and method in INTERPOLATIONS:
        raise ValueError(
            f"method must be one of {', '.join(map(repr, _METHODS))}; got {method!r}. "
            f"It names the algorithm: pass interpolation={method!r} to movquantile"
        )
    return method


@dataclass
class MedianCall(SlidingCall):
    ties: Any
    method: Any

    def prepare(self, arrays: Arrays) -> _core.Task:
        kind, method = TIES[choice("ties", self.ties, TIES)], _checked_method(self.method)
        return _quantiles(Sliding.checked(self, arrays), 0.5, kind, method, arrays.out)


@dataclass
class QuantileCall(SlidingCall):
    q: Any
    interpolation: Any
    method: Any

    pure_numbers = ("q",)

    @property
    def quantile_labels(self) -> list[float] | None:
        q = quantiles(self.q)
        return q if isinstance(q, list) else None

    def prepare(self, arrays: Arrays) -> _core.Task:
        kind = choice("interpolation", self.interpolation, INTERPOLATIONS)
        method, sliding = _checked_method(self.method), Sliding.checked(self, arrays)
        return _quantiles(sliding, quantiles(self.q), kind, method, arrays.out)


@dataclass
class DeviationCall(SlidingCall):
    scale: Any

    def prepare(self, arrays: Arrays) -> _core.Task:
        scale = deviation_scale(self.scale)
        return _deviations(Sliding.checked(self, arrays), scale, None)


@dataclass
class HampelCall(SlidingCall):
    n_sigmas: Any

    def prepare(self, arrays: Arrays) -> _core.Task:
        threshold = real("n_sigmas", self.n_sigmas)
        if not threshold >= 0:
            raise ValueError(f"n_sigmas must be at least 0; got {self.n_sigmas!r}")
        return _deviations(Sliding.checked(self, arrays), NORMAL_SCALE, threshold)


def _quantiles(
    sliding: Sliding, q: float | list[float], kind: str, method: str, out: Array | None
) -> _core.Task:
    samples, axis, window, options, refuses_nan = sliding
    choice("method", method, _METHODS if isinstance(window, Window) else ("auto", "tree"))
    picks_a_sample = kind in PICKS_A_SAMPLE and options.min_count == 1
    dtype = result_dtype(samples.data.dtype, picks_a_sample=picks_a_sample)
    shape = (len(q), *sliding.result_shape) if isinstance(q, list) else sliding.result_shape
    if out is not None:
        check_out(out, shape, dtype, masked=samples.is_masked_array)
    if refuses_nan:
        refuse_nan("x", samples, options.fill)

    operands = with_output(samples, shape, dtype, out, "K", sliding.times)
    wanted = q if isinstance(q, list) else [q]
    each = [operands.at(index) for index in range(len(q))] if isinstance(q, list) else [operands]
    steps = []
    if wanted and (
        isinstance(window, TimeWindow)
        or method == "tree"
        or (method == "auto" and _dispatch.prefers_tree(len(wanted), window.size))
    ):
        mask_stride = 0 if operands.output_mask is None else operands.output_mask.strides[0]
        walks = isinstance(window, TimeWindow) and method == "auto" and len(wanted) == 1
        statistic = Statistic(
            "span quantile" if walks else "quantiles",
            np.array(wanted),
            (operands.output.strides[0], mask_stride),
        )
        steps = tree_steps(each[0], axis, window, kind, statistic, options)
    elif isinstance(window, Window):
        for own, number in zip(each, wanted, strict=True):
            steps += line_steps(own, axis, window, (kind, number), method, options)
    return filter_task(operands, steps, out, refuses_nan)


def _deviations(sliding: Sliding, scale: float, n_sigmas: float | None) -> _core.Task:
    """The scaled deviations or, with ``n_sigmas``, the filtered samples and the outliers."""
    samples, axis, window, options, refuses_nan = sliding
    if refuses_nan:
        refuse_nan("x", samples, options.fill)
    dtype = result_dtype(samples.data.dtype, picks_a_sample=False)
    operands = with_output(samples, sliding.result_shape, dtype, None, "K", sliding.times)
    statistic = Statistic("deviation", np.array([0.5]), scale=scale)
    if n_sigmas is not None:
        first = window.positions(samples.data.shape[axis]).start
        statistic = statistic._replace(kind="hampel", n_sigmas=n_sigmas, first_position=first)
        operands = operands._replace(flags=np.empty_like(operands.output, bool))
    steps = tree_steps(operands, axis, window, "midpoint", statistic, options)
    return filter_task(operands, steps, None, refuses_nan)
