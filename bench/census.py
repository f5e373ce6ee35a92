"""Race calls drawn at random against the best that their user has, and against noise."""

import argparse
import json
import math
import statistics
import time
import warnings
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from census_clipping import clipping
from census_groups import groups
from census_images import image
from census_inputs import DTYPES, LAYOUTS, PATTERNS, samples
from census_reductions import (
    deviation,
    median,
    quantiles,
    stack,
    weighted_median,
    weighted_quantiles,
)
from census_series import (
    channel_stream,
    frame_stream,
    moving,
    moving_by,
    moving_centred,
    moving_deviation,
    moving_rank,
    moving_weighted,
    stream,
    time_windows,
)
from race import LOSES_BELOW, SLOW_PATTERN_FROM

# Repeats make the commoner calls more likely.
CALLS = [
    *(median, median, quantiles, quantiles, deviation, weighted_median, groups, groups),
    *(stack, weighted_quantiles, clipping),
    *(moving, moving, time_windows, moving_weighted, image, image),
    *(moving_centred, moving_by, moving_deviation, moving_rank, stream),
    *(channel_stream, frame_stream),
]


class Draw:
    """The choices that make one call. A seed and a number fix them all."""

    def __init__(self, seed, number, largest):
        self.rng, self.choices, self.is_control = np.random.default_rng([seed, number]), {}, False
        self.call = CALLS[self.rng.integers(len(CALLS))]
        self.size = self.count("size", 10, largest)
        self.pattern = self.pick("pattern", PATTERNS)
        self.has_gaps = self.pattern == "NaN"
        self.dtype = self.pick("dtype", ["f8", "f4"] if self.has_gaps else DTYPES)
        self.layout = self.pick("layout", ["C order", "C order", *LAYOUTS])
        self.build = self.call(self)

    def pick(self, name, options):
        self.choices[name] = list(options)[self.rng.integers(len(options))]
        return self.choices[name]

    def count(self, name, least, most):
        """Log-uniform."""
        self.choices[name] = round(least * (most / least) ** self.rng.random())
        return self.choices[name]

    def samples(self, shape, pattern):
        return samples(self.rng, shape, pattern=pattern, dtype=self.dtype, layout=self.layout)

    def matches(self, *, is_control=False):
        """A short call is timed in a loop, each time on a new size and new values."""
        self.is_control, count = is_control, min(1 + 50_000 // self.size, 8)
        pattern = "noise" if is_control else self.pattern
        return [self.build(self.size + more, pattern) for more in range(count)]


class Outcome(NamedTuple):
    number: int
    call: str
    choices: dict
    seconds: float
    peer: str | None
    ratio: float | None  # the time of the quickest peer over ours
    against_noise: float


def timed(calls):
    start = time.perf_counter()
    results = [call() for call in calls]
    return (time.perf_counter() - start) / len(calls), results


def run_draw(draw, number):
    """The first round of a short call loads and compiles what it needs, on inputs of its own."""
    seconds = defaultdict(lambda: math.inf)

    def time_as(name, calls):
        took, results = timed(calls)
        seconds[name] = min(seconds[name], took)
        return results[0]

    for _ in range(3 if draw.size < 10**5 else 2 if draw.size < 10**6 else 1):
        matches = draw.matches()
        ours = time_as("ours", [match.ours for match in matches])
        for name in matches[0].peers:
            matches[0].check(time_as(name, [match.peers[name] for match in matches]), ours)
        controls = draw.matches(is_control=True)
        for _ in range(2):
            time_as("noise", [match.ours for match in controls])
            time_as("pattern", [match.ours for match in matches])
    own, against_noise = seconds.pop("ours"), seconds.pop("pattern") / seconds.pop("noise")
    peer = min(seconds, key=seconds.get, default=None)
    ratio = peer and seconds[peer] / own
    return Outcome(number, draw.call.__name__, draw.choices, own, peer, ratio, against_noise)


def as_json(draw, number):
    try:
        found = run_draw(draw, number)._asdict()
    except Exception as error:
        found = {"number": number, "error": f"{draw.call.__name__}, {draw.choices}: {error!r}"}
    return json.dumps(found, default=str)


def describe(outcome, options):
    choices = ", ".join(f"{name} {value}" for name, value in outcome.choices.items())
    against = f"{outcome.ratio:.2f}x {outcome.peer}, " if outcome.peer else ""
    return (
        f"{against}{outcome.against_noise:.1f} times noise, {outcome.seconds * 1e6:,.0f} us: "
        f"{outcome.call}, {choices}\n    python bench/census.py --seed {options.seed} "
        f"--largest {options.largest} --only {outcome.number}"
    )


def summarise(name, outcomes):
    ratios = [each.ratio for each in outcomes if each.peer]
    slow = sum(each.against_noise > SLOW_PATTERN_FROM for each in outcomes)
    line = f"{name:16}{len(outcomes):5} draws, {slow:3} over {SLOW_PATTERN_FROM} times noise"
    if ratios:
        losing = statistics.fmean(ratio < LOSES_BELOW for ratio in ratios)
        line += f", {losing:6.1%} lose, geometric mean {statistics.geometric_mean(ratios):.1f}x"
    return line


def report(outcomes, options):
    raced = [each for each in outcomes if each.peer]
    worst = sorted(raced, key=lambda each: each.ratio)[: options.worst]
    slowest = sorted(outcomes, key=lambda each: -each.against_noise)[: options.worst]
    print("Worst against a peer", *(describe(each, options) for each in worst), sep="\n")
    print("\nWorst against noise", *(describe(each, options) for each in slowest), sep="\n")
    print()
    for call in sorted({each.call for each in outcomes}):
        print(summarise(call, [each for each in outcomes if each.call == call]))
    print(summarise("all", outcomes))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--largest", type=int, default=10**7, help="the most samples in a call")
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of the draws to repeat")
    kinds = sorted({call.__name__ for call in CALLS})
    parser.add_argument("--calls", nargs="+", choices=kinds, help="skip the draws of other kinds")
    parser.add_argument("--worst", type=int, default=15, help="how many cases to list")
    parser.add_argument("--json", action="store_true", help="a line for each draw, or its error")
    options = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)  # a short slice may be all NaN
    outcomes = []
    for number in options.only or range(options.draws):
        draw = Draw(options.seed, number, options.largest)
        if options.calls and draw.call.__name__ not in options.calls:
            continue
        if options.json:
            print(as_json(draw, number), flush=True)
            continue
        try:
            outcomes.append(run_draw(draw, number))
        except Exception as error:
            error.add_note(f"in draw {number}: {draw.call.__name__}, {draw.choices}")
            raise
    if not options.json:
        report(outcomes, options)


if __name__ == "__main__":
    main()
