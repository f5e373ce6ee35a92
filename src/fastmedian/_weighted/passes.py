"""Exact weighted quantiles of slices that run through many chunks, in two passes.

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
from .._base.arrays import Array, DType, as_samples
from .._base.calls import Chunk, TwoPasses
from .pairs import Pairs, bad_weight_error, make_pairs, mark_missing
from .signed import needs_ranks
from .slices import reduce_slices
from .summary import summarise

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


@dataclass
class QuantilePasses(TwoPasses):
    q: list[float]
    axes: tuple[int, ...]
    ties: str
    nan_policy: str
    signed: bool
    workers: int | None
    dtype: DType
    is_masked: bool

    def _pairs(self, chunk: Chunk, *, omit_nan: bool) -> Pairs:
        weights = None if chunk.weights is None else as_samples("w", chunk.weights)
        pairs = make_pairs(as_samples("x", chunk.x), weights, self.axes, omit_nan, self.signed)
        if pairs.signed and needs_ranks(pairs.values):
            raise ValueError(
                "signed=True on integers above 2**53 needs each slice in one chunk; rechunk x"
            )
        return pairs

    def sketch(self, chunk: Chunk) -> Sketch:
        given = self._pairs(chunk, omit_nan=True)
        pairs = given.reducing(self.axes)
        # The second pass keeps about one pair in `steps`, so this makes both equally small.
        steps = math.isqrt(pairs.slice_length) + 1
        q = np.arange(steps + 1) / steps
        try:
            found, _ = reduce_slices(pairs, q, "low", pairs.wide_dtype, self.workers)
        except _core.BadWeight:
            strict = self._pairs(chunk, omit_nan=self.nan_policy == "omit")
            raise bad_weight_error(strict, chunk.corner) from None
        return Sketch(found.T, _log_totals(pairs) - math.log2(steps))

    def narrow(self, sketches: Sequence[Sketch]) -> Array:
        """Two pivots for each slice and quantile.

        With each share at the start of its step, the running weight is never too low, and with each
        at the end never too high.
        """
        logs = np.column_stack([sketch.log_shares for sketch in sketches])
        with np.errstate(under="ignore"):
            shares = np.exp2(logs - logs.max(1, keepdims=True, initial=-2000))
        weights = np.repeat(shares, [sketch.quantiles.shape[1] - 1 for sketch in sketches], 1)
        pivots = []
        for side, steps, slack in ((0, slice(-1), -_SLACK), (1, slice(1, None), _SLACK)):
            values = np.hstack([sketch.quantiles[:, steps] for sketch in sketches])
            pairs, q = Pairs(values, weights, outer_ndim=1), np.add(self.q, slack)
            ascending, order = np.unique(q.clip(0, 1), return_inverse=True)
            found = reduce_slices(pairs, ascending, "low", values.dtype, self.workers)[0][order]
            found[q >= 1 if side else q <= 0] = pairs.extremes[side]
            pivots.append(found.T)
        return np.ascontiguousarray(np.stack(pivots, -1))

    def summarise(self, wanted: Array, chunk: Chunk) -> Condensed:
        given = self._pairs(chunk, omit_nan=self.nan_policy == "omit")
        pairs = given.reducing(self.axes)
        saw_nan, kept = np.zeros(len(wanted), bool), []
        for index, pivots in enumerate(wanted):
            try:
                saw_nan[index], summaries = summarise(
                    pairs.one_slice(index), pivots, exact=True, workers=self.workers
                )
            except _core.BadWeight:
                raise bad_weight_error(given, chunk.corner) from None
            kept += [summary.condensed() for summary in summaries]
        values, weights = zip(*kept, strict=True)
        starts = np.cumsum([0, *map(len, values)])
        return Condensed(np.concatenate(values), np.concatenate(weights), starts, saw_nan)

    def finish(self, wanted: Array, summaries: Sequence[Condensed]) -> Array:
        results = np.zeros((len(self.q), len(wanted)), self.dtype)
        states = np.full(len(wanted), _core.SLICE_NAN, np.uint8)
        counts_nan = np.any([each.saw_nan for each in summaries], 0) & (self.nan_policy != "omit")
        for index in np.flatnonzero(~counts_nan).tolist():
            for i, (low, high) in enumerate(wanted[index]):
                at = index * len(self.q) + i
                own = [(each, slice(*each.starts[at : at + 2])) for each in summaries]
                values = np.concatenate([each.values[part] for each, part in own])
                pairs = Pairs(values, np.concatenate([each.weights[part] for each, part in own]))
                q = np.array([self.q[i]])
                found, state = reduce_slices(pairs, q, self.ties, self.dtype, self.workers)
                results[i, index], states[index] = found[0, 0], state[0]
                bounds = np.array([low, high]).astype(self.dtype)
                if state[0] == _core.SLICE_OK and (found < bounds[0] or found > bounds[1]):
                    raise RuntimeError(
                        "the chunks of x or w changed between two passes over them; persist them"
                    )
        return mark_missing(results, states, self.nan_policy, masked=self.is_masked)
