"""Series and DataFrames."""

from functools import cached_property
from typing import Any

import numpy as np

from .. import _late
from .._shared.arrays import is_supported
from .._shared.types import Array
from .._shared.warn import warn
from .changes import Change, GroupLabels
from .parts import Columns, Labels, Parts, Reading, is_instance, is_same_name, warn_if_rounded
from .sequences import read_numbers

_AXES = {"index": 0, "rows": 0, "columns": 1}
_SAME_LINE = Change((slice(None),))


def table_axis(name: str) -> int:
    if name not in _AXES:
        raise ValueError(f"axis must be a number, 'index' or 'columns'; got {name!r}")
    return _AXES[name]


def natural_values(column: Any) -> Array:
    """Of a Series, an index or an extension array. Zoned times are UTC, and periods their start."""
    import pandas as pd

    dtype = column.dtype
    if isinstance(dtype, pd.PeriodDtype):
        return np.asarray(pd.PeriodIndex(column).to_timestamp(how="start"))
    return np.asarray(column, dtype.base if isinstance(dtype, pd.DatetimeTZDtype) else None)


def _numbers(name: str, column: Any, reading: Reading) -> Array:
    dtype = getattr(getattr(column.dtype, "categories", None), "dtype", column.dtype)
    dtype = dtype if dtype.kind == "m" and reading.takes_durations else column.dtype
    if dtype.kind == "m" and reading.takes_durations:
        if not isinstance(column.dtype, np.dtype):
            column = column.astype(getattr(dtype, "numpy_dtype", dtype))
        return np.asarray(column.to_numpy())
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        values: Array = column.to_numpy()
        if is_supported(dtype) or reading is not Reading.LABELLED:
            return values
    elif dtype.kind in "biufO":
        if (
            reading is not Reading.LABELLED
            and not column.hasnans
            and is_supported((values := np.asarray(column)).dtype)
        ):
            return values
        if dtype.kind == "O":
            objects = column if isinstance(dtype, np.dtype) else column.astype(object)
            return read_numbers(name, objects.to_numpy(), reading)
        floats: Array = np.asarray(column.to_numpy(float, na_value=np.nan))
        if dtype.kind in "iu" and (is_large := np.abs(floats) >= 2**53).any():
            warn_if_rounded(name, np.asarray(column[is_large]), "as it is nullable")
        return floats
    raise TypeError(f"{name} must hold bool, integers or floats; got dtype {dtype}")


def series_values(name: str, series: Any, reading: Reading) -> Array:
    if _late.is_plain(series.dtype):
        return np.asarray(series.values)
    return _numbers(name if series.name is None else f"{name} ({series.name!r})", series, reading)


def _holds_keys(column: Any) -> bool:
    """Whether it has text, categories or dates."""
    if column.dtype != object:
        is_decimal = "decimal" in str(column.dtype)
        return column.dtype.kind not in "biufm" and not is_decimal
    try:
        read_numbers("", np.asarray(column.dropna()[:1]), Reading.SAMPLES)
    except TypeError:
        return True
    return False


def _table(name: str, frame: Any, reading: Reading) -> Array | Columns:
    whole = _late.frame_values(frame) if frame.shape[1] else frame.to_numpy(float)
    if whole is not None:
        return np.asarray(whole)
    columns: Columns = _late.frame_blocks(frame) or _column_by_column(name, frame, reading)
    if len(columns.blocks) == 1:
        return np.asarray(columns.blocks[0])
    return columns if reading is Reading.LABELLED else columns.joined(reading=reading)


def _column_by_column(name: str, frame: Any, reading: Reading) -> Columns:
    by_dtype: dict[Any, dict[int, Array]] = {}
    for position, (label, column) in enumerate(frame.items()):
        own_name = f"column {label!r} of {name}"
        values = _numbers(own_name, column, reading)
        if not is_supported(values.dtype) and not (
            values.dtype.kind == "m" and reading.takes_durations
        ):
            raise TypeError(
                f"{own_name} must hold bool, integers or floats; got dtype {column.dtype}"
            )
        by_dtype.setdefault(values.dtype, {})[position] = values
    return Columns(
        [list(own) for own in by_dtype.values()],
        [np.array(list(own.values())).T for own in by_dtype.values()],
    )


def group_index(groups: GroupLabels, quantiles: list[float] | None = None) -> Any:
    import pandas as pd

    if len(groups.keys) == 1 and quantiles is None and groups.names[0] is not None:
        keys, name = groups.keys[0], groups.names[0]
        if type(keys) is np.ndarray:
            return _late.new_index(keys.copy(), name)  # they may be the caller's `groups`
        if type(keys) is not pd.Index or keys.dtype == object:
            return pd.Index(keys, name=name)
        index = keys.view()
        index.name = name
        return index
    keys, names = [pd.Index(each) for each in groups.keys], groups.names
    if quantiles is not None:
        labels = pd.Index(np.tile(np.array(quantiles, float), len(keys[0])))
        keys, names = (
            [*(each.repeat(len(quantiles)) for each in keys), labels],
            [*names, "quantile"],
        )
    return (
        keys[0].rename(names[0]) if len(keys) == 1 else pd.MultiIndex.from_arrays(keys, names=names)
    )


def by_group(values: Any, axes: list[Any], *, axis: int, quantiles: list[float] | None) -> Any:
    """The labels of `axis` are those of `group_index`."""

    def laid_out(block: Array) -> Array:
        if quantiles is None:
            return block
        shape = [len(axes[a]) if a == axis else n for a, n in enumerate(block.shape[1:])]
        return (
            block.transpose(1, 2, 0).reshape(shape) if axis else block.swapaxes(0, 1).reshape(shape)
        )

    if len(axes) == 1:
        return _late.new_series(laid_out(values), axes[0])
    if isinstance(values, Columns):
        return _late.frame_of_blocks(
            Columns(values.positions, [*map(laid_out, values.blocks)]), *axes
        )
    return _late.new_frame(laid_out(values), *axes)


class PandasLabels(Labels):
    library = "pandas"
    default_axis = 0

    def __init__(self, given: Any) -> None:
        self.given = self.samples = given
        self.passed: list[int] = []

    @cached_property
    def _column_labels(self) -> list[Any]:
        return list(self.given.columns.tolist())

    def _columns_named(self, name: Any) -> list[int]:
        if self.given.ndim == 1:
            return []
        columns = self.given.columns
        is_nested = columns.nlevels > 1 and not isinstance(name, tuple)
        labels = columns.get_level_values(0).tolist() if is_nested else self._column_labels
        return [place for place, label in enumerate(labels) if is_same_name(label, name)]

    def set_aside(self, names: list[Any]) -> None:
        self.passed = sorted({place for name in names for place in self._columns_named(name)})
        if self.passed:
            kept = [place for place in range(self.given.shape[1]) if place not in self.passed]
            self.samples = self.given.take(np.array(kept, np.intp), axis=1)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.given.shape)

    @property
    def names(self) -> list[Any]:
        given = self.given
        names = [name for index in given.axes for name in index.names if name is not None]
        if given.ndim == 1:
            return names
        outer = (
            given.columns.get_level_values(0).unique().tolist() if given.columns.nlevels > 1 else []
        )
        return [*outer, *self._column_labels, *names]

    def name_of_key_column(self, column: Any) -> Any:
        if (
            not is_instance(column, "pandas", "Series")
            or len(places := self._columns_named(column.name)) != 1
        ):
            return None
        own = _late.column_at(self.given, places[0])
        is_own = _holds_keys(own) and (own.array is column.array or own.equals(column))
        return column.name if is_own and own.index.equals(column.index) else None

    def grouped_by(self, grouper: Any) -> tuple[Any, int | None]:
        """What a ``pd.Grouper`` makes groups of, and the axis that it lies along."""
        if grouper.key is not None:
            return self.named("by", grouper.key)
        index, level = self.given.index, grouper.level
        if level is None:
            return index, 0
        if level not in index.names and level not in range(-index.nlevels, index.nlevels):
            raise ValueError(
                f"by must name an index level of x, from {list(index.names)}; got {level!r}"
            )
        return index.get_level_values(level), 0

    def peel(self, parts: Parts) -> None:
        parts.labels, samples, name = self, self.samples, parts.name
        if parts.reading is Reading.ANYTHING:
            parts.values = natural_values(samples) if samples.ndim == 1 else np.asarray(samples)
        elif samples.ndim == 1:
            parts.values = series_values(name, samples, parts.reading)
        else:
            parts.values = _table(name, samples, parts.reading)

    def check(self, change: Change) -> None:
        if change.keepdims:
            warn(
                "pandas aligns by label, so the result of keepdims=True does not broadcast against "
                "x; leave keepdims out, as in x - median(x, 0), or pass x.to_numpy()",
                UserWarning,
            )

    @property
    def indexes(self) -> list[Any]:
        return list(self.samples.axes)

    def axis_number(self, name: str) -> int:
        return table_axis(name)

    def named(self, argument: str, name: Any) -> tuple[Any, int | None]:
        places = self._columns_named(name)
        if len(places) == 1:
            return _late.column_at(self.given, places[0]), 0
        for axis, index in enumerate(self.given.axes):
            if not places and name is not None and name in index.names:
                return index.get_level_values(name), axis
        raise ValueError(
            f"{argument} must name exactly one column or index level of x, from {self.names}; "
            f"got {name!r}"
        )

    def align(self, other: Parts, axes: tuple[int, ...]) -> Any:
        assert other.labels is not None
        own, others = self.indexes, other.labels.indexes
        wanted = own if len(others) == len(own) else [own[axis] for axis in axes]
        if len(wanted) == len(others) and all(map(lambda a, b: a.equals(b), wanted, others)):
            return other.values
        for axis, index in enumerate(own):
            if len(others) < len(own) and index.equals(others[0]):
                raise ValueError(
                    f"{other.name} has the labels of axis {axis} of x alone, so pass axis={axis}"
                )
        raise ValueError(
            f"{other.name} must carry the labels of x, in the same order; "
            "reindex it, or pass an array"
        )

    def _frame(self, values: Any, rows: slice, axes: list[Any]) -> Any:
        """One frame of moving results, with the columns that were set aside back in place."""
        import pandas as pd

        if isinstance(values, Columns) and len({each.dtype for each in values.blocks}) == 1:
            values = values.joined(reading=Reading.NUMBERS)
        if not self.passed and isinstance(values, Columns):
            return _late.frame_of_blocks(values, *axes)
        if not self.passed:
            return pd.DataFrame(values, *axes, copy=False)
        places = np.delete(np.arange(self.given.shape[1]), self.passed)
        if not isinstance(values, Columns):
            values = Columns([list(range(len(places)))], [values])
        pieces = [pd.DataFrame(block, copy=False) for block in values.blocks]
        pieces.append(self.given.iloc[rows, self.passed].reset_index(drop=True))
        order = np.argsort([*places[np.concatenate(values.positions).astype(int)], *self.passed])
        frame = pd.concat(pieces, axis=1, ignore_index=True).iloc[:, order]
        return frame.set_axis(axes[0]).set_axis(self.given.columns, axis=1)

    def attach(self, values: Any, change: Change) -> Any:
        if change == _SAME_LINE and type(values) is np.ndarray:
            return _late.like(self.given, values)
        if change.groups:
            axis, labels = change.kept.index(None), [index.view() for index in self.indexes]
            labels[axis] = group_index(change.groups, change.quantiles)
            grouped = by_group(values, labels, axis=axis, quantiles=change.quantiles)
            return grouped.__finalize__(self.given)
        import pandas as pd

        q, is_reduced = change.quantiles, None in change.kept
        axes = [
            pd.RangeIndex(1)
            if kept is None
            else index.view()
            if kept == slice(None)
            else index[kept]
            for index, kept in zip(self.samples.axes, change.kept, strict=True)
            if kept is not None or change.keepdims
        ]
        if is_reduced and isinstance(values, Columns):
            values = values.joined(None if values.share_a_dtype() else object)
        quantiles = None if q is None else _late.quantile_index(q)
        if is_reduced and q is not None and len(axes) < 2 and not change.keepdims:
            axes, q = [quantiles, *axes], None
        if not axes:
            return values

        def frame(values: Any) -> Any:
            if is_reduced:
                return _late.new_frame(values, *axes)
            return self._frame(values, change.kept[0] or slice(None), axes)

        if q is None:
            result = _late.new_series(values, axes[0]) if len(axes) == 1 else frame(values)
        elif len(axes) == 1:
            result = pd.DataFrame(values.T, axes[0], quantiles, copy=False)
        elif not q:
            return pd.DataFrame(index=axes[0], columns=quantiles)
        else:
            if isinstance(values, Columns):
                by_quantile = zip(*values.blocks, strict=True)
                values = [Columns(values.positions, list(blocks)) for blocks in by_quantile]
            names = ["quantile", *axes[1].names]
            result = pd.concat(map(frame, values), axis=1, keys=q, names=names)
        return result.__finalize__(self.given)
