"""A public call without its arrays, so that it can be made on columns or on chunks."""

from typing import Any, NamedTuple

from .._arrays import Array
from .._sliding import Arguments, moving_deviations, moving_quantiles
from .._weighted_arrays import WeightedCall
from .._window import moving_window

__all__ = ["DeviationCall", "MovingCall", "QuantileCall", "WeightedCall", "kept_positions"]


class QuantileCall(NamedTuple):
    q: float | list[float]
    kind: str
    method: str

    @property
    def quantile_axis(self) -> list[float] | None:
        return self.q if isinstance(self.q, list) else None

    def run(self, x: Any, given: Arguments, out: Array | None = None) -> tuple[Array, ...]:
        return (moving_quantiles(x, given, self.q, self.kind, self.method, out),)


class DeviationCall(NamedTuple):
    scale: float
    n_sigmas: float | None

    @property
    def quantile_axis(self) -> None:
        return None

    def run(self, x: Any, given: Arguments, out: Array | None = None) -> tuple[Array, ...]:
        values, outliers = moving_deviations(x, given, self.scale, self.n_sigmas)
        return (values,) if outliers is None else (values, outliers)


MovingCall = QuantileCall | DeviationCall


def kept_positions(given: Arguments, length: int) -> slice:
    """The positions along the axis that have an output."""
    if given.times is not None:
        return slice(0, length)
    return moving_window(given.w, given.mode, given.align, given.origin).positions(length)
