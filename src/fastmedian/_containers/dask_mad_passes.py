"""The exact MAD of slices that run through many chunks, also in two passes.

The sketches bound the median and the deviation both. So only three stretches of values matter: one
about the median, and one a deviation away on each side. The second pass condenses each third of the
line to its stretch. Moving the other samples to the nearest end of it changes neither median.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._reductions import wmedian
from .._shared.arrays import native
from .._shared.types import Array
from .dask_quantile_passes import Chunk, Condensed, Passes, Sketch, pieces_of, steps_of

_LOOSENESS = 1e-6  # of a deviation: far more than its rounding, in float32 too


class MadPasses(Passes):
    def sketch(self, chunk: Chunk) -> Sketch:
        sketch = super().sketch(chunk)
        return sketch._replace(quantiles=sketch.quantiles.astype(float))

    def narrow(self, sketches: Sequence[Sketch]) -> Array:
        """By slice, the two ends of each of the three stretches."""
        starts, ends, shares = steps_of(sketches)
        low, high = self.bounds(starts, ends, shares, sketches).transpose(2, 0, 1)
        with np.errstate(all="ignore"):
            nearest = np.fmax(np.fmax(starts - high, low - ends), 0)
            furthest = np.nan_to_num(
                np.maximum(ends - low, high - starts),
                nan=math.inf,
                posinf=math.inf,
                neginf=math.inf,
            )
            least, most = self.bounds(nearest, furthest, shares, sketches).transpose(2, 0, 1)
            least, most = np.fmax(least, 0) * (1 - _LOOSENESS), most * (1 + _LOOSENESS)
            is_finite = np.isfinite(low) & np.isfinite(high)
            least, most = (
                np.where(is_finite, np.minimum(least, 1e308), 0),
                np.where(is_finite, most, math.inf),
            )
            edges = [
                np.fmax(np.nextafter(low - most, -math.inf), -math.inf),
                np.fmin(np.nextafter(high - least, math.inf), low),
                low,
                high,
                np.fmax(np.nextafter(low + least, -math.inf), high),
                np.fmin(np.nextafter(high + most, math.inf), math.inf),
            ]
        return np.hstack(edges).reshape(-1, 3, 2)

    def summarise(self, stretches: Array, chunk: Chunk) -> list[Condensed]:
        values, inner = np.asarray(chunk.x).astype(float), self.axes
        slices = [1 if axis in inner else length for axis, length in enumerate(values.shape)]
        edges = stretches.transpose(1, 2, 0).reshape(3, 2, *slices)
        # NaN is in the first third.
        thirds = (values >= edges[1, 0]).astype(np.int8) + (values > edges[1, 1])
        summaries = []
        for third, (low, high) in enumerate(edges):
            others = np.ma.getmask(chunk.x) | (thirds != third)
            # Samples as pivots, so that their ties are condensed too.
            inside = (low <= values) & (values <= high) & ~others
            first = np.minimum(
                values.min(inner, keepdims=True, initial=math.inf, where=inside), high
            )
            last = np.maximum(
                values.max(inner, keepdims=True, initial=-math.inf, where=inside), first
            )
            pivots = np.stack([first, last], -1).reshape(-1, 1, 2)
            summaries.append(
                self.condense(chunk._replace(x=np.ma.MaskedArray(values, others)), pivots)
            )
        return summaries

    def _median(self, values: Array, weights: Array) -> Array:
        return self._rounded(wmedian(values, weights, keepdims=True, workers=self.call.workers))

    def _rounded(self, values: Array) -> Array:
        return (
            values.astype(np.float32).astype(float)
            if native(self.like.x.dtype) == np.float32
            else values
        )

    def finish(self, stretches: Array, summaries: Sequence[list[Condensed]]) -> Array:
        results = np.full((1, len(stretches)), np.nan)
        empty, counts_nan = (
            np.zeros(results.shape, bool),
            self.counts_nan([each[0] for each in summaries]),
        )
        for index in np.flatnonzero(~counts_nan).tolist():
            thirds = [pieces_of([each[third] for each in summaries], index) for third in range(3)]
            values = np.concatenate(
                [own.clip(*ends) for (own, _), ends in zip(thirds, stretches[index], strict=True)]
            )
            weights = np.concatenate([own for _, own in thirds])
            empty[0, index] = len(values) == 0
            if len(values):
                with np.errstate(all="ignore"):
                    centre = self._median(values, weights)
                    self.check_within(centre, stretches[index, 1])
                    deviations = self._rounded(
                        np.where(values == centre, 0, np.abs(values - centre))
                    )
                    results[:, index] = self._median(deviations, weights) * self.facts.scale
        return self.result(results, empty, counts_nan)
