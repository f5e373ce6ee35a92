"""``by`` and ``groups``: keys of any kind become a grouping, and the labels of its groups."""

import sys
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.calls import GroupLabels
from .._base.grouping import Grouping, group_by, group_numbers
from . import dask_arrays
from .adapters import take_apart
from .alignment import aligned
from .masks import is_masked_array
from .parts import Parts, Reading, is_instance


class Key(NamedTuple):
    """With ``categories``, the values are positions among those, and -1 where missing."""

    parts: Parts
    categories: Any
    name: Any


def _factorised(given: Any) -> tuple[Any, Any]:
    """Columns that NumPy cannot hold as they are: their codes, and their categories in order."""
    dtype = getattr(given, "dtype", None)
    if is_instance(given, "pandas", "Series", "Index", "ExtensionArray"):
        if isinstance(dtype, np.dtype) and dtype.kind != "O":
            return given, None
        pd = sys.modules["pandas"]
        codes, categories = pd.factorize(given, sort=True)
        return pd.Series(codes, given.index) if isinstance(given, pd.Series) else codes, pd.Index(
            categories
        )
    if is_instance(given, "polars", "Series"):
        if is_instance(dtype, "polars", "Enum"):
            codes = given.to_physical().cast(sys.modules["polars"].Int64).fill_null(-1)
            return np.asarray(codes), np.asarray(given.dtype.categories)
        if given.dtype.is_integer() and given.null_count():
            return np.ma.array(
                np.asarray(given.fill_null(0)), mask=np.asarray(given.is_null())
            ), None
    elif is_instance(given, "pyarrow", "Array", "ChunkedArray"):
        types = sys.modules["pyarrow"].types
        if types.is_dictionary(given.type) and given.type.ordered:
            whole = given.combine_chunks() if hasattr(given, "chunks") else given
            return np.asarray(whole.indices.cast("int64").fill_null(-1)), np.asarray(
                whole.dictionary
            )
        if types.is_integer(given.type) and given.null_count:
            return np.ma.array(
                np.asarray(given.fill_null(0)), mask=np.asarray(given.is_null())
            ), None
    elif isinstance(given, list | tuple) and given:
        kinds = set(map(type, given))
        if (len(kinds) > 1 and kinds & {str, bytes, int}) or kinds == {tuple}:
            return np.fromiter(given, object, len(given)), None  # or NaN would turn into text
    return given, None


def read_key(given: Any, name: Any = None) -> Key:
    if is_instance(given, "dask.dataframe", "Series", "Index"):
        given = given.compute()
    if name is None and not dask_arrays.is_lazy(given):
        name = getattr(given, "name", None)
    codes, categories = _factorised(given)
    parts = take_apart("by", codes, Reading.ANYTHING)
    parts.values = dask_arrays.computed(parts.values)
    return Key(parts, categories, None if isinstance(name, str) and not name else name)


def key_names(x: Any, by: Any) -> list[Any]:
    """The columns or coordinates that ``by`` names, if it does."""
    if isinstance(by, str):
        return [by]
    is_frame = is_instance(x, "pandas", "DataFrame") or is_instance(
        x, "dask.dataframe", "DataFrame"
    )
    if is_frame or is_instance(x, "polars", "DataFrame") or hasattr(x, "column_names"):
        columns = list(getattr(x, "column_names", None) or x.columns)
        columns += list(x.index.names) if is_instance(x, "pandas", "DataFrame") else []
        names = by if isinstance(by, list) else [by] if isinstance(by, int) else []
        if len(names) <= len(columns) and all(isinstance(n, str | int) for n in names):
            return names if all(n in columns for n in names) or len(names) != len(x) else []
    return []


def _line(samples: Parts, key: Key, axes: tuple[int, ...]) -> Any:
    shape = samples.values.shape
    wanted, values = (
        tuple(shape[axis] for axis in axes),
        aligned(samples, key.parts, axes, strict=True),
    )
    spread = tuple(n if axis in axes else 1 for axis, n in enumerate(shape))
    if values.shape != wanted and (values.shape != spread or key.parts.labels is None):
        advice = "; for keys along one axis, pass that axis" if len(axes) > values.ndim > 0 else ""
        raise ValueError(f"by must have shape {wanted}; got {values.shape}{advice}")
    return values.reshape(-1)


def _grouped(values: Any, categories: Any, workers: int | None) -> tuple[Grouping, Any]:
    missing = np.ma.getmask(values) if is_masked_array(values) else None
    grouping, keys = group_by(np.asarray(values), missing if np.any(missing) else None, workers)
    if categories is None:
        return grouping, keys
    return grouping._replace(chosen=grouping.chosen[keys >= 0]), categories[keys[keys >= 0]]


def _compound(columns: list[tuple[Any, Any]], workers: int | None) -> tuple[Grouping, list[Any]]:
    grouping, keys = _grouped(*columns[0], workers)
    labels = [keys]
    for column in columns[1:]:
        own, keys = _grouped(*column, workers)
        outer, inner = group_numbers(grouping), group_numbers(own)
        grouping, pairs = group_by(outer * len(keys) + inner, (outer < 0) | (inner < 0), workers)
        earlier, later = np.divmod(pairs, max(len(keys), 1))
        labels = [*(each[earlier] for each in labels), keys[later]]
    return grouping, labels


def _positions(known: Any, wanted: Any) -> Array:
    """Where each wanted key is among the known ones, or -1."""
    if hasattr(known, "get_indexer"):
        return np.asarray(known.get_indexer(wanted))
    if known.dtype.kind in "Mm" and wanted.dtype.kind in "OU":
        wanted = wanted.astype(known.dtype.kind)
    kinds = known.dtype.kind + wanted.dtype.kind
    if len(known) and kinds in ("ii", "uu", "ff", "MM", "mm", "UU"):
        order = known.argsort(kind="stable")
        at = order[known.searchsorted(wanted, sorter=order).clip(max=len(known) - 1)]
        return np.asarray(np.where(known[at] == wanted, at, -1))
    place_of = dict(zip(known.tolist(), range(len(known)), strict=True))
    return np.array([place_of.get(key, -1) for key in wanted.tolist()], np.intp)


def _given_groups(groups: Any, key: Key, count: int) -> list[Any]:
    """One line for each part of the key."""
    if count > 1:
        rows = groups.tolist() if hasattr(groups, "tolist") else list(groups)
        if not all(isinstance(row, tuple | list) and len(row) == count for row in rows):
            raise ValueError(f"groups must hold tuples of {count} keys; got {groups!r}")
        return [_given_groups([row[i] for row in rows], key, 1)[0] for i in range(count)]
    if is_instance(groups, "pandas", "Index") and is_instance(key.categories, "pandas", "Index"):
        return [groups]
    given = read_key(groups)
    values = np.asarray(given.parts.values)
    if values.ndim != 1 or np.ma.is_masked(given.parts.values):
        raise ValueError(f"groups must be a 1-D sequence of keys; got {groups!r}")
    if given.parts.unit and key.parts.unit:
        values = given.parts.unit.convert("groups", values, key.parts.unit)
    return [values if given.categories is None else np.asarray(given.categories)[values]]


def _chosen(grouping: Grouping, labels: list[Any], wanted: list[Any]) -> Grouping:
    if len(labels) == 1:
        found = _positions(labels[0], wanted[0])
    else:  # each key is replaced by the first position of its value, on both sides
        known, sought = [], []
        for own, each in zip(labels, wanted, strict=True):
            distinct = own.unique() if hasattr(own, "unique") else np.unique(own)
            known.append(_positions(distinct, own).tolist())
            sought.append(_positions(distinct, each).tolist())
        rows = (
            np.fromiter(zip(*side, strict=True), object, len(side[0])) for side in (known, sought)
        )
        found = _positions(*rows)
    return grouping._replace(chosen=np.append(grouping.chosen, -1)[found])


def key_array(groups: GroupLabels) -> Array:
    """A compound key gives a structured array."""
    columns = [np.asarray(each) for each in groups.keys]
    if len(columns) == 1:
        return columns[0]
    fields = {str(name): column for name, column in zip(groups.names, columns, strict=True)}
    compound = np.empty(len(columns[0]), [(name, own.dtype) for name, own in fields.items()])
    for name, column in fields.items():
        compound[name] = column
    return compound


def read_grouping(
    samples: Parts, keys: list[Key], axes: tuple[int, ...], groups: Any, workers: int | None
) -> tuple[Grouping, GroupLabels]:
    columns = [(_line(samples, key, axes), key.categories) for key in keys]
    names = [key.name for key in keys]
    if fields := columns[0][0].dtype.names:
        columns, names = [(columns[0][0][field], None) for field in fields], list(fields)
    grouping, labels = _compound(columns, workers)
    if groups is not None:
        wanted = _given_groups(groups, keys[0], len(labels))
        grouping, labels = _chosen(grouping, labels, wanted), wanted
    return grouping, GroupLabels(labels, ["group" if name is None else name for name in names])
