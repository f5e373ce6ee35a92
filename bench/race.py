"""Times fastmedian against its peers, interleaved, after checking that the results agree."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass
class Runner:
    call: Callable
    samples: int
    # Given this runner's result and ours, the two arrays that must agree; None if the runner is
    # only a yardstick that computes something else.
    comparable: Callable | None = lambda theirs, ours: (theirs, ours)
    tolerance: float = 0


def time_once(call, repeats):
    start = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - start) / repeats


def race(runners, rounds):
    """The median nanoseconds per sample of each runner. Quick calls are repeated for 20 ms."""
    repeats = {name: 1 + int(0.02 / time_once(r.call, 1)) for name, r in runners.items()}
    seconds = {name: [] for name in runners}
    for _ in range(rounds):
        for name, runner in runners.items():
            seconds[name].append(time_once(runner.call, repeats[name]))
    return {
        name: statistics.median(seconds[name]) * 1e9 / runners[name].samples for name in runners
    }


def check(label, ours, peers):
    result = ours.call()
    for name, peer in peers.items():
        if peer.comparable:
            theirs, own = map(np.asarray, peer.comparable(peer.call(), result))
            if theirs.size == 0 or theirs.shape != own.shape:
                raise AssertionError(f"{label}: nothing to compare with {name}")
            if peer.tolerance:
                np.testing.assert_allclose(
                    own, theirs, 0, peer.tolerance, err_msg=f"{label}: {name}"
                )
            else:
                np.testing.assert_array_equal(own, theirs, err_msg=f"{label}: {name}")


def check_and_race(case, rounds):
    """For a case whose ``build`` returns our runner, and the peers' by name."""
    ours, peers = case.build()
    check(case.name, ours, peers)
    return race({"fastmedian": ours, **peers}, rounds)


@dataclass
class Case:
    """``measure`` gives the time of "fastmedian" and of each peer. The target is on the fastest."""

    name: str
    build: Callable
    target: float | None = None
    measure: Callable = check_and_race


def run_case(case, rounds):
    times = case.measure(case, rounds)
    own = times.pop("fastmedian")
    fastest = min(times, key=times.get)
    return {
        "case": case.name,
        "ns": own,
        "peers": times,
        "fastest_peer": fastest,
        "ratio": times[fastest] / own,
        "target": case.target,
    }
