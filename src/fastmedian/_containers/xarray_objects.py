"""DataArrays, whose data may be of any other kind."""

from typing import Any

import numpy as np

from .._base.calls import Change
from .parts import Labels, Parts, is_instance


def check_quantile_is_free(names: Any, what: str) -> None:
    if "quantile" in names:
        raise ValueError(f"x has a {what} called 'quantile', which a sequence q would add again")


def named_variable(given: Any, argument: str, name: str) -> Any:
    names = list(getattr(given, "variables", given.coords))
    if name not in names and name.partition(".")[0] not in names:  # as in "time.month"
        raise ValueError(
            f"{argument} must name a coordinate or variable of x, from {names}; got {name!r}"
        )
    return given[name]


class XarrayLabels(Labels):
    library = "xarray"

    def __init__(self, given: Any) -> None:
        self.given = given

    @property
    def indexes(self) -> list[Any]:
        given = self.given
        return [given[dim].to_index() if dim in given.coords else None for dim in given.dims]

    def axis_number(self, name: str) -> int:
        if name not in self.given.dims:
            raise ValueError(
                f"axis must be a number or one of the dimensions {self.given.dims}; got {name!r}"
            )
        return int(self.given.get_axis_num(name))

    def named(self, argument: str, name: str) -> tuple[Any, int | None]:
        found = named_variable(self.given, argument, name)
        return found, self.given.get_axis_num(found.dims[0]) if found.ndim == 1 else None

    def align(self, other: Parts, axes: tuple[int, ...]) -> Any:
        import xarray as xr

        assert isinstance(other.labels, XarrayLabels)
        own, theirs = self.given.dims, other.labels.given.dims
        try:
            xr.align(self.given, other.labels.given, join="exact", copy=False)
            if not theirs or not set(theirs) <= set(own):
                raise ValueError(f"its dimensions {theirs} are not among {own}")
        except ValueError as error:
            raise ValueError(f"{other.name} must carry the labels of x: {error}") from None
        ordered = other.values.transpose([theirs.index(dim) for dim in own if dim in theirs])
        return ordered[tuple(slice(None) if dim in theirs else None for dim in own)]

    def grouped_axes(self, key: Parts) -> tuple[int, ...] | None:
        if not isinstance(key.labels, XarrayLabels):
            return None
        return tuple(a for a, dim in enumerate(self.given.dims) if dim in key.labels.given.dims)

    def _result_dims(self, change: Change) -> list[Any]:
        pairs = zip(self.given.dims, change.kept, strict=True)
        return [dim for dim, kept in pairs if kept is not None or change.keepdims]

    def check(self, change: Change) -> None:
        if change.groups and (
            len(change.groups.names) > 1 or change.groups.names[0] in self._result_dims(change)
        ):
            raise ValueError(
                f"by must be one key, not named as a dimension that remains; "
                f"got {change.groups.names}"
            )
        if change.quantiles is not None:
            check_quantile_is_free(self._result_dims(change), "dimension")

    def advice_on_times(self, axis: int) -> str:
        dims = self.given.dims
        timed = [
            dim
            for dim, index in zip(dims, self.indexes, strict=True)
            if index is not None
            and (index.dtype.kind in "Mm" or is_instance(index, "xarray", "CFTimeIndex"))
        ]
        advice = f"pass axis={timed[0]!r}" if timed else "name another as axis"
        return f". The window took the dimension {dims[axis]!r}; {advice}"

    def attach(self, values: Any, change: Change) -> Any:
        import xarray as xr

        given, dims = self.given, self._result_dims(change)
        kept = dict(zip(given.dims, change.kept, strict=True))
        coords = given.coords
        if any(positions != slice(None) for positions in kept.values()):
            holder = coords.to_dataset()
            holder = holder.drop_dims([dim for dim in holder.dims if kept[dim] is None])
            coords = holder.isel({dim: kept[dim] for dim in holder.dims}).coords
        if change.groups:
            (keys,), (name,) = change.groups
            dims.insert(change.kept.index(None), name)
            coords = coords.assign({name: (name, keys)})
        if change.quantiles is not None:
            dims = ["quantile", *dims]
            coords = coords.assign(quantile=np.array(change.quantiles, float))
        result = xr.DataArray(values, coords, dims, attrs=dict(given.attrs))
        result.name = given.name  # or it would take the name of a Dask array
        return (
            result.transpose(*dims[1:], dims[0])
            if change.groups and change.quantiles is not None
            else result
        )


def peel(parts: Parts) -> None:
    parts.labels, parts.values = XarrayLabels(parts.values), parts.values.data


def peel_variable(parts: Parts) -> None:
    parts.values = parts.values.compute().data
