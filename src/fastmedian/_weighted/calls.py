"""The calls of the weighted functions and of ``mad``, and what all reductions share."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from .._base.arguments import (
    NAN_POLICIES,
    TIES,
    choice,
    deviation_scale,
    flag,
    quantiles,
    reduced_axes,
)
from .._base.arrays import Samples, as_samples, result_dtype
from .._base.calls import Arrays, Change, Reduction, TwoPasses
from .._base.durations import run_on_durations
from .._base.threads import check_workers, task_workers
from .._base.weights import spread_weights
from .deviation_passes import DeviationPasses
from .passes import QuantilePasses
from .reductions import Selection, prepare_reduction
from .slices import Ranking

Checked = tuple[Samples, Samples | None, Selection]


def read_pairs(arrays: Arrays, names: Arrays) -> tuple[Samples, Samples | None, bool]:
    """The samples, the weights, and whether the result is a masked array."""
    samples = as_samples(names.x, arrays.x, takes_durations=True)
    if arrays.weights is None:
        return samples, None, samples.is_masked_array
    weights = as_samples(names.weights, arrays.weights)
    return samples, weights, samples.is_masked_array or weights.is_masked_array


def listed(q: float | list[float]) -> tuple[list[float], tuple[int, ...]]:
    return (q, (len(q),)) if isinstance(q, list) else ([q], ())


@dataclass
class SelectionCall(Reduction):
    axis: Any
    keepdims: Any
    workers: Any
    corner: tuple[int, ...]  # where its arrays begin in larger ones

    @abstractmethod
    def checked(self, arrays: Arrays) -> Checked: ...

    @property
    def quantile_labels(self) -> list[float] | None:
        return None

    @property
    def keeps_dims(self) -> bool:
        return flag("keepdims", self.keepdims)

    def change(self, shape: tuple[int, ...]) -> Change:
        axes = reduced_axes(self.axis, len(shape))
        kept = tuple([None if axis in axes else slice(None) for axis in range(len(shape))])
        return Change(kept, self.keeps_dims, self.quantile_labels)

    def spread(self, weights: Any, shape: tuple[int, ...]) -> Any:
        return spread_weights(weights, shape, self.axis, self.names.weights)

    def for_chunks(self, corner: tuple[int, ...]) -> Self:
        return replace(self, corner=corner, keepdims=True, workers=task_workers(self.workers))

    def two_passes(self, like: Arrays) -> TwoPasses:
        _, _, wanted = replace(self.for_chunks(()), axis=None).checked(like)
        kind = DeviationPasses if wanted.ranking.deviation_scale else QuantilePasses
        return kind(replace(wanted, axes=self.axis), like.x.dtype)

    def prepare(self, arrays: Arrays) -> Callable[[], Any]:
        if arrays.x.dtype.kind == "m":
            return partial(run_on_durations, self, arrays)
        return self.prepare_numbers(arrays)

    def prepare_numbers(self, arrays: Arrays) -> Callable[[], Any]:
        return prepare_reduction(*self.checked(arrays), arrays.out)


@dataclass
class WeightedCall(SelectionCall):
    q: Any
    ties: Any
    nan_policy: Any
    signed: Any

    pure_numbers = ("q",)
    matches_labels = False

    @property
    def quantile_labels(self) -> list[float] | None:
        q = quantiles(self.q)
        return q if isinstance(q, list) else None

    def prepare_numbers(self, arrays: Arrays) -> Callable[[], Any]:
        if arrays.x.dtype.kind != "m" or not self.signed or arrays.weights is None:
            return super().prepare_numbers(arrays)
        # The kernels would negate ticks as doubles.
        axes = reduced_axes(self.axis, arrays.x.ndim)
        weights = spread_weights(arrays.weights, arrays.x.shape, axes, "w")
        x = arrays.x * np.where(np.asarray(weights) < 0, -1, 1)
        unsigned = arrays._replace(x=x, weights=abs(weights.astype(float)))
        return replace(self, signed=False).prepare_numbers(unsigned)

    def prefers_whole_slices(self, like: Arrays) -> bool:
        return bool(self.signed) and like.x.dtype.kind in "iu" and like.x.itemsize == 8

    def checked(self, arrays: Arrays) -> Checked:
        samples, weights, is_masked = read_pairs(arrays, self.names)
        axes = reduced_axes(self.axis, samples.data.ndim)
        ties, signed = choice("ties", self.ties, TIES), flag("signed", self.signed)
        nan_policy = choice("nan_policy", self.nan_policy, NAN_POLICIES)
        dtype = result_dtype(samples.data.dtype, picks_a_sample=ties != "mean" and not signed)
        ranks = *listed(quantiles(self.q)), Ranking(TIES[ties], True)
        rules = axes, self.keeps_dims, nan_policy, check_workers(self.workers)
        return (
            samples,
            weights,
            Selection(
                *(ranks + rules), dtype, is_masked, self.corner, signed, "w", weights is not None
            ),
        )


@dataclass
class MadCall(SelectionCall):
    scale: Any
    nan_policy: Any

    names = Arrays("x", "weights")
    unit_rule = "difference"

    def quantiles_behind(self) -> None:
        return None

    def checked(self, arrays: Arrays) -> Checked:
        samples, weights, is_masked = read_pairs(arrays, self.names)
        ranking = Ranking("midpoint", weights is not None, 8, deviation_scale(self.scale))
        axes = reduced_axes(self.axis, samples.data.ndim)
        nan_policy = choice("nan_policy", self.nan_policy, NAN_POLICIES)
        dtype = result_dtype(samples.data.dtype, picks_a_sample=False)
        rules = axes, self.keeps_dims, nan_policy, check_workers(self.workers)
        return (
            samples,
            weights,
            Selection(
                [0.5],
                (),
                ranking,
                *rules,
                dtype,
                is_masked,
                self.corner,
                has_weights=weights is not None,
            ),
        )
