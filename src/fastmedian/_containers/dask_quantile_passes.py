"""Exact quantiles of slices that run through many chunks, in two passes.

The first takes evenly spaced quantiles of each chunk's piece of a slice. Together they give two
pivots that are sure to enclose the answer. The second condenses each piece to its few pairs between
the pivots and stand-ins for the rest, and the answer is found among those.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core import SelectionCall
from .._reductions import quantile, wquantile
from .._shared.arrays import Arrays, native
from .._shared.signed import needs_ranks
from .._shared.types import Array, DType, Ties

_TIES: dict[str, Ties] = {"lower": "low", "higher": "high", "midpoint": "mean"}
_SLACK = 1e-6  # of the total weight: far more than the rounding in a sketch


class Chunk(NamedTuple):
    x: Array
    weights: Array | None
    corner: tuple[int, ...]  # its first position in the whole array


class Facts(NamedTuple):
    """What the checks of a call have found."""

    q: list[float]
    interpolation: str
    by_weight: bool  # the exact rule for weights, whose ties the interpolation settles
    q_size: int  # the bytes of the floats in which NumPy would work out ranks
    scale: float
    dtype: DType
    kernel_dtype: DType
    is_masked: bool
    omit_nan: bool
    signed: bool


class Sketch(NamedTuple):
    quantiles: Array  # by slice; between one and the next lies an equal share of the weight
    log_shares: Array  # by slice: the logarithm of that share, which may lie beyond the float range


class Condensed(NamedTuple):
    """The pairs of slice ``s`` for quantile ``i`` are at ``starts[s * quantiles + i]`` and on."""

    values: Array
    weights: Array
    starts: Array
    saw_nan: Array


def _log_totals(chunk: Chunk, axes: tuple[int, ...]) -> Array:
    """Of the weight that counts in each slice."""
    values = np.asarray(chunk.x)
    counts = values == values
    for array in (chunk.x, chunk.weights):
        if array is not None and np.ma.is_masked(array):
            counts &= ~np.ma.getmaskarray(array)
    with np.errstate(all="ignore"):
        if chunk.weights is None:
            return np.asarray(np.log2(counts.sum(axes))).ravel()
        sizes = np.abs(np.broadcast_to(np.asarray(chunk.weights), values.shape), dtype=float)
        sizes[~(counts & (sizes > 0))] = 0
        largest = sizes.max(axes, keepdims=True, initial=5e-324)
        sizes /= largest
        return np.asarray(np.log2(sizes.sum(axes).ravel()) + np.log2(largest.ravel()))


def steps_of(sketches: Sequence[Sketch]) -> tuple[Array, Array, Array]:
    """By slice, where each step of each sketch starts and ends, and its share of the weight."""
    logs = np.column_stack([sketch.log_shares for sketch in sketches])
    with np.errstate(under="ignore"):
        shares = np.exp2(logs - logs.max(1, keepdims=True, initial=-2000))
    return (
        np.hstack([sketch.quantiles[:, :-1] for sketch in sketches]),
        np.hstack([sketch.quantiles[:, 1:] for sketch in sketches]),
        np.repeat(shares, [sketch.quantiles.shape[1] - 1 for sketch in sketches], 1),
    )


def pieces_of(summaries: Sequence[Condensed], index: int) -> tuple[Array, Array]:
    own = [(each, slice(*each.starts[index : index + 2])) for each in summaries]
    values = np.concatenate([each.values[part] for each, part in own])
    return values, np.concatenate([each.weights[part] for each, part in own])


class Passes:
    """What the passes for quantiles and for the MAD share. Slices are numbered in C order."""

    def __init__(self, call: SelectionCall, like: Arrays) -> None:
        """``like`` has empty arrays of the kinds and dtypes of the chunks."""
        self.call, self.like = call.for_chunks(()), like
        self.facts, self.axes = Facts(**self._on_nothing().facts()), call.axis
        # The 64-bit type in which the weighted kernels hold the values.
        is_own = like.x.itemsize == 8 and not self.facts.signed
        self.wide_dtype: DType = native(like.x.dtype) if is_own else np.dtype(float)

    def _on_nothing(self) -> SelectionCall:
        return self.call.replace(axis=None).checked(self.like)

    def _on(self, chunk: Chunk) -> SelectionCall:
        if self.facts.signed and needs_ranks(np.asarray(chunk.x)):
            raise ValueError(
                "signed=True on integers above 2**53 needs each slice in one chunk; rechunk x"
            )
        return self.call.replace(corner=chunk.corner).checked(Arrays(chunk.x, chunk.weights))

    def _lower(
        self,
        x: Array,
        weights: Array | None,
        q: Array,
        axes: tuple[int, ...],
        *,
        signed: bool = False,
    ) -> Array:
        """By slice and quantile, with 0 where a slice is empty."""
        options: dict[str, Any] = {"signed": signed, "workers": self.call.workers}
        found = wquantile(
            np.ma.array(x), weights, q, axes, ties="low", nan_policy="omit", **options
        )
        return np.asarray(found.filled(0)).reshape(len(q), -1).T

    def sketch(self, chunk: Chunk) -> Sketch:
        call = self._on(chunk)
        # The second pass keeps about one pair in `steps`, so this makes both equally small.
        steps = math.isqrt(math.prod(chunk.x.shape[axis] for axis in self.axes)) + 1
        q = np.arange(steps + 1) / steps
        try:
            found = self._lower(chunk.x, chunk.weights, q, self.axes, signed=self.facts.signed)
        except ValueError:  # the call has its own words for a bad weight, and knows its position
            call.refuse_weights()
        log_shares = _log_totals(chunk, self.axes) - math.log2(steps)
        return Sketch(found.astype(self.wide_dtype), log_shares)

    def _slack(self, sketches: Sequence[Sketch]) -> float:
        """NumPy's rules stray from q by up to two ranks, and by the rounding of q's own dtype."""
        if self.facts.by_weight:
            return _SLACK
        counts = np.sum([np.exp2(s.log_shares) * (s.quantiles.shape[1] - 1) for s in sketches], 0)
        fewest = counts.min(initial=math.inf, where=counts > 0)
        return float(_SLACK + 3 / fewest + 4 * float(np.finfo(f"f{self.facts.q_size}").eps))

    def bounds(
        self, starts: Array, ends: Array, shares: Array, sketches: Sequence[Sketch]
    ) -> Array:
        """Two pivots for each slice and quantile.

        With each share at the start of its step, the running weight is never too low, and with each
        at the end never too high.
        """
        pivots, slack = [], self._slack(sketches)
        is_float = starts.dtype.kind == "f"
        extremes = (
            (-math.inf, math.inf)
            if is_float
            else (np.iinfo(starts.dtype).min, np.iinfo(starts.dtype).max)
        )
        for side, values in enumerate((starts, ends)):
            q = np.add(self.facts.q, slack if side else -slack)
            found = self._lower(values, shares, q.clip(0, 1), (1,))
            found[:, q >= 1 if side else q <= 0] = extremes[side]
            pivots.append(found)
        return np.ascontiguousarray(np.stack(pivots, -1))

    def condense(self, chunk: Chunk, pivots: Array) -> Condensed:
        return Condensed(**self._on(chunk).condense(pivots))

    def counts_nan(self, summaries: Sequence[Condensed]) -> Array:
        return np.asarray(
            np.any([each.saw_nan for each in summaries], 0) & (not self.facts.omit_nan)
        )

    def check_within(self, found: Array, pivots: Array) -> None:
        with np.errstate(all="ignore"):
            low, high = pivots.astype(found.dtype)
        if (found < low).any() or (found > high).any():
            raise RuntimeError("the chunks of x or w changed between two passes; persist them")

    def result(self, values: Array, empty: Array, counts_nan: Array) -> Array:
        """For each slice, after an axis of quantiles."""
        self._on_nothing().report(saw_nan=counts_nan.any(), saw_empty=empty.any(), output=None)
        with np.errstate(all="ignore"):
            values = values.astype(self.facts.dtype)
        return np.ma.MaskedArray(values, empty) if self.facts.is_masked else values


class QuantilePasses(Passes):
    def narrow(self, sketches: Sequence[Sketch]) -> Array:
        return self.bounds(*steps_of(sketches), sketches)

    def summarise(self, pivots: Array, chunk: Chunk) -> Condensed:
        return self.condense(chunk, pivots)

    def _quantile(self, values: Array, weights: Array, q: float, pivots: Array) -> Array:
        if self.facts.by_weight:
            ties = _TIES[self.facts.interpolation]
            found = np.asarray(wquantile(values, weights, q, ties=ties, workers=self.call.workers))
            self.check_within(found, pivots)
            return found
        # The weights are counts, so two samples can be picked by rank.
        rank, fraction = self._on_nothing().position(q, int(weights.sum()))
        order = values.argsort()
        places = weights[order].cumsum().searchsorted([rank, rank + (fraction > 0)], "right")
        two = values[order[places]]
        self.check_within(two, pivots)
        return np.asarray(quantile(two, fraction) if fraction else two[0])

    def finish(self, pivots: Array, summaries: Sequence[Condensed]) -> Array:
        q, dtype = self.facts.q, self.facts.kernel_dtype
        results = np.full((len(q), len(pivots)), np.nan if dtype.kind == "f" else 0, dtype)
        empty, counts_nan = np.zeros(results.shape, bool), self.counts_nan(summaries)
        for index in np.flatnonzero(~counts_nan).tolist():
            for i, each in enumerate(q):
                values, weights = pieces_of(summaries, index * len(q) + i)
                empty[i, index] = len(values) == 0
                if len(values):
                    results[i, index] = self._quantile(values, weights, each, pivots[index, i])
        return self.result(results, empty, counts_nan)
