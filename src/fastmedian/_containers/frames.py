"""Polars, Arrow and Dask frames. They are read as pandas' are, and give an ndarray."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Array, is_supported
from .._base.calls import Change
from .pandas_objects import PandasLabels, table_axis
from .pandas_objects import peel as peel_pandas
from .parts import Labels, Parts, Reading, is_instance
from .sequences import read_numbers

_EACH_GROUP = "use its transform or agg, as in transform(lambda group: fm.movmedian(group, w))"
_INSTEAD = {
    "Rolling": "for x.rolling(w).median(), call fm.movmedian(x, w, align='trailing')",
    "Expanding": "for x.expanding().median(), call fm.movmedian(x, len(x), align='trailing')",
    "Window": "for x.rolling(w).median(), call fm.movmedian(x, w, align='trailing')",
    "GroupBy": _EACH_GROUP,
    "Resampler": _EACH_GROUP,
    "Weighted": "for x.weighted(w).quantile(q), call fm.wquantile(x, w, q)",
    "LazyFrame": "call its collect() first",
    "Expr": "use its map_batches, as in map_batches(lambda column: fm.movmedian(column, w))",
}


def refuse_pending_operations(name: str, given: object) -> None:
    """Objects that stand for work on data, and that NumPy would misread or refuse obscurely."""
    for kind in type(given).__mro__:
        if kind.__module__.partition(".")[0] in ("pandas", "xarray", "polars", "dask"):
            for word, advice in _INSTEAD.items():
                if kind.__name__.endswith(word):
                    raise TypeError(f"{name} must be data, not a {type(given).__name__}; {advice}")


class TableLabels(Labels):
    """Named columns, and rows without labels."""

    library = "table"
    default_axis = 0

    def __init__(self, columns: list[tuple[str, Any]], set_aside: tuple[str, ...]) -> None:
        self.columns = columns
        self.samples = [(label, column) for label, column in columns if label not in set_aside]

    @property
    def indexes(self) -> list[Any]:
        return [None, [label for label, _ in self.samples]]

    def axis_number(self, name: str) -> int:
        return table_axis(name)

    def named(self, argument: str, name: str) -> tuple[Any, int | None]:
        names = [label for label, _ in self.columns]
        if names.count(name) != 1:
            raise ValueError(
                f"{argument} must name exactly one column of x, from {names}; got {name!r}"
            )
        return self.columns[names.index(name)][1], 0

    def attach(self, values: Any, change: Change) -> Any:
        return values


class _DaskFrameLabels(PandasLabels):
    library = "table"

    def attach(self, values: Any, change: Change) -> Any:
        return values


def _peel_columns(
    parts: Parts, columns: list[tuple[str, Any]], rows: int, to_numpy: Callable[[Any], Array]
) -> None:
    parts.labels = labels = TableLabels(columns, parts.set_aside)
    arrays = []
    for label, column in labels.samples:
        name, values = f"column {label!r} of {parts.name}", to_numpy(column)
        if values.dtype == object:
            values = read_numbers(name, values)
        if not is_supported(values.dtype) or values.ndim != 1:
            dtype = getattr(column, "dtype", values.dtype)
            raise TypeError(f"{name} must hold bool, integers or floats; got dtype {dtype}")
        arrays.append(values)
    parts.values = np.array(arrays).T if arrays else np.empty((rows, 0))


def peel_polars(parts: Parts) -> None:
    frame = parts.values
    _peel_columns(parts, [(column.name, column) for column in frame], frame.height, np.asarray)


def _arrow_values(column: Any) -> Array:
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):  # converted directly, it may lose its nulls
        column = column.cast(column.type.value_type)
    return np.asarray(column)


def peel_arrow(parts: Parts) -> None:
    table = parts.values
    columns = list(zip(table.schema.names, table.columns, strict=True))
    _peel_columns(parts, columns, table.num_rows, _arrow_values)


def peel_arrow_column(parts: Parts) -> None:
    parts.values = _arrow_values(parts.values)
    if parts.values.dtype == object and parts.reading is not Reading.ANYTHING:
        parts.values = read_numbers(parts.name, parts.values)


def peel_dask(parts: Parts) -> None:
    parts.values = computed = parts.values.compute()
    if not is_instance(computed, "pandas", "Series", "DataFrame"):
        return
    if parts.reading is Reading.LABELLED:
        parts.reading = Reading.NUMBERS
    peel_pandas(parts)
    parts.labels = _DaskFrameLabels(computed, parts.set_aside)
