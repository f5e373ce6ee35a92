"""Which axes a call runs along, as its arguments and their labels say."""

from typing import Any

from .._core import axis_index, reduced_axes
from .key_parts import KeyPart
from .parts import Labels, is_instance
from .xarray_objects import XarrayLabels


def numbered(labels: Labels | None, axis: Any) -> Any:
    if isinstance(axis, (tuple, list)):
        return tuple(numbered(labels, each) for each in axis)
    return labels.axis_number(axis) if labels and isinstance(axis, str) else axis


def _axes_by_name(labels: Labels | None, companion: Any) -> tuple[int, ...]:
    if not isinstance(labels, XarrayLabels):
        return ()
    if is_instance(companion, "pandas", "Series", "Index"):  # whose index may be named for one
        name = companion.name if is_instance(companion, "pandas", "Index") else companion.index.name
        return (labels.axis_number(name),) if name in labels.given.dims else ()
    is_labelled = is_instance(companion, "xarray", "DataArray")
    return labels.axes_of(XarrayLabels(companion)) if is_labelled else ()


def _axis_of_line(labels: Labels | None, companion: KeyPart) -> int | None:
    axes = _axes_by_name(labels, companion.data)
    return axes[0] if len(axes) == 1 else companion.axis


def _refuse_another_axis(name: str, own: int | None, axes: tuple[int, ...], axis: Any) -> None:
    if own is not None and own not in axes:
        raise ValueError(f"{name} lies along axis {own}; got axis={axis!r}")


def _check_dimensions(ndim: int) -> None:
    if ndim == 0:
        raise ValueError("x must have at least one dimension; got a 0-d array")


def moving_axis(
    labels: Labels | None,
    ndim: int,
    axis: Any,
    *,
    times: KeyPart | None = None,
    keys: list[KeyPart] | None = None,
    weights: KeyPart | None = None,
) -> int:
    """By default, the first of times, keys and weights that lies along one axis decides."""
    _check_dimensions(ndim)
    lines = [("times", times), *(("by", key) for key in keys or ()), ("weights", weights)]
    found = [(name, _axis_of_line(labels, line)) for name, line in lines if line]
    usual = ndim - 1 if labels is None or labels.default_axis is None else labels.default_axis
    implied = next((own for _, own in found if own is not None), usual)
    index = implied if axis is None else axis_index(numbered(labels, axis), ndim)
    for name, own in found:
        if name != "weights":  # which broadcast
            _refuse_another_axis(name, own, (index,), index if axis is None else axis)
    return index


def grouped_axes(
    labels: Labels | None, ndim: int, axis: Any, keys: list[KeyPart]
) -> tuple[int, ...]:
    """In the order given. By default those that the keys lie along, a frame's rows, or all."""
    _check_dimensions(ndim)
    axes = reduced_axes(numbered(labels, axis), ndim)
    if not axes:
        raise ValueError(f"axis must name at least one axis; got {axis!r}")
    if axis is None and labels:
        own = {each for key in keys for each in (*_axes_by_name(labels, key.data), key.axis)}
        usual = axes if labels.default_axis is None else (labels.default_axis,)
        axes = tuple(sorted(each for each in own if each is not None)) or usual
    for key in keys:
        _refuse_another_axis("by", key.axis, axes, axis)
    return axes
