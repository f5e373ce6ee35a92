"""From checked arguments to the result of a reduction, and its word on slices that have none."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.arrays import Array, DType, Samples, nan_error
from .._base.operands import Operands
from .._base.warn import warn
from .pairs import Pairs, bad_weight_error, in_memory_order, make_pairs
from .signed import MagnitudeRanks, needs_ranks
from .slices import select, selection_steps


class Selection(NamedTuple):
    q: list[float]
    has_q_axis: bool
    rank_kind: str
    axes: tuple[int, ...]
    keepdims: bool
    nan_policy: str
    signed: bool
    workers: int | None
    dtype: DType
    is_masked: bool
    corner: tuple[int, ...]  # where its arrays begin in larger ones

    def pairs(self, samples: Samples, weights: Samples | None) -> Pairs:
        return make_pairs(samples, weights, self.axes, self.nan_policy == "omit", self.signed)

    @property
    def watched(self) -> int:
        nan, empty = self.nan_policy == "raise", not self.is_masked
        return _core.FOUND_BAD_WEIGHT | nan * _core.FOUND_NAN | empty * _core.FOUND_EMPTY

    def react(self, findings: int, operands: Any) -> None:
        findings &= self.watched
        if findings & _core.FOUND_BAD_WEIGHT:
            x, mask, _, _, weights, weight_mask, *_ = operands
            pairs = self.pairs(Samples(x, mask, False), Samples(weights, weight_mask, False))
            raise bad_weight_error(pairs, self.corner)
        if findings & _core.FOUND_NAN:
            raise nan_error("x")
        if findings & _core.FOUND_EMPTY:
            message = "a slice of x has no sample with a positive weight"
            if self.dtype.kind != "f":
                raise ValueError(f"{message}, and {self.dtype} has no NaN; ties='mean' gives one")
            warn(message, RuntimeWarning)


def _arranged(
    lengths: list[int],
    order: list[int],
    shape: list[int],
    output: Array,
    mask: Array | None,
    _: Any,
) -> Any:
    """The kernels number slices as they lie in memory; the result is in C order."""

    def arranged(array: Array) -> Array:
        return np.ascontiguousarray(array.reshape(lengths).transpose(order)).reshape(shape)

    result = arranged(output)
    return (result if mask is None else np.ma.MaskedArray(result, arranged(mask)))[()]


def _by_ranks(pairs: Pairs, wanted: Selection, kept: list[int], operands: Operands) -> None:
    table = MagnitudeRanks(pairs.values)
    ranked = pairs._replace(values=table.ranks).reducing(wanted.axes, kept)
    kinds = ("lower", "higher") if wanted.rank_kind == "midpoint" else (wanted.rank_kind,)
    try:
        bounds = [select(ranked, wanted.q, kind, wanted.dtype, wanted.workers) for kind in kinds]
    except _core.BadWeight:
        raise bad_weight_error(pairs, wanted.corner) from None
    (low, empty, findings), high = bounds[0], bounds[-1][0]
    operands.output.reshape(low.shape)[:] = table.mean(low, high)
    if operands.output_mask is not None:
        operands.output_mask.reshape(low.shape)[:] = empty
    wanted.react(findings, operands)


def prepare_reduction(
    samples: Samples, weights: Samples | None, wanted: Selection
) -> Callable[[], Any]:
    data, axes, q = samples.data, wanted.axes, wanted.q
    pairs = wanted.pairs(samples, weights)
    others = [axis for axis in range(data.ndim) if axis not in axes]
    kept = in_memory_order(others, data.strides)
    shape = [
        1 if a in axes else n for a, n in enumerate(data.shape) if wanted.keepdims or a in kept
    ]
    shape = [len(q), *shape] if wanted.has_q_axis else shape
    output = np.empty(shape, wanted.dtype)
    output_mask = np.empty(shape, bool) if wanted.is_masked else None
    given = (None, None) if weights is None else weights[:2]
    operands = Operands(data, samples.mask, output, output_mask, *given)

    finish = None
    if wanted.is_masked or kept != others:
        lengths = [len(q), *(data.shape[axis] for axis in kept)]
        finish = partial(_arranged, lengths, [0, *(1 + kept.index(a) for a in others)], shape)
    may_need_ranks = pairs.signed and pairs.values.dtype.kind in "iu" and data.itemsize == 8
    if may_need_ranks and needs_ranks(data):
        _by_ranks(pairs, wanted, kept, operands)
        return _core.Task(operands, [], None, finish, is_reusable=False)
    slices = pairs.reducing(axes, kept)
    steps = selection_steps(slices, q, wanted.rank_kind, output, output_mask, wanted.workers)
    is_reusable = data.size > 0 and not may_need_ranks
    return _core.Task(
        operands, steps, None, finish, False, wanted.react, wanted.watched, is_reusable
    )
