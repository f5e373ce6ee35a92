"""Times loops of short calls, each with a shape and values that its process has not seen.

There are few short shapes, and one loop uses them up. So a case has one loop in each of several
processes. They are spawned: a fork's copying of pages would cost more than the calls.
"""

import gc
import multiprocessing
import statistics
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache

import numpy as np

from fastmedian import _dispatch
from race import Case, Runner, check

MOST_CALLS = 50  # more would push the longer inputs out of the cache
LOOPS_IN_A_ROUND = 2  # as one may last only microseconds
WARM_UP_SECONDS = 0.003


@dataclass
class Loop:
    """``draw(rng, size)`` gives the arguments of one call, for us and for every peer."""

    draw: Callable
    ours: Callable
    peers: dict[str, Callable]
    comparable: Callable = lambda theirs, ours: (theirs, ours)
    tolerance: float = 0
    context: Callable = nullcontext  # in force throughout, and not timed


@dataclass
class Sizes:
    timed: Sequence
    warm_up: Sequence  # none of which is timed
    is_per_sample: bool = False


def lengths(first, last, count=MOST_CALLS, is_per_sample=False):
    """Up to ``count`` lengths over this range, and as many just above it to warm up with."""
    timed = np.unique(np.linspace(first, last, count).round().astype(int)).tolist()
    return Sizes(timed, range(last + 1, last + 1 + len(timed)), is_per_sample)


def about(length, **options):
    return lengths(length - length // 4, length + length // 4, **options)


def sides(first, last):
    def pairs(each):
        return [(rows, columns) for rows in each for columns in each]

    return Sizes(pairs(range(first, last + 1)), pairs(range(last + 1, last + 8)))


def _seconds(function, calls):
    start = time.perf_counter()
    for arguments in calls:
        function(*arguments)
    return time.perf_counter() - start


def _time_and_check(label, loop, sizes, seed):
    rng = np.random.default_rng([seed, *label.encode()])
    chosen = [sizes.timed[at] for at in rng.permutation(len(sizes.timed))[:MOST_CALLS]]
    warm_up, calls = ([loop.draw(rng, size) for size in each] for each in (sizes.warm_up, chosen))
    _check_call(label, loop, warm_up[0])  # which also imports whatever is imported on first use
    functions = [("fastmedian", loop.ours), *loop.peers.items()]
    first = seed % len(functions)  # who goes first brings the inputs into the cache for the rest
    units, times = sum(chosen) if sizes.is_per_sample else len(calls), {}
    gc.disable()
    for name, function in functions[first:] + functions[:first]:
        spent = 0
        while spent < WARM_UP_SECONDS:
            spent += _seconds(function, warm_up)
        times[name] = _seconds(function, calls) * 1e9 / units
    gc.enable()
    for arguments in calls:
        _check_call(label, loop, arguments)
    return times


def _check_call(label, loop, arguments):
    def runner(function):
        return Runner(lambda: function(*arguments), 1, loop.comparable, loop.tolerance)

    check(label, runner(loop.ours), {name: runner(peer) for name, peer in loop.peers.items()})


def _one_loop(label, build, sizes, seed):
    loop = build()
    with loop.context():
        return _time_and_check(label, loop, sizes, seed)


def use_isa(isa):
    _dispatch.isa = isa
    _dispatch.install()


@cache
def _processes(count, isa):
    """The cases share them, as importing the peers takes seconds."""
    context = multiprocessing.get_context("spawn")
    return [ProcessPoolExecutor(1, context, use_isa, (isa,)) for _ in range(count)]


def _paired_medians(loops):
    """A peer's time is ours by the median ratio, as the machine's speed drifts between loops."""
    own = statistics.median(times["fastmedian"] for times in loops)
    return {
        who: own * statistics.median(times[who] / times["fastmedian"] for times in loops)
        for who in loops[0]
    }


def loop_case(name, build, sizes, target=None):
    """``build`` returns a `Loop`, and must pickle. Times are medians, in nanoseconds per call."""

    def measure(case, rounds):
        found = [
            process.submit(_one_loop, name, case.build, sizes, seed).result()
            for seed, process in enumerate(_processes(rounds * LOOPS_IN_A_ROUND, _dispatch.isa))
        ]
        return _paired_medians(found)

    return Case(name, build, target, measure, "sample" if sizes.is_per_sample else "call")
