"""The weighted median filter, from its arguments to the filled output."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arguments import TIES, choice, flag
from .._base.arrays import Array, as_samples, result_dtype
from .._base.calls import Arrays
from .._moving.lines import Operands, Options
from .._weighted.signed import MagnitudeRanks, needs_ranks
from . import scipy_arguments as scipy_style
from .calls import ImageCall
from .footprint import Footprint
from .rank_filter import checked_options, fill_output, refuse_empty_windows
from .tiles import filter_image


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
        filter_image(
            operands._replace(samples=ranks, output=bound), footprint, rule, options, first
        )
    means = table.mean(np.nan_to_num(low), np.nan_to_num(high))
    operands.output[...] = np.where(np.isnan(low), np.nan, means)


@dataclass
class WeightedFilterCall(ImageCall):
    ties: Any
    signed: Any

    taps_name = "weights"

    def run(self, arrays: Arrays) -> Array:
        return _filter(arrays.x, self, self.output_dtype if arrays.out is None else arrays.out)


def _filter(input: Array, given: WeightedFilterCall, output: Any) -> Array:
    weights, ties, signed = given.taps, given.ties, given.signed
    samples = as_samples("input", input)
    data = samples.data
    rule = TIES[choice("ties", ties, TIES)], 0.5
    taps = checked_taps(weights, signed=flag("signed", signed))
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
    options = checked_options(samples, footprint, mode, given)
    footprint = footprint.with_mode(mode)
    refuse_empty_windows(samples, footprint, computed)
    by_ranks = taps.min() < 0 and (
        needs_ranks(data) or (options.fill is not None and needs_ranks(options.fill))
    )

    def compute(operands: Operands, first: tuple[int, ...]) -> None:
        if by_ranks:
            _filter_ranks(operands, footprint, ties, options, first)
        else:
            filter_image(operands, footprint, rule, options, first)

    return fill_output(samples, output, dtype, computed, compute)
