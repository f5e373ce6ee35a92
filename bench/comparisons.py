"""Mean comparisons per sample to find a median, after Rauh and Arce (2012).

"optimal" is counted inside the Quickselect that fastmedian ships, pivot finding included.
"""

import argparse
import ctypes
import json
import os
import shlex
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from fastmedian import _core

TRIALS = {8193: 2000, 2**20 + 1: 60}
ALPHAS = [2.0, 1.8, 1.4, 1.0, 0.8, 0.6, 0.4]


def compile_baselines(folder):
    library = Path(folder, "baselines.so")
    source = Path(__file__).with_name("baselines.c")
    compiler = shlex.split(os.environ.get("CC", "cc"))
    subprocess.run([*compiler, "-O2", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
    return ctypes.CDLL(str(library))


def count_optimal(x):
    median, comparisons = _core.quickselect(x, np.ones(x.size))
    return comparisons, median


def baseline_counter(function):
    function.restype = ctypes.c_int64
    function.argtypes = [ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_ssize_t]

    def count(x):
        x = x.copy()
        return function(x.ctypes.data, x.size, x.size // 2), x[x.size // 2]

    return count


def mean_counts(counters, inputs):
    counts = {name: [] for name in counters}
    for x in inputs:
        median = np.median(x)
        for name, counter in counters.items():
            comparisons, found = counter(x)
            if found != median:
                raise AssertionError(f"{name} found {found}, not {median}")
            counts[name].append(comparisons / x.size)
    return {name: round(float(np.mean(each)), 4) for name, each in counts.items()}


def alpha_stable(rng, alpha, n):
    """Symmetric alpha-stable noise, by the Chambers-Mallows-Stuck formula."""
    angle, wait = rng.uniform(-np.pi / 2, np.pi / 2, n), rng.exponential(size=n)
    tail = (np.cos((1 - alpha) * angle) / wait) ** ((1 - alpha) / alpha)
    return np.sin(alpha * angle) / np.cos(angle) ** (1 / alpha) * tail


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        baselines = compile_baselines(folder)
        counters = {
            "optimal": count_optimal,
            "select": baseline_counter(baselines.count_select),
            "median3": baseline_counter(baselines.count_median3),
        }
        table = {
            n: mean_counts(counters, (rng.standard_normal(n) for _ in range(trials)))
            for n, trials in TRIALS.items()
        }
    if args.json:
        print(json.dumps(table))
        return

    print("| N, normal noise | Optimal pivots | Floyd and Rivest's SELECT | Median of 3 |")
    print("|---|---|---|---|")
    for n, row in table.items():
        print(f"| {n} | " + " | ".join(f"{count:.3f}" for count in row.values()) + " |")
    tails = [
        mean_counts({"optimal": count_optimal}, (alpha_stable(rng, a, 8193) for _ in range(1000)))
        for a in ALPHAS
    ]
    print("\n| Alpha-stable noise, N = 8193 | " + " | ".join(map(str, ALPHAS)) + " |")
    print("|---" * (len(ALPHAS) + 1) + "|")
    print("| Optimal pivots | " + " | ".join(f"{row['optimal']:.3f}" for row in tails) + " |")


if __name__ == "__main__":
    main()
