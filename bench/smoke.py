"""Run each benchmark once, to show that it works and that its results agree. No time is judged."""

import argparse
import warnings

import census
import fastmedian as fm
import image_sweep
import methods
import pages
import thresholds
from crossings import CROSSINGS
from job_cases import JOBS
from race import check, check_and_race, row_of
from run import CASES


def check_cases():
    for case in CASES:
        if case.measure is check_and_race:
            check(case.name, *case.build())
        else:
            case.measure(case, 1)


def check_thresholds():
    assert set(thresholds.NAMES) == set(CROSSINGS)
    with fm.patch():
        for name, crossing in CROSSINGS.items():
            thresholds.gain(name, crossing.job(crossing.candidates[0], "float64")[0], 1)


def check_sweeps():
    methods.time_methods("noise", [5], 1)
    image_sweep.cliffs(image_sweep.sweep("cube", "noise", "uint8", 1))


def check_page():
    names = [case.name for case in CASES]
    rows = {case.name: row_of(case, {"fastmedian": 1, "peer": 1}) for case in CASES}
    sections = pages.sections(rows, names)
    assert pages.UNGROUPED not in sections, f"no group has {list(sections[pages.UNGROUPED])}"
    assert set(JOBS) <= set(names)
    assert all(map(pages.times_table, sections.values()))


def check_census():
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        for number in range(150):
            census.run_draw(census.Draw(0, number, 10_000), number)


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    for step in (check_page, check_census, check_thresholds, check_sweeps, check_cases):
        step()
        print(step.__name__, "passed", flush=True)
