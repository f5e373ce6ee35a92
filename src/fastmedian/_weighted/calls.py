"""The call of the weighted functions: its arguments, checked, and its results."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

from .._base.arguments import NAN_POLICIES, TIES, choice, flag, quantiles, reduced_axes
from .._base.arrays import Samples, as_samples, result_dtype
from .._base.calls import Arrays, Change, Reduction, TwoPasses
from .._base.threads import check_workers, task_workers
from .pairs import spread_weights
from .passes import QuantilePasses
from .reductions import Selection, prepare_reduction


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

    def _checked(self, arrays: Arrays) -> tuple[Samples, Samples | None, Selection]:
        samples = as_samples("x", arrays.x)
        weights = None if arrays.weights is None else as_samples("w", arrays.weights)
        axes = reduced_axes(self.axis, samples.data.ndim)
        ties, signed = choice("ties", self.ties, TIES), flag("signed", self.signed)
        nan_policy, q = choice("nan_policy", self.nan_policy, NAN_POLICIES), quantiles(self.q)
        wanted = Selection(
            q if isinstance(q, list) else [q],
            isinstance(q, list),
            TIES[ties],
            axes,
            flag("keepdims", self.keepdims),
            nan_policy,
            signed,
            check_workers(self.workers),
            result_dtype(samples.data.dtype, picks_a_sample=ties != "mean" and not signed),
            samples.is_masked_array or (weights is not None and weights.is_masked_array),
            self.corner,
        )
        return samples, weights, wanted

    def two_passes(self, like: Arrays) -> TwoPasses:
        _, _, wanted = replace(self.for_chunks(()), axis=None)._checked(like)
        return QuantilePasses(wanted._replace(axes=self.axis))

    def prepare(self, arrays: Arrays) -> Callable[[], Any]:
        return prepare_reduction(*self._checked(arrays))
