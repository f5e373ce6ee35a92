"""Polars, Arrow and Dask frames. They are read as pandas' are, and give an ndarray."""

from typing import Any

import numpy as np

from .._shared.arrays import is_supported
from .._shared.types import Array
from . import plain_polars
from .changes import Change
from .pandas_objects import PandasLabels, table_axis
from .parts import Columns, Labels, Parts, Reading, is_instance, warn_if_rounded
from .sequences import read_numbers

_NARROW = ("boolean", "int8", "uint8", "int16", "uint16")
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
        if kind.__module__.partition(".")[0] in ("pandas", "xarray", "polars", "dask", "dask_expr"):
            for word, advice in _INSTEAD.items():
                if kind.__name__.endswith(word):
                    raise TypeError(f"{name} must be data, not a {type(given).__name__}; {advice}")


def _is_dask_frame(given: object) -> bool:
    names = "DataFrame", "Series", "Index"
    return is_instance(given, "dask.dataframe", *names) or is_instance(given, "dask_expr", *names)


def in_memory(given: Any) -> Any:
    return given.compute() if _is_dask_frame(given) else given


def columns_of(given: Any) -> list[tuple[Any, Any]] | None:
    """The names and columns of a frame, or the fields of a column of structs; else None."""
    if is_instance(given, "pandas", "DataFrame") or is_instance(given, "xarray", "Dataset"):
        return list(given.items())
    if is_instance(given, "polars", "Series") and is_instance(given.dtype, "polars", "Struct"):
        given = given.struct.unnest()
    if is_instance(given, "polars", "DataFrame"):
        return [(column.name, column) for column in given.get_columns()]
    if is_instance(given, "pyarrow", "Table", "RecordBatch"):
        return list(zip(given.schema.names, given.columns, strict=True))
    if is_instance(given, "pyarrow", "Array", "ChunkedArray") and is_instance(
        given.type, "pyarrow", "StructType"
    ):
        return list(zip([field.name for field in given.type], given.flatten(), strict=True))
    return None


def _column_values(name: str, column: Any, reading: Reading) -> Array:
    """Of Polars or Arrow, which both turn integers with nulls into floats."""
    is_arrow = is_instance(column, "pyarrow", "Array", "ChunkedArray")
    if is_arrow and is_instance(column.type, "pyarrow", "DictionaryType"):
        column = column.cast(column.type.value_type)  # converted directly, it may lose its nulls
    if reading is Reading.ANYTHING:
        return np.asarray(column) if is_arrow else plain_polars.as_array(column)
    if not is_arrow and (numbers := plain_polars.numbers_of(column)) is not None:
        return numbers
    kind = str(column.type if is_arrow else column.dtype).lower()
    if kind in ("int128", "uint128"):
        raise TypeError(f"{name} must hold numbers of at most 64 bits; got dtype {column.dtype}")
    if not is_arrow and kind in _NARROW and column.has_nulls():
        column = column.cast(float)  # Polars would give float32, or objects
    values = np.asarray(column) if is_arrow else plain_polars.as_array(column)
    if values.dtype == object:
        return read_numbers(name, values, reading)
    if values.dtype.kind == "f" and kind in ("int64", "uint64"):
        whole = column.drop_null() if is_arrow else column.drop_nulls()
        warn_if_rounded(name, np.asarray(whole), "as it has nulls")
    return values


def _holds_keys(column: Any) -> bool:
    """Whether it has text, categories or dates."""
    kind = str(getattr(column, "dtype", None) or column.type).lower()
    return kind.removeprefix("large_").startswith(
        ("str", "bin", "cat", "enum", "dict", "date", "time")
    )


class TableLabels(Labels):
    """Named columns, and rows without labels."""

    library = "table"
    default_axis = 0

    def __init__(self, columns: list[tuple[str, Any]], rows: int) -> None:
        self.columns = self.samples = columns
        self.rows = rows

    def set_aside(self, names: list[Any]) -> None:
        self.samples = [(label, column) for label, column in self.columns if label not in names]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows, len(self.columns)

    @property
    def names(self) -> list[Any]:
        return [label for label, _ in self.columns]

    @property
    def indexes(self) -> list[Any]:
        return [None, [label for label, _ in self.samples]]

    def axis_number(self, name: str) -> int:
        return table_axis(name)

    def named(self, argument: str, name: Any) -> tuple[Any, int | None]:
        names = self.names
        if names.count(name) != 1:
            raise ValueError(
                f"{argument} must name exactly one column of x, from {names}; got {name!r}"
            )
        return self.columns[names.index(name)][1], 0

    def name_of_key_column(self, column: Any) -> Any:
        for label, own in self.columns:
            is_alike = type(own) is type(column) and getattr(column, "name", label) == label
            if is_alike and _holds_keys(own) and own.equals(column):
                return label
        return None

    def peel(self, parts: Parts) -> None:
        arrays: list[Array] = []
        for label, column in self.samples:
            name = f"column {label!r} of {parts.name}"
            values = _column_values(name, column, parts.reading)
            is_duration = values.dtype.kind == "m" and parts.reading.takes_durations
            is_number = is_supported(values.dtype) or parts.reading is Reading.ANYTHING
            if not (is_number or is_duration) or values.ndim != 1:
                dtype = getattr(column, "dtype", values.dtype)
                raise TypeError(f"{name} must hold bool, integers or floats; got dtype {dtype}")
            arrays.append(values)
        parts.labels = self
        if len({each.dtype for each in arrays}) > 1:
            blocks = [each[:, None] for each in arrays]
            columns = Columns([[at] for at in range(len(arrays))], blocks)
            parts.values = columns.joined(reading=parts.reading)
        else:
            parts.values = np.array(arrays).T if arrays else np.empty((self.rows, 0))

    def attach(self, values: Any, change: Change) -> Any:
        return values


def table_labels(given: Any) -> TableLabels | None:
    """A column has them if it is one of structs, or of Polars' arrays."""
    if is_instance(getattr(given, "dtype", None), "polars", "Array") and np.ndim(given) == 2:
        given = given.arr.to_struct()
    columns = columns_of(given)
    return None if columns is None else TableLabels(columns, len(given))


class _DaskFrameLabels(PandasLabels):
    library = "table"

    def peel(self, parts: Parts) -> None:
        if parts.reading is Reading.LABELLED:
            parts.reading = Reading.SAMPLES
        super().peel(parts)

    def check(self, change: Change) -> None:
        pass

    def attach(self, values: Any, change: Change) -> Any:
        return values


def dask_frame_labels(given: Any) -> Labels:
    computed = given.compute()
    is_index = is_instance(computed, "pandas", "Index")
    return _DaskFrameLabels(computed.to_series().reset_index(drop=True) if is_index else computed)


def peel_column(parts: Parts) -> None:
    parts.values = _column_values(parts.name, parts.values, parts.reading)
