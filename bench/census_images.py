"""The image filters that the census draws."""

from functools import partial

import cv2
import numpy as np
import scipy.ndimage

import fastmedian as fm
from census_matches import Match
from inputs import ball


def image_window(draw, dimensions):
    """Windows shrink as images grow, for SciPy to end within a second or so."""
    length = draw.size ** (1 / dimensions)
    timed_at_once = min(8 * draw.size, draw.size + 50_000)
    widest = min((3e7 / timed_at_once) ** (1 / dimensions), 1.5 * length)
    side = 2 * draw.count("radius", 1, max(int(widest) // 2, 1)) + 1
    kind = draw.pick("window", ["box", "box", "box", "oblong", "round"])
    if kind == "round" and side > 3:
        return ball(side, dimensions)
    first = draw.count("first side", 1, side + 1) if kind == "oblong" else side
    return np.ones((first, *[side] * (dimensions - 1)), bool)


def image_rank(draw, count):
    """The name of the filter, its argument, and the rank that it takes of `count` samples."""
    name = draw.pick("filter", ["median"] * 4 + ["rank", "percentile"])
    if name == "median":
        return "median_filter", {}, count // 2
    percentile = draw.pick("percentile", [0, 5, 25, 75, 90])
    rank = count * percentile // 100
    return f"{name}_filter", {name: rank if name == "rank" else percentile}, rank


def opencv_filter(window, rank, mode, dtype):
    """For a window on two axes; None where OpenCV has no such filter."""
    if mode != "nearest" or dtype not in ("u1", "u2", "i2", "f4"):
        return None
    if rank == 0:
        return partial(cv2.erode, kernel=window.view("u1"), borderType=cv2.BORDER_REPLICATE)
    side = len(window)
    is_square = window.all() and window.shape == (side, side) and side % 2
    if is_square and rank == side**2 // 2 and (side <= 5 or dtype == "u1"):
        return partial(cv2.medianBlur, ksize=side)
    return None


def image(draw):
    kind = draw.pick("image", ["grey"] * 4 + ["colour", "volume"])
    dimensions, channels = 3 if kind == "volume" else 2, (3,) if kind == "colour" else ()
    window = image_window(draw, dimensions)
    name, options, rank = image_rank(draw, int(window.sum()))
    mode = draw.pick("mode", ["nearest"] * 4 + ["reflect", "reflect", "mirror", "constant", "wrap"])
    by_opencv = kind != "volume" and opencv_filter(window, rank, mode, draw.dtype)
    window = window[..., None] if channels else window
    options |= {"size": window.shape} if window.all() else {"footprint": window}

    def build(n, pattern):
        n //= 3 if channels else 1
        sides = [int(n ** (1 / dimensions))] * (dimensions - 1)
        x = draw.samples((*sides, n // np.prod(sides), *channels), pattern)
        ours = partial(getattr(fm.ndimage, name), x, mode=mode, **options)
        if draw.has_gaps:  # which no peer takes
            return Match(partial(ours, nan_policy="omit"), {})
        if by_opencv:
            return Match(ours, {"OpenCV": partial(by_opencv, x)})
        peer = partial(getattr(scipy.ndimage, name), x, mode=mode, **options)
        return Match(ours, {"SciPy": peer})

    return build
