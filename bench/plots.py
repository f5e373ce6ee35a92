"""The plots of the published figures."""

import statistics

import numpy as np

from fastmedian import _dispatch
from methods import PEERS
from race import figure


def _canvas(height):
    from matplotlib.figure import Figure

    picture = Figure(figsize=(8, height), layout="constrained")
    return picture, picture.subplots()


def _mark_ratios(axes, text):
    axes.axvline(1, color="0.3", linewidth=0.8)
    axes.set_xscale("log")
    axes.set_xlabel(text, fontsize="small")
    axes.tick_params(labelsize="small")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")


def ratios(rows, hardware, path):
    labels = [f"{label} ({row['fastest_peer']})".replace("`", "") for label, row in rows.items()]
    found = [row["ratio"] for row in rows.values()]
    picture, axes = _canvas(0.9 + 0.2 * len(rows))
    colours = ["C0" if ratio >= 1 else "C3" for ratio in found]
    bars = axes.barh(labels, [ratio - 1 for ratio in found], left=1, color=colours)
    axes.bar_label(bars, [f"{figure(ratio)}x" for ratio in found], padding=3, fontsize="small")
    _mark_ratios(axes, f"times the speed of the fastest peer, in brackets\n{hardware}")
    axes.set(xlim=(min(*found, 1) / 3, 3 * max(*found, 1)), ylim=(len(rows) - 0.3, -0.7))
    picture.savefig(path, dpi=90)


def census(kinds, hardware, path):
    """A dot for each draw that has a peer. Within its kind, a larger call lies higher."""
    raced = {kind: [draw for draw in draws if draw["peer"]] for kind, draws in kinds.items()}
    raced = {kind: draws for kind, draws in raced.items() if draws}
    picture, axes = _canvas(1.1 + 0.27 * len(raced))
    for place, draws in enumerate(raced.values()):
        found = np.array([draw["ratio"] for draw in draws])
        sizes = [draw["choices"]["size"] for draw in draws]
        heights = place - np.interp(np.log10(sizes), (1, 7), (-0.35, 0.35))
        axes.scatter(found, heights, 7, np.where(found > 1, "C0", "C3"), alpha=0.6, linewidths=0)
        axes.vlines(statistics.geometric_mean(found), place - 0.42, place + 0.42, "black")
        if place % 2:
            axes.axhspan(place - 0.5, place + 0.5, color="0.95", zorder=0)
    axes.set_yticks(range(len(raced)), list(raced))
    axes.set_ylim(len(raced) - 0.5, -0.5)
    axes.set_title("A dot for each call, red if it loses; bars are geometric means", size="medium")
    _mark_ratios(axes, f"times the speed of the fastest peer\n{hardware}")
    picture.savefig(path, dpi=100)


def methods(times, hardware, path):
    picture, axes = _canvas(4.2)
    styles = {name: {"marker": "o", "markersize": 3} for name in _dispatch.METHODS}
    dashes = ["--", ":", "-.", (0, (6, 4))]
    styles |= {p: {"color": "0.45", "linestyle": d} for p, d in zip(PEERS, dashes, strict=True)}
    for name, style in styles.items():
        points = [(w, row[name]) for w, row in times.items() if name in row]
        axes.loglog(*zip(*points, strict=True), label=name, **style)
    axes.set(xlabel="window", ylabel="nanoseconds per sample (lower is better)")
    axes.set_title(f"Moving median of $10^6$ float64, one thread of an {hardware}", size="medium")
    axes.grid(alpha=0.25)
    picture.legend(loc="outside right upper")
    picture.savefig(path, dpi=100)
