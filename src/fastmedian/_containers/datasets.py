"""xarray's Datasets: the call is made on each variable that has its dimensions."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._base.calls import Arrays, AxisCall, GroupedCall, MovingCall, Unread
from .xarray_objects import check_quantile_is_free, named_variable

ForEach = Callable[[AxisCall, Arrays], Any]


def _is_bounds(dataset: Any, name: Any) -> bool:
    """Whether a variable holds the edges of a coordinate's cells, which are labels."""
    if any(
        name in (found.get("bounds", ()), found.get("climatology", ()))
        for coordinate in dataset.coords.values()
        for found in (coordinate.attrs, coordinate.encoding)
    ):
        return True
    variable = dataset.variables[name]
    return variable.dtype.kind in "MmO" and variable.ndim == 2 and 2 in variable.shape


def _dimensions(call: AxisCall, dataset: Any, times: Any) -> list[Any]:
    dims, axis = tuple(dataset.dims), call.axis
    key: Any = getattr(getattr(call, "by", None), "given", None)
    if axis is None and hasattr(key, "dims") and not isinstance(times, str):
        names = list(key.dims)
    elif not isinstance(call, MovingCall):
        names = list(dims if axis is None else axis if isinstance(axis, tuple | list) else [axis])
    elif axis is None and isinstance(times, str):
        names = list(dataset[times].dims[:1])
    else:
        names = [dims[0] if axis is None and len(dims) == 1 else axis]
    if not names or not all(isinstance(name, str) for name in names):
        raise TypeError(f"axis must name dimensions of a Dataset, from {dims}; got {names!r}")
    for name in set(names) - set(dims):
        raise ValueError(f"axis must be one of the dimensions {dims}; got {name!r}")
    return names


def apply_to_variables(call: AxisCall, arrays: Arrays, for_each: ForEach) -> Any:
    dataset, is_moving = arrays.x, isinstance(call, MovingCall)
    if arrays.out is not None:
        raise TypeError(f"{call.names.out} must be None for a Dataset")
    named = {
        field: named_variable(dataset, getattr(call.names, field), name)
        for field, name in arrays._asdict().items()
        if isinstance(name, str)
    }
    set_aside = [variable.name for variable in named.values()]
    by = getattr(call, "by", None)
    if by is not None and isinstance(by.given, str):
        set_aside.append(by.given)
        call = replace(call, by=Unread(named_variable(dataset, "by", by.given)))
    dims = _dimensions(call, dataset, arrays.times)
    if "times" in named and named["times"].dims != tuple(dims):
        raise ValueError(f"times must lie along {dims[0]!r}; got {named['times'].dims}")
    variables = {
        key: variable
        for key, variable in dataset.data_vars.items()
        if set(dims) & set(variable.dims) and key not in set_aside and not _is_bounds(dataset, key)
    }
    if is_moving and not variables:
        raise ValueError(f"no variable of x has the dimension {dims[0]!r}")

    along_all = replace(call, axis=0 if is_moving else None)
    change = along_all.change(tuple(dataset.sizes[dim] for dim in dims))
    if is_moving:
        rest = dataset.isel({dims[0]: change.kept[0]})
    else:
        rest = dataset.drop_vars([key for key in set_aside if key in dataset.data_vars])
        rest = rest.drop_dims(dims, errors="ignore")
    if change.quantiles is not None:
        check_quantile_is_free([*rest.variables, *rest.dims], "coordinate or variable")
        rest = rest.assign_coords(quantile=change.quantiles)

    results = []
    for key, variable in variables.items():
        own = tuple(dim for dim in dims if dim in variable.dims)
        if variable.dtype.kind not in "biuf":
            raise TypeError(
                f"variable {key!r} of x must hold bool, integers or floats; "
                f"got dtype {variable.dtype}"
            )
        own_call = replace(call, axis=own[0] if is_moving else own)
        if isinstance(call, GroupedCall):
            own_call.axis = own[0] if len(dims) == 1 else None
        results.append(for_each(own_call, arrays._replace(x=variable, **named)))

    def joined(found: Any) -> Any:
        new = {key: one.variable for key, one in zip(variables, found, strict=True)}
        groups = {
            dim: one[dim].variable
            for one in found[:1]
            for dim in one.indexes
            if isinstance(call, GroupedCall) and dim not in rest.indexes
        }
        return rest.assign_coords(groups).assign(new)

    if results and isinstance(results[0], tuple):
        return tuple(map(joined, zip(*results, strict=True)))
    return joined(results)
