"""The call of the weighted functions: its arguments, checked, and its results."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .. import _core
from .._base.arguments import NAN_POLICIES, TIES, choice, flag, quantiles, reduced_axes
from .._base.arrays import Array, as_samples, result_dtype
from .._base.calls import Arrays, Change, Reduction, TwoPasses
from .._base.threads import check_workers, task_workers
from .pairs import bad_weight_error, make_pairs, mark_missing, spread_weights
from .passes import QuantilePasses
from .slices import reduce_slices


@dataclass
class WeightedCall(Reduction):
    q: Any
    axis: Any
    ties: Any
    nan_policy: Any
    signed: Any
    keepdims: Any
    workers: Any
    corner: tuple[int, ...] = ()  # where its arrays begin in larger ones

    pure_numbers = ("q",)

    def change(self, shape: tuple[int, ...]) -> Change:
        axes, q = reduced_axes(self.axis, len(shape)), quantiles(self.q)
        kept = tuple([None if axis in axes else slice(None) for axis in range(len(shape))])
        return Change(kept, flag("keepdims", self.keepdims), q if isinstance(q, list) else None)

    def spread(self, weights: Any, shape: tuple[int, ...]) -> Any:
        return spread_weights(weights, shape, self.axis)

    def for_chunks(self, corner: tuple[int, ...]) -> Self:
        return replace(self, corner=corner, keepdims=True, workers=task_workers(self.workers))

    def prefers_whole_slices(self, like: Arrays) -> bool:
        return bool(self.signed) and like.x.dtype.kind in "iu" and like.x.itemsize == 8

    def two_passes(self, like: Arrays, result: Array) -> TwoPasses:
        q = np.atleast_1d(quantiles(self.q)).tolist()
        rules = self.ties, self.nan_policy, bool(self.signed), task_workers(self.workers)
        return QuantilePasses(q, self.axis, *rules, result.dtype, np.ma.isMA(result))

    def run(self, arrays: Arrays) -> Any:
        samples = as_samples("x", arrays.x)
        weights = None if arrays.weights is None else as_samples("w", arrays.weights)
        axes = reduced_axes(self.axis, samples.data.ndim)
        ties, signed = choice("ties", self.ties, TIES), flag("signed", self.signed)
        omit_nan = choice("nan_policy", self.nan_policy, NAN_POLICIES) == "omit"
        pairs = make_pairs(samples, weights, axes, omit_nan, signed)
        q, keepdims = quantiles(self.q), flag("keepdims", self.keepdims)
        lengths = enumerate(samples.data.shape)
        shape = [1 if a in axes else n for a, n in lengths if keepdims or a not in axes]
        dtype = result_dtype(samples.data.dtype, picks_a_sample=ties != "mean" and not signed)
        ascending, order = (
            np.unique(q, return_inverse=True) if isinstance(q, list) else (np.array([q]), 0)
        )
        try:
            values, states = reduce_slices(
                pairs.reducing(axes), ascending, ties, dtype, check_workers(self.workers)
            )
        except _core.BadWeight:
            raise bad_weight_error(pairs, self.corner) from None
        masked = samples.is_masked_array or (weights is not None and weights.is_masked_array)
        result = mark_missing(values[order], states, self.nan_policy, masked=masked)
        return result.reshape([len(q), *shape] if isinstance(q, list) else shape)[()]
