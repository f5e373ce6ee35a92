"""Windows in any number of dimensions."""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._moving.window import Window


class Footprint(NamedTuple):
    """A box, given by its reach along each axis, and which of its positions count."""

    reaches: tuple[Window, ...]
    taps: Array | None  # bool, or float64 weights, of the box's shape; None for all of it

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple([before + 1 + after for before, after, _ in self.reaches])

    @property
    def size(self) -> int:
        return math.prod(self.shape) if self.taps is None else int(np.count_nonzero(self.taps))

    def with_mode(self, mode: str) -> "Footprint":
        return Footprint(tuple([Window(r.before, r.after, mode) for r in self.reaches]), self.taps)

    def cut_to(self, shape: tuple[int, ...]) -> "Footprint":
        """A box, without the part that shrinking edges always remove."""
        if self.taps is not None or self.reaches[0].mode != "shrink":
            return self
        return Footprint(tuple(map(Window.cut_to, self.reaches, shape)), None)

    def split_off(self, axis: int) -> tuple["Footprint", "Footprint"]:
        """A box's side along one axis, and the rest of it."""
        point = self.reaches[axis]._replace(before=0, after=0)
        side = [reach if other == axis else point for other, reach in enumerate(self.reaches)]
        rest = [point if other == axis else reach for other, reach in enumerate(self.reaches)]
        return Footprint(tuple(side), None), Footprint(tuple(rest), None)


def runs_of(repeats: Array) -> Array:
    """(row, start, length, repeats) of each run of equal, non-zero repeats along the last axis."""
    rows = np.zeros((repeats.size // repeats.shape[-1], repeats.shape[-1] + 2), repeats.dtype)
    rows[:, 1:-1] = repeats.reshape(len(rows), -1)
    row, start = np.nonzero(rows[:, 1:] != rows[:, :-1])
    runs = np.column_stack([row, start, np.diff(start, append=0), rows[row, start + 1]])
    return np.asarray(runs[runs[:, 3] != 0], np.intp)
