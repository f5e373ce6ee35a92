"""DataArrays, whose data may be of any other kind."""

from typing import Any

import numpy as np

from .changes import Change
from .parts import Labels, Parts, is_instance


def check_quantile_is_free(names: Any, what: str) -> None:
    if "quantile" in names:
        raise ValueError(f"x has a {what} called 'quantile', which a sequence q would add again")


class XarrayLabels(Labels):
    """Of a DataArray; and of a Dataset, as far as names go."""

    library = "xarray"

    def __init__(self, given: Any) -> None:
        self.given = given

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.given.sizes.values())

    @property
    def names(self) -> list[Any]:
        given = self.given
        return list(dict.fromkeys([*getattr(given, "variables", given.coords), *given.dims]))

    @property
    def dimensions(self) -> tuple[Any, ...]:
        return tuple(self.given.dims)

    def without_unit(self, result: Any) -> Any:
        result.attrs.pop("units", None)
        return result

    def has_name(self, name: Any) -> bool:
        if super().has_name(name):
            return True
        whole, _, part = name.partition(".") if isinstance(name, str) else ("", "", "")
        return whole in self.names and hasattr(getattr(self.given[whole], "dt", None), part)

    def peel(self, parts: Parts) -> None:
        parts.labels, parts.values = self, self.given.data

    @property
    def indexes(self) -> list[Any]:
        given = self.given
        return [given[dim].to_index() if dim in given.coords else None for dim in given.dims]

    def axis_number(self, name: str) -> int:
        if name not in self.given.dims:
            raise ValueError(
                f"axis must be a number or one of the dimensions {self.given.dims}; got {name!r}"
            )
        return list(self.given.dims).index(name)

    def named(self, argument: str, name: Any) -> tuple[Any, int | None]:
        if not self.has_name(name):  # which may be as in "time.month"
            raise ValueError(
                f"{argument} must name a coordinate or variable of x, from {self.names}; "
                f"got {name!r}"
            )
        found = self.given[name]
        return found, self.axis_number(found.dims[0]) if found.ndim == 1 else None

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

    def axes_of(self, other: Labels) -> tuple[int, ...]:
        if not isinstance(other, XarrayLabels):
            return ()
        return tuple(axis for axis, dim in enumerate(self.given.dims) if dim in other.given.dims)

    def _result_dims(self, change: Change) -> list[Any]:
        pairs = zip(self.given.dims, change.kept, strict=True)
        return [dim for dim, kept in pairs if kept is not None or change.keepdims]

    def check(self, change: Change) -> None:
        names = [*self._result_dims(change), *(change.groups.names if change.groups else [])]
        if change.groups and len(set(names)) < len(names):
            raise ValueError(
                "by must have keys whose names differ from each other, and from the dimensions "
                f"that remain; got {change.groups.names}"
            )
        if change.quantiles is not None:
            check_quantile_is_free(names, "dimension")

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

    def _reduced(self, values: Any, change: Change) -> Any:
        """By way of xarray's own `reduce`, which spares the constructor's copies of coordinates."""
        given, q = self.given, change.quantiles
        dims = [dim for dim, kept in zip(given.dims, change.kept, strict=True) if kept is None]
        layer = values if q is None else np.broadcast_to(0, values.shape[1:])
        result = given.reduce(lambda *_, **__: layer, dims, keep_attrs=True)
        if q is None:
            return result
        result = result.drop_vars("quantile") if "quantile" in result.coords else result
        return result.expand_dims(quantile=np.array(q, float)).copy(deep=False, data=values)

    def attach(self, values: Any, change: Change) -> Any:
        import xarray as xr

        if None in change.kept and not change.keepdims and not change.groups:
            return self._reduced(values, change)
        given, dims = self.given, self._result_dims(change)
        kept = dict(zip(given.dims, change.kept, strict=True))
        coords = given.coords
        if any(positions != slice(None) for positions in kept.values()):
            holder = coords.to_dataset()
            holder = holder.drop_dims([dim for dim in holder.dims if kept[dim] is None])
            coords = holder.isel({dim: kept[dim] for dim in holder.dims}).coords
        keys, names, attributes = change.groups or ([], [], [])
        if names:
            at = change.kept.index(None)
            dims[at:at] = names
            at += change.quantiles is not None
            shape = *values.shape[:at], *map(len, keys), *values.shape[at + 1 :]
            values = values.reshape(shape) if len(names) > 1 else values
            others = coords.to_dataset().drop_vars(names, errors="ignore")
            coords = others.assign_coords(
                {
                    name: (name, own, dict(more))
                    for name, own, more in zip(names, keys, attributes, strict=True)
                }
            ).coords
        if change.quantiles is not None:
            dims = ["quantile", *dims]
            coords = coords.assign(quantile=np.array(change.quantiles, float))
        result = xr.DataArray(values, coords, dims, attrs=dict(given.attrs))
        result.name = given.name  # or it would take the name of a Dask array
        if not names:
            return result
        # As xarray's own groupby, which puts the dimensions of a compound key last.
        last = names if len(names) > 1 else []
        return result.transpose(..., *last, *(["quantile"] if change.quantiles is not None else []))


def peel_variable(parts: Parts) -> None:
    parts.values = parts.values.compute().data


def with_dimensions(companion: Any, labels: Labels | None) -> Any:
    """Beside a DataArray, a Variable is one too."""
    if isinstance(labels, XarrayLabels) and is_instance(companion, "xarray", "Variable"):
        import xarray as xr

        return xr.DataArray(companion)
    return companion
