"""Time the median filter over sides, shapes, dtypes and data. Plot that, and list any cliff."""

import argparse
from functools import partial
from itertools import pairwise, product
from pathlib import Path

import numpy as np

import fastmedian as fm
from inputs import ball, photograph, scaled_to
from race import Runner, race
from run import machine

PLOT = Path(__file__).parent.parent / "docs/images/time_of_image_windows.png"
DTYPES = ("uint8", "uint16", "float32", "float64")
SIDES = (*range(3, 13), 15, 17, 21, 31, 45, 63, 101, 161, 163, 211, 301)
WINDOWS = {
    "box": (2, SIDES, lambda side: np.ones((side, side), bool)),
    "disk": (2, [side for side in SIDES if side % 2], partial(ball, dimensions=2)),
    "cube": (3, (3, 4, 5, 6, 7, 8, 9, 11, 15, 21), lambda side: np.ones((side,) * 3, bool)),
    "ball": (3, (3, 5, 7, 9, 11, 15, 21, 29), ball),
}


def scene(kind, dtype):
    rng, shape = np.random.default_rng(0), (512, 512)
    if kind == "photograph":
        return photograph(dtype, 512)
    if kind == "noise":
        return scaled_to(dtype, rng.random(shape))
    stars = rng.random(shape) * (rng.random(shape) < 0.002)
    return scaled_to(dtype, rng.normal(0.05, 0.003, shape) + stars)


def sweep(window, kind, dtype, rounds):
    dimensions, sides, footprint = WINDOWS[window]
    image = scene(kind, dtype)
    if dimensions == 3:  # each plane is a neighbouring crop
        image = np.stack([image[100 + z : 148 + z, 200 + z : 264 + z] for z in range(48)])
    call = partial(fm.ndimage.median_filter, image, workers=1)
    return race(
        {n: Runner(partial(call, footprint=footprint(n)), image.size) for n in sides}, rounds
    )


def cliffs(times):
    """From side 7, neighbours of which the smaller takes 1.5 times as long, or the larger 3."""
    pairs = pairwise(side for side in times if side >= 7)
    return [
        (a, b, times[b] / times[a]) for a, b in pairs if not 1 / 1.5 <= times[b] / times[a] <= 3
    ]


def main():
    import matplotlib.pyplot as plt

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    kinds = {"photograph": "-", "noise": "--", "sky with stars": ":"}
    picture, panels = plt.subplots(2, 2, figsize=(8, 6), sharey=True, layout="constrained")
    for panel, window in zip(panels.flat, WINDOWS, strict=True):
        for kind, dtype in product(kinds, DTYPES):
            times = sweep(window, kind, dtype, rounds)
            for smaller, larger, ratio in cliffs(times):
                print(f"{window}, {kind}, {dtype}: {larger} takes {ratio:.2f} times {smaller}")
            label = dtype if kind == "photograph" else kind if dtype == "uint8" else None
            panel.loglog(
                *zip(*times.items(), strict=True),
                f"C{DTYPES.index(dtype)}{kinds[kind]}",
                label=label,
            )
        ticks = [3, 7, 15, 31, 101, 301] if WINDOWS[window][0] == 2 else [3, 5, 7, 11, 15, 21]
        panel.set_xticks(ticks, map(str, ticks))
        panel.set(title=window, xlabel="side", ylabel="ns per pixel")
        panel.xaxis.minorticks_off()
        panel.yaxis.set_major_formatter("{x:g}")
    panels[0, 0].legend(fontsize="small", ncols=2, loc="lower right")
    picture.suptitle("One thread of an {cpu}, {isa}".format(**machine()), fontsize="medium")
    picture.savefig(PLOT, dpi=100)


if __name__ == "__main__":
    main()
