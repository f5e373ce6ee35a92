"""What the families tell the containers about a call, so that neither knows the other.

A call holds a public function's settings, as the user gave them, but not its arrays. So it can be
made on columns, on variables or on chunks, and be pickled.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Self

from .. import _core
from .arrays import Array


class Arrays(NamedTuple):
    """By the time a call runs, each is an ndarray, an ``np.ma`` array or None."""

    x: Any
    weights: Any = None
    times: Any = None
    out: Any = None


class Unread(NamedTuple):
    """A setting that the containers must see, however plain it looks."""

    given: Any


class GroupLabels(NamedTuple):
    # For each part of the key, an ndarray or a pandas index: the key of each group, or for xarray
    # the keys along that part's own dimension.
    keys: list[Any]
    names: list[Any]


class Change(NamedTuple):
    """How the axes of a result follow from those of the samples."""

    kept: tuple[slice | None, ...]  # for each axis, the positions that remain; None if reduced
    keepdims: bool = False
    quantiles: list[float] | None = None  # the labels of a new first axis
    groups: GroupLabels | None = None  # of an axis in place of the first that is reduced


class Call(ABC):
    """Subclasses are dataclasses. The containers rewrite the fields that these tables name."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    names: ClassVar[Arrays] = Arrays("x", "w", "times", "out")  # for messages
    unit_rule: ClassVar[Literal["keep", "difference", "warn", "drop"]] = "warn"
    takes_lone_objects: ClassVar[bool] = False  # such as None or a Decimal, outside any list
    pure_numbers: ClassVar[tuple[str, ...]] = ()  # read without a unit
    taps_name: ClassVar[str | None] = None  # if there is a field `taps`, which may be masked
    matches_labels: ClassVar[bool] = True  # even where weights come from another library

    @property
    def reads_cval(self) -> bool:
        """Whether the field ``cval`` is used, in the unit of the samples."""
        return False

    @property
    def counts_in_percent(self) -> bool:
        """Whether its pure numbers do."""
        return False

    def spread(self, weights: Any, shape: tuple[int, ...]) -> Any:
        """A view of the weights with the dimensions of the samples, which broadcasts to them."""
        return weights

    def note_container(self) -> None:  # noqa: B027
        """Called if the samples are labelled or lazy."""

    def fallback(self, arrays: Arrays) -> Any:
        """For kinds of array that no adapter takes: another library's result, if there is one."""
        return NotImplemented

    @abstractmethod
    def prepare(self, arrays: Arrays) -> Callable[[], Any]:
        """Check and plan. Calling what this returns gives an array, a scalar, or a tuple whose
        first item is of the kind of the samples.

        A ``_core.Task`` may be run again on other arrays with the same layouts. So what it does
        must not hang on their values, unless it says so, and nothing here may warn.
        """

    def run(self, arrays: Arrays) -> Any:
        return _plainly(type(self), tuple(vars(self).values()), *arrays)


_plainly = _core.Entrance(lambda call, arrays: call.prepare(arrays)(), Arrays).apply


class Margins(NamedTuple):
    """What a chunk needs of its neighbours. It also covers all that a reflection reads."""

    depths: list[int]
    wraps: bool


class WindowCall(Call):
    """Each result depends only on samples near its own position."""

    @abstractmethod
    def margins(self, shape: tuple[int, ...], times: Array | None) -> Margins: ...

    @abstractmethod
    def for_chunks(self, whole_size: int) -> Self:
        """The call that gives a result at every position of a part of an array of this size."""


class AxisCall(Call):
    """Its results keep the labels of the samples."""

    axis: Any

    @abstractmethod
    def change(self, shape: tuple[int, ...]) -> Change: ...

    @abstractmethod
    def prepare_numbers(self, arrays: Arrays) -> Callable[[], Any]:
        """As `prepare`. Durations count as integers, whose blends are cut to whole ticks."""

    def quantiles_behind(self) -> "AxisCall | None":
        """The call whose quantiles this one's results are. None for a spread."""
        return self


class MovingCall(WindowCall, AxisCall):
    w: Any
    by: Any  # None, or as for a `GroupedCall`
    workers: Any


class Chunk(NamedTuple):
    x: Array
    weights: Array | None
    corner: tuple[int, ...]  # its first position in the whole array


class TwoPasses(ABC):
    """A reduction of slices that run through several chunks, none of which is held for long."""

    @abstractmethod
    def sketch(self, chunk: Chunk) -> Any: ...

    @abstractmethod
    def narrow(self, sketches: Sequence[Any]) -> Any:
        """What the second pass should look for."""

    @abstractmethod
    def summarise(self, wanted: Any, chunk: Chunk) -> Any: ...

    @abstractmethod
    def finish(self, wanted: Any, summaries: Sequence[Any]) -> Array:
        """One result for each slice, in C order, after an axis of quantiles."""


class GroupedCall(AxisCall):
    """The containers turn ``by`` into a ``Grouping``, and ``groups`` into whether one may be
    empty."""

    by: Any
    groups: Any
    workers: Any


class Reduction(AxisCall):
    @abstractmethod
    def for_chunks(self, corner: tuple[int, ...]) -> Self:
        """The call on whole slices from this position on. It keeps the reduced axes."""

    @abstractmethod
    def two_passes(self, like: Arrays) -> TwoPasses:
        """For arrays of the same kinds and dtypes as these."""

    def prefers_whole_slices(self, like: Arrays) -> bool:
        return False
