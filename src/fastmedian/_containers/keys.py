"""The parts of a key become one grouping of the samples, and the labels of its groups."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._core import Grouping, group_by
from .._shared.types import Array
from .alignment import aligned
from .changes import GroupLabels
from .frames import columns_of
from .key_columns import KeyColumn, read_bins, read_column, read_wanted
from .key_parts import KeyPart
from .key_values import positions, sorted_positions
from .masks import is_masked_array
from .parts import Parts, Reading, Unit, is_instance


class Groups(NamedTuple):
    grouping: Grouping
    labels: GroupLabels
    units: list[Unit]  # of those parts that have one
    may_be_empty: bool


def read_columns(parts: list[KeyPart]) -> list[KeyColumn]:
    columns = []
    for part in parts:
        if part.grouper is not None:
            columns.append(read_bins(part.grouper, part.data, is_alone=not part.is_listed))
            continue
        column = read_column(part.data, part.name)
        for field in column.values.dtype.names or ():
            columns.append(replace(read_column(column.values[field], field), labels=column.labels))
        if not column.values.dtype.names:
            columns.append(column)
    return columns


def _as_line(samples: Parts, column: KeyColumn, axes: tuple[int, ...]) -> Any:
    """In the C order of the grouped axes, which need not be given in their own order."""
    shape, own = samples.values.shape, Parts("by", column.values, Reading.ANYTHING)
    own.labels = column.labels
    wanted, values = tuple(shape[axis] for axis in axes), aligned(samples, own, axes, strict=True)
    spread = tuple(n if axis in axes else 1 for axis, n in enumerate(shape))
    is_by_dimension = samples.labels and own.labels and samples.labels.axes_of(own.labels)
    if is_by_dimension and all(n in (1, m) for n, m in zip(values.shape, spread, strict=True)):
        if values.shape != spread:
            values = values.reshape(-1)[
                np.broadcast_to(np.arange(values.size).reshape(values.shape), spread)
            ]
    elif values.shape == wanted:
        values = values.transpose(np.argsort(axes)) if len(axes) > 1 else values
    elif values.shape != spread or own.labels is None:
        advice = "; for keys along one axis, pass that axis" if len(axes) > values.ndim > 0 else ""
        raise ValueError(f"by must have shape {wanted}; got {values.shape}{advice}")
    return values.reshape(-1)


def _present(grouping: Grouping, codes: Array) -> tuple[Grouping, Array]:
    """Without the group of the code -1."""
    if len(codes) and codes[0] < 0:
        return grouping.choosing(grouping.chosen[1:]), codes[1:]
    return grouping, codes


def _chosen(grouping: Grouping, found: Array) -> Grouping:
    return grouping.choosing(np.append(grouping.chosen, -1)[found])


def _grouped(line: Any, column: KeyColumn, workers: int | None) -> tuple[Grouping, Any]:
    if column.grouping is not None and len(line) == len(column.values):
        return column.grouping, column.categories
    missing = np.ma.getmask(line) if is_masked_array(line) else None
    is_whole = missing is None or not np.any(missing)
    grouping, keys = group_by(np.asarray(line), None if is_whole else missing, workers)
    if column.categories is None:
        return grouping, keys
    grouping, codes = _present(grouping, keys)
    if column.reports_empty:
        every = np.arange(len(column.categories))
        return _chosen(grouping, sorted_positions(codes, every)), column.categories
    is_every = len(codes) == len(column.categories)
    return grouping, column.categories if is_every else column.categories[codes]


class Compound:
    """Parts join one at a time: a group so far, and a key of the next part, make one integer."""

    def __init__(self, lines: list[Any], columns: list[KeyColumn], workers: int | None) -> None:
        self.grouping, keys = _grouped(lines[0], columns[0], workers)
        self.columns = columns
        self.levels = [keys]  # the distinct keys of each part
        self.joins: list[Array] = []  # for each later part, the integers that occur
        for line, column in zip(lines[1:], columns[1:], strict=True):
            own, keys = _grouped(line, column, workers)
            self.grouping, occurring = _present(*group_by(self.grouping.pairs(own), None, workers))
            self.levels.append(keys)
            self.joins.append(occurring)

    @staticmethod
    def _joined(outer: Array, inner: Array, count: int) -> Array:
        return np.where((outer | inner) < 0, -1, outer * count + inner)

    def places(self) -> list[Array]:
        """For each part, the position in its level of each group's key."""
        found: list[Array] = []
        groups: Any = slice(None)
        for level, occurring in zip(self.levels[:0:-1], self.joins[::-1], strict=True):
            groups, own = np.divmod(occurring[groups], max(len(level), 1))
            found.append(own)
        return [groups if found else np.arange(len(self.levels[0])), *reversed(found)]

    def keys(self) -> list[Any]:
        """For each part, the key of each group."""
        if not self.joins:
            return self.levels
        return [level[own] for level, own in zip(self.levels, self.places(), strict=True)]

    def reporting(self, places: list[Array]) -> Grouping:
        """The groups that have these positions in the levels."""
        found = places[0]
        for own, level, occurring in zip(places[1:], self.levels[1:], self.joins, strict=True):
            found = sorted_positions(occurring, self._joined(found, own, len(level)))
        return _chosen(self.grouping, found)


def _wanted_parts(groups: Any, names: list[Any]) -> list[KeyColumn]:
    """Columns that have the names of the key's parts go by those, and others by position."""
    count, columns = len(names), columns_of(groups)
    if count == 1:
        return [read_wanted(columns[0][1] if columns and len(columns) == 1 else groups)]
    if is_instance(groups, "pandas", "MultiIndex"):
        columns = [(name, groups.get_level_values(at)) for at, name in enumerate(groups.names)]
    elif fields := getattr(getattr(groups, "dtype", None), "names", None):
        columns = [(field, groups[field]) for field in fields]
    if columns is not None:
        by_name = dict(columns)
        is_named = len(columns) == len(by_name) == count and by_name.keys() == set(names)
        lines = [by_name[name] for name in names] if is_named else [line for _, line in columns]
    else:
        listed = groups if np.iterable(groups) else [groups]
        rows = [(None,) * count if row is None else row for row in listed]
        fits = all(isinstance(r, tuple | list | np.ndarray) and len(r) == count for r in rows)
        lines = [[row[part] for row in rows] for part in range(count)] if fits else []
    if len(lines) != count:
        raise ValueError(f"groups must hold tuples of {count} keys; got {groups!r}")
    return list(map(read_wanted, lines))


def _grid(lengths: list[int]) -> list[Array]:
    return [each.ravel() for each in np.indices(lengths)]


def _given_on_grid(grouping: Grouping, wanted: list[Any]) -> tuple[Grouping, list[Any]]:
    """Each part gets its keys in order of appearance; a cell that was not asked for is empty."""
    cells, levels = np.zeros(len(wanted[0]), np.intp), []
    for keys in wanted:
        column = read_column(keys)
        _, firsts, numbers = np.unique(column.values, return_index=True, return_inverse=True)
        cells = cells * len(firsts) + firsts.argsort().argsort()[numbers]
        levels.append(keys[np.sort(firsts)])
    chosen = np.full(np.prod([len(level) for level in levels], dtype=np.intp), -1)
    chosen[cells] = grouping.chosen
    return grouping.choosing(chosen), levels


def key_names(columns: list[KeyColumn]) -> list[Any]:
    if len(columns) == 1 and columns[0].reports_empty:  # bins keep their name, as in `resample`
        return [columns[0].name]
    unnamed = sum(column.name is None for column in columns)
    return [
        column.name if column.name is not None else "group" if unnamed == 1 else f"group_{place}"
        for place, column in enumerate(columns)
    ]


def key_array(groups: GroupLabels) -> Array:
    """A compound key gives a structured array."""
    columns = [np.asarray(each) for each in groups.keys]
    if len(columns) == 1:
        return columns[0]
    names = list(map(str, groups.names))
    names = [f"{n}_{place}" if names.count(n) > 1 else n for place, n in enumerate(names)]
    compound = np.empty(
        len(columns[0]), [(n, own.dtype) for n, own in zip(names, columns, strict=True)]
    )
    for name, column in zip(names, columns, strict=True):
        compound[name] = column
    return compound


def read_groups(
    samples: Parts,
    columns: list[KeyColumn],
    axes: tuple[int, ...],
    *,
    workers: int | None,
    groups: Any = None,
    on_grid: bool = False,
) -> Groups:
    """``on_grid`` asks for every combination of the parts' keys, in C order."""
    compound = Compound([_as_line(samples, each, axes) for each in columns], columns, workers)
    on_grid = on_grid and len(columns) > 1
    if groups is not None:
        places, keys = [], []
        given = _wanted_parts(groups, key_names(columns))
        for column, level, wanted in zip(columns, compound.levels, given, strict=True):
            if wanted.unit and column.unit:
                wanted.values = wanted.unit.convert_to_match("groups", wanted.values, column.unit)
            places.append(
                positions(
                    level,
                    wanted.values,
                    zoned=(
                        column.is_zoned,
                        wanted.is_zoned or (column.is_zoned and wanted.may_be_utc),
                    ),
                )
            )
            keys.append(wanted.values)
        grouping = compound.reporting(places)
        if on_grid:
            grouping, keys = _given_on_grid(grouping, keys)
    elif on_grid:
        keys = compound.levels
        grouping = compound.reporting(_grid([len(level) for level in keys]))
    else:
        grouping, keys = compound.grouping, compound.keys()
    is_lone = len(columns) == 1
    return Groups(
        grouping,
        GroupLabels(keys, key_names(columns), [column.attributes for column in columns]),
        units=[column.unit for column in columns if column.unit],
        may_be_empty=groups is not None or on_grid or (is_lone and columns[0].reports_empty),
    )
