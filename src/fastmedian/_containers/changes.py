"""How the axes of a result follow from those of the samples."""

from typing import Any, NamedTuple

from .._core import MovingCall, SelectionCall, reduced_axes

AxisCall = MovingCall | SelectionCall  # whose results keep the labels of the samples


class GroupLabels(NamedTuple):
    # For each part of the key, an ndarray or a pandas index: the key of each group, or for xarray
    # the keys along that part's own dimension.
    keys: list[Any]
    names: list[Any]
    attributes: list[dict[Any, Any]]  # of xarray's


class Change(NamedTuple):
    kept: tuple[slice | None, ...]  # for each axis, the positions that remain; None if reduced
    keepdims: bool = False
    quantiles: list[float] | None = None  # the labels of a new first axis
    groups: GroupLabels | None = None  # of an axis in place of the first that is reduced


def change_of(call: AxisCall, shape: tuple[int, ...]) -> Change:
    kept: list[slice | None] = [slice(None)] * len(shape)
    if isinstance(call, MovingCall):
        kept[call.axis] = call.positions(shape[call.axis])
        return Change(tuple(kept), quantiles=call.quantile_labels())
    for axis in reduced_axes(call.axis, len(shape)):
        kept[axis] = None
    return Change(tuple(kept), call.keeps_dims(), call.quantile_labels())
