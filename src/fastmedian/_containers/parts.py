"""An argument taken apart: its values, and all else that it carries."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .._shared.types import Array, DType
from .._shared.warn import warn
from .changes import Change


@lru_cache(maxsize=1024)
def is_subclass(kind: type, package: str, *names: str) -> bool:
    """By name, which needs no import, and still works while the interpreter exits."""
    return any(
        base.__name__ in names and f"{base.__module__}.".startswith(f"{package}.")
        for base in kind.__mro__
    )


def is_instance(value: object, package: str, *names: str) -> bool:
    kind: Any = value.__class__
    return is_subclass(kind, package, *names)


def is_same_name(label: Any, name: Any) -> bool:
    """True is not the column 1, and an array is no name."""
    if type(label) is type(name):
        return bool(label == name)
    kind = str if isinstance(name, str) else (int, np.integer)
    are_alike = isinstance(name, kind) and isinstance(label, kind)
    return are_alike and bool not in (type(label), type(name)) and bool(label == name)


def warn_if_rounded(name: str, integers: Any, reason: str) -> None:
    """For samples that are about to be read as float64."""
    if integers.dtype.kind not in "iu" or integers.dtype.itemsize < 8 or not integers.size:
        return
    if integers.min() >= -(2**53) and integers.max() <= 2**53:
        return
    large = integers[(integers > 2**53) | (integers < -(2**53))].tolist()
    if rounded := next((each for each in large if each is not None and float(each) != each), None):
        warn(
            f"{name} is read as float64 {reason}, which rounds integers such as {rounded}; "
            "pass an integer array, masked where values are missing",
            UserWarning,
        )


def overflows(values: Any, dtype: DType) -> bool:
    """Whether they are durations too long for that finer unit, in which NumPy would wrap them."""
    if values.dtype.kind != "m" or dtype.kind != "m" or values.dtype == dtype:
        return False
    present = np.ma.compressed(values)
    present = present[~np.isnat(present)]
    try:
        return bool((present.astype(dtype).astype(present.dtype) != present).any())
    except OverflowError:
        return True


def refuse_overflow(name: str, values: Any, dtype: DType) -> None:
    if overflows(values, dtype):
        raise ValueError(
            f"no one unit can hold {name}: some of its {values.dtype} are too long for {dtype}"
        )


class Reading(enum.Enum):
    LABELLED = "numbers or durations, whose labels the result keeps"
    NUMBERS = "numbers, as one array"
    SAMPLES = "numbers or durations, as one array"
    ANYTHING = "any dtype, objects too"

    @property
    def takes_durations(self) -> bool:
        return self in (Reading.LABELLED, Reading.SAMPLES)


class Unit(ABC):
    name: str
    is_quiet = False  # dropping it needs no warning
    can_attach = True

    @abstractmethod
    def convert(self, name: str, values: Any, to: "Unit | str") -> Any:
        """``to`` may be "" for pure numbers, or "s". A unit that does not fit is a ValueError."""

    def convert_to_match(self, name: str, values: Any, to: "Unit | str") -> Any:
        """For keys and settings. The factors of units are rounded, so that 1 µs is not quite
        1000 ns; a value within that error of a short decimal becomes that decimal."""
        converted = self.convert(name, values, to)
        if converted is values or np.asarray(converted).dtype != float:
            return converted
        short = np.reshape([float(f"{x:.12g}") for x in np.ravel(converted)], np.shape(converted))
        return np.where(np.isclose(converted, short, rtol=2**-50, atol=0), short, converted)[()]

    @abstractmethod
    def equals(self, other: "Unit") -> bool: ...

    @abstractmethod
    def attach(self, values: Any) -> Any: ...

    def of_difference(self) -> "Unit":
        return self


def in_unit(values: Any, unit: Unit | None) -> Any:
    return unit.attach(values) if unit else values


class Labels(ABC):
    library: str
    default_axis: int | None = None  # of a moving window; None for the last

    @property
    @abstractmethod
    def indexes(self) -> list[Any]:
        """For each axis a pandas index, a list or None."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @property
    @abstractmethod
    def names(self) -> list[Any]:
        """Of its columns, index levels or coordinates."""

    @property
    def dimensions(self) -> tuple[Any, ...]:
        """The names of its axes, if they have any."""
        return ()

    def without_unit(self, result: Any) -> Any:
        """Of a result that it has labelled, and that is a count or a rank."""
        return result

    def has_name(self, name: Any) -> bool:
        return any(is_same_name(own, name) for own in self.names)

    def name_of_key_column(self, column: Any) -> Any:
        """Its name, if it is one of its own columns and cannot hold samples; else None."""
        return None

    def set_aside(self, names: list[Any]) -> None:  # noqa: B027
        """These columns hold no samples, as other arguments name them."""

    @abstractmethod
    def peel(self, parts: "Parts") -> None:
        """Puts these labels, and the values that they label, in the parts."""

    @abstractmethod
    def axis_number(self, name: str) -> int: ...

    @abstractmethod
    def named(self, argument: str, name: Any) -> tuple[Any, int | None]:
        """A column or coordinate, and the axis that it lies along, if it has one dimension."""

    @abstractmethod
    def attach(self, values: Any, change: Change) -> Any: ...

    def align(self, other: "Parts", axes: tuple[int, ...]) -> Any:
        """The values of an argument from the same library, which must carry these labels."""
        return other.values

    def axes_of(self, other: "Labels") -> tuple[int, ...]:
        """The axes that another object lies along, if the names of its dimensions say so."""
        return ()

    def check(self, change: Change) -> None:  # noqa: B027
        """Refuse a result that could not be labelled, before anything is computed."""

    def advice_on_times(self, axis: int) -> str:
        return ""


@dataclass
class Columns:
    """A table whose columns differ in dtype, so that none need be rounded to suit another."""

    positions: list[list[int]]
    blocks: list[Any]  # each has the columns at its positions, along its last axis

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.blocks[0].shape[:-1], sum(map(len, self.positions))

    def share_a_dtype(self) -> bool:
        """Whether `joined` changes no value."""
        blocks = self.blocks
        if durations := [block for block in blocks if block.dtype.kind == "m"]:
            finest = np.result_type(*durations)
            return len(durations) == len(blocks) and not any(overflows(b, finest) for b in blocks)
        return not any(
            block.dtype.kind in "iu" and ((block > 2**53) | (block < -(2**53))).any()
            for block in blocks
        )

    def joined(self, dtype: Any = None, reading: Reading = Reading.SAMPLES) -> Array:
        if dtype is None and len({block.dtype.kind == "m" for block in self.blocks}) > 1:
            raise TypeError("x has columns of durations and of numbers, which share no dtype")
        dtype = dtype or np.result_type(*self.blocks)
        is_masked = any(type(block) is not np.ndarray for block in self.blocks)
        whole: Array = (np.ma.zeros if is_masked else np.zeros)(self.shape, dtype, order="F")
        for positions, block in zip(self.positions, self.blocks, strict=True):
            refuse_overflow("x", block, whole.dtype)
            is_timed = dtype is object and block.dtype.kind == "m"  # NumPy would make them integers
            items = np.fromiter(block.flat, object).reshape(block.shape) if is_timed else block
            whole[..., positions] = items
            if whole.dtype.kind == "f" and reading is not Reading.NUMBERS:  # SciPy does not warn
                warn_if_rounded("x", block, "beside columns of another dtype")
        return whole


class Parts:
    """Adapters fill this in, each peeling one layer off ``values``.

    At the end ``values`` is an ndarray, an ``np.ma`` array, a Dask array of those, or ``Columns``.
    """

    mask: Any = None  # only while layers are being peeled
    as_given: Any = None  # the last layer, if that is a plain np.ma array, which is slow to make
    restore_mask: Callable[[Any], Any] | None = None  # turns an np.ma result into its own kind
    unit: Unit | None = None
    labels: Labels | None = None

    def __init__(self, name: str, values: Any, reading: Reading) -> None:
        self.name, self.values, self.reading = name, values, reading

    @property
    def shape(self) -> Any:
        return self.values.shape

    def add_mask(self, mask: Any) -> None:
        self.mask = mask if self.mask is None else self.mask | mask
