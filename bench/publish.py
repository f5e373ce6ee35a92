"""Run every benchmark, and rewrite the figures and plots of the manual and the README.

Each vector instruction set that this machine has is measured; the sections of others are kept.
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

import fastmedian as fm
from fastmedian import _core, _dispatch
from fastmedian._base import cpu
from methods import PEERS, plot_methods, time_methods
from race import run_case
from run import CASES, machine

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "benchmarks.md"
HEADLINES = {
    "moving/noise/5": "Moving median, window 5",
    "moving/noise/101": "Moving median, window 101",
    "moving/noise/1001": "Moving median, window 1001",
    "series/time-window/100": "Time window of 100 samples",
    "weighted/10^6": "Weighted median",
    "image/uint8/3": "8-bit image, 3x3",
    "image/uint8/7": "8-bit image, 7x7",
    "image/uint16/15": "16-bit image, 15x15",
    "image/float32/63": "float32 image, 63x63",
}


def rewrite(page, name, text):
    start, end = f"<!-- {name} -->\n", f"\n<!-- end of {name} -->"
    pattern = re.compile(f"{start}.*?{end}", re.DOTALL)
    page.write_text(pattern.sub(lambda _: start + text + end, page.read_text("utf-8")), "utf-8")


def figure(value):
    return f"{float(f'{value:.3g}'):,g}"


def table(head, rows):
    return "\n".join("| " + " | ".join(row) + " |" for row in [head, ["---"] * len(head), *rows])


def results_table(results, isa):
    rows = []
    for row in results:
        target = row["target"]
        verdict = "" if target is None else "met" if row["ratio"] >= target else "**short**"
        if target and isa == "avx2" and 0.6 * target <= row["ratio"] < target:
            verdict = f"{row['ratio'] / target:.0%}"
        peer = f"{row['fastest_peer']} {figure(row['peers'][row['fastest_peer']])}"
        numbers = [figure(row["ns"]), peer, figure(row["ratio"]), figure(target) if target else ""]
        rows.append([f"`{row['case']}`", *numbers, verdict])
    return table(["Case", "fastmedian", "Fastest peer", "Ratio", "Target", "Reached"], rows)


def plot_headlines(results, hardware, path):
    import matplotlib.pyplot as plt

    rows = [results[name] for name in reversed(HEADLINES)]
    labels = [f"{HEADLINES[row['case']]} (against {row['fastest_peer']})" for row in rows]
    picture, axes = plt.subplots(figsize=(7.5, 3.1), layout="constrained")
    bars = axes.barh(labels, [row["ratio"] - 1 for row in rows], left=1)
    axes.bar_label(bars, [f"{figure(row['ratio'])}x" for row in rows], padding=3)
    axes.axvline(1, color="0.3", linewidth=0.8)
    axes.set(xscale="log", xlim=(0.25, 600), xlabel=f"times the fastest peer's speed\n{hardware}")
    axes.xaxis.set_major_formatter("{x:g}")
    picture.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    os.environ["POLARS_MAX_THREADS"] = "1"
    available = fm.runtime_info()["available_isas"]
    for isa in available[1:] or available:
        cpu.isa, results = isa, {}
        _core.forget_plans()
        for case in CASES:
            print(isa, case.name, flush=True)
            results[case.name] = run_case(case, rounds)
        info = machine()
        hardware = "{cpu}, {isa}".format(**info)
        versions = ", ".join(f"{name} {version}" for name, version in info["packages"].items())
        heading = f"{hardware}, {info['cpus']} cores; Python {info['python']}, {versions}."
        rewrite(PAGE, isa, f"\n{heading}\n\n{results_table(results.values(), isa)}\n")

    plot_headlines(results, f"one thread of an {hardware}", ROOT / "docs/images/headline.png")
    headlines = [
        [label, results[name]["fastest_peer"], f"{figure(results[name]['ratio'])}x"]
        for name, label in HEADLINES.items()
    ]
    rewrite(
        ROOT / "README.md",
        "headlines",
        f"\n{table([f'One thread of an {hardware}', 'Fastest peer', 'Speed-up'], headlines)}\n",
    )

    times, names = time_methods("noise", rounds=1), [*_dispatch.METHODS, *PEERS]
    plot_methods(times, ROOT / "docs/images/methods.png")
    rows = [
        [str(w), *(figure(t[name]) if name in t else "" for name in names)]
        for w, t in times.items()
    ]
    rewrite(PAGE, "methods", f"\n{hardware}.\n\n{table(['Window', *names], rows)}\n")
    counts = subprocess.check_output([sys.executable, ROOT / "bench/comparisons.py"], text=True)
    rewrite(PAGE, "comparisons", f"\n{counts}")


if __name__ == "__main__":
    main()
