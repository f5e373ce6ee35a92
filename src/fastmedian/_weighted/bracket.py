"""Weighted quantiles of one long slice in about one read: sample, bracket, finish."""

import math

import numpy as np

from .. import _core
from .._base.arrays import Array
from . import sampling
from .pairs import Pairs, Selected
from .summary import TooManyKept, summarise

_MOST_KEPT = 0.2  # with their room to grow, kept pairs stay below one copy of the slice


def _try_brackets(
    pairs: Pairs,
    q: Array,
    brackets: dict[int, Array],
    expected: int,
    workers: int | None,
    result: Selected,
) -> list[int]:
    """Fill in the quantiles that their brackets enclose; return the indices of the others."""
    missed: list[int] = []
    exact = pairs.weights is None
    while brackets:
        saw_nan, summaries = summarise(
            pairs,
            np.array(list(brackets.values())),
            exact=exact,
            workers=workers,
            expected=expected,
            most_kept=_MOST_KEPT * pairs.slice_length,
        )
        if saw_nan and not pairs.omit_nan:
            result.states[0] = _core.SLICE_NAN
            return []
        for index in list(brackets):
            try:
                found = summaries.pop(0).finish(q[index])
            except _core.Undecided:
                exact = True
                continue
            del brackets[index]
            if found is None:
                missed.append(index)
            else:
                result.low[index], result.high[index], result.states[:] = found
    return missed


def select_in_place(pairs: Pairs, q: Array, workers: int | None) -> Selected | None:
    """The quantiles of the only slice, or None if they have to be found on a copy."""
    length = pairs.slice_length
    size = sampling.sample_size(length)
    result = pairs.blank_result(len(q), 1)
    pending = list(range(len(q)))

    # An even sample can overlook a few heavy pairs; the second follows the weights, for a read.
    for follows_weights in (False, True):
        if follows_weights:
            sample = sampling.draw(pairs, min(length // size, _core.MAX_STRATUM))
        else:
            sample = sampling.sample_evenly(pairs, size)
        widest = (5 if follows_weights else 2.5) / math.sqrt(size)
        pivots = sampling.choose_pivots(pairs, sample, q[pending], widest)
        between = max(((low < sample[0]) & (sample[0] < high)).sum() for low, high in pivots)
        expected = int(1.2 * length * between / max(size, len(sample[0])))
        try:
            brackets = dict(zip(pending, pivots, strict=True))
            pending = _try_brackets(pairs, q, brackets, expected, workers, result)
        except TooManyKept:
            return None
        if not pending:
            return result
    return None
