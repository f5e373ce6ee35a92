"""One part of a key, from any library, as an array that holds no objects and merges no keys."""

import copy
import itertools
import sys
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._shared.types import Array
from . import dask_arrays
from .adapters import labels_of, take_apart
from .key_values import in_order, objects, plainest
from .parts import Labels, Reading, Unit, is_instance, is_subclass
from .sequences import may_carry_something

_WORTH_NUMBERING = 2000  # keys of text; fewer are quicker as Python's objects


@dataclass
class KeyColumn:
    values: Any  # an ndarray, masked or not; with `categories`, positions among them, or -1
    categories: Any = None  # an ndarray or a pandas index, in the order of the groups
    name: Any = None
    labels: Labels | None = None
    unit: Unit | None = None
    is_zoned: bool = False  # its plain times are the UTC of zoned ones
    may_be_utc: bool = False  # they are in a datetime64 array, as we give those of zoned ones
    attributes: dict[Any, Any] = field(default_factory=dict)
    reports_empty: bool = False  # every category is a group, even if no sample has it


def _unordered(error: TypeError) -> TypeError:
    return TypeError(f"by must hold keys that can be hashed and ordered: {error}")


def _hashable(item: Any) -> Any:
    if isinstance(item, tuple):
        return tuple(map(_hashable, item))
    return None if is_instance(item, "numpy.ma", "MaskedConstant") else item


def _from_objects(items: list[Any], shape: tuple[int, ...]) -> KeyColumn:
    try:
        try:
            distinct = list(dict.fromkeys(items))
        except TypeError:
            distinct = list(dict.fromkeys(items := list(map(_hashable, items))))
        places, keys = in_order(distinct)
    except TypeError as error:
        raise _unordered(error) from None
    place_of = dict(zip(distinct, places.tolist(), strict=True))
    codes = np.fromiter(map(place_of.__getitem__, items), np.int64, len(items))
    return KeyColumn(codes.reshape(shape), plainest(keys))


def _from_pandas(given: Any) -> KeyColumn:
    pd = sys.modules["pandas"]
    if isinstance(given.dtype, np.dtype) and given.dtype.kind != "O":
        return _from_array(np.asarray(given))
    if given.dtype != object:
        codes, found = pd.factorize(given, sort=True)
        categories = pd.Index(found)
        if categories.dtype.kind == "f":  # a nullable float may hold NaN beside its NA
            codes = np.where(np.append(np.isnan(np.asarray(categories)), True)[codes], -1, codes)
        return KeyColumn(codes, categories)
    try:
        codes, found = pd.factorize(np.asarray(given))
    except TypeError:
        return _from_array(np.asarray(given))
    distinct = _from_array(found)
    categories = distinct.categories
    return KeyColumn(
        np.append(distinct.values, -1)[codes],
        categories.astype(object) if categories.dtype.kind in "US" else categories,
    )


def _masked(filled: Any, is_null: Any) -> KeyColumn:
    return KeyColumn(np.ma.array(np.asarray(filled), mask=np.asarray(is_null)))


def _from_codes(codes: Any, distinct: list[str]) -> KeyColumn:
    """For text that its own library has numbered, with -1 for a null. Only `distinct` is sorted."""
    found = _from_objects(distinct, (len(distinct),))
    return KeyColumn(np.append(found.values, -1).take(np.asarray(codes)), found.categories)


def _from_polars(given: Any) -> KeyColumn:
    pl, dtype = sys.modules["polars"], given.dtype
    if isinstance(dtype, pl.Enum):
        codes = given.to_physical().cast(pl.Int64).fill_null(-1)
        return KeyColumn(np.asarray(codes), np.asarray(dtype.categories))
    is_text = dtype in (pl.String, pl.Categorical)
    if is_text and given.count() >= _WORTH_NUMBERING:
        text = given.cast(pl.String)
        distinct = text.unique().drop_nulls()
        codes = text.cast(pl.Enum(distinct)).to_physical().cast(pl.Int64).fill_null(-1)
        return _from_codes(codes, distinct.to_list())
    if dtype == pl.Time and (given.to_physical() % 1000).sum():  # Python's have no nanoseconds
        given = given.to_physical().cast(pl.Duration("ns"))
    # NumPy's text would lose a trailing NUL.
    if (is_text and len(given)) or (dtype.is_integer() and "128" in str(dtype)):
        return _from_objects(given.to_list(), given.shape)
    if dtype.is_integer() and given.null_count():
        return _masked(given.fill_null(0), given.is_null())
    column = _from_array(np.asarray(given))
    column.is_zoned = bool(getattr(dtype, "time_zone", None))
    return column


def _from_arrow(given: Any) -> KeyColumn:
    types = sys.modules["pyarrow"].types
    if types.is_dictionary(given.type) and given.type.ordered:
        whole = given.combine_chunks() if hasattr(given, "chunks") else given
        codes = np.asarray(whole.indices.cast("int64").fill_null(-1))
        is_null = np.append(np.asarray(whole.dictionary.is_null()), True)
        return KeyColumn(np.where(is_null[codes], -1, codes), np.asarray(whole.dictionary))
    if types.is_dictionary(given.type):
        given = given.cast(given.type.value_type)
    is_text = types.is_string(given.type) or types.is_large_string(given.type)
    if is_text and len(given) - given.null_count >= _WORTH_NUMBERING:
        coded = given.dictionary_encode()
        whole = coded.combine_chunks() if hasattr(coded, "chunks") else coded
        return _from_codes(whole.indices.fill_null(-1), whole.dictionary.to_pylist())
    if types.is_time64(given.type) and given.type.unit == "ns":
        ticks = given.cast("int64")
        is_fine = (np.asarray(ticks.drop_null()) % 1000).any()  # Python's have no nanoseconds
        given = ticks.cast("duration[ns]") if is_fine else given
    if types.is_integer(given.type) and given.null_count:
        return _masked(given.fill_null(0), given.is_null())
    column = _from_array(np.asarray(given))
    column.is_zoned = bool(getattr(given.type, "tz", None))
    return column


def _from_array(values: Any) -> KeyColumn:
    if values.dtype.kind not in "OT" and values.dtype.char != "g":
        return KeyColumn(values)
    items = np.asarray(values).astype(object, copy=False)
    if type(values) is not np.ndarray:
        items = np.where(np.ma.getmaskarray(values), np.array(None), items)
    return _from_objects(items.ravel().tolist(), values.shape)


def _is_row(item: object) -> bool:
    return isinstance(item, list) or (type(item) is np.ndarray and item.ndim > 0)


def _from_sequence(given: Any) -> KeyColumn:
    """NumPy would turn a NaN among text into text, and round integers among floats."""
    items, shape = list(given), [len(given)]
    while items and _is_row(items[0]) and len(shape) < 64:
        if not all(_is_row(row) and len(row) == len(items[0]) for row in items):
            return _from_anything(given)
        shape.append(len(items[0]))
        items = list(itertools.chain.from_iterable(items))
    types: set[Any] = set(map(type, items))
    if len(types) == 1 and isinstance(items[0], int | float | np.integer | np.floating | np.bool_):
        plain = np.array(items) if not isinstance(items[0], np.timedelta64) else objects(items)
        if plain.dtype.kind != "f" or not isinstance(items[0], int):
            return _from_array(plain.reshape(shape))
    wraps = [each for each in types if may_carry_something(each) or each is np.ndarray]
    if any(
        not issubclass(k, tuple) and not is_subclass(k, "numpy.ma", "MaskedConstant") for k in wraps
    ):
        return _from_anything(given)
    return _from_objects(items, tuple(shape))


def _from_anything(given: Any) -> KeyColumn:
    parts = take_apart("by", given, Reading.ANYTHING)
    column = _from_array(dask_arrays.computed(parts.values))
    column.unit = parts.unit
    return column


def read_column(given: Any, name: Any = None) -> KeyColumn:
    labels = labels_of(given)
    if is_instance(given, "xarray", "DataArray"):
        column = read_column(given.data)
        column.attributes = given.attrs
    elif is_instance(given, "pandas", "Series", "Index", "ExtensionArray"):
        column = _from_pandas(given)
    elif is_instance(given, "polars", "Series"):
        column = _from_polars(given)
    elif is_instance(given, "pyarrow", "Array", "ChunkedArray"):
        column = _from_arrow(given)
    elif isinstance(given, Sequence) and not isinstance(given, str | bytes | range):
        column = _from_sequence(given)
    else:
        column = _from_anything(given)
    if name is None and not dask_arrays.is_lazy(given):
        name = getattr(given, "name", None)
    column.labels, column.name = labels, None if isinstance(name, str) and not name else name
    return column


def read_bins(grouper: Any, given: Any, *, is_alone: bool) -> KeyColumn:
    """The groups that a ``pd.Grouper`` makes of a column or an index."""
    pd = sys.modules["pandas"]
    line = pd.Index(given)
    if grouper.freq is None:
        if not is_alone:  # in a list, pandas disregards its options
            return read_column(given)
        codes, found = pd.factorize(line, grouper.sort, use_na_sentinel=grouper.dropna)
        return KeyColumn(codes, found, line.name)
    # pandas counts the times in each bin, and sorted times fill the bins in turn.
    known = np.flatnonzero(line.notna())
    order = known if line.is_monotonic_increasing else known[line[known].argsort()]
    of_index = copy.copy(grouper)
    of_index.key = of_index.level = None
    sizes = pd.Series(np.int8(0), line[order]).groupby(of_index).size()
    if sizes.sum() != len(order):
        raise ValueError(f"by must put each time in one bin; got {grouper!r}")
    codes = np.full(len(line), -1)
    codes[order] = np.repeat(np.arange(len(sizes)), sizes.to_numpy())
    return KeyColumn(codes, sizes.index, line.name, reports_empty=True)


def _no_sequence(groups: object) -> ValueError:
    return ValueError(f"groups must be a 1-D sequence of keys; got {groups!r}")


def read_wanted(given: Any) -> KeyColumn:
    """One part of ``groups``. Its values are the keys themselves: an ndarray or a pandas index."""
    if is_instance(given, "pandas", "Index"):
        is_plain = isinstance(given.dtype, np.dtype) and given.dtype.kind != "O"
        return KeyColumn(np.asarray(given) if is_plain else given)
    if isinstance(given, Set | Mapping):
        raise _no_sequence(given)
    try:
        column = read_column(given)
    except TypeError:  # entries need no order, and so may be spelt in several ways
        return KeyColumn(objects(list(given)))
    values = column.values
    if values.ndim != 1:
        raise _no_sequence(given)
    if column.categories is None:
        keys, missing = np.asarray(values), np.ma.getmaskarray(values)
    elif len(column.categories) or not len(values):
        keys, missing = np.asarray(column.categories)[values], values < 0
    else:
        keys, missing = np.empty(len(values), object), values < 0
    if missing.any():
        keys = keys if keys.dtype.kind in "fMm" else keys.astype(object)
        gap: Array = np.array({"O": None, "f": np.nan}.get(keys.dtype.kind, "NaT"), keys.dtype)
        keys = np.where(missing, gap, keys)
    may_be_utc = type(given) is np.ndarray and given.dtype.kind == "M"
    return KeyColumn(keys, unit=column.unit, is_zoned=column.is_zoned, may_be_utc=may_be_utc)
