"""What the moving functions share: their common arguments, checked, and the run along an axis."""

from typing import Any, NamedTuple

import numpy as np

from . import _dispatch
from ._arguments import NAN_POLICIES, axis_index, choice
from ._arrays import (
    Array,
    Destination,
    Samples,
    as_samples,
    check_out,
    fill_value,
    refuse_nan,
    result_dtype,
)
from ._lines import Operands, Options, filter_lines
from ._threads import check_workers
from ._times import Span, time_span
from ._tree import Statistic, filter_by_tree
from ._window import Window, check_padded_size, checked_min_count, moving_window

_METHODS = ("auto", *_dispatch.METHODS)


class Arguments(NamedTuple):
    """As the user gave them."""

    w: Any
    axis: Any
    mode: Any
    cval: Any
    align: Any
    origin: Any
    nan_policy: Any
    min_count: Any
    times: Any
    workers: Any


class Sliding(NamedTuple):
    samples: Samples
    axis: int
    window: Window | Span
    options: Options
    refuses_nan: bool

    @classmethod
    def checked(cls, x: Any, given: Arguments) -> "Sliding":
        samples = as_samples("x", x)
        data = samples.data
        if data.ndim == 0:
            raise ValueError("x must have at least one dimension; got a 0-d array")
        axis = data.ndim - 1 if given.axis is None else axis_index(given.axis, data.ndim)
        window: Window | Span
        size = None
        if given.times is None:
            window = moving_window(given.w, given.mode, given.align, given.origin)
            size = window.size
            check_padded_size("w", size, data.size, window.mode)
        else:
            window = time_span(
                given.times, given.w, data.shape[axis], given.mode, given.align, given.origin
            )
        options = Options(
            choice("nan_policy", given.nan_policy, NAN_POLICIES) == "omit",
            checked_min_count(given.min_count, size),
            fill_value(given.cval, data.dtype) if window.mode == "constant" else None,
            check_workers(given.workers),
        )
        return cls(samples, axis, window, options, given.nan_policy == "raise")

    @property
    def result_shape(self) -> tuple[int, ...]:
        shape, axis = self.samples.data.shape, self.axis
        if self.window.mode != "valid":
            return shape
        positions = self.window.positions(shape[axis])
        return (*shape[:axis], positions.stop - positions.start, *shape[axis + 1 :])


def moving_quantiles(
    x: Any, given: Arguments, q: float | list[float], kind: str, method: str, out: Array | None
) -> Array:
    samples, axis, window, options, refuses_nan = sliding = Sliding.checked(x, given)
    choice("method", method, _METHODS if isinstance(window, Window) else ("auto", "tree"))
    picks_a_sample = kind not in ("linear", "midpoint") and options.min_count == 1
    dtype = result_dtype(samples.data.dtype, picks_a_sample=picks_a_sample)
    shape = (len(q), *sliding.result_shape) if isinstance(q, list) else sliding.result_shape
    if out is not None:
        check_out(out, shape, dtype, masked=samples.is_masked_array)
    if refuses_nan:
        refuse_nan("x", samples, options.fill)

    destination = Destination(samples, shape, dtype, out)
    wanted = q if isinstance(q, list) else [q]
    first = 0 if isinstance(q, list) else None
    if not wanted:
        return destination.deliver()
    if (
        isinstance(window, Span)
        or method == "tree"
        or (method == "auto" and _dispatch.prefers_tree(len(wanted), window.size))
    ):
        mask_stride = 0 if destination.mask is None else destination.mask.strides[0]
        walks = isinstance(window, Span) and method == "auto" and len(wanted) == 1
        statistic = Statistic(
            "span quantile" if walks else "quantiles",
            np.array(wanted),
            (destination.data.strides[0], mask_stride),
        )
        filter_by_tree(
            Operands.of(samples, destination, first), axis, window, kind, statistic, options
        )
    else:
        for index, each in enumerate(wanted):
            operands = Operands.of(samples, destination, None if first is None else index)
            filter_lines(operands, axis, window, (kind, each), method, options)
    return destination.deliver()


def moving_deviations(
    x: Any, given: Arguments, scale: float, n_sigmas: float | None
) -> tuple[Array, Array | None]:
    """The scaled deviations or, with ``n_sigmas``, the filtered samples and the outliers."""
    samples, axis, window, options, refuses_nan = sliding = Sliding.checked(x, given)
    if refuses_nan:
        refuse_nan("x", samples, options.fill)
    dtype = result_dtype(samples.data.dtype, picks_a_sample=False)
    destination = Destination(samples, sliding.result_shape, dtype, None)
    statistic = Statistic("deviation", np.array([0.5]), scale=scale)
    if n_sigmas is not None:
        statistic = statistic._replace(
            kind="hampel",
            n_sigmas=n_sigmas,
            first_position=window.positions(samples.data.shape[axis]).start,
            outliers=np.empty_like(destination.data, bool),
        )
    filter_by_tree(Operands.of(samples, destination), axis, window, "midpoint", statistic, options)
    return destination.deliver(), statistic.outliers
