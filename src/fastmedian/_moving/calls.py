"""The calls of the moving functions: their arguments, checked, and the run along an axis."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Self

from .. import _dispatch
from .._base.arguments import (
    INTERPOLATIONS,
    NAN_POLICIES,
    NORMAL_SCALE,
    PICKS_A_SAMPLE,
    TIES,
    axis_index,
    choice,
    deviation_scale,
    integer,
    quantiles,
    real,
    weighted_interpolation,
)
from .._base.arrays import Array, Samples, as_samples, fill_value, result_dtype
from .._base.calls import Arrays, Change, Margins, MovingCall
from .._base.durations import run_on_durations
from .._base.operands import Options
from .._base.spans import Span
from .._base.threads import check_workers, task_workers
from .._base.weights import checked_sample_weights, spread_weights
from .lines import EVERY_OUTPUT, Outputs, Statistic
from .series import Series
from .sliding import Sliding, Wanted
from .times import TimeWindow, check_shape, time_window
from .window import Window, check_padded_size, checked_closed, checked_min_count, moving_window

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
    by: Any
    step: Any
    closed: Any
    whole_size: int  # of the array that this call gets a part of, else 0

    names = Arrays("x", "weights", "times", "out")

    @property
    def reads_cval(self) -> bool:
        return isinstance(self.mode, str) and self.mode in ("constant", "grid-constant")

    @property
    def quantile_labels(self) -> list[float] | None:
        return None

    def window(
        self, length: int, times: Array | None, cuts: Array | None = None
    ) -> Window | TimeWindow:
        closed = checked_closed(self.closed, self.align, self.mode)
        if times is not None:
            return time_window(
                times, self.w, length, self.mode, self.align, self.origin, closed, cuts
            )
        window = moving_window(self.w, self.mode, self.align, self.origin)
        return Window(window.before + closed[0], -closed[1], "shrink") if any(closed) else window

    def change(self, shape: tuple[int, ...]) -> Change:
        kept, along = [slice(None)] * len(shape), slice(None)
        if isinstance(self.mode, str) and self.mode == "valid" and not isinstance(self.w, Span):
            along = self.window(0, None).positions(shape[self.axis])
        step = integer("step", self.step, least=1)
        kept[self.axis] = (
            along if step == 1 else slice(along.start, along.stop, min(step, shape[self.axis] + 1))
        )
        return Change(tuple(kept), False, self.quantile_labels)

    def spread(self, weights: Any, shape: tuple[int, ...]) -> Any:
        return spread_weights(weights, shape, (self.axis,), "weights")

    def margins(self, shape: tuple[int, ...], times: Array | None) -> Margins:
        depths = [0] * len(shape)
        if self.by is not None:  # a group may lie anywhere along the axis
            self._series(self.step)
            depths[self.axis] = shape[self.axis]
            return Margins(depths, False)
        window = self.window(shape[self.axis], times)
        depths[self.axis] = window.most_on_one_side()
        return Margins(depths, window.mode == "wrap")

    def for_chunks(self, whole_size: int) -> Self:
        mode = "shrink" if isinstance(self.mode, str) and self.mode == "valid" else self.mode
        checked_closed(self.closed, self.align, self.mode)
        return replace(
            self, mode=mode, step=1, whole_size=whole_size, workers=task_workers(self.workers)
        )

    def _series(self, step: int) -> Series:
        if step > 1 or (isinstance(self.mode, str) and self.mode == "valid"):
            raise ValueError(
                "by needs a result at every position, so step=1 and no mode='valid'; "
                f"got step={step} and mode={self.mode!r}"
            )
        return Series.of(self.by)

    def _weights(
        self, given: Any, samples: Samples, axis: int, omit_nan: bool
    ) -> tuple[Samples, tuple[Array, Array | None]]:
        weights, shape = as_samples("weights", given), samples.data.shape
        data = spread_weights(weights.data, shape, (axis,), "weights")
        mask = (
            None
            if weights.mask is None
            else spread_weights(weights.mask, shape, (axis,), "weights")
        )
        checked = checked_sample_weights(
            "weights", samples, Samples(data, mask, False), omit_nan=omit_nan
        )
        return samples._replace(
            is_masked_array=samples.is_masked_array or weights.is_masked_array
        ), checked

    def checked(self, arrays: Arrays) -> tuple[Sliding, Series | None]:
        samples, times = as_samples("x", arrays.x, takes_durations=True), arrays.times
        data = samples.data
        if data.ndim == 0:
            raise ValueError("x must have at least one dimension; got a 0-d array")
        axis = data.ndim - 1 if self.axis is None else axis_index(self.axis, data.ndim)
        step, series, outputs = integer("step", self.step, least=1), None, EVERY_OUTPUT
        if self.by is not None and data.shape[axis]:
            series = self._series(step)
            if times is not None:
                check_shape(times, data.shape[axis])
                times = series.grouped_times(times)
        if step > 1 or series:
            outputs = Outputs(0, step, series.cuts if series else None)
        window, most = self.window(data.shape[axis], times, outputs.cuts), None
        if isinstance(window, Window):
            most = window.size + (self.closed == "neither")
            check_padded_size("w", most, self.whole_size or data.size, window.mode)
        omit_nan = choice("nan_policy", self.nan_policy, NAN_POLICIES) == "omit"
        min_count = checked_min_count(self.min_count, most)
        if most == 1 and self.closed == "neither":  # kernels take no empty window
            window, min_count = Window(1, -1, "shrink"), 2
        fill = fill_value(self.cval, data.dtype) if window.mode == "constant" else None
        options = Options(omit_nan, min_count, fill, check_workers(self.workers))
        weights: tuple[Array | None, Array | None] = None, None
        if arrays.weights is not None:
            samples, weights = self._weights(arrays.weights, samples, axis, omit_nan)
        return Sliding(
            samples, weights, axis, window, outputs, options, self.nan_policy == "raise"
        ), series

    def prepare(self, arrays: Arrays) -> Callable[[], Any]:
        if arrays.x.dtype.kind == "m":
            return partial(run_on_durations, self, arrays)
        return self.prepare_numbers(arrays)

    def _quantiles(self, arrays: Arrays, q: Any, kind: str, method: Any) -> Callable[[], Any]:
        _check_method(method)
        sliding, series = self.checked(arrays)
        q, is_weighted = (
            q if type(q) is float and 0 <= q <= 1 else quantiles(q),
            arrays.weights is not None,
        )
        choice(
            "method",
            method,
            ("auto",) if is_weighted else _METHODS if arrays.times is None else ("auto", "tree"),
        )
        may_be_empty = (
            is_weighted or sliding.options.min_count > 1 or self.closed in ("left", "neither")
        )
        dtype = result_dtype(
            sliding.samples.data.dtype, picks_a_sample=kind in PICKS_A_SAMPLE and not may_be_empty
        )
        return _task(sliding, series, Wanted(dtype, kind, q, method), arrays.out)

    def _deviations(
        self, arrays: Arrays, kind: str, scale: float, n_sigmas: float
    ) -> Callable[[], Any]:
        sliding, series = self.checked(arrays)
        data = sliding.samples.data
        first = sliding.window.positions(data.shape[sliding.axis]).start
        dtype = result_dtype(data.dtype, picks_a_sample=False)
        return _task(
            sliding,
            series,
            Wanted(dtype, "midpoint", 0.5, "auto", Statistic(kind, scale, n_sigmas, first)),
            None,
        )


def _task(sliding: Sliding, series: Series | None, wanted: Wanted, out: Any) -> Callable[[], Any]:
    sliding.check(wanted, out)
    if series is None or (series.order is None and series.ungrouped is None):
        return sliding.plan(wanted, out)
    if (
        series.ungrouped is not None
        and wanted.dtype.kind != "f"
        and not sliding.samples.is_masked_array
    ):
        raise ValueError(
            f"by has a missing key, at position {series.ungrouped.argmax()}, and "
            f"{wanted.dtype} has no NaN; ties='mean' gives one"
        )
    return partial(series.run, sliding, wanted, out)


def _check_method(method: Any) -> None:
    if isinstance(method, str) and method in INTERPOLATIONS:
        raise ValueError(
            f"method must be one of {', '.join(map(repr, _METHODS))}; got {method!r}. "
            f"It names the algorithm: pass interpolation={method!r} to movquantile"
        )


@dataclass
class MedianCall(SlidingCall):
    ties: Any
    method: Any

    def prepare_numbers(self, arrays: Arrays) -> Callable[[], Any]:
        return self._quantiles(arrays, 0.5, TIES[choice("ties", self.ties, TIES)], self.method)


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

    def prepare_numbers(self, arrays: Arrays) -> Callable[[], Any]:
        kind = choice("interpolation", self.interpolation, INTERPOLATIONS)
        kind = kind if arrays.weights is None else weighted_interpolation(kind)
        return self._quantiles(arrays, self.q, kind, self.method)


@dataclass
class DeviationCall(SlidingCall):
    scale: Any

    def quantiles_behind(self) -> None:
        return None

    def prepare_numbers(self, arrays: Arrays) -> Callable[[], Any]:
        return self._deviations(arrays, "deviation", deviation_scale(self.scale), 0)


@dataclass
class HampelCall(SlidingCall):
    n_sigmas: Any

    def quantiles_behind(self) -> MedianCall:
        shared = {field.name: getattr(self, field.name) for field in fields(SlidingCall)}
        return MedianCall(**shared, ties="mean", method="auto")

    def prepare_numbers(self, arrays: Arrays) -> Callable[[], Any]:
        threshold = real("n_sigmas", self.n_sigmas)
        if not threshold >= 0:
            raise ValueError(f"n_sigmas must be at least 0; got {self.n_sigmas!r}")
        return self._deviations(arrays, "hampel", NORMAL_SCALE, threshold)
