"""Finds the weight to blame, once one is known or feared to be bad."""

import operator
from typing import NamedTuple

import numpy as np

from .types import Array


class BadWeight(NamedTuple):
    value: float
    position: tuple[int, ...]
    may_be_negative: bool

    def __str__(self) -> str:
        return f"got the weight {self.value} at {self.position}"

    def error(self, name: str) -> ValueError:
        sign = " and, unless signed=True, not negative" if name == "w" else " and not negative"
        return ValueError(f"{name} must be finite{'' if self.may_be_negative else sign}; {self}")


def find_bad_weight(
    weights: Array,
    *,
    masks: list[Array | None],
    omit_nan: bool,
    signed: bool = False,
    samples: Array | None = None,
    corner: tuple[int, ...] | None = None,
    is_sure: bool = False,
) -> BadWeight | None:
    """With ``samples``, a NaN weight is omitted only beside a NaN. ``corner`` is where the arrays
    begin in larger ones. ``is_sure`` names one even if another thread has since changed it."""
    bad = np.isinf(weights) if omit_nan else ~np.isfinite(weights)
    if not signed:
        bad |= weights < 0
    if samples is not None:
        bad = bad | (np.isnan(weights) & (samples == samples))
    for mask in masks:
        bad = bad if mask is None else bad & ~mask
    if not is_sure and not bad.any():
        return None
    position = tuple(map(int, np.unravel_index(bad.argmax(), bad.shape)))
    return BadWeight(
        value=np.broadcast_to(weights, bad.shape)[position],
        position=tuple(map(operator.add, position, corner)) if corner else position,
        may_be_negative=signed,
    )
