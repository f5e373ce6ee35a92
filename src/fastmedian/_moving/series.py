"""Several series along one axis: bring each together, filter, and put the results back."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.grouping import Grouping, group_numbers, taken
from .._base.operands import deliver
from .sliding import Sliding, Wanted


class Series(NamedTuple):
    cuts: Array  # among the samples, once they are in order
    order: Array | None  # None if they are already
    ungrouped: Array | None  # where the key is missing, if it is anywhere

    @classmethod
    def of(cls, grouping: Grouping) -> "Series":
        codes, totals = grouping.codes, grouping.counts.sum(0)
        cuts, order = np.append(0, totals[totals > 0].cumsum()), None
        if not grouping.is_sorted:
            changes = codes[1:] != codes[:-1]
            if np.count_nonzero(changes) == len(cuts) - 2:  # in runs, though not ascending ones
                cuts[1:-1] = np.flatnonzero(changes) + 1
            else:
                order = grouping.order()
        is_whole = totals[grouping.chosen].sum() == len(codes)
        return cls(cuts, order, None if is_whole else group_numbers(grouping) < 0)

    def in_order(self, array: Any, axis: int) -> Any:
        if array is None or self.order is None or array.strides[axis] == 0:
            return array
        lines = array[tuple(slice(None if step else 1) for step in array.strides)]  # unbroadcast
        return np.broadcast_to(taken(lines, self.order, axis), array.shape)

    def grouped_times(self, times: Array) -> Array:
        """In order. Samples that are in no group need no order, so they all get one time."""
        if self.ungrouped is not None and times.dtype.kind in "iufMm":
            times = np.where(self.ungrouped, np.zeros((), times.dtype), times)
        return times if self.order is None else times.take(self.order)

    def _put_back(self, result: Array, axis: int) -> Array:
        if self.order is None:
            return result
        restored = np.empty_like(result)
        np.moveaxis(restored, axis, 0)[self.order] = np.moveaxis(result, axis, 0)
        return restored

    def run(self, sliding: Sliding, wanted: Wanted, out: Array | None) -> Any:
        samples, axis = sliding.samples, sliding.axis
        data, mask, weights, weight_mask = (
            self.in_order(a, axis) for a in (*samples[:2], *sliding.weights)
        )
        own = sliding._replace(
            samples=samples._replace(data=data, mask=mask), weights=(weights, weight_mask)
        )
        result = own.plan(wanted, None)()
        first, flags = result if isinstance(result, tuple) else (result, None)
        axis -= data.ndim  # from the end, as there may be an axis of quantiles
        values = self._put_back(np.asarray(first), axis)
        too_few = (
            self._put_back(np.ma.getmaskarray(first), axis) if samples.is_masked_array else None
        )
        flags = None if flags is None else self._put_back(flags, axis)
        if self.ungrouped is not None:
            at: Any = (..., self.ungrouped, *[slice(None)] * (-1 - axis))
            if flags is not None:
                values[at], flags[at] = samples.data[at], False
            elif values.dtype.kind == "f":
                values[at] = np.nan
            if too_few is not None:
                too_few[at] = (
                    True if flags is None else False if samples.mask is None else samples.mask[at]
                )
        first = deliver(values, too_few, out)
        return first if flags is None else (first, flags)
