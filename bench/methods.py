"""Time every moving method, and the peers, against the size of the window."""

from functools import partial

import fastmedian as fm
from fastmedian import _dispatch
from moving_cases import moving
from race import Runner, check, race

WINDOWS = [3, 5, 9, 15, 23, 25, 101, 301, 1001, 10001, 100001]
PEERS = ["SciPy", "Bottleneck", "Polars", "pandas"]
LONGEST_FOR_ARRAY = 1001


def time_methods(kind, windows=WINDOWS, rounds=3):
    """Nanoseconds per sample, by window and then by name."""
    table = {}
    for w in windows:
        auto, peers = moving(kind, w)
        runners = {name: peers[name] for name in PEERS}
        for method in _dispatch.METHODS:
            if method != "array" or w <= LONGEST_FOR_ARRAY:
                runners[method] = Runner(partial(auto.call, method=method), auto.samples)
        check(f"{kind}/{w}", auto, runners)
        table[w] = race(runners, rounds)
    return table


def plot_methods(table, path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7.5, 4.2), layout="constrained")
    styles = {name: {"marker": "o", "markersize": 3} for name in _dispatch.METHODS}
    dashes = ["--", ":", "-.", (0, (6, 4))]
    styles |= {p: {"color": "0.45", "linestyle": d} for p, d in zip(PEERS, dashes, strict=True)}
    for name, style in styles.items():
        points = [(w, times[name]) for w, times in table.items() if name in times]
        axes.loglog(*zip(*points, strict=True), label=name, **style)
    axes.set(xlabel="window", ylabel="nanoseconds per sample (lower is better)")
    axes.set_title(f"Moving median of $10^6$ float64, one thread, {fm.runtime_info()['isa']}")
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    for w, times in time_methods("noise").items():
        print(f"{w:7}", *(f"{name} {ns:.3g}" for name, ns in times.items()), sep="  ")
