"""Runs weighted selection over all the slices of a reduction."""

from dataclasses import replace

import numpy as np

from .. import _core, _dispatch
from .._base import threads
from .._base.arrays import Array, DType
from . import bracket
from .pairs import Pairs, Selected, resolve_ties
from .signed import MagnitudeRanks, needs_ranks


def _select_copies(pairs: Pairs, q: Array, workers: int | None, store: "_Results") -> None:
    slices, job = pairs.slice_count, pairs.job()
    cost = slices * _dispatch.selection_cost(pairs.slice_length, len(q))
    thread_count = threads.thread_count(workers, cost)
    step = -(-slices // threads.chunk_count(cost, thread_count))

    def select(first: int) -> None:
        end = min(first + step, slices)
        selected = pairs.blank_result(len(q), end - first)
        job.select(first, end, q, *selected, on_lanes=pairs.slice_length <= _dispatch.LANES_UP_TO)
        store.put(first, selected)

    threads.run(select, range(0, slices, step), thread_count, cost, job.cancel)


class _Results:
    def __init__(
        self, shape: tuple[int, int], dtype: DType, ties: str, ranks: MagnitudeRanks | None
    ) -> None:
        self.values = np.zeros(shape, dtype)
        self.states = np.full(shape[1], _core.SLICE_EMPTY, np.uint8)
        self.offset = 0
        self._ties, self._ranks = ties, ranks

    def put(self, first: int, selected: Selected) -> None:
        where = slice(self.offset + first, self.offset + first + len(selected.states))
        if self._ranks is None:
            values = resolve_ties(selected, self._ties)
        else:
            low = selected.high if self._ties == "high" else selected.low
            values = self._ranks.mean(low, selected.low if self._ties == "low" else selected.high)
        with np.errstate(under="ignore"):
            self.values[:, where] = values
        self.states[where] = selected.states


def reduce_slices(
    pairs: Pairs, q: Array, ties: str, dtype: DType, workers: int | None
) -> tuple[Array, Array]:
    """Results by ascending quantile and slice, and the state of each slice."""
    ranks = None
    if pairs.signed and needs_ranks(pairs.values):
        ranks = MagnitudeRanks(pairs.values)
        pairs = replace(pairs, values=ranks.ranks)
    results = _Results((len(q), pairs.slice_count), dtype, ties, ranks)
    if len(q) == 0:
        results.states[:] = _core.SLICE_OK
    if pairs.values.size == 0 or len(q) == 0:
        return results.values, results.states
    if not _dispatch.reads_in_place(pairs.slice_length, len(q)):
        _select_copies(pairs, q, workers, results)
        return results.values, results.states
    for results.offset in range(pairs.slice_count):
        only = pairs.one_slice(results.offset)
        selected = bracket.select_in_place(only, q, workers)
        if selected is None:
            _select_copies(only, q, workers, results)
        else:
            results.put(0, selected)
    return results.values, results.states
