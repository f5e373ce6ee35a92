"""Despike a series and take a weighted median. Given a .npy file, filter that instead."""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

import fastmedian as fm


def timed_filter(x, window):
    start = time.perf_counter()
    filtered = fm.movmedian(x, window, nan_policy="omit")
    seconds = time.perf_counter() - start
    print(
        f"moving median of {x.size:,} {x.dtype.name} samples, window {window}: "
        f"{seconds * 1e3:.1f} ms, {x.size / seconds / 1e6:.0f} million samples a second"
    )
    return filtered


def demonstrate(window):
    rng = np.random.default_rng(0)
    truth = np.sin(np.linspace(0, 60, 1_000_000))
    measured = truth + rng.normal(0, 0.01, truth.size)
    spikes = rng.random(truth.size) < 0.01
    measured[spikes] += rng.normal(0, 5, spikes.sum())

    despiked = timed_filter(measured, window)
    before, after = (np.abs(series - truth).max() for series in (measured, despiked))
    print(f"largest error: {before:.2f} with the spikes, {after:.2f} without")

    prices, volumes = [10.0, 10.1, 10.2, 99.0], [300, 500, 100, 1]
    print(f"weighted median of {prices} with weights {volumes}: {fm.wmedian(prices, volumes)}")
    return despiked


def filter_file(path, window):
    try:
        with path.open("rb") as file:
            filtered = timed_filter(np.lib.format.read_array(file), window)
    except (OSError, TypeError, ValueError) as error:
        sys.exit(f"cannot filter {path}: {error}")
    print(np.array2string(filtered, threshold=10))
    return filtered


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", nargs="?", type=Path, help="a .npy file; its last axis is filtered")
    parser.add_argument("--window", type=int, default=11)
    parser.add_argument("--output", type=Path, help="save the result to this .npy file")
    args = parser.parse_args()
    if args.window < 1:
        parser.error("--window must be at least 1")

    info = fm.runtime_info()
    print(f"instruction set: {info['isa']}, threads: up to {info['workers']}")
    filtered = filter_file(args.path, args.window) if args.path else demonstrate(args.window)
    if args.output:
        np.save(args.output, filtered)


if __name__ == "__main__":
    main()
