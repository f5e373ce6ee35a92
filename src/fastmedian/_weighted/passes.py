"""Exact quantiles of slices that run through many chunks, in two passes.

The first takes evenly spaced quantiles of each chunk's piece of a slice. Together they give two
pivots that are sure to enclose the answer. The second condenses each piece to its few pairs between
the pivots and stand-ins for the rest, and the answer is found among those.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base import cpu
from .._base.arrays import Array, DType, as_samples, native
from .._base.calls import Chunk, TwoPasses
from .pairs import Pairs
from .reductions import Selection
from .signed import needs_ranks
from .slices import Ranking, select

_SLACK = 1e-6  # of the total weight: far more than the rounding in a sketch


class Sketch(NamedTuple):
    quantiles: Array  # by slice; between one and the next lies an equal share of the weight
    log_shares: Array  # by slice: the logarithm of that share, which may lie beyond the float range


class Condensed(NamedTuple):
    """The pairs of slice ``s`` for quantile ``i`` are at ``starts[s * quantiles + i]`` and on."""

    values: Array
    weights: Array
    starts: Array
    saw_nan: Array


def _log_totals(pairs: Pairs) -> Array:
    """Of the weight that counts in each slice."""
    inner = tuple(range(pairs.outer_ndim, pairs.values.ndim))
    counts = pairs.values == pairs.values
    for mask in (pairs.value_mask, pairs.weight_mask):
        if mask is not None:
            counts &= ~mask
    with np.errstate(all="ignore"):
        if pairs.weights is None:
            return np.asarray(np.log2(counts.sum(inner))).ravel()
        sizes = np.abs(pairs.weights, dtype=float)
        sizes[~(counts & (sizes > 0))] = 0
        largest = sizes.max(inner, keepdims=True, initial=5e-324)
        sizes /= largest
        return np.asarray(np.log2(sizes.sum(inner).ravel()) + np.log2(largest.ravel()))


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


@dataclass
class Passes:
    """What the passes for quantiles and for deviations share."""

    wanted: Selection
    source: DType  # of the samples

    def pairs(self, chunk: Chunk) -> Pairs:
        weights = None if chunk.weights is None else as_samples("w", chunk.weights)
        pairs = self.wanted.pairs(as_samples("x", chunk.x), weights)
        if pairs.signed and needs_ranks(pairs.values):
            raise ValueError(
                "signed=True on integers above 2**53 needs each slice in one chunk; rechunk x"
            )
        return pairs

    def _lower(self, pairs: Pairs, q: Array) -> Array:
        """By slice and quantile, with 0 where a slice is empty."""
        dtype = pairs.wide_dtype if pairs.weights is not None else native(pairs.values.dtype)
        found, empty, _ = select(
            pairs, q.tolist(), Ranking("lower", True), dtype, self.wanted.workers
        )
        return np.where(empty, 0, found).astype(pairs.wide_dtype).T

    def sketch(self, chunk: Chunk) -> Sketch:
        given = self.pairs(chunk)
        pairs = given._replace(omit_nan=True).reducing(self.wanted.axes)
        # The second pass keeps about one pair in `steps`, so this makes both equally small.
        steps = math.isqrt(pairs.slice_length) + 1
        try:
            found = self._lower(pairs, np.arange(steps + 1) / steps)
        except _core.BadWeight:
            raise self.wanted.bad_weight(given, chunk.corner) from None
        return Sketch(found, _log_totals(pairs) - math.log2(steps))

    def _slack(self, sketches: Sequence[Sketch]) -> float:
        """NumPy's rules stray from q by up to two ranks, and by the rounding of q's own dtype."""
        ranking = self.wanted.ranking
        if ranking.by_weight:
            return _SLACK
        counts = np.sum([np.exp2(s.log_shares) * (s.quantiles.shape[1] - 1) for s in sketches], 0)
        fewest = counts.min(initial=math.inf, where=counts > 0)
        return float(_SLACK + 3 / fewest + 4 * float(np.finfo(f"f{ranking.q_size}").eps))

    def bounds(
        self, starts: Array, ends: Array, shares: Array, sketches: Sequence[Sketch]
    ) -> Array:
        """Two pivots for each slice and quantile.

        With each share at the start of its step, the running weight is never too low, and with each
        at the end never too high.
        """
        pivots, slack = [], self._slack(sketches)
        for side, values in enumerate((starts, ends)):
            pairs, q = (
                Pairs(values, shares, outer_ndim=1),
                np.add(self.wanted.q, slack if side else -slack),
            )
            found = self._lower(pairs, q.clip(0, 1))
            found[:, q >= 1 if side else q <= 0] = pairs.extremes[side]
            pivots.append(found)
        return np.ascontiguousarray(np.stack(pivots, -1))

    def condense(self, pairs: Pairs, pivots: Array, given: Pairs, chunk: Chunk) -> Condensed:
        slices, count, _ = pivots.shape
        starts, saw_nan = np.zeros(1 + slices * count, np.int64), np.zeros(slices, bool)
        operands = pairs.operands(starts, None)
        try:
            found = _core.condense(
                cpu.isa, operands, pairs.rules, pivots, count, starts[1:], saw_nan
            )
        except _core.BadWeight:
            raise self.wanted.bad_weight(given, chunk.corner) from None
        return Condensed(
            np.frombuffer(found[0], pivots.dtype), np.frombuffer(found[1]), starts, saw_nan
        )

    def counts_nan(self, summaries: Sequence[Condensed]) -> Array:
        return np.asarray(
            np.any([each.saw_nan for each in summaries], 0) & (self.wanted.nan_policy != "omit")
        )

    def check_within(self, found: Array, pivots: Array) -> None:
        with np.errstate(all="ignore"):
            low, high = pivots.astype(found.dtype)
        if (found < low).any() or (found > high).any():
            raise RuntimeError("the chunks of x or w changed between two passes; persist them")

    def result(self, values: Array, empty: Array, counts_nan: Array) -> Array:
        self.wanted.react(
            int(_core.FOUND_NAN * counts_nan.any() | _core.FOUND_EMPTY * empty.any()), None
        )
        with np.errstate(all="ignore"):
            values = values.astype(self.wanted.dtype)
        return np.ma.MaskedArray(values, empty) if self.wanted.is_masked else values


@dataclass
class QuantilePasses(Passes, TwoPasses):
    def narrow(self, sketches: Sequence[Sketch]) -> Array:
        return self.bounds(*steps_of(sketches), sketches)

    def summarise(self, pivots: Array, chunk: Chunk) -> Condensed:
        given = self.pairs(chunk)
        return self.condense(given.reducing(self.wanted.axes), pivots, given, chunk)

    def _quantile(
        self, values: Array, weights: Array, q: float, pivots: Array, dtype: DType
    ) -> Array:
        pairs, ranking = Pairs(values, weights), self.wanted.ranking
        if not ranking.by_weight:  # the weights are counts, so two samples can be picked by rank
            rank, q = _core.position_of(ranking.kind, q, ranking.q_size, int(weights.sum()))
            order = values.argsort()
            two = values[
                order[weights[order].cumsum().searchsorted([rank, rank + (q > 0)], "right")]
            ]
            self.check_within(two, pivots)
            pairs, ranking = (
                Pairs(two.astype(self.source)),
                Ranking("linear" if q else "lower", False),
            )
        found = select(pairs, [q], ranking, dtype, self.wanted.workers)[0][0]
        if self.wanted.ranking.by_weight:
            self.check_within(found, pivots)
        return np.asarray(found)

    def finish(self, pivots: Array, summaries: Sequence[Condensed]) -> Array:
        q, dtype = self.wanted.q, self.wanted.kernel_dtype(self.source)
        results = np.full((len(q), len(pivots)), np.nan if dtype.kind == "f" else 0, dtype)
        empty, counts_nan = np.zeros(results.shape, bool), self.counts_nan(summaries)
        for index in np.flatnonzero(~counts_nan).tolist():
            for i, each in enumerate(q):
                values, weights = pieces_of(summaries, index * len(q) + i)
                empty[i, index] = len(values) == 0
                if len(values):
                    results[i, index] = self._quantile(
                        values, weights, each, pivots[index, i], dtype
                    )[0]
        return self.result(results, empty, counts_nan)
