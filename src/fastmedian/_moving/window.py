"""Window geometry: modes, alignment and size limits."""

from functools import lru_cache
from types import NoneType
from typing import NamedTuple

from .._base.arguments import choice, integer
from .._base.spans import Span

# Each of SciPy's modes, and the edge rule it names.
PADDING_MODES = {
    "reflect": "reflect",
    "mirror": "mirror",
    "nearest": "nearest",
    "wrap": "wrap",
    "constant": "constant",
    "grid-mirror": "reflect",
    "grid-wrap": "wrap",
    "grid-constant": "constant",
}
MOVING_MODES = {**PADDING_MODES, "shrink": "shrink", "valid": "valid"}
ALIGNMENTS = ("center", "trailing", "leading")
CLOSED = ("right", "left", "both", "neither")


class Window(NamedTuple):
    """A window of samples along one axis: position ``i`` covers ``i - before .. i + after``.

    A window of the past alone has an ``after`` of -1.
    """

    before: int
    after: int
    mode: str

    @property
    def size(self) -> int:
        return self.before + 1 + self.after

    @property
    def placement(self) -> tuple[str, int]:
        """The edge rule for the kernels, and how far output i reaches back from sample i."""
        # With whole windows only, output i starts at sample i, and no edge is ever read.
        return ("nearest", 0) if self.mode == "valid" else (self.mode, self.before)

    def positions(self, length: int) -> slice:
        """The positions on a line of ``length`` samples that have an output."""
        if self.mode != "valid":
            return slice(0, length)
        return slice(self.before, length - self.after) if self.size <= length else slice(0, 0)

    def most_on_one_side(self) -> int:
        """One more than it reaches, which a mirror needs."""
        return max(self.before, self.after) + 1

    def cut_to(self, length: int) -> "Window":
        """The same windows, without the part that a shrinking edge always removes."""
        if self.mode != "shrink":
            return self
        before = min(self.before, length - 1 if self.after >= 0 else length)
        return Window(before, min(self.after, length - 1), self.mode)


def _checked_window(w: object, mode: object, align: object, origin: object) -> Window:
    if isinstance(w, Span):
        raise TypeError(f"w must be an integer, or a span together with times; got {w!r}")
    size = integer("w", w, least=1)
    align = choice("align", align, ALIGNMENTS)
    shift = integer("origin", origin)
    if align == "center":
        before = size // 2 + shift
        if not 0 <= before < size:
            raise ValueError(
                f"origin must be from {-(size // 2)} to {(size - 1) // 2} for w={size}; got {shift}"
            )
    elif shift:
        raise ValueError(f"origin must be 0 with align={align!r}; got {shift}")
    else:
        before = size - 1 if align == "trailing" else 0
    if mode is None:
        mode = "reflect" if align == "center" else "shrink"
    return Window(before, size - 1 - before, MOVING_MODES[choice("mode", mode, MOVING_MODES)])


_remembered_window = lru_cache(maxsize=32)(_checked_window)


def moving_window(w: object, mode: object, align: object, origin: object) -> Window:
    # On short series the checks cost more than the kernel. Only these types are safe as keys.
    if type(w) is type(origin) is int and type(align) is str and type(mode) in (str, NoneType):
        return _remembered_window(w, mode, align, origin)
    return _checked_window(w, mode, align, origin)


def checked_closed(closed: object, align: object, mode: object) -> tuple[bool, bool]:
    """Whether a trailing window takes in its far end, and whether it leaves out the present."""
    if closed is None:
        return False, False
    choice("closed", closed, CLOSED)
    if align != "trailing" or mode not in (None, "shrink"):
        raise ValueError(
            f"closed={closed!r} needs align='trailing' and mode='shrink'; "
            f"got {align!r} and {mode!r}"
        )
    return closed in ("left", "both"), closed in ("left", "neither")


def check_padded_size(name: str, elements: int, data_size: int, mode: str) -> None:
    limit = max(2**24, 8 * data_size)
    if elements > limit and mode not in ("shrink", "valid"):
        raise ValueError(
            f"{name} makes a window of {elements} elements, but mode={mode!r} allows at most "
            f"{limit} for this array; mode='shrink' has no limit"
        )


def checked_min_count(min_count: object, size: int | None) -> int:
    count = integer("min_count", min_count, least=0)
    if size is not None and count > size:
        raise ValueError(f"min_count must be at most w={size}; got {count}")
    return max(count, 1)
