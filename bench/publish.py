"""Run the benchmarks and the census, and rewrite the figures and plots of the manual and README.

Results are saved as they come. Whatever raises is left off the pages, and reported at the end.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import traceback
from functools import partial
from pathlib import Path

import fastmedian as fm
import pages
from fastmedian import _dispatch
from loops import use_isa
from methods import time_methods
from race import YARDSTICKS, check, check_and_race, race, row_of, run_case
from run import CASES, cases_called, describe, machine, one_thread_for_peers

HERE = Path(__file__).parent
CENSUS = ["--seed", "2026", "--draws", "2000"]
OTHER_STEPS = ("census", "methods", "comparisons")


def rows_of(case, rounds):
    """Yields each instruction set with its row, the best first. The lesser ones take the peers'
    results and times from the best, and skip the cases against a yardstick."""
    available, best = fm.runtime_info()["available_isas"], _dispatch.isa
    if is_plain := case.measure is check_and_race:
        ours, peers = case.build()
        check(case.name, ours, peers)
        times = race({"fastmedian": ours, **peers}, rounds, peers)
        row = row_of(case, times)
    else:
        row = run_case(case, rounds)
    yield best, row
    if row["fastest_peer"] in YARDSTICKS:
        return
    for isa in available[: available.index(best)]:
        use_isa(isa)
        try:
            if is_plain:
                check(case.name, ours, peers)
                row = row_of(case, times | race({"fastmedian": ours}, rounds))
            else:
                row = run_case(case, 1)
        finally:
            use_isa(best)
        yield isa, row


def measure_case(case, rounds, results):
    for isa, row in rows_of(case, rounds):
        results["cases"].setdefault(isa, {})[case.name] = row
        print(isa, describe(row), flush=True)


def measure_methods(results):
    results["methods"] = time_methods("noise", rounds=1)


def count_comparisons(results):
    command = [sys.executable, HERE / "comparisons.py"]
    results["comparisons"] = subprocess.check_output(command, text=True)


def take_census(environment, save, results):
    """In a process of its own, where the peers have their default threads, as we do."""
    command = [sys.executable, HERE / "census.py", *CENSUS, "--json"]
    census = results["census"] = {"options": " ".join(CENSUS), "draws": [], "failures": []}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as child:
        for count, line in enumerate(child.stdout, 1):
            draw = json.loads(line)
            census["failures" if "error" in draw else "draws"].append(draw)
            if count % 200 == 0:
                save()
                print(f"census: {count} draws", flush=True)
    errors = [f"draw {draw['number']}: {draw['error']}" for draw in census["failures"]]
    if errors or child.returncode:
        raise RuntimeError("\n".join([f"census.py ended with {child.returncode}", *errors]))


def measure(names, results, *, path, rounds):
    def save():
        draft = path.with_name(f"{path.name}.new")
        draft.write_text(json.dumps(results), "utf-8")
        draft.replace(path)

    steps = {case.name: partial(measure_case, case, rounds) for case in CASES} | {
        "methods": measure_methods,
        "comparisons": count_comparisons,
        "census": partial(take_census, dict(os.environ), save),
    }
    one_thread_for_peers()
    for name in names:
        start = time.perf_counter()
        results["failures"][name] = "The process ended during this step."
        for rows in results["cases"].values():
            rows.pop(name, None)
        save()
        try:
            steps[name](results)
            del results["failures"][name]
        except Exception:
            results["failures"][name] = traceback.format_exc(limit=-3)
            print(f"{name} FAILED", flush=True)
        results["seconds"][name] = time.perf_counter() - start
        save()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "names",
        nargs="*",
        default=[],
        help=f"measure only these, and keep the other results: cases, groups, globs, {OTHER_STEPS}",
    )
    choice.add_argument("--resume", action="store_true", help="measure what is missing or failed")
    choice.add_argument("--rewrite", action="store_true", help="measure nothing")
    default = Path(tempfile.gettempdir(), "fastmedian-benchmarks.json")
    parser.add_argument("--results", type=Path, default=default, help=f"by default {default}")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()

    everything = [*(case.name for case in CASES), *OTHER_STEPS]
    if not (args.names or args.resume or args.rewrite):
        results = {"machine": machine(), "cases": {}, "failures": {}, "seconds": {}}
    elif args.results.exists():
        results = json.loads(args.results.read_text("utf-8"))
        if not args.rewrite and results["machine"] != machine():
            parser.error(f"{args.results} is of another machine or other packages")
    else:
        parser.error(f"{args.results} does not exist; a run without arguments makes it")

    def unfinished():
        """Failures come last, as one may end the process again."""
        failed = [name for name in everything if name in results["failures"]]
        return [name for name in everything if name not in [*results["seconds"], *failed]] + failed

    names = [] if args.rewrite else unfinished()
    if args.names:
        patterns = [name for name in args.names if name not in OTHER_STEPS]
        names = [case.name for case in cases_called(patterns, parser)] if patterns else []
        names += [name for name in args.names if name in OTHER_STEPS]
    print(f"Results are kept in {args.results}", flush=True)
    measure(names, results, path=args.results, rounds=args.rounds)
    pages.write(results, everything)
    for name, error in results["failures"].items():
        print(f"\n{name} FAILED:\n{error}")
    if left := unfinished():
        raise SystemExit(f"The pages are written, but --resume would measure: {', '.join(left)}")


if __name__ == "__main__":
    main()
