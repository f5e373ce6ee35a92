"""The commonest reductions of tables, without the pipeline, which outlasts a short call.

Each gives what the pipeline would, or None for anything unusual, which includes every mistake in
a name or a shape.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from .. import _late
from .._core import GroupCall, NumPyCall, SelectionCall, are_plain_numbers
from .._shared.arrays import Arrays, is_supported
from .._shared.types import Array
from .changes import Change, GroupLabels
from .floors import check_floor
from .key_columns import KeyColumn, from_array, from_pandas, from_polars, read_bins
from .keys import Compound, key_array, key_names
from .pandas_objects import PandasLabels, by_group, group_index, series_values
from .parts import Columns, Reading, is_instance, is_same_name
from .plain_polars import lines_of_one_dtype

_WORTH_A_CALL = 4096  # samples of a column; shorter ones are quicker copied into one array


def _parts_of(by: Any) -> list[Any]:
    """A long list holds the keys themselves."""
    return by if type(by) is list and 0 < len(by) <= 8 else [by]


def _named_places(parts: list[Any], labels: list[Any]) -> dict[int, int] | None:
    """For each part that is a name, the place of the one column with that text as its label."""
    if all(type(part) is np.ndarray for part in parts):
        return {}
    texts = [label if isinstance(label, str) else None for label in labels]
    places: dict[int, int] = {}
    for at, part in enumerate(parts):
        if (
            type(part) is str
            and texts.count(part) == 1
            and texts.index(part) not in places.values()
        ):
            places[at] = texts.index(part)
        elif isinstance(part, str) or _may_be_own_column(part, labels):
            return None
    return places


def _may_be_own_column(part: Any, labels: list[Any]) -> bool:
    name = getattr(part, "name", None)
    return any(is_same_name(label, name) for label in labels)


def _named(column: KeyColumn, name: Any) -> KeyColumn:
    column.name = None if isinstance(name, str) and not name else name
    return column


def _polars_key(column: Any) -> KeyColumn | None:
    return None if column.dtype.is_nested() else _named(from_polars(column), column.name)


def _given_key(given: Any, rows: int, index: Any = None) -> KeyColumn | None:
    """An array, or a Series that goes with samples of this pandas index, or of none."""
    if type(given) is np.ndarray:
        return from_array(given) if given.shape == (rows,) and not given.dtype.names else None
    kind: Any = type(given)
    reader = _shortcuts_for(kind)
    if reader is _PANDAS_SERIES and len(given) == rows:
        if index is None or index.equals(given.index):
            return _named(from_pandas(given), given.name)
    elif reader is _POLARS_SERIES and len(given) == rows and index is None:
        return _polars_key(given)
    return None


def _compound(call: GroupCall, columns: list[Any]) -> Compound | None:
    """Gives the call its grouping."""
    if any(column is None for column in columns):
        return None
    compound = Compound([column.values for column in columns], columns, call.workers)
    call.by, call.axis = compound.grouping, 0
    call.may_be_empty = len(columns) == 1 and columns[0].reports_empty
    return compound


def _keys_of(compound: Compound) -> Array:
    return key_array(GroupLabels(compound.keys(), key_names(compound.columns), []))


def _group_line(call: GroupCall, x: Array) -> Any:
    if x.ndim != 1 or not is_supported(x.dtype):
        return None
    compound = _compound(call, [_given_key(part, len(x)) for part in _parts_of(call.by)])
    return compound and (_keys_of(compound), call.run(Arrays(x)))


def _group_polars(call: GroupCall, table: Any) -> Any:
    parts, columns = _parts_of(call.by), table.get_columns()
    if (places := _named_places(parts, table.columns)) is None:
        return None
    lines = lines_of_one_dtype([c for at, c in enumerate(columns) if at not in places.values()])
    if lines is None:
        return None
    keys = [
        _polars_key(columns[places[at]]) if at in places else _given_key(part, len(lines[0]))
        for at, part in enumerate(parts)
    ]
    compound = _compound(call, keys)
    return compound and (_keys_of(compound), call.run_on_columns(lines))


def _group_index(compound: Compound, quantiles: list[float] | None) -> Any:
    names = key_names(compound.columns)
    if len(names) > 1 or quantiles is not None:
        index = _late.index_of_levels(compound.levels, compound.places(), names, quantiles)
        if index is not None:
            return index
    return group_index(GroupLabels(compound.keys(), names, []), quantiles)


def _is_binning(by: Any) -> bool:
    return is_instance(by, "pandas", "Grouper") and by.freq is not None and by.level is None


def _group_series(call: GroupCall, series: Any) -> Any:
    if not _late.is_plain(series.dtype):
        return None
    index, quantiles = series.index, call.quantile_labels()
    if _is_binning(call.by) and call.by.key is None:
        keys: list[Any] = [read_bins(call.by, index, is_alone=True)]
    else:
        keys = [_given_key(part, len(index), index) for part in _parts_of(call.by)]
    if not (compound := _compound(call, keys)):
        return None
    values = call.run(Arrays(series.values))
    axes = [_group_index(compound, quantiles)]
    return by_group(values, axes, axis=0, quantiles=quantiles).__finalize__(series)


def _group_frame(call: GroupCall, frame: Any) -> Any:
    by, index, quantiles = call.by, frame.index, call.quantile_labels()
    is_binning = _is_binning(by)
    parts = ([] if by.key is None else [by.key]) if is_binning else _parts_of(by)
    places = _named_places(parts, _late.column_labels(frame) if parts else [])
    if places is None or (is_binning and len(places) < len(parts)):
        return None
    if (split := _late.split_frame(frame, list(places.values()))) is None:
        return None
    if is_binning:
        line = _late.column_at(frame, places[0]) if places else index
        keys: list[Any] = [read_bins(by, line, is_alone=True)]
    else:
        keys = [
            _named(from_pandas(split.keys[places[at]]), part)
            if at in places
            else _given_key(part, len(index), index)
            for at, part in enumerate(parts)
        ]
    if not (compound := _compound(call, keys)):
        return None
    results = [
        call.run(Arrays(own[0].T))
        if len(own) == 1
        else call.run_on_columns([line for block in own for line in block])
        for own in split.blocks
    ]
    values = results[0] if len(results) == 1 and split.is_in_order else None
    return by_group(
        Columns(split.positions, results) if values is None else values,
        [_group_index(compound, quantiles), split.columns],
        axis=0,
        quantiles=quantiles,
    ).__finalize__(frame)


def _reduce_polars(call: SelectionCall, table: Any) -> Any:
    lines = lines_of_one_dtype(table.get_columns())
    if lines is None:
        return None
    if call.axis is None or len(lines[0]) < _WORTH_A_CALL:
        return call.run(Arrays(np.array(lines).T))
    return np.stack([call.run(Arrays(line)) for line in lines], -1)


def _reduce_series(call: SelectionCall, series: Any) -> Any:
    try:
        line = series_values(call.names["x"], series, Reading.LABELLED)
    except TypeError:  # NumPy may take it
        return None
    values, quantiles = call.run(Arrays(line)), call.quantile_labels()
    if quantiles is None:
        return values
    return _late.new_series(values, _late.quantile_index(quantiles)).__finalize__(series)


def _reduce_frame(call: SelectionCall, frame: Any) -> Any:
    columns = None if call.axis is None else _late.frame_blocks(frame)
    if columns is None or not columns.blocks:
        return None
    change = Change((None, slice(None)), quantiles=call.quantile_labels())
    results = [call.run(Arrays(block)) for block in columns.blocks]
    is_whole = len(results) == 1 and columns.positions[0] == sorted(columns.positions[0])
    values = results[0] if is_whole else Columns(columns.positions, results)
    return PandasLabels(frame).attach(values, change)


# For a call by group, and for any other reduction.
_Shortcuts = tuple[Callable[[Any, Any], Any] | None, Callable[[Any, Any], Any] | None]
_PANDAS_SERIES: _Shortcuts = (_group_series, _reduce_series)
_POLARS_SERIES: _Shortcuts = (None, None)
_BY_CLASS: dict[tuple[str, str], _Shortcuts] = {
    ("numpy", "ndarray"): (_group_line, None),
    ("pandas", "Series"): _PANDAS_SERIES,
    ("pandas", "DataFrame"): (_group_frame, _reduce_frame),
    ("polars", "Series"): _POLARS_SERIES,
    ("polars", "DataFrame"): (_group_polars, _reduce_polars),
}


@lru_cache(maxsize=256)
def _shortcuts_for(kind: type) -> _Shortcuts | None:
    """A subclass has none."""
    check_floor(kind)
    return _BY_CLASS.get((str(kind.__module__).partition(".")[0], kind.__name__))


def run_directly(call: SelectionCall) -> Any:
    kind: Any = type(call.x)
    shortcuts, is_grouped = _shortcuts_for(kind), type(call) is GroupCall
    shortcut = shortcuts and shortcuts[not is_grouped]
    if (
        shortcut is None
        or call.weights is not None
        or call.out is not None
        or not (call.axis is None or (type(call.axis) is int and call.axis == 0))
        or not are_plain_numbers(call.q)
        or (call.groups is not None if isinstance(call, GroupCall) else call.keepdims is not False)
    ):
        return None
    if isinstance(call, NumPyCall):
        call.is_contained = True
    return shortcut(call, call.x)
