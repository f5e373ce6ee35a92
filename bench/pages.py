"""Writes the results that publish.py has saved into the manual and the README."""

import re
import statistics
from collections import defaultdict
from pathlib import Path

import plots
from fastmedian import _dispatch
from job_cases import JOBS
from methods import PEERS
from race import LOSES_BELOW, SLOW_PATTERN_FROM, YARDSTICKS, figure

ROOT = Path(__file__).parent.parent
DOCS, README = ROOT / "docs", ROOT / "README.md"
PAGE, IMAGES = DOCS / "benchmarks.md", DOCS / "images"
UNGROUPED = "Other cases"
GROUPS = {
    "Short calls": ("short/",),
    "Patched NumPy": ("patched/",),
    "Along an axis and by group": ("axis/", "groups/"),
    "Keys and containers": ("keys/", "containers/"),
    "Many quantiles": ("quantiles/",),
    "Sigma clipping": ("clipping/",),
    "Weighted selection": ("weighted/",),
    "Moving medians": ("moving/",),
    "Moving ranks": ("rank/",),
    "Series and streams": ("series/", "method/"),
    "Square windows on images": tuple(
        f"image/{kind}" for kind in ("uint", "int", "float", "colour")
    ),
    "Other windows on images": ("image/",),
    UNGROUPED: ("",),
}
KINDS = {
    "median": "Medians",
    "quantiles": "Quantiles",
    "deviation": "MADs",
    "stack": "Stacks of frames",
    "groups": "Groups",
    "clipping": "Sigma clipping",
    "weighted_median": "Weighted medians",
    "weighted_quantiles": "Weighted quantiles",
    "moving": "Trailing windows",
    "moving_centred": "Centred windows",
    "moving_by": "Windows by group",
    "time_windows": "Windows of time",
    "moving_weighted": "Weighted windows",
    "moving_deviation": "Moving MADs, Hampel",
    "moving_rank": "Moving ranks",
    "stream": "Streams",
    "channel_stream": "Streams of channels",
    "frame_stream": "Streams of frames",
    "image": "Image filters",
}


def rewrite(page, name, *blocks):
    start, end = f"<!-- {name} -->\n", f"<!-- end of {name} -->"
    text, count = re.subn(
        f"{start}.*?{end}",
        lambda _: "\n\n".join([start.strip(), *blocks, end]),
        page.read_text("utf-8"),
        flags=re.DOTALL,
    )
    assert count == 1, f"{page.name} has no place for {name}"
    page.write_text(text, "utf-8")


def table(head, rows):
    return "\n".join("| " + " | ".join(row) + " |" for row in [head, ["---"] * len(head), *rows])


def duration(ns):
    ns = float(f"{ns:.2g}")
    unit, size = ("ms", 1e6) if ns >= 1e6 else ("µs", 1e3) if ns >= 1e3 else ("ns", 1)
    return f"{figure(ns / size)} {unit}"


def times_table(rows):
    def cells(label, row):
        peer, ratio = row["fastest_peer"], figure(row["ratio"])
        if peer in YARDSTICKS:
            against, ratio = f"Yardstick: {peer}", f"({ratio})"
        else:
            against, ratio = peer, ratio if row["ratio"] >= 1 else f"**{ratio}**"
        own, theirs = duration(row["ns"]), duration(row["peers"][peer])
        return [label, row["per"], own, against, theirs, ratio]

    head = ["Case", "Time per", "fastmedian", "Against", "Its time", "Ratio"]
    return table(head, [cells(label, row) for label, row in rows.items()])


def sections(rows, order):
    """The rows by the title of their section, and then by their label."""
    found = {"Whole jobs": {title: rows[name] for name, title in JOBS.items() if name in rows}}
    found |= {title: {} for title in GROUPS}
    for name in order:
        if name in rows and name not in JOBS:
            title = next(title for title, starts in GROUPS.items() if name.startswith(starts))
            found[title][f"`{name}`"] = rows[name]
    return {title: rows for title, rows in found.items() if rows}


def hardware_of(machine):
    return "{cpu}, {isa}".format(**machine)


def setting(machine):
    versions = ", ".join(f"{name} {version}" for name, version in machine["packages"].items())
    return (
        f"{hardware_of(machine)}, {machine['cpus']} cores; Python {machine['python']}, {versions}."
    )


def write_best(rows, order, machine):
    blocks, hardware = [setting(machine)], hardware_of(machine)
    for title, labelled in sections(rows, order).items():
        blocks.append(f"## {title}")
        raced = {key: row for key, row in labelled.items() if row["fastest_peer"] not in YARDSTICKS}
        if raced:
            name = f"speed_of_{title.lower().replace(' ', '_')}.png"
            plots.ratios(raced, hardware, IMAGES / name)
            blocks.append(f"![{title}: speed against the fastest peer](images/{name})")
        blocks.append(times_table(labelled))
    rewrite(PAGE, "figures", *blocks)
    jobs = [
        [title, rows[name]["fastest_peer"], f"{figure(rows[name]['ratio'])}x"]
        for name, title in JOBS.items()
        if name in rows
    ]
    head = [f"One thread of an {hardware}", "Fastest peer", "Speed-up"]
    rewrite(README, "headlines", table(head, jobs))


def write_lesser(rows, order, machine):
    blocks = [
        f"# Benchmarks: {machine['isa']}",
        "[Benchmarks](benchmarks.md) says how these are measured, and how to read them. Only our "
        "kernels\nare capped: the peers still use all of the CPU. Cases against a yardstick are "
        "left out.",
        setting(machine),
    ]
    for title, labelled in sections(rows, order).items():
        blocks += [f"## {title}", times_table(labelled)]
    PAGE.with_stem(f"benchmarks-{machine['isa']}").write_text("\n\n".join(blocks) + "\n", "utf-8")


def share(ratios, counts):
    """Rounding never makes it all or none."""
    percent = 100 * statistics.fmean(map(counts, ratios))
    if 99.5 <= percent < 100:
        return "over 99%"
    return f"{figure(percent)}%" if percent else "0%"


def scores(draws):
    ratios = [draw["ratio"] for draw in draws if draw["peer"]]
    if not ratios:
        return {"won": "No peer", "lost": "", "mean": "", "worst": ""}
    return {
        "won": share(ratios, lambda ratio: ratio > 1),
        "lost": share(ratios, lambda ratio: ratio < LOSES_BELOW),
        "mean": f"{figure(statistics.geometric_mean(ratios))}x",
        "worst": f"{figure(min(ratios))}x",
    }


def write_census(census, machine):
    draws, kinds = census["draws"], defaultdict(list)
    for draw in draws:
        kinds[KINDS.get(draw["call"], draw["call"])].append(draw)
    kinds = {title: kinds[title] for title in [*KINDS.values(), *kinds] if title in kinds}
    hardware = f"{hardware_of(machine)}, {machine['cpus']} cores, default threads"
    plots.census(kinds, hardware, IMAGES / "speed_of_random_calls.png")

    def picture(folder):
        text = "Every random call: its speed against the fastest peer"
        return f"![{text}]({folder}/speed_of_random_calls.png)"

    overall = scores(draws)
    lead = (
        f"Of {sum(bool(draw['peer']) for draw in draws):,} random calls on synthetic data that a "
        f"peer can also do, fastmedian beats the fastest peer in **{overall['won']}**.\n"
        f"The geometric mean of the speed-ups is **{overall['mean']}**, and {overall['lost']} of "
        f"the calls run below {LOSES_BELOW}x."
    )
    head = ["Kind of call", "Draws", "Won", f"Below {LOSES_BELOW}x", "Geometric mean", "Worst"]
    rows = [
        [title, f"{len(own):,}", *scores(own).values()]
        + [str(sum(draw["against_noise"] > SLOW_PATTERN_FROM for draw in own))]
        for title, own in (kinds | {"**All**": draws}).items()
    ]
    source = f"From `python bench/census.py {census['options']}`, on an {hardware}."
    if census["failures"]:
        source += f" Draws that raised an error are left out: {len(census['failures'])}."
    by_kind = table([*head, f"Draws over {SLOW_PATTERN_FROM} times as slow as on noise"], rows)
    rewrite(PAGE, "census", lead, picture("images"), by_kind, source)
    rewrite(README, "census", lead, picture("docs/images"))
    rewrite(DOCS / "index.md", "census", lead, picture("images"))


def write_methods(times, machine):
    times, names = {int(w): row for w, row in times.items()}, [*_dispatch.METHODS, *PEERS]
    plots.methods(times, hardware_of(machine), IMAGES / "time_of_moving_methods.png")
    rows = [
        [str(w), *(figure(row[name]) if name in row else "" for name in names)]
        for w, row in times.items()
    ]
    caption = f"Nanoseconds per sample, on an {hardware_of(machine)}."
    rewrite(PAGE, "methods", caption, table(["Window", *names], rows))


def remove_unused_plots():
    text = "".join(page.read_text("utf-8") for page in [README, *DOCS.glob("*.md")])
    for picture in IMAGES.glob("*.png"):
        if f"images/{picture.name}" not in text:
            picture.unlink()


def write(results, order):
    """A section with no results at all stays as it is."""
    machine = results["machine"]
    for isa, rows in results["cases"].items():
        if rows:
            writer = write_best if isa == machine["isa"] else write_lesser
            writer(rows, order, machine | {"isa": isa})
    if "census" in results and any(draw["peer"] for draw in results["census"]["draws"]):
        write_census(results["census"], machine)
    if "methods" in results:
        write_methods(results["methods"], machine)
    if "comparisons" in results:
        rewrite(PAGE, "comparisons", results["comparisons"].strip())
    remove_unused_plots()
