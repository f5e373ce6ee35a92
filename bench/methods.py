"""Time every moving method, and the peers, against the size of the window."""

from functools import partial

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


if __name__ == "__main__":
    for w, times in time_methods("noise").items():
        print(f"{w:7}", *(f"{name} {ns:.3g}" for name, ns in times.items()), sep="  ")
