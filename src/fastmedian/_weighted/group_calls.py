"""The calls of the grouped reductions: sort by group once, and select in each stretch."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import _core, _dispatch
from .._base import cpu, threads
from .._base.arguments import (
    INTERPOLATIONS,
    NAN_POLICIES,
    PICKS_A_SAMPLE,
    TIES,
    choice,
    integer,
    quantiles,
    reduced_axes,
    weighted_interpolation,
)
from .._base.arrays import Array, Samples, result_dtype
from .._base.calls import Arrays, Change, GroupedCall
from .._base.durations import run_on_durations
from .._base.grouping import Grouping
from .._base.operands import Operands
from .._base.weights import spread_weights
from .calls import listed, read_pairs
from .pairs import Pairs, in_memory_order
from .reductions import Selection, arranged
from .slices import Ranking, ascending, selection_job

_GROUP_COST = 100  # nanoseconds to start on one


def _share_groups(costs: Array, slices: int, workers: int | None, job: _core.Job) -> None:
    """``costs`` are running totals."""
    cost, groups = float(costs[-1]), len(costs)
    count = threads.thread_count(workers, cost)
    chunks = threads.chunk_count(cost, count)
    if slices >= 64 * chunks:
        step = -(-slices // (64 * chunks)) * 64
        blocks = [(0, groups, at, min(at + step, slices)) for at in range(0, slices, step)]
    else:
        cuts = costs.searchsorted(np.arange(1, chunks) * (cost / chunks), "right").tolist()
        blocks = [(a, b, 0, slices) for a, b in itertools.pairwise(sorted({0, *cuts, groups}))]
    threads.run(job.run, blocks, count, cost, job.cancel)


def _group_steps(
    pairs: Pairs, grouping: Grouping, wanted: Selection, output: Array, mask: Array | None
) -> list[_core.Step]:
    if output.size == 0:
        return []
    starts, ends = grouping.stretches()
    slices, job = pairs.slice_count, selection_job(pairs, wanted.q, wanted.ranking)
    per_sample = _dispatch.selection_cost(job, "on a copy", 100) / 100
    costs = (_GROUP_COST + slices * per_sample * (ends - starts)).cumsum()
    share = partial(_share_groups, costs, slices, wanted.workers)
    work = (
        (0, len(starts), 0, slices),
        costs[-1],
        share if costs[-1] >= threads.WORTH_A_THREAD else None,
    )
    rules = pairs.rules, wanted.ranking, *ascending(wanted.q, slices * len(starts))
    ladder = _dispatch.selection_ladder(job)
    return [
        _core.SelectStep(
            cpu.isa, pairs.operands(output, mask), work, *rules, ladder, (starts, ends)
        )
    ]


def _joined(array: Array | None, shape: tuple[int, ...], axes: tuple[int, ...]) -> Array | None:
    """With several grouped axes as one, in the place of the first."""
    if array is None or len(axes) == 1:
        return array
    whole = np.moveaxis(np.broadcast_to(array, shape), axes, range(axes[0], axes[0] + len(axes)))
    before, rest = whole.shape[: axes[0]], whole.shape[axes[0] :]
    return whole.reshape(*before, int(np.prod(rest[: len(axes)])), *rest[len(axes) :])


def _prepare_groups(
    samples: Samples, weights: Samples | None, wanted: Selection, grouping: Grouping, min_count: int
) -> Callable[[], Any]:
    shape, axes, axis = samples.data.shape, wanted.axes, wanted.axes[0]
    given = (None, None) if weights is None else weights[:2]
    spread = [a if a is None else spread_weights(a, shape, axes, "weights") for a in given]
    lines = [_joined(array, shape, axes) for array in (*samples[:2], *spread)]
    data, mask, own_weights, weight_mask = grouping.sorted(lines, axis)
    own = None if weights is None else Samples(own_weights, weight_mask, False)
    pairs = replace(wanted, axes=(axis,)).pairs(Samples(data, mask, False), own)

    others = [other for other in range(data.ndim) if other != axis]
    kept, groups = in_memory_order(others, data.strides), len(grouping.chosen)
    lengths = [len(wanted.q), groups, *(data.shape[other] for other in kept)]
    output = np.empty(lengths, wanted.dtype)
    output_mask = np.empty(lengths, bool) if wanted.is_masked else None
    order = [0, *(1 if a == axis else 2 + kept.index(a) for a in range(data.ndim))]
    result_shape = [*wanted.q_shape, *data.shape[:axis], groups, *data.shape[axis + 1 :]]
    slices = pairs.reducing((axis,), kept)._replace(min_count=min_count)
    steps = _group_steps(slices, grouping, wanted, output, output_mask)
    finish = partial(arranged, lengths, order, result_shape, wanted.dtype)
    operands = Operands(*samples[:2], output, output_mask, *given)
    # The sorted copies ride along, so that they outlive any thread that reads them.
    return _core.Task(
        (*operands, *slices[:4]),
        steps,
        None,
        finish,
        False,
        wanted.react,
        wanted.watched & ~_core.FOUND_EMPTY,
        False,
    )


@dataclass
class GroupCall(GroupedCall):
    by: Any
    groups: Any
    axis: Any
    nan_policy: Any
    min_count: Any
    workers: Any
    q: Any
    is_median: bool
    rule: Any  # ties of a median, or else the interpolation

    names = Arrays("x", "weights")
    unit_rule = "keep"
    pure_numbers = ("q",)

    def change(self, shape: tuple[int, ...]) -> Change:
        axes, q = reduced_axes(self.axis, len(shape)), quantiles(self.q)
        kept = tuple([None if axis in axes else slice(None) for axis in range(len(shape))])
        return Change(kept, False, q if isinstance(q, list) else None)

    def spread(self, weights: Any, shape: tuple[int, ...]) -> Any:
        return spread_weights(weights, shape, self.axis, "weights")

    def prepare(self, arrays: Arrays) -> Callable[[], Any]:
        if arrays.x.dtype.kind == "m":
            return partial(run_on_durations, self, arrays)
        return self.prepare_numbers(arrays)

    def prepare_numbers(self, arrays: Arrays) -> Callable[[], Any]:
        samples, weights, is_masked = read_pairs(arrays, self.names)
        if self.is_median:
            kind = TIES[choice("ties", self.rule, TIES)]
        else:
            kind = choice("interpolation", self.rule, INTERPOLATIONS)
            kind = kind if weights is None else weighted_interpolation(kind)
        min_count = max(integer("min_count", self.min_count, least=0), 1)
        may_be_empty = self.groups or weights is not None or min_count > 1
        wanted = Selection(
            *listed(quantiles(self.q)),
            Ranking(kind, weights is not None),
            self.axis,
            False,
            choice("nan_policy", self.nan_policy, NAN_POLICIES),
            threads.check_workers(self.workers),
            result_dtype(
                samples.data.dtype, picks_a_sample=kind in PICKS_A_SAMPLE and not may_be_empty
            ),
            is_masked,
        )
        return _prepare_groups(samples, weights, wanted, self.by, min_count)
