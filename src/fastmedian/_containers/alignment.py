"""Arguments that go with the samples, one value to a position, and the order of their labels."""

from collections import Counter
from typing import Any

from .._shared.warn import warn
from .parts import Labels, Parts


def _are_equal(own: Any, other: Any) -> bool:
    if own is None or other is None or len(own) != len(other):
        return False
    if isinstance(own, list) or isinstance(other, list):
        return list(own) == list(other)
    return bool(own.equals(other))


def is_reordering(own: Any, other: Any) -> bool:
    if own is None or other is None or len(own) != len(other) or _are_equal(own, other):
        return False
    try:
        return bool(own.sort_values().equals(other.sort_values()))
    except (AttributeError, TypeError):  # lists, or labels that have no order
        return Counter(own) == Counter(other)


def refuse_reordered(
    samples: Parts, other: Parts, axes: tuple[int, ...], *, strict: bool = False
) -> None:
    """Going by position is wrong beyond doubt if the labels are the same, in another order."""
    if samples.labels is None or other.labels is None:
        return
    own, theirs = samples.labels.indexes, other.labels.indexes
    facing = own if len(theirs) == len(own) else [own[axis] for axis in axes]
    if len(facing) != len(theirs):
        return
    for mine, index in zip(facing, theirs, strict=True):
        is_transposed = not _are_equal(mine, index) and all(
            any(_are_equal(one, each) for one in facing) for each in theirs
        )
        if strict and mine is not None and index is not None and not _are_equal(mine, index):
            raise ValueError(
                f"{other.name} must carry the labels of x, in the same order; "
                "reindex it, or pass an array"
            )
        if is_transposed or is_reordering(mine, index):
            raise ValueError(
                f"{other.name} must carry the labels of x in the same order, but has them in "
                "another; reindex it, or pass an array"
            )


def _is_rearranged(own: Labels, other: Labels) -> bool:
    is_turned = own.dimensions != other.dimensions and set(own.dimensions) == set(other.dimensions)
    return is_turned or any(map(is_reordering, own.indexes, other.indexes))


def warn_if_reordered(name: str, items: list[Parts]) -> None:
    """The items of a list are stacked by position, as in NumPy."""
    labelled = [(number, item.labels) for number, item in enumerate(items) if item.labels]
    for number, labels in labelled[1:]:
        if _is_rearranged(labelled[0][1], labels):
            warn(
                f"{name}[{number}] has the labels of {name}[{labelled[0][0]}] in another order, "
                "but a list is stacked by position; align its items first",
                UserWarning,
            )
            return


def aligned(samples: Parts, other: Parts, axes: tuple[int, ...], *, strict: bool) -> Any:
    """The values of weights: by label in one library, and unless strict by position between two."""
    own, theirs = samples.labels, other.labels
    if own is None or theirs is None:
        return other.values
    if own.library == theirs.library and own.library != "table":
        return own.align(other, axes)
    refuse_reordered(samples, other, axes, strict=strict)
    return other.values
