"""Times fastmedian against its peers, interleaved, after checking that the results agree."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

SHORTEST_TIMING = 0.02  # seconds
OUT_OF_THE_RACE = 3  # times the fastest peer's time
LOSES_BELOW = 0.9  # in the census, as one timing is that noisy
SLOW_PATTERN_FROM = 4  # times the time of noise

# These are no rivals: they do another job, as a rule a smaller one, or are our own calls.
YARDSTICKS = {
    *("a copy", "one read", "x.max()", "import numpy", "OpenCV, uint8 31x31", "SciPy, unweighted"),
    *("Bottleneck's median", "Bottleneck, w=3", "our own 3", "our own, stacked", "movmedian"),
    *("our own, unmasked", "one worker", "10^6 samples", "1024x1024", "101 samples", "step=1"),
    *("no NaN", "without NaN", "noise", "random weights", "one group", "its mean push"),
}


@dataclass
class Runner:
    call: Callable
    samples: int
    # Given this runner's result and ours, the two arrays that must agree; None if the runner is
    # only a yardstick that computes something else.
    comparable: Callable | None = lambda theirs, ours: (theirs, ours)
    tolerance: float = 0

    @cached_property
    def result(self):
        return self.call()


def figure(value):
    """Two significant digits, which is all that repeats."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:#.2g}"


def time_once(call, repeats):
    start = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - start) / repeats


def race(runners, rounds, peers=()):
    """The median nanoseconds per sample of each runner. Quick calls are repeated. A slow one of
    the ``peers`` that is far behind another is timed only once."""
    first = {name: time_once(runner.call, 1) for name, runner in runners.items()}
    seconds = {name: [took] if took >= SHORTEST_TIMING else [] for name, took in first.items()}
    paces = {name: first[name] / runners[name].samples for name in peers}
    behind = {name for name in peers if paces[name] > OUT_OF_THE_RACE * min(paces.values())}
    for _ in range(rounds):
        for name, runner in runners.items():
            if len(seconds[name]) < (1 if name in behind else rounds):
                seconds[name].append(time_once(runner.call, 1 + int(SHORTEST_TIMING / first[name])))
    return {
        name: statistics.median(seconds[name]) * 1e9 / runners[name].samples for name in runners
    }


def check(label, ours, peers):
    result = ours.call()
    for name, peer in peers.items():
        if peer.comparable:
            theirs, own = map(np.asarray, peer.comparable(peer.result, result))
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
    return race({"fastmedian": ours, **peers}, rounds, peers)


@dataclass
class Case:
    """``measure`` gives the time of "fastmedian" and of each peer. The target is on the fastest."""

    name: str
    build: Callable
    target: float | None = None
    measure: Callable = check_and_race
    per: str = "sample"


def row_of(case, times):
    peers = dict(times)
    own, fastest = peers.pop("fastmedian"), min(peers, key=peers.get)
    return {
        "case": case.name,
        "per": case.per,
        "ns": own,
        "peers": peers,
        "fastest_peer": fastest,
        "ratio": peers[fastest] / own,
        "target": case.target,
    }


def run_case(case, rounds):
    return row_of(case, case.measure(case, rounds))
