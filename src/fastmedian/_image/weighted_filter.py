"""The weighted median filter, from its arguments to the filled output."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import TIES, choice, flag
from .._base.arrays import Array, DType, Samples, as_samples, result_dtype
from .._base.calls import Arrays
from .._base.operands import Operands, Options, run_steps
from .._base.weights import checked_sample_weights, counting_samples
from .._weighted.signed import MagnitudeRanks, needs_ranks
from . import scipy_arguments as scipy_style
from .calls import ImageCall
from .footprint import Footprint
from .rank_filter import checked_options, has_empty_window, prepare_output, refuse_empty_windows
from .tiles import image_steps


@contextmanager
def _as_value_errors() -> Iterator[None]:
    """This filter shares SciPy's arguments, but has no need of its RuntimeErrors."""
    try:
        yield
    except RuntimeError as error:
        raise ValueError(*error.args) from None


def checked_taps(weights: Any, *, signed: bool) -> Array:
    data, mask, _ = as_samples("weights", weights)
    if data.ndim == 0:
        raise TypeError(f"weights must be an array of taps; got the scalar {data}")
    taps = np.where(False if mask is None else mask, 0.0, data.astype(float))
    bad = ~np.isfinite(taps) if signed else ~(np.isfinite(taps) & (taps >= 0))
    if bad.any():
        allowed = "finite" if signed else "finite and, unless signed=True, not negative"
        raise ValueError(f"weights must be {allowed}; got the weight {taps[bad][0]}")
    if not taps.any():
        raise ValueError("weights must not all be zero")
    return taps


def _filter_ranks(
    operands: Operands, footprint: Footprint, ties: str, options: Options, first: tuple[int, ...]
) -> None:
    """For negative taps on integers that a double cannot hold."""
    samples = operands.samples
    fill = np.zeros((), samples.dtype) if options.fill is None else options.fill
    table = MagnitudeRanks(np.append(samples, fill))
    ranks, options = (
        table.ranks[:-1].reshape(samples.shape),
        options._replace(fill=table.ranks[-1:]),
    )
    low, high = np.empty((2, *operands.output.shape))
    for bound, side in ((low, "low"), (high, "high")):
        rule = TIES[side if ties == "mean" else ties], 0.5
        own = operands._replace(samples=ranks, output=bound)
        run_steps(own, image_steps(own, footprint, rule, options, first))
    operands.output[...] = table.mean(low, high)


@dataclass
class WeightedFilterCall(ImageCall):
    ties: Any
    signed: Any

    taps_name = "weights"

    def spread(self, weights: Any, shape: tuple[int, ...]) -> Any:
        sides = (1,) * (len(shape) - weights.ndim) + weights.shape
        if len(sides) > len(shape) or any(
            n not in (1, m) for n, m in zip(sides, shape, strict=True)
        ):
            raise ValueError(
                f"sample_weights must broadcast to the shape {shape} of input; "
                f"got shape {weights.shape}"
            )
        return weights.reshape(sides)

    def prepare(self, arrays: Arrays) -> Callable[[], Array]:
        return _filter(arrays, self, self.output_dtype if arrays.out is None else arrays.out)


def _checked_weights(
    samples: Samples, weights: Samples, taps: Array, given: WeightedFilterCall
) -> tuple[Array, Array | None]:
    data, shape = weights.data, samples.data.shape
    mask = None if weights.mask is None else given.spread(weights.mask, shape)
    spread = Samples(given.spread(data, shape), mask, False)
    checked = checked_sample_weights(
        "sample_weights", samples, spread, omit_nan=given.nan_policy == "omit"
    )
    largest_tap = float(np.abs(taps).max())
    if largest_tap > 1 and (data.dtype == np.float64 or largest_tap > 1e250):
        counts = np.isfinite(data) if weights.mask is None else np.isfinite(data) & ~weights.mask
        largest = float(data.max(initial=0, where=counts))
        if largest * largest_tap == np.inf:
            raise ValueError(
                "the products of weights and sample_weights must be finite; "
                f"got {largest_tap} and {largest}"
            )
    return checked


def _refuse_weightless_windows(
    weights: Array, footprint: Footprint, taps: Array, options: Options, dtype: DType
) -> None:
    if not weights.size or float(weights.min()) * float(np.abs(taps[taps != 0]).min()) > 0:
        return
    if has_empty_window(weights.shape, footprint, weights, options.workers):
        raise ValueError(
            f"with these sample_weights some windows have no weight, and {dtype} has no NaN; "
            "pass ties='mean', or float or masked input"
        )


def _filter(arrays: Arrays, given: WeightedFilterCall, output: Any) -> Callable[[], Array]:
    weights, ties, signed = given.taps, given.ties, given.signed
    samples = as_samples("input", arrays.x)
    data = samples.data
    rule = TIES[choice("ties", ties, TIES)], 0.5
    if arrays.weights is not None and data.ndim == 0:
        raise ValueError("sample_weights needs an input of at least one dimension; got a scalar")
    taps = checked_taps(weights, signed=flag("signed", signed))
    sizes = np.abs(taps[taps != 0])
    if arrays.weights is None and sizes.min() == sizes.max():  # as whole numbers, ties are cheap
        taps = np.sign(taps)
    counted, own_weights, own_mask = samples, None, None
    if arrays.weights is not None:
        read = as_samples("sample_weights", arrays.weights)
        own_weights, own_mask = _checked_weights(samples, read, taps, given)
        samples = samples._replace(is_masked_array=samples.is_masked_array or read.is_masked_array)
        if given.nan_policy == "raise":
            counted = counting_samples(samples, own_weights, own_mask)
    computed = result_dtype(data.dtype, picks_a_sample=ties != "mean" and not signed)
    with _as_value_errors():
        axes = scipy_style.checked_axes(
            (given.axes,) if np.isscalar(given.axes) else given.axes, data.ndim
        )
        mode = scipy_style.checked_mode(given.mode)
        footprint = scipy_style.checked_footprint(
            None, taps, given.origin, axes, data.ndim, "weights"
        )
        output, dtype = scipy_style.checked_output(
            output, data.shape, computed, masked=samples.is_masked_array
        )
    options = checked_options(counted, footprint, mode, given)
    footprint = footprint.with_mode(mode)
    refuse_empty_windows(samples, footprint, computed)
    if own_weights is not None and computed.kind != "f" and not samples.is_masked_array:
        _refuse_weightless_windows(own_weights, footprint, taps, options, computed)
    may_need_ranks = taps.min() < 0 and data.dtype.kind in "iu" and data.itemsize == 8
    by_ranks = may_need_ranks and any(needs_ranks(a) for a in (data, options.fill) if a is not None)

    def steps_for(operands: Operands, first: tuple[int, ...]) -> list[_core.Step]:
        if not by_ranks:
            return image_steps(operands, footprint, rule, options, first)
        _filter_ranks(operands, footprint, ties, options, first)
        return []

    refuses_nan = given.nan_policy == "raise"
    task = prepare_output(
        samples, output, dtype, computed, steps_for, refuses_nan, (own_weights, own_mask)
    )
    hangs_on_values = may_need_ranks or own_weights is not None
    return partial(task) if hangs_on_values else task  # only a task itself is remembered
