"""From checked arguments to the result of a reduction, and its word on slices that have none."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._base.arrays import FLOAT64, Array, DType, Samples, nan_error, native
from .._base.operands import Operands, deliver
from .._base.warn import warn
from .pairs import Pairs, bad_weight_error, in_memory_order, make_pairs
from .signed import MagnitudeRanks, needs_ranks
from .slices import Ranking, select, selection_steps


@dataclass
class Selection:
    q: list[float]
    q_shape: tuple[int, ...]
    ranking: Ranking
    axes: tuple[int, ...]
    keepdims: bool
    nan_policy: str
    workers: int | None
    dtype: DType
    is_masked: bool
    corner: tuple[int, ...] = ()  # where its arrays begin in larger ones
    signed: bool = False
    weights_name: str = "weights"
    has_weights: bool = True

    def pairs(self, samples: Samples, weights: Samples | None) -> Pairs:
        omit_nan = self.nan_policy == "omit"
        return make_pairs(samples, weights, self.axes, omit_nan, self.signed, self.weights_name)

    def kernel_dtype(self, source: DType) -> DType:
        return self.dtype if self.dtype == native(source) else FLOAT64

    @property
    def watched(self) -> int:
        nan, empty = self.nan_policy == "raise", not self.is_masked
        return _core.FOUND_BAD_WEIGHT | nan * _core.FOUND_NAN | empty * _core.FOUND_EMPTY

    def bad_weight(self, pairs: Pairs, corner: tuple[int, ...]) -> ValueError:
        return bad_weight_error(pairs, self.weights_name, corner)

    def report_empty(self, operands: Operands | None) -> None:
        lacking = "with a positive weight" if self.has_weights else "left"
        message = f"a slice of x has no sample {lacking}"
        if self.dtype.kind != "f":
            raise ValueError(f"{message}, and {self.dtype} has no NaN; ties='mean' gives one")
        warn(message, RuntimeWarning)

    def react(self, findings: int, arrays: Any) -> None:
        findings &= self.watched
        if findings & _core.FOUND_BAD_WEIGHT:
            x, mask, _, _, weights, weight_mask, *_ = arrays
            pairs = self.pairs(Samples(x, mask, False), Samples(weights, weight_mask, False))
            raise self.bad_weight(pairs, self.corner)
        if findings & _core.FOUND_NAN:
            raise nan_error("x")
        if findings & _core.FOUND_EMPTY:
            self.report_empty(arrays and Operands._make(arrays[:8]))


def arranged(
    lengths: list[int],
    order: list[int],
    shape: list[int],
    dtype: DType,
    output: Array,
    mask: Array | None,
    out: Any,
) -> Any:
    """The kernels number slices as they lie in memory; the result is in C order."""

    def in_order(array: Array, dtype: Any) -> Array:
        return array.reshape(lengths).transpose(order).astype(dtype, "C", copy=False).reshape(shape)

    with np.errstate(all="ignore"):
        result = deliver(
            in_order(output, dtype), mask if mask is None else in_order(mask, bool), out
        )
    return result[()] if out is None else out


def _by_ranks(pairs: Pairs, wanted: Selection, kept: list[int], operands: Operands) -> None:
    table = MagnitudeRanks(pairs.values)
    ranked = pairs._replace(values=table.ranks).reducing(wanted.axes, kept)
    kinds = ("lower", "higher") if wanted.ranking.kind == "midpoint" else (wanted.ranking.kind,)
    try:
        bounds = [
            select(ranked, wanted.q, Ranking(k, True), FLOAT64, wanted.workers) for k in kinds
        ]
    except _core.BadWeight:
        raise wanted.bad_weight(pairs, wanted.corner) from None
    (low, empty, findings), high = bounds[0], bounds[-1][0]
    operands.output.reshape(low.shape)[:] = table.mean(low, high)
    if operands.output_mask is not None:
        operands.output_mask.reshape(low.shape)[:] = empty
    wanted.react(findings, operands)


def result_shape(shape: tuple[int, ...], wanted: Selection) -> list[int]:
    axes, keepdims = wanted.axes, wanted.keepdims
    lengths = [1 if a in axes else n for a, n in enumerate(shape) if keepdims or a not in axes]
    return [*wanted.q_shape, *lengths]


def prepare_reduction(
    samples: Samples, weights: Samples | None, wanted: Selection, out: Array | None
) -> Callable[[], Any]:
    data, axes, q = samples.data, wanted.axes, wanted.q
    pairs, shape = wanted.pairs(samples, weights), result_shape(data.shape, wanted)
    others = [axis for axis in range(data.ndim) if axis not in axes]
    kept = in_memory_order(others, data.strides)
    output = np.empty(shape, wanted.kernel_dtype(data.dtype))
    output_mask = np.empty(shape, bool) if wanted.is_masked else None
    given = (None, None) if weights is None else weights[:2]
    operands = Operands(data, samples.mask, output, output_mask, *given)

    finish = None
    if wanted.is_masked or kept != others or out is not None or output.dtype != wanted.dtype:
        lengths = [len(q), *(data.shape[axis] for axis in kept)]
        order = [0, *(1 + kept.index(axis) for axis in others)]
        finish = partial(arranged, lengths, order, shape, wanted.dtype)
    may_need_ranks = pairs.signed and pairs.values.dtype.kind in "iu" and data.itemsize == 8
    if may_need_ranks and needs_ranks(data):
        _by_ranks(pairs, wanted, kept, operands)
        return _core.Task(operands, [], out, finish, is_reusable=False)
    slices = pairs.reducing(axes, kept)
    steps = selection_steps(slices, q, wanted.ranking, output, output_mask, wanted.workers)
    is_reusable = data.size > 0 and not may_need_ranks
    return _core.Task(
        operands, steps, out, finish, False, wanted.react, wanted.watched, is_reusable
    )
