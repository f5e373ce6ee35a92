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
from .._base import cpu
from .._base.arrays import Array, as_samples, native
from .._base.calls import Chunk, TwoPasses
from .pairs import Pairs, bad_weight_error
from .reductions import Selection
from .signed import needs_ranks
from .slices import select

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
    wanted: Selection

    def _pairs(self, chunk: Chunk) -> Pairs:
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
        found, empty, _ = select(pairs, q.tolist(), "lower", dtype, self.wanted.workers)
        return np.where(empty, 0, found).astype(pairs.wide_dtype).T

    def sketch(self, chunk: Chunk) -> Sketch:
        given = self._pairs(chunk)
        pairs = given._replace(omit_nan=True).reducing(self.wanted.axes)
        # The second pass keeps about one pair in `steps`, so this makes both equally small.
        steps = math.isqrt(pairs.slice_length) + 1
        try:
            found = self._lower(pairs, np.arange(steps + 1) / steps)
        except _core.BadWeight:
            raise bad_weight_error(given, chunk.corner) from None
        return Sketch(found, _log_totals(pairs) - math.log2(steps))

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
            pairs, q = Pairs(values, weights, outer_ndim=1), np.add(self.wanted.q, slack)
            found = self._lower(pairs, q.clip(0, 1))
            found[:, q >= 1 if side else q <= 0] = pairs.extremes[side]
            pivots.append(found)
        return np.ascontiguousarray(np.stack(pivots, -1))

    def summarise(self, pivots: Array, chunk: Chunk) -> Condensed:
        given = self._pairs(chunk)
        pairs, (slices, count, _) = given.reducing(self.wanted.axes), pivots.shape
        starts, saw_nan = np.zeros(1 + slices * count, np.int64), np.zeros(slices, bool)
        operands = pairs.operands(starts, None)
        try:
            found = _core.condense(
                cpu.isa, operands, pairs.rules, pivots, count, starts[1:], saw_nan
            )
        except _core.BadWeight:
            raise bad_weight_error(given, chunk.corner) from None
        return Condensed(
            np.frombuffer(found[0], pivots.dtype), np.frombuffer(found[1]), starts, saw_nan
        )

    def finish(self, pivots: Array, summaries: Sequence[Condensed]) -> Array:
        wanted = self.wanted
        results = np.full(
            (len(wanted.q), len(pivots)), np.nan if wanted.dtype.kind == "f" else 0, wanted.dtype
        )
        empty = np.zeros(results.shape, bool)
        counts_nan = np.any([each.saw_nan for each in summaries], 0) & (wanted.nan_policy != "omit")
        for index in np.flatnonzero(~counts_nan).tolist():
            for i, q in enumerate(wanted.q):
                at = index * len(wanted.q) + i
                own = [(each, slice(*each.starts[at : at + 2])) for each in summaries]
                values = np.concatenate([each.values[part] for each, part in own])
                pairs = Pairs(values, np.concatenate([each.weights[part] for each, part in own]))
                empty[i, index] = len(values) == 0
                if len(values):
                    found = select(pairs, [q], wanted.rank_kind, wanted.dtype, wanted.workers)[0]
                    low, high = pivots[index, i].astype(wanted.dtype)
                    results[i, index] = found[0, 0]
                    if found < low or found > high:
                        raise RuntimeError(
                            "the chunks of x or w changed between two passes; persist them"
                        )
        wanted.react(_core.FOUND_NAN * counts_nan.any() | _core.FOUND_EMPTY * empty.any(), None)
        return np.ma.MaskedArray(results, empty) if wanted.is_masked else results
