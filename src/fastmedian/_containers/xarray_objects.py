"""DataArrays and Datasets. Their data may be NumPy or Dask arrays, so ``inner`` makes the call."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from .._arguments import axis_index
from .._sliding import Arguments
from .._weighted_arrays import reduced_axes
from .calls import MovingCall, WeightedCall, kept_positions
from .pandas_objects import with_times


def _numbered(x: Any, axis: Any) -> Any:
    if isinstance(axis, tuple | list):
        return tuple(_numbered(x, each) for each in axis)
    if isinstance(axis, str) and axis not in x.dims:
        raise ValueError(
            f"axis must be a number or one of the dimensions {tuple(x.dims)}; got {axis!r}"
        )
    return x.get_axis_num(axis) if isinstance(axis, str) else axis


def _labelled(x: Any, values: Any, dims: list[Any], coords: Any, q: list[float] | None) -> Any:
    if q is not None:
        if "quantile" in dims:
            raise ValueError(
                "x has a dimension called 'quantile', which a sequence q would add again"
            )
        dims, coords = ["quantile", *dims], {**coords, "quantile": q}
    result = xr.DataArray(values, coords, dims, attrs=dict(x.attrs))
    result.name = x.name  # or it would take the name of a Dask array
    return result


def _variables_along(x: Any, names: Any) -> dict[Any, Any]:
    if not names or not all(isinstance(name, str) for name in names):
        raise TypeError(
            f"axis must name dimensions of a Dataset, from {tuple(x.dims)}; got {names!r}"
        )
    for name in set(names) - set(x.dims):
        raise ValueError(f"axis must be one of the dimensions {tuple(x.dims)}; got {name!r}")
    return {key: array for key, array in x.data_vars.items() if set(names) & set(array.dims)}


def moving(
    call: MovingCall, x: Any, given: Arguments, out: Any, inner: Callable[..., Any]
) -> tuple[Any, ...]:
    if isinstance(x, xr.Dataset):
        if out is not None:
            raise TypeError("out must be None for a Dataset")
        dim = next(iter(x.dims)) if given.axis is None and len(x.dims) == 1 else given.axis
        along = _variables_along(x, [dim])
        if not along:
            raise ValueError(f"no variable of x has the dimension {dim!r}")
        results = [
            moving(call, array, given._replace(axis=dim), None, inner) for array in along.values()
        ]
        rest = x.drop_dims(dim)
        return tuple(
            rest.assign(dict(zip(along, each, strict=True))) for each in zip(*results, strict=True)
        )

    if x.ndim == 0:
        raise ValueError("x must have at least one dimension; got a 0-d array")
    axis = axis_index(-1 if given.axis is None else _numbered(x, given.axis), x.ndim)
    dim = x.dims[axis]
    given = with_times(given._replace(axis=axis), x[dim].to_index())
    results = inner(call, x.data, given, out)
    coords = x.isel({dim: kept_positions(given, x.shape[axis])}).coords
    return tuple(_labelled(x, each, list(x.dims), coords, call.quantile_axis) for each in results)


def _plain_weights(x: Any, w: Any) -> Any:
    if not isinstance(w, xr.DataArray):
        return w
    try:
        xr.align(x, w, join="exact", copy=False)
        if not w.dims or not set(w.dims) <= set(x.dims):
            raise ValueError(f"its dimensions {w.dims} are not among {x.dims}")
    except ValueError as error:
        raise ValueError(f"w must carry the labels of x: {error}") from None
    return w.variable.set_dims(x.dims).transpose(*x.dims).data


def weighted(call: WeightedCall, x: Any, w: Any, axis: Any, inner: Callable[..., Any]) -> Any:
    if isinstance(x, xr.Dataset):
        names = (
            list(x.dims)
            if axis is None
            else list(axis)
            if isinstance(axis, tuple | list)
            else [axis]
        )
        results = {
            key: weighted(
                call, array, w, tuple(name for name in names if name in array.dims), inner
            )
            for key, array in _variables_along(x, names).items()
        }
        return x.drop_dims(names).assign(results)

    axes = reduced_axes(_numbered(x, axis), x.ndim)
    values = inner(call, x.data, _plain_weights(x, w), axes)
    reduced = {x.dims[a] for a in axes}
    dims = [dim for dim in x.dims if call.keepdims or dim not in reduced]
    coords = {name: coord for name, coord in x.coords.items() if not reduced & set(coord.dims)}
    return _labelled(x, values, dims, coords, call.quantile_axis)
