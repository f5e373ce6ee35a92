"""What the kinds of call in the census share.

Each kind takes a `Draw`, makes its choices, and returns a function that builds a `Match` for a size
and pattern. A peer takes part wherever its user could call it and would get the same result.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


def assert_close(theirs, ours):
    """Peers round their blends, at worst in float32."""
    theirs, ours = np.asarray(theirs, float), np.asarray(ours, float)
    scale = np.abs(np.nan_to_num(ours)).max(initial=1)
    np.testing.assert_allclose(theirs.ravel(), ours.ravel(), 0, 1e-5 * scale)


@dataclass
class Match:
    ours: Callable
    peers: dict[str, Callable]
    check: Callable = assert_close  # of a peer's result and ours


def draw_slices(draw):
    """The shape for a size, the axis, and the container."""
    if draw.pick("dimensions", [1, 2]) == 1:
        lists = ["list"] * (draw.size < 10**6)
        container = draw.pick("container", ["ndarray"] * 4 + ["pandas", "Polars", *lists])
        return lambda n: (n,), 0, container
    length = draw.count("length", 3, max(draw.size // 2, 3))
    axis = draw.pick("axis", [0, 1])
    frames = ["pandas"] * (axis == 0 and draw.size // length <= 200)
    container = draw.pick("container", ["ndarray"] * 3 + frames)
    return lambda n: (length, max(n // length, 1))[:: -1 if axis else 1], axis, container
