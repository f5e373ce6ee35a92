"""Which group each position is in, and arrays sorted by that."""

from typing import Any, NamedTuple

import numpy as np

from .. import _core
from . import threads
from .arrays import Array, native

_AT_ONCE = 1 << 22  # items between two looks for Ctrl-C
_SCATTER_COST = 3  # nanoseconds an item


class Grouping(NamedTuple):
    """Each position has a code. Sorted by code, the groups are stretches, perhaps with gaps."""

    codes: Array  # a contiguous line of integers, from `lowest` on
    lowest: int
    counts: Array  # by part of the positions, and by code
    is_sorted: bool
    chosen: Array  # the code of each group, less `lowest`; -1 for one that does not occur

    def stretches(self) -> tuple[Array, Array]:
        totals = np.append(self.counts.sum(0), 0)
        ends = totals.cumsum()[self.chosen]
        return ends - totals[self.chosen], ends

    def emptied(self) -> "Grouping":
        return self._replace(
            codes=self.codes[:0],
            counts=self.counts[:1, :1] * 0,
            is_sorted=True,
            chosen=self.chosen[:0],
        )

    def _scattered(self, lines: list[Array | None]) -> list[Array]:
        """None stands for the positions themselves."""
        length, parts = len(self.codes), len(self.counts)
        pairs = [(a, np.empty(length, np.int64 if a is None else a.dtype)) for a in lines]
        cursors = self.counts.T.cumsum().reshape(-1, parts).T.copy() - self.counts

        def move(part: int, first: int, end: int) -> None:
            _core.scatter(self.codes, self.lowest, first, end, cursors[part], pairs)

        _in_parts(move, length, parts)
        return [to for _, to in pairs]

    def order(self) -> Array:
        """The positions, sorted by code and otherwise as they were."""
        return self._scattered([None])[0]

    def sorted(self, arrays: list[Array | None], axis: int) -> list[Any]:
        """Along an axis, which an array of length one there is broadcast on."""
        moved = [a for a in arrays if a is not None and a.shape[axis] > 1 and not self.is_sorted]
        if all(array.ndim == 1 for array in moved):
            results = self._scattered([*moved]) if moved else []
        else:
            order = self.order()
            results = [taken(array, order, axis) for array in moved]
        new = dict(zip(map(id, moved), results, strict=True))
        return [new.get(id(array), array) for array in arrays]


def taken(array: Array, positions: Array, axis: int) -> Array:
    """As ``np.take``, but in the array's own order of axes, so that it makes no other copy."""
    order = sorted(range(array.ndim), key=lambda each: -abs(array.strides[each]))
    view, own_axis = array.transpose(order), order.index(axis)
    index: Any = (*[slice(None)] * own_axis, positions)
    result = view.take(positions, own_axis, mode="clip") if view.flags.c_contiguous else view[index]
    return np.asarray(result).transpose(np.argsort(order))


def _in_parts(work: Any, length: int, parts: int) -> None:
    step = -(-length // parts)
    stopped: list[bool] = []

    def run_part(part: int) -> None:
        end = min((part + 1) * step, length)
        for first in range(part * step, end, _AT_ONCE):
            if not stopped:
                work(part, first, min(first + _AT_ONCE, end))

    threads.run(run_part, range(parts), parts, 0, lambda: stopped.append(True))


def _counted(codes: Array, lowest: int, count: int, workers: int | None) -> Grouping:
    parts = threads.thread_count(workers, _SCATTER_COST * len(codes))
    counts = np.zeros((max(1, min(parts, len(codes) // (8 * count))), count), np.int64)
    rising: list[bool] = []

    def add(part: int, first: int, end: int) -> None:
        rising.append(_core.count_codes(codes, lowest, first, end, counts[part]))

    _in_parts(add, len(codes), len(counts))
    return Grouping(codes, lowest, counts, all(rising), np.flatnonzero(counts.any(0)))


def _coded(values: Array) -> tuple[Array, Array, Array]:
    """The code of each, and the codes and keys of those that are not missing, ascending."""
    if values.dtype.kind not in "biufMmSU":
        raise TypeError(
            f"by must hold numbers, text, dates or categories; got dtype {values.dtype}"
        )
    if values.dtype.kind == "f":
        values = values + 0  # the two zeros are one key
    codes = np.empty(len(values), np.int64)
    distinct = values[np.frombuffer(_core.code_keys(values, codes), np.int64)]
    present = np.flatnonzero(distinct == distinct)
    present = present[distinct[present].argsort()]
    return codes, present, distinct[present]


def _as_own_codes(values: Array, workers: int | None) -> Grouping | None:
    """For integers that lie close together."""
    if len(values) > 100_000 and values.dtype.kind == "i" and values.itemsize >= 4:
        # A guess at their range spares two reads. Whatever lies outside it counts as the lowest.
        sample = values[:: len(values) // 1000]
        lowest, highest = int(sample.min()), int(sample.max())
        margin = (highest - lowest) // 8 + 16
        if 64 * margin < len(values) and max(-lowest, highest) < 2**30:
            guessed = _counted(values, lowest - margin, highest - lowest + 2 * margin, workers)
            if not guessed.counts[:, 0].any():
                return guessed
    lowest, highest = (int(values.min()), int(values.max())) if len(values) else (0, 0)
    if highest - lowest < max(len(values), 256):
        return _counted(values, lowest, highest - lowest + 1, workers)
    return None


def group_by(values: Array, missing: Array | None, workers: int | None) -> tuple[Grouping, Array]:
    """For a line of keys. The groups are those that occur, and their keys ascend."""
    values = np.require(values, native(values.dtype), ["C", "A"])
    if values.dtype.kind == "b":
        grouping, keys = group_by(values.astype(np.uint8), missing, workers)
        return grouping, keys.astype(bool)
    if values.dtype.kind in "iu" and missing is None and (own := _as_own_codes(values, workers)):
        return own, own.chosen.astype(values.dtype) + values.dtype.type(own.lowest)
    codes, chosen, keys = _coded(values)
    count = int(codes.max(initial=0)) + 2
    if missing is not None:
        codes[missing] = count - 1
    grouping = _counted(codes, 0, count, workers)
    occurs = grouping.counts[:, chosen].any(0)
    return grouping._replace(chosen=chosen[occurs]), keys[occurs]


def group_numbers(grouping: Grouping) -> Array:
    """For each position, which of the groups it is in, or -1."""
    numbers = np.full(grouping.counts.shape[1], -1)
    numbers[grouping.chosen] = np.arange(len(grouping.chosen))
    codes = grouping.codes
    offsets = (codes - codes.dtype.type(grouping.lowest)).view(f"u{codes.itemsize}")
    return np.asarray(numbers[offsets])
