"""Derive the thresholds of fastmedian/_thresholds.py. Run it on an otherwise idle machine."""

import argparse
import json
import math
import statistics
from contextlib import contextmanager
from unittest import mock

import numpy as np

import fastmedian as fm
from crossings import CROSSINGS, NEVER
from fastmedian import _dispatch, _thresholds
from race import time_once

DTYPES = {"8": "uint8", "16": "uint16", "32": "float32", "i64": "int64", "f64": "float64"}
NAMES = [name for name in vars(_thresholds) if name.isupper()]


@contextmanager
def forced(thresholds):
    with mock.patch.multiple(_thresholds, **thresholds):
        _dispatch.install()
        yield
    _dispatch.install()


def gain(name, call, rounds):
    """How many times quicker the call is above the threshold than below it. Both must agree."""
    crossing = CROSSINGS[name]
    results, seconds = {}, {NEVER: [], crossing.always: []}
    for _ in range(rounds):
        for side, times in seconds.items():
            with forced({**crossing.holding, name: side}):
                if side not in results:
                    results[side] = call()
                times.append(time_once(call, 1))
    np.testing.assert_array_equal(*results.values(), err_msg=name)
    return min(seconds[NEVER]) / min(seconds[crossing.always])


def gains_by_candidate(name, dtype, rounds):
    crossing = CROSSINGS[name]
    return {
        candidate: crossing.allowance
        * statistics.geometric_mean(gain(name, c, rounds) for c in crossing.job(candidate, dtype))
        for candidate in crossing.candidates
    }


def best_cut(gains):
    """The candidate from which most is gained in all, so that one noisy timing moves it little."""
    return max(gains, key=lambda cut: math.prod(g for each, g in gains.items() if each >= cut))


def worst_loss(gains, cut):
    """The most that any candidate is slowed by being on the wrong side of this cut."""
    return max(1, *(1 / g if each >= cut else g for each, g in gains.items()))


def derive(name, working_type, options):
    gains = gains_by_candidate(name, DTYPES[working_type], options.rounds)
    cut, now = best_cut(gains), _dispatch.threshold(name, working_type)
    notes = [f"{cut}, now {now}, which costs up to {worst_loss(gains, now):.2f}x"]
    if gains[cut] < 1:
        notes.append("even the last candidate loses")
    elif cut in (min(gains), max(gains)):
        notes.append("at the end of the candidates")
    if not now / 2 <= cut <= 2 * now:
        notes.append("FAR")
    print(f"# {name} {_dispatch.isa} {working_type}:", "; ".join(notes), flush=True)
    if options.verbose:
        print("#  ", *(f"{each}: {g:.2f}" for each, g in gains.items()), sep="  ")
    return cut


def derive_table(name, options):
    """In the form that the threshold has now. What is not measured keeps its value."""
    now = getattr(_thresholds, name)
    if isinstance(now, int):
        _dispatch.isa = options.isa[-1]
        return derive(name, "f64", options)
    table = dict(now)
    for _dispatch.isa in options.isa:
        if isinstance(now["baseline"], int):
            table[_dispatch.isa] = derive(name, "f64", options)
        else:
            found = {each: derive(name, each, options) for each in options.type or DTYPES}
            table[_dispatch.isa] = now.get(_dispatch.isa, {}) | found
    return table


def as_source(name, value):
    text = json.dumps(value)
    if isinstance(value, dict) and isinstance(value["baseline"], dict):
        rows = (f'    "{isa}": {json.dumps(row)},\n' for isa, row in value.items())
        text = "{\n" + "".join(rows) + "}"
    return f"{name}: Threshold = {text}"


def main():
    if unmatched := set(NAMES) ^ set(CROSSINGS):
        raise SystemExit(f"_thresholds.py and crossings.py must both have {sorted(unmatched)}")
    available = fm.runtime_info()["available_isas"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="thresholds to derive; by default all")
    parser.add_argument("--isa", action="append", choices=available, help="by default each in use")
    parser.add_argument("--type", action="append", choices=DTYPES, help="by default all")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--verbose", action="store_true", help="show the gain at each candidate")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"no threshold is called {sorted(unknown)}; there are {', '.join(NAMES)}")
    options.isa = options.isa or available[: available.index(_dispatch.isa) + 1]
    with fm.patch():  # for the job that calls SciPy
        for name in options.names or NAMES:
            print(as_source(name, derive_table(name, options)), flush=True)


if __name__ == "__main__":
    main()
