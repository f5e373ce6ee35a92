from collections.abc import Callable
from typing import Any, TypeVar, overload

from numpy.typing import ArrayLike, NDArray

_Array = NDArray[Any]
_Result = TypeVar("_Result")

ISAS: tuple[str, ...]
EDGES: tuple[str, ...]
RANK_KINDS: tuple[str, ...]
KERNELS: tuple[str, ...]
IMAGE_KERNELS: tuple[str, ...]
STATISTICS: tuple[str, ...]
SLICE_OK: int
SLICE_EMPTY: int
SLICE_NAN: int
BRACKET_HEADROOM: int
MAX_STRATUM: int
BRACKET_UNCERTAINTY: float

class BadWeight(Exception): ...
class Undecided(Exception): ...
class Cancelled(Exception): ...

def available_isas() -> list[str]: ...
def strictly(function: Callable[..., _Result], *arguments: Any) -> _Result: ...
def midpoints(low: _Array, high: _Array, out: _Array) -> None: ...

class Job:
    def cancel(self) -> None: ...

class Filter(Job):
    def __init__(
        self,
        isa: str,
        samples: _Array,
        mask: _Array | None,
        output: _Array,
        output_mask: _Array | None,
        edge: str,
        cval: bytes,
        rank_kind: str,
        q: float,
        omit_nan: bool,
        min_count: int,
    ) -> None: ...
    def moving(
        self, kernel: str, window: int, before: int, outputs: tuple[int, int, int, int]
    ) -> None: ...
    def tree(
        self,
        span_parts: tuple[int, int, _Array | None, float | None, float | None],
        statistic_parts: Any,
        outputs: tuple[int, int, int, int],
    ) -> None: ...
    def image(
        self,
        extents: list[int],
        befores: list[int],
        runs: _Array | None,
        weights: _Array | None,
        kernel: str,
        tile: tuple[int, int],
        tiles: tuple[int, int],
    ) -> None: ...

class Stream:
    @property
    def _settings(self) -> Any: ...
    @overload
    def push(self, values: float) -> float: ...
    @overload
    def push(self, values: ArrayLike) -> _Array: ...
    def _replace(
        self,
        settings: Any,
        values: _Array,
        masked: _Array | None,
        expected_changes: int | None = None,
    ) -> bool: ...
    def _extend(
        self, values: _Array, masked: _Array | None, results: _Array | None, too_few: _Array | None
    ) -> None: ...
    def _length(self) -> int: ...
    def _snapshot(self) -> tuple[Any, int, bytes, bytes]: ...

class Pairs(Job):
    def __init__(
        self,
        isa: str,
        values: _Array,
        weights: _Array | None,
        value_mask: _Array | None,
        weight_mask: _Array | None,
        outer_ndim: int,
        integers: bool,
        omit_nan: bool,
        signed_weights: bool,
    ) -> None: ...
    def select(
        self,
        first: int,
        end: int,
        q: _Array,
        low: _Array,
        high: _Array,
        states: _Array,
        uncertainty: float = 0,
        in_place: bool = False,
        on_lanes: bool = False,
    ) -> int: ...
    def bracket(
        self,
        start: int,
        stop: int,
        exact: bool,
        pivots: _Array,
        kept: list[tuple[_Array, _Array, int]],
    ) -> tuple[int, bool, list[tuple[int, list[int]]]]: ...
    def draw(self, start: int, stop: int, stratum: int, values: _Array, weights: _Array) -> int: ...
