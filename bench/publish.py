"""Run the benchmarks, and rewrite the figures and plots of the manual and the README.

The best instruction set of this machine leads. Each other one that it has gets a page of its own.
Given names, it runs only those cases, and keeps the figures that the pages have for the rest.
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

import fastmedian as fm
from fastmedian import _dispatch
from job_cases import JOBS
from methods import PEERS, plot_methods, time_methods
from race import run_case
from run import CASES, cases_called, describe, machine

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "benchmarks.md"
GROUPS = {
    "Short calls": ("short/",),
    "Along an axis and by group": ("axis/", "groups/"),
    "Keys and containers": ("keys/", "containers/"),
    "Many quantiles": ("quantiles/",),
    "Sigma clipping": ("clipping/",),
    "Weighted selection": ("weighted/",),
    "Moving medians": ("moving/",),
    "Moving ranks": ("rank/",),
    "Series: weights, times, deviations and streams": ("series/", "method/"),
    "Square windows on images": tuple(
        f"image/{kind}" for kind in ("uint", "int", "float", "colour")
    ),
    "Other windows on images": ("image/",),
}


def rewrite(page, name, text):
    start, end = f"<!-- {name} -->\n", f"\n<!-- end of {name} -->"
    pattern = re.compile(f"{start}.*?{end}", re.DOTALL)
    page.write_text(pattern.sub(lambda _: start + text + end, page.read_text("utf-8")), "utf-8")


def figure(value):
    return f"{float(f'{value:.3g}'):,.12g}"


def table(head, rows):
    return "\n".join("| " + " | ".join(row) + " |" for row in [head, ["---"] * len(head), *rows])


def times_table(title, rows, label):
    lines = [
        [label(row["case"]), figure(row["ns"]), row["fastest_peer"]]
        + [
            figure(row["peers"][row["fastest_peer"]]),
            ("{}" if row["ratio"] >= 1 else "**{}**").format(figure(row["ratio"])),
        ]
        for row in rows
    ]
    return table([title, "fastmedian", "Against", "Its time", "Ratio"], lines)


def plot_ratios(rows, label, hardware, name):
    import matplotlib.pyplot as plt

    rows, ratios = rows[::-1], [row["ratio"] for row in rows[::-1]]
    labels = [f"{label(row['case'])} ({row['fastest_peer']})".replace("`", "") for row in rows]
    picture, axes = plt.subplots(figsize=(8, 0.9 + 0.2 * len(rows)), layout="constrained")
    colours = ["C0" if ratio >= 1 else "C3" for ratio in ratios]
    bars = axes.barh(labels, [ratio - 1 for ratio in ratios], left=1, color=colours)
    axes.bar_label(bars, [f"{figure(ratio)}x" for ratio in ratios], padding=3, fontsize="small")
    axes.axvline(1, color="0.3", linewidth=0.8)
    axes.set(
        xscale="log", xlim=(min(*ratios, 1) / 3, 3 * max(ratios)), ylim=(-0.7, len(rows) - 0.3)
    )
    axes.set_xlabel(f"times the speed of what is in brackets\n{hardware}", fontsize="small")
    axes.tick_params(labelsize="small")
    axes.xaxis.set_major_formatter("{x:g}")
    picture.savefig(ROOT / "docs/images" / name, dpi=90)
    plt.close(picture)


def all_figures(results, plotted=()):
    """A plot is drawn again if one of its cases is among the ``plotted``."""
    info = machine()
    hardware = "{cpu}, {isa}".format(**info)
    versions = ", ".join(f"{name} {version}" for name, version in info["packages"].items())
    parts = [f"{hardware}, {info['cpus']} cores; Python {info['python']}, {versions}."]
    left = dict(results)

    def add(title, names, label, picture):
        rows = [left.pop(name) for name in names]
        parts.append(f"## {title}")
        if set(names) & set(plotted):
            plot_ratios(rows, label, hardware, picture)
        if plotted:
            parts.append(f"![The ratios of the table below](images/{picture})")
        parts.append(times_table("Case", rows, label))

    add("Real jobs", JOBS, JOBS.get, "headline.png")
    for number, (title, starts) in enumerate(GROUPS.items(), 1):
        add(
            title,
            [name for name in left if name.startswith(starts)],
            "`{}`".format,
            f"speed_{number}.png",
        )
    assert not left, f"no group has {list(left)}"
    return "\n\n".join(parts)


def published(page):
    """The results in a page's tables, which must be of this hardware to stand beside new ones."""
    text, hardware = page.read_text("utf-8"), "{cpu}, {isa}".format(**machine())
    if f"\n{hardware}, " not in text:
        raise SystemExit(f"{page.name} is not of an {hardware}, so every case must be run")
    names, results = {title: name for name, title in JOBS.items()}, {}
    row = r"^\| ([^|]+) \| ([\d.,]+) \| ([^|]+) \| ([\d.,]+) \| \**([\d.,]+)\** \|$"
    for label, own, peer, theirs, ratio in re.findall(row, text, re.MULTILINE):
        name = names.get(label, label.strip("`"))
        own, theirs, ratio = (float(each.replace(",", "")) for each in (own, theirs, ratio))
        results[name] = {
            "case": name,
            "ns": own,
            "peers": {peer: theirs},
            "fastest_peer": peer,
            "ratio": ratio,
        }
    return results


def measure(isa, chosen, page, rounds):
    """The result of every case: measured if it is chosen or new, and else as the page has it."""
    _dispatch.isa = isa
    _dispatch.install()
    results = {} if chosen is CASES else published(page)
    for case in CASES:
        if case in chosen or case.name not in results:
            results[case.name] = run_case(case, rounds)
            print(isa, describe(results[case.name]), flush=True)
    return {case.name: results[case.name] for case in CASES}


def publish_methods_and_comparisons(hardware):
    times, names = time_methods("noise", rounds=1), [*_dispatch.METHODS, *PEERS]
    plot_methods(times, ROOT / "docs/images/methods.png")
    rows = [
        [str(w), *(figure(t[name]) if name in t else "" for name in names)]
        for w, t in times.items()
    ]
    rewrite(PAGE, "methods", f"\n{hardware}.\n\n{table(['Window', *names], rows)}\n")
    counts = subprocess.check_output([sys.executable, ROOT / "bench/comparisons.py"], text=True)
    rewrite(PAGE, "comparisons", f"\n{counts}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="cases to run: names, groups or glob patterns")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    chosen = cases_called(args.names, parser)
    os.environ["POLARS_MAX_THREADS"] = "1"
    available, best = fm.runtime_info()["available_isas"], _dispatch.isa
    for isa in available[: available.index(best)]:
        page = PAGE.with_stem(f"benchmarks-{isa}")
        introduction = (
            "[Benchmarks](benchmarks.md) says how these are measured, and how to read them."
        )
        figures = all_figures(measure(isa, chosen, page, 1))
        page.write_text(f"# Benchmarks: {isa}\n\n{introduction}\n\n{figures}\n", "utf-8")

    results = measure(best, chosen, PAGE, args.rounds)
    hardware = "{cpu}, {isa}".format(**machine())
    rewrite(PAGE, "figures", f"\n{all_figures(results, [case.name for case in chosen])}\n")
    jobs = [
        [title, results[name]["fastest_peer"], f"{figure(results[name]['ratio'])}x"]
        for name, title in JOBS.items()
    ]
    head = [f"One thread of an {hardware}", "Fastest peer", "Speed-up"]
    rewrite(ROOT / "README.md", "headlines", f"\n{table(head, jobs)}\n")
    if not args.names:
        publish_methods_and_comparisons(hardware)


if __name__ == "__main__":
    main()
