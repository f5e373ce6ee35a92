"""An argument taken apart: its values, and all else that it carries."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.calls import Change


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


class Reading(enum.Enum):
    LABELLED = "numbers whose labels the result keeps"
    NUMBERS = "numbers, as one array"
    ANYTHING = "any dtype, objects too"


class Unit(ABC):
    name: str
    is_quiet = False  # dropping it needs no warning

    @abstractmethod
    def convert(self, name: str, values: Any, to: "Unit | str") -> Any:
        """``to`` may be "" for pure numbers, or "s". A unit that does not fit is a ValueError."""

    @abstractmethod
    def equals(self, other: "Unit") -> bool: ...

    @abstractmethod
    def attach(self, values: Any) -> Any: ...


class Labels(ABC):
    library: str
    default_axis: int | None = None  # of a moving window; None for the last

    @property
    @abstractmethod
    def indexes(self) -> list[Any]:
        """For each axis a pandas index, a list or None."""

    @abstractmethod
    def axis_number(self, name: str) -> int: ...

    @abstractmethod
    def named(self, argument: str, name: str) -> tuple[Any, int | None]:
        """A column or coordinate, and the axis that it lies along, if it has one dimension."""

    @abstractmethod
    def attach(self, values: Any, change: Change) -> Any: ...

    def align(self, other: "Parts", axes: tuple[int, ...]) -> Any:
        """The values of an argument from the same library, which must carry these labels."""
        return other.values

    def grouped_axes(self, key: "Parts") -> tuple[int, ...] | None:
        """The axes that a key lies along if no axis is given; None for all."""
        return None if self.default_axis is None else (self.default_axis,)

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

    def joined(self, dtype: Any = None) -> Array:
        dtype = dtype or np.result_type(*self.blocks)
        is_masked = any(type(block) is not np.ndarray for block in self.blocks)
        whole: Array = (np.ma.zeros if is_masked else np.zeros)(self.shape, dtype, order="F")
        for positions, block in zip(self.positions, self.blocks, strict=True):
            whole[..., positions] = block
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

    def __init__(
        self, name: str, values: Any, reading: Reading, set_aside: tuple[str, ...] = ()
    ) -> None:
        self.name, self.values, self.reading = name, values, reading
        self.set_aside = set_aside  # columns that other arguments name, and that hold no samples

    @property
    def shape(self) -> Any:
        return self.values.shape

    def add_mask(self, mask: Any) -> None:
        self.mask = mask if self.mask is None else self.mask | mask
