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
SELECTIONS: tuple[str, ...]
MAX_REGISTER_WINDOW: int
MAX_DEVIATION_NETWORK: int
FLOAT_TICKS: int
FOUND_EMPTY: int
FOUND_NAN: int
FOUND_BAD_WEIGHT: int

_Operands = tuple[_Array | None, ...]
_Work = tuple[tuple[int, ...], float, Callable[[Job], None] | None]  # bounds, cost, how to share
_Rule = tuple[str, float]
_Options = tuple[bool, int, _Array | None, int | None]

class BadWeight(Exception): ...
class Cancelled(Exception): ...

def available_isas() -> list[str]: ...
def strictly(function: Callable[..., _Result], *arguments: Any) -> _Result: ...
def has_nan(array: _Array, mask: _Array | None) -> bool: ...
def are_plain_weights(weights: _Array) -> bool: ...
def find_grid(times: _Array, cuts: _Array | None, longest: int) -> tuple[int, float]: ...
def times_rise(times: _Array) -> bool: ...
def may_overlap(array: _Array | None, other: _Array | None) -> bool: ...
def forget_plans() -> None: ...

class Step:
    @property
    def cost(self) -> float: ...

class MovingStep(Step):
    def __init__(
        self,
        isa: str,
        operands: _Operands,
        work: _Work,
        edge: str,
        rule: _Rule,
        options: _Options,
        kernels: tuple[Any, ...],
        span: tuple[Any, ...],
        statistic: tuple[Any, ...],
    ) -> None: ...

class ImageStep(Step):
    def __init__(
        self,
        isa: str,
        operands: _Operands,
        work: _Work,
        edge: str,
        rule: _Rule,
        options: _Options,
        kernel: str,
        tile: tuple[int, int, int],
        extents: list[int],
        befores: list[int],
        runs: _Array | None,
        weights: _Array | None,
    ) -> None: ...

class SelectStep(Step):
    def __init__(
        self,
        isa: str,
        operands: _Operands,
        work: _Work,
        rules: tuple[Any, ...],
        ranking: tuple[str, bool, int, float],
        q: list[float],
        rows: list[int],
        method: str | list[tuple[int, str]],
        stretches: tuple[_Array, _Array] | None = None,
    ) -> None: ...

def position_of(kind: str, q: float, q_size: int, count: int) -> tuple[int, float]: ...
def code_keys(keys: _Array, codes: _Array) -> bytes: ...
def count_codes(codes: _Array, lowest: int, first: int, end: int, counts: _Array) -> bool: ...
def scatter(
    codes: _Array,
    lowest: int,
    first: int,
    end: int,
    cursors: _Array,
    pairs: list[tuple[_Array | None, _Array]],
) -> None: ...
def condense(
    isa: str,
    operands: _Operands,
    rules: tuple[Any, ...],
    pivots: _Array,
    count: int,
    ends: _Array,
    saw_nan: _Array,
) -> tuple[bytes, bytes]: ...

class Team:
    def __init__(
        self, workers: int, part_length: int, share: Callable[[Callable[[int], None], int], None]
    ) -> None: ...

class Job:
    def __init__(self, step: Step, operands: _Operands) -> None: ...
    @property
    def findings(self) -> int: ...
    @property
    def comparisons(self) -> int: ...
    def cancel(self) -> None: ...
    def run(self, bounds: tuple[int, ...], team: Team | None = None) -> None: ...

class Task:
    def __init__(
        self,
        operands: _Operands,
        steps: list[Step],
        out: _Array | None = None,
        finish: Callable[[_Array, Any, Any], Any] | None = None,
        refuses_nan: bool = False,
        react: Callable[[int, Any], None] | None = None,
        watched: int = 0,
        is_reusable: bool = True,
    ) -> None: ...
    def __call__(self) -> Any: ...

class Entrance:
    def __init__(self, unwrapping: Callable[[Any, Any], Any], pack: Callable[..., Any]) -> None: ...
    def apply(
        self, kind: type, settings: tuple[Any, ...], x: Any, weights: Any, times: Any, out: Any, /
    ) -> Any: ...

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

def set_meters(call: Callable[..., Any], steps: Callable[[list[Step]], None]) -> None: ...
def count_watchers(change: int) -> None: ...
