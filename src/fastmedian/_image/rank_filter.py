"""What the rank filters of ``ndimage`` share, from SciPy's arguments to the filled output."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import NAN_POLICIES, TIES, choice, real
from .._base.arrays import Array, DType, Samples, fill_value, native, refuse_nan, result_dtype
from .._base.calls import Arrays
from .._base.operands import Operands, Options, deliver, filter_task, run_steps, with_output
from .._base.progress import part_of_call
from .._base.threads import check_workers
from .._dispatch import Rule
from .._moving.window import check_padded_size
from . import scipy_arguments as scipy_style
from .calls import ImageCall
from .footprint import Footprint
from .tiles import image_steps

_CAST_SAMPLES = 1 << 21  # an output of another dtype is filled about this much at a time


def median_rule(ties: Any, count: int) -> tuple[Rule, int]:
    """Each of these gives the rule, and its rank in a window of ``count`` samples."""
    return (TIES[choice("ties", ties, TIES)], 0.5), count // 2


def percentile_rule(percentile: Any, count: int) -> tuple[Rule, int]:
    value = real("percentile", percentile)
    if math.isnan(value):
        raise ValueError("percentile must be from -100 to 100; got nan")
    if not -100 <= value <= 100:
        raise RuntimeError(f"invalid percentile: it must be from -100 to 100; got {percentile}")
    # In the caller's own type, as SciPy does it: a float32 percentile rounds as one.
    percentile = percentile + 100.0 if value < 0 else percentile
    rank = count - 1 if percentile == 100 else int(float(count) * percentile / 100.0)
    if rank < count - 1 and rank != int(count * float(percentile) / 100):
        percentile = (rank + 0.5) * 100 / count
    return ("percentile", float(percentile)), rank


def fixed_rule(rank: int, count: int) -> tuple[Rule, int]:
    rank = operator.index(rank)
    position = rank + count if rank < 0 else rank
    if position == (0 if rank < 0 else count - 1):  # the far extreme, however many remain
        rank = 0 if rank < 0 else -1
    return ("fixed", rank), position


_RULES: dict[str, Callable[[Any, int], tuple[Rule, int]]] = {
    "median": median_rule,
    "percentile": percentile_rule,
    "rank": fixed_rule,
}


def checked_options(samples: Samples, footprint: Footprint, mode: str, given: ImageCall) -> Options:
    """Also refuses the inputs that have no result."""
    data = samples.data
    check_padded_size(
        "the size or footprint", math.prod(footprint.shape), given.whole_size or data.size, mode
    )
    if type(given.cval) is not float:
        real("cval", given.cval)
    options = Options(
        choice("nan_policy", given.nan_policy, NAN_POLICIES) == "omit",
        1,
        fill_value(given.cval, data.dtype, truncate=True) if mode == "constant" else None,
        check_workers(given.workers),
    )
    if given.nan_policy == "raise":
        refuse_nan("input", samples, options.fill)
    return options


def has_empty_window(
    shape: tuple[int, ...], footprint: Footprint, weights: Array | None, workers: int | None
) -> bool:
    """Filters zeros of this shape, which give NaN only where no sample counts."""
    zero = np.zeros((), np.float16)
    probe = Operands(np.broadcast_to(zero, shape), None, np.empty(shape, zero.dtype), None, weights)
    options = Options(True, 1, zero, workers)
    run_steps(probe, image_steps(probe, footprint, ("lower", 0.5), options, (0,) * len(shape)))
    return bool(np.isnan(probe.output).any())


def refuse_empty_windows(samples: Samples, footprint: Footprint, dtype: DType) -> None:
    """At a shrinking edge, a footprint that skips its own centre may cover nothing."""
    taps = footprint.taps
    if taps is None or dtype.kind == "f" or samples.is_masked_array:
        return
    if footprint.reaches[0].mode != "shrink" or taps[tuple(r.before for r in footprint.reaches)]:
        return
    shape = tuple(map(min, samples.data.shape, taps.shape))
    if has_empty_window(shape, footprint._replace(taps=taps != 0), None, 1):
        raise ValueError(f"with mode='shrink' some windows hold no sample, and {dtype} has no NaN")


# The steps for a part of the result, from a position on.
Planner = Callable[[Operands, tuple[int, ...]], list[_core.Step]]


def _cast(dtype: DType, uncast: Array, mask: Array | None, out: Array | None) -> Array:
    with np.errstate(all="ignore"):
        return deliver(uncast.astype(dtype), mask, out)


def _cast_in_parts(operands: Operands, computed: DType, steps_for: Planner, out: Any) -> Array:
    output, shape = operands.output, operands.output.shape
    axis = max(range(len(shape)), key=lambda axis: min(shape[axis], 1024))
    step = max(1, _CAST_SAMPLES * shape[axis] // output.size)
    for start in range(0, shape[axis], step):
        part = (*[slice(None)] * axis, slice(start, start + step))
        mask = None if operands.output_mask is None else operands.output_mask[part]
        own = operands._replace(output=np.empty(output[part].shape, computed), output_mask=mask)
        with part_of_call(own.output.size):
            run_steps(own, steps_for(own, tuple(start * (a == axis) for a in range(len(shape)))))
        with np.errstate(all="ignore"):
            output[part] = own.output
    return deliver(output, operands.output_mask, out)


def prepare_output(
    samples: Samples,
    out: Array | None,
    dtype: DType,
    computed: DType,
    steps_for: Planner,
    refuses_nan: bool,
    weights: tuple[Array | None, Array | None] = (None, None),
) -> Callable[[], Array]:
    """The steps give the dtype ``computed``, and the result has ``dtype``."""
    data, corner = samples.data, (0,) * samples.data.ndim
    if data.ndim == 0:
        mask = np.array(bool(samples.mask)) if samples.is_masked_array else None
        return partial(_cast, dtype, data, mask, out)
    if dtype != computed and data.size <= _CAST_SAMPLES:
        operands = with_output(samples, data.shape, computed, None, "C", None, weights)
        return _core.Task(
            operands, steps_for(operands, corner), out, partial(_cast, dtype), refuses_nan
        )
    operands = with_output(samples, data.shape, dtype, out, "C", None, weights)
    if dtype != computed:
        return partial(_cast_in_parts, operands, computed, steps_for, out)
    return filter_task(operands, steps_for(operands, corner), out, refuses_nan)


def _filter(
    samples: Samples, footprint: Footprint, rule: Rule, mode: str, given: ImageCall, output: Any
) -> Callable[[], Array]:
    data = samples.data
    averages = rule[0] == "midpoint"
    computed = result_dtype(data.dtype, picks_a_sample=not averages)
    output, dtype = scipy_style.checked_output(
        output, data.shape, computed if averages else data.dtype, masked=samples.is_masked_array
    )
    options = checked_options(samples, footprint, mode, given)
    footprint = footprint.with_mode(mode)
    refuse_empty_windows(samples, footprint, computed)
    omits = options.omit_nan and data.dtype.kind == "f"
    if (
        rule[0] in ("lower", "midpoint")
        and footprint.size % 2
        and not (omits or samples.is_masked_array or mode == "shrink")
    ):
        rule, computed = ("higher", 0.5), native(data.dtype)  # no window has a tie

    def steps_for(operands: Operands, first: tuple[int, ...]) -> list[_core.Step]:
        return image_steps(operands, footprint, rule, options, first)

    refuses_nan = given.nan_policy == "raise"
    return prepare_output(samples, output, dtype, computed, steps_for, refuses_nan)


def _separable_modes(footprint: Footprint, mode: Any, axes: tuple[int, ...]) -> dict[int, str]:
    """The mode of each axis that has a window. The extremes of a box may have one for each."""
    modes = scipy_style.per_axis("mode", mode, len(axes))
    return {
        axis: scipy_style.checked_mode(each)
        for axis, each in zip(axes, modes, strict=True)
        if footprint.shape[axis] > 1
    }


@dataclass
class RankCall(ImageCall):
    rule: str
    number: Any  # the rank, the percentile, or the median's ties

    pure_numbers = ("number",)

    @property
    def counts_in_percent(self) -> bool:
        return self.rule == "percentile"

    def prepare(self, arrays: Arrays) -> Callable[[], Array]:
        return _rank_filter(arrays.x, self, self.output_dtype if arrays.out is None else arrays.out)


def _rank_filter(input: Array, given: RankCall, output: Any) -> Callable[[], Array]:
    samples = scipy_style.input_samples(input)
    ndim, size, taps = samples.data.ndim, given.size, given.taps
    axes = scipy_style.checked_axes(given.axes, ndim)
    if taps is not None:
        taps = np.asarray(taps, bool) & ~np.asarray(getattr(taps, "mask", False))
    footprint = scipy_style.checked_footprint(size, taps, given.origin, axes, ndim)
    if taps is not None and taps.all():
        footprint = footprint._replace(taps=None)
    count = footprint.size
    rule, rank = _RULES[given.rule](given.number, count)
    if not 0 <= rank < count:
        raise RuntimeError(f"rank not within filter footprint size: rank {rank} of {count} samples")

    is_tie_of_two = given.rule == "median" and rule[0] != "higher"
    if footprint.taps is not None or 0 < rank < count - 1 or is_tie_of_two:
        return _filter(
            samples, footprint, rule, scipy_style.checked_mode(given.mode), given, output
        )
    modes = _separable_modes(footprint, given.mode, axes)
    while len(set(modes.values())) > 1:
        axis, mode = modes.popitem()
        line, footprint = footprint.split_off(axis)
        samples = scipy_style.input_samples(_filter(samples, line, rule, mode, given, None)())
    return _filter(samples, footprint, rule, next(iter(modes.values()), "nearest"), given, output)
