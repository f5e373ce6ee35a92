"""Plans selection over all the slices of a reduction."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _core, _dispatch
from .._base import cpu, threads
from .._base.arrays import Array, DType
from .._base.operands import Operands
from .._base.progress import current_meter
from .pairs import Pairs

_LONGEST_PART = 1 << 20  # samples of a long slice that a thread reads at a time


class Ranking(NamedTuple):
    kind: str  # one of _core.RANK_KINDS
    by_weight: bool  # the exact rule for weights, whose ties the kind settles, rather than NumPy's
    q_size: int = 8  # the bytes of the floats in which NumPy would work out ranks
    deviation_scale: float = 0  # if not 0, the result is this times the MAD


def _share_reads(
    slices: int, length: int, cost: float, workers: int | None, job: _core.Job
) -> None:
    """Threads take whole slices if there are enough, and else parts of each."""
    count = threads.thread_count(workers, cost / slices)
    if (count == 1 and current_meter() is None) or slices >= 4 * count:
        threads.share_range(slices, 1, cost, workers, job)
        return

    def share(task: threads.Task[int], parts: int) -> None:
        threads.run(task, range(parts), count, cost / slices, job.cancel)

    part_length = min(_LONGEST_PART, -(-length // count // 64) * 64)
    job.run((0, slices), _core.Team(count, part_length, share))


def selection_job(pairs: Pairs, q: list[float], ranking: Ranking) -> _dispatch.SelectionJob:
    is_weighted, deviates = pairs.weights is not None, bool(ranking.deviation_scale)
    return _dispatch.SelectionJob(
        pairs.slice_count, len(q), pairs.values.dtype, is_weighted, deviates, pairs.min_count > 1
    )


def ascending(q: list[float], pitch: int) -> tuple[list[float], list[int]]:
    """The quantiles in order, and where the results of each begin."""
    order = sorted(range(len(q)), key=q.__getitem__)
    return [q[i] for i in order], [i * pitch for i in order]


def selection_steps(
    pairs: Pairs,
    q: list[float],
    ranking: Ranking,
    output: Array,
    output_mask: Array | None,
    workers: int | None,
) -> list[_core.Step]:
    """The output is dense, by quantile and then by slice. No slice is empty."""
    if output.size == 0:
        return []
    slices, length, job = pairs.slice_count, pairs.slice_length, selection_job(pairs, q, ranking)
    method = _dispatch.selection_method(job, length)
    cost, share = slices * _dispatch.selection_cost(job, method, length), None
    if cost >= threads.WORTH_A_THREAD:
        if method == "in place":
            share = partial(_share_reads, slices, length, cost, workers)
        else:
            share = partial(threads.share_range, slices, 64 if slices >= 256 else 1, cost, workers)
    operands, work = pairs.operands(output, output_mask), ((0, slices), cost, share)
    return [
        _core.SelectStep(
            cpu.isa, operands, work, pairs.rules, ranking, *ascending(q, slices), method
        )
    ]


def select(
    pairs: Pairs, q: list[float], ranking: Ranking, dtype: DType, workers: int | None
) -> tuple[Array, Array, int]:
    """At once: the results by quantile and slice, which of them are empty, and the findings."""
    output = np.zeros((len(q), pairs.slice_count), dtype)
    empty, findings = np.zeros(output.shape, bool), [0]
    steps = selection_steps(pairs, q, ranking, output, empty, workers)
    operands: Operands = pairs.operands(output, empty)
    watched = _core.FOUND_EMPTY | _core.FOUND_NAN
    _core.Task(operands, steps, react=lambda found, _: findings.append(found), watched=watched)()
    return output, empty, findings[-1]
