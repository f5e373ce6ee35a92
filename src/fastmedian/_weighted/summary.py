"""Sums the weight outside two pivots and keeps the few pairs between them.

Those pairs, with stand-ins for the sums, have the same quantile as the whole slice, provided that
it does lie between the pivots.
"""

import math

import numpy as np

from .. import _core
from .._base import threads
from .._base.arrays import Array
from .pairs import Pairs, Selected

_PASS_PAIRS = 1 << 20
_PASS_COST = 1.0  # nanoseconds per pair and bracket
_UNIT_EXPONENT = -1074  # sums are integers, in units of the smallest double


class TooManyKept(Exception):
    """The brackets hold so much of the slice that copying all of it is no worse."""


def _as_doubles(total: int, exponent: int) -> list[float]:
    """Doubles whose exact sum is ``total * 2**exponent``."""
    largest = 1 << (1023 - exponent)
    terms, total = [2.0**1023] * (total // largest), total % largest
    while total:
        shift = max(total.bit_length() - 53, 0)
        terms.append(math.ldexp(total >> shift, shift + exponent))
        total &= (1 << shift) - 1
    return terms


class Summary:
    """What passes over some of the pairs have learnt about one bracket."""

    def __init__(self, pivots: Array, room: int, *, exact: bool) -> None:
        self.pivots, self.exact = pivots, exact
        self.sums = [0, 0, 0, 0]  # below the low pivot, at it, at the high pivot, above it
        self.values, self.weights = np.empty(room, pivots.dtype), np.empty(room)
        self.count = 0

    def resize(self, room: int) -> None:
        for name in ("values", "weights"):
            old = getattr(self, name)
            setattr(self, name, np.empty(room, old.dtype))
            getattr(self, name)[: self.count] = old[: self.count]

    def make_room(self, more: int) -> None:
        if self.count + more > len(self.values):
            self.resize(max(self.count + more, self.count * 3 // 2))

    def add_sums(self, sums: list[int]) -> None:
        self.sums = [own + other for own, other in zip(self.sums, sums, strict=True)]

    def append(self, values: Array, weights: Array) -> None:
        self.make_room(len(values))
        new = slice(self.count, self.count + len(values))
        self.values[new], self.weights[new], self.count = values, weights, new.stop

    def absorb(self, other: "Summary") -> "Summary":
        self.add_sums(other.sums)
        self.append(other.values[: other.count], other.weights[: other.count])
        return self

    def _scale_into_range(self) -> int:
        """Divide the weights by a power of two if that makes the sums finite and rounds nothing."""
        excess = max(sum(self.sums).bit_length() + _UNIT_EXPONENT - 1023, 0)
        kept = self.weights[: self.count]
        if excess == 0 or any(total % (1 << excess) for total in self.sums):
            return 0
        if kept.min(initial=1) < 2.0 ** (excess - 1022):
            return 0
        kept *= 2.0**-excess
        return excess

    def _add_stand_ins(self, exponent: int) -> None:
        low, high = self.pivots.tolist()
        if low == high:
            self.sums[2] = 0
        lowest, highest = Pairs(self.values).extremes
        for value, total in zip((lowest, low, high, highest), self.sums, strict=True):
            terms = _as_doubles(total, exponent)
            self.append(np.full(len(terms), value, self.values.dtype), np.array(terms))

    def condensed(self) -> tuple[Array, Array]:
        self._add_stand_ins(_UNIT_EXPONENT)
        return self.values[: self.count].copy(), self.weights[: self.count].copy()

    def finish(self, q: float) -> Selected | None:
        """The quantile, or None if it is not between the pivots. Uses the summary up.

        Raises ``_core.Undecided`` if that takes exact sums and these are not.
        """
        low, high = self.pivots.tolist()
        self._add_stand_ins(_UNIT_EXPONENT - self._scale_into_range())
        pairs = Pairs(self.values[: self.count], self.weights[: self.count], omit_nan=True)
        found = pairs.blank_result(1, 1)
        uncertainty = 0 if self.exact else _core.BRACKET_UNCERTAINTY
        pairs.job().select(0, 1, np.array([q]), *found, uncertainty, in_place=True)
        is_inside = low <= found.low.item() and found.high.item() <= high
        return found if is_inside or found.states[0] == _core.SLICE_EMPTY else None


def summarise(
    pairs: Pairs,
    brackets: Array,
    *,
    exact: bool,
    workers: int | None,
    expected: int = 0,
    most_kept: float = math.inf,
) -> tuple[bool, list[Summary]]:
    """Read the slice once. Returns whether a NaN counts, and a summary for each bracket."""
    length, job = pairs.slice_length, pairs.job()
    cost = length * _PASS_COST * len(brackets)
    thread_count = threads.thread_count(workers, cost)
    step = max(min(_PASS_PAIRS // len(brackets), -(-length // thread_count)), 1)
    # A set of summaries for each thread. The first has room to absorb the others.
    rooms = [expected] + [expected // thread_count] * (thread_count - 1)
    sets = [[Summary(pivots, room, exact=exact) for pivots in brackets] for room in rooms]
    idle = sets[::-1]
    nan_seen = []

    def read(start: int) -> None:
        own, stop = idle.pop(), min(start + step, length)
        while start < stop:
            if sum(summary.count for each in sets for summary in each) > most_kept:
                raise TooManyKept
            for summary in own:
                summary.make_room(_core.BRACKET_HEADROOM)
            kept = [(summary.values, summary.weights, summary.count) for summary in own]
            start, saw_nan, found = job.bracket(start, stop, exact, brackets, kept)
            nan_seen.append(saw_nan)
            for summary, (count, sums) in zip(own, found, strict=True):
                summary.count = count
                summary.add_sums(sums)
        idle.append(own)

    threads.run(read, range(0, length, step), thread_count, cost, job.cancel)
    for others in sets[1:]:
        for summary, other in zip(sets[0], others, strict=True):
            summary.absorb(other)
    return any(nan_seen), sets[0]
