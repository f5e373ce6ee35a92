"""Race fastmedian against its peers. Run it on an otherwise idle machine."""

import argparse
import json
import os
import platform
import re
from fnmatch import fnmatch
from importlib import metadata
from pathlib import Path

import clipping_cases
import fastmedian as fm
import group_cases
import image_cases
import import_cases
import job_cases
import moving_cases
import patched_cases
import quantile_cases
import rank_cases
import reduction_cases
import series_cases
import short_cases
import stream_cases
import weighted_cases
from race import run_case

MODULES = [
    job_cases,
    short_cases,
    import_cases,
    moving_cases,
    series_cases,
    rank_cases,
    stream_cases,
    image_cases,
    weighted_cases,
    quantile_cases,
    reduction_cases,
    group_cases,
    clipping_cases,
    patched_cases,
]
CASES = [case for module in MODULES for case in module.CASES]
PACKAGES = [
    "numpy",
    "scipy",
    "bottleneck",
    "numbagg",
    "polars",
    "pandas",
    "opencv-python-headless",
    "diplib",
    "scikit-image",
    "librosa",
    "astropy",
    "scikit-learn",
    "xarray",
]


def machine():
    cpuinfo = Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    found = re.search(r"cpu family\s*: (\d+).*?model name\s*: ([^\n]*)", text, re.DOTALL)
    return {
        "cpu": f"{found[2]} (family {found[1]})" if found else platform.machine(),
        "cpus": os.cpu_count(),
        "isa": fm.runtime_info()["isa"],
        "python": platform.python_version(),
        "packages": {name: metadata.version(name) for name in PACKAGES},
    }


def one_thread_for_peers():
    """Before they are imported."""
    os.environ.update(POLARS_MAX_THREADS="1", NUMBA_NUM_THREADS="1")


def describe(row):
    peers = ", ".join(f"{name} {ns:.3g}" for name, ns in row["peers"].items())
    target = "" if row["target"] is None else f"{row['target']:.3g}x"
    missed = "short" if row["ratio"] < (row["target"] or 0) else ""
    return f"{row['case']:34}{row['ns']:8.3g}{row['ratio']:9.2f}x{target:>8} {missed:6} {peers}"


def cases_called(names, parser):
    chosen = [] if names else CASES
    for name in names:
        matches = [c for c in CASES if fnmatch(c.name, name) or fnmatch(c.name, f"{name}/*")]
        if not matches:
            parser.error(f"no case matches {name!r}; see run.py --list")
        chosen += matches
    return chosen


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="cases to run: names, groups or glob patterns")
    parser.add_argument("--list", action="store_true", help="only name the cases")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    one_thread_for_peers()

    chosen = cases_called(args.names, parser)
    if args.list:
        print(*(case.name for case in chosen), sep="\n")
    elif args.json:
        results = [run_case(case, args.rounds) for case in chosen]
        print(json.dumps({"machine": machine(), "results": results}, indent=1))
    else:
        print("{cpu}, {isa}; nanoseconds per sample, or per short call".format(**machine()))
        print(f"{'case':34}{'ours':>8}{'ratio':>10}{'target':>8}{'':8}peers")
        for case in chosen:
            print(describe(run_case(case, args.rounds)), flush=True)


if __name__ == "__main__":
    main()
