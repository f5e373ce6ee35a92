"""xarray's Datasets: the call is made on each variable that has its dimensions."""

from collections.abc import Callable
from typing import Any

from .._core import ClipCall, GroupCall, MovingCall
from .._shared.arrays import Arrays
from .changes import AxisCall, change_of
from .key_parts import KeyParts, split_key
from .parts import is_instance
from .xarray_objects import XarrayLabels, check_quantile_is_free, with_dimensions

ForEach = Callable[[AxisCall, Arrays], Any]


def _is_bounds(dataset: Any, name: Any) -> bool:
    """Whether a variable holds the edges of a coordinate's cells, which are labels."""
    coordinates = [dataset.variables[each] for each in dataset.coords]
    if any(
        name in (found.get("bounds", ()), found.get("climatology", ()))
        for coordinate in coordinates
        for found in (coordinate.attrs, coordinate.encoding)
    ):
        return True
    variable = dataset.variables[name]
    if variable.ndim != 2 or 2 not in variable.shape:
        return False
    is_named_so = str(name).endswith(("_bnds", "_bounds"))
    return variable.dtype.kind in "MO" or (variable.dtype.kind == "m" and is_named_so)


def _given_dimensions(axis: Any, dims: tuple[Any, ...]) -> list[Any]:
    names = list(axis) if isinstance(axis, tuple | list) else [axis]
    if not names or not all(isinstance(name, str) for name in names):
        raise TypeError(f"axis must name dimensions of a Dataset, from {dims}; got {names!r}")
    for name in set(names) - set(dims):
        raise ValueError(f"axis must be one of the dimensions {dims}; got {name!r}")
    return names


def _dimensions(call: AxisCall, dataset: Any, arrays: Arrays, keys: KeyParts) -> list[Any]:
    dims, axis = tuple(dataset.dims), call.axis
    companions = [arrays.times, *(key.data for key in keys), arrays.weights]
    labelled = [each for each in companions if is_instance(each, "xarray", "DataArray")]
    if isinstance(call, MovingCall):
        lines = [each.dims[0] for each in labelled if each.ndim == 1] or dims[: len(dims) == 1]
        return _given_dimensions([lines[0] if axis is None and lines else axis], dims)
    if axis is None:
        of_keys = [dim for key in keys for dim in getattr(key.data, "dims", ())]
        axis = list(dict.fromkeys(of_keys)) or dims
        if not axis and not keys:
            return []
    return _given_dimensions(axis, dims)


def _split_keys(call: AxisCall, labels: XarrayLabels) -> KeyParts:
    by, dataset = getattr(call, "by", None), labels.given
    if by is None and not isinstance(call, GroupCall):
        return KeyParts()
    dims = tuple(dataset.dims)
    along = dims if call.axis is None else _given_dimensions(call.axis, dims)
    return split_key(by, labels, tuple(dataset.sizes[dim] for dim in along))


def apply_to_variables(call: AxisCall, arrays: Arrays, for_each: ForEach) -> Any:
    dataset, labels = arrays.x, XarrayLabels(arrays.x)
    is_moving, is_grouped = isinstance(call, MovingCall), isinstance(call, GroupCall)
    if arrays.out is not None:
        raise TypeError(f"{call.names['out']} must be None for a Dataset")
    named = {
        field: labels.named(call.names[field], name)[0]
        for field, name in arrays._asdict().items()
        if isinstance(name, str)
    }
    arrays = Arrays(*(with_dimensions(each, labels) for each in arrays._replace(**named)))
    keys = _split_keys(call, labels)
    set_aside = [variable.name for variable in named.values()] + [key.column for key in keys]
    for name in (getattr(key.data, "name", None) for key in keys):
        if name in dataset.data_vars and (is_grouped or dataset[name].dtype.kind not in "biufm"):
            set_aside.append(name)  # its name goes to the groups, or it holds no samples
    if keys:
        call = call.replace(by=KeyParts(key._replace(axis=None) for key in keys))
    dims = _dimensions(call, dataset, arrays, keys)
    if "times" in named and named["times"].dims != tuple(dims):
        raise ValueError(f"times must lie along {dims[0]!r}; got {named['times'].dims}")
    variables = {
        key: variable
        for key, variable in dataset.data_vars.items()
        if set(dims) & set(variable.dims) and key not in set_aside and not _is_bounds(dataset, key)
    }
    if (is_moving or is_grouped or isinstance(call, ClipCall)) and not variables:
        raise ValueError(f"no variable of x lies along any of the dimensions {dims}")

    along_all = call.replace(axis=0 if is_moving else None)
    change = change_of(along_all, tuple(dataset.sizes[dim] for dim in dims))
    if is_moving:
        rest = dataset.isel({dims[0]: change.kept[0]})
    else:
        lying_along = [key for key, own in dataset.variables.items() if set(dims) & set(own.dims)]
        rest = dataset.drop_vars({*lying_along, *(set(set_aside) & set(dataset.data_vars))})
    if change.quantiles is not None:
        check_quantile_is_free([*variables, *rest.variables, *rest.dims], "coordinate or variable")
        rest = rest.assign_coords(quantile=change.quantiles)

    results = []
    for key, variable in variables.items():
        if variable.dtype.kind not in "biufm":
            raise TypeError(
                f"variable {key!r} of x must hold bool, integers or floats; "
                f"got dtype {variable.dtype}"
            )
        if is_grouped:  # as in xarray, it repeats along the dimensions of the key that it lacks
            variable = variable.expand_dims(
                {d: dataset.sizes[d] for d in dims if d not in variable.dims}
            )
        own = tuple(dim for dim in dims if dim in variable.dims)
        own_call = call.replace(axis=own[0] if is_moving else own)
        try:
            results.append(for_each(own_call, arrays._replace(x=variable)))
        except (TypeError, ValueError) as error:
            error.add_note(f"x is the Dataset's variable {key!r}, along {variable.dims}")
            raise

    def joined(found: Any) -> Any:
        new = {key: one.variable for key, one in zip(variables, found, strict=True)}
        groups = {
            dim: one[dim].variable
            for one in found[:1]
            for dim in one.indexes
            if is_grouped and dim not in rest.indexes
        }
        return (rest.assign_coords(groups) if groups else rest).assign(new)

    if results and isinstance(results[0], tuple):
        return tuple(map(joined, zip(*results, strict=True)))
    return joined(results)
