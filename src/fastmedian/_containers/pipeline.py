"""One call, from the user's objects to the user's result: unwrap, run, wrap."""

from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import axis_index, reduced_axes
from .._base.calls import (
    Arrays,
    AxisCall,
    Call,
    GroupedCall,
    GroupLabels,
    MovingCall,
    Reduction,
    WindowCall,
)
from .._base.threads import check_workers
from .._base.warn import warn
from . import dask_arrays, masks
from .adapters import is_foreign, take_apart, take_apart_out
from .alignment import aligned, refuse_reordered
from .datasets import apply_to_variables
from .keys import Key, key_array, key_names, read_grouping, read_key
from .parts import Columns, Parts, Reading, Unit, is_instance
from .sequences import read_numbers
from .times import is_span, plain_span, read_times


def plain_number(name: str, given: Any, unit: Unit | None = None) -> Any:
    """Bare numbers are taken to be in ``unit`` already."""
    if type(given) in (int, float):
        return given
    try:
        parts = take_apart(name, given, Reading.ANYTHING)
    except ValueError:  # the call has its own words for this
        return given
    if masks.is_masked_array(parts.values) and np.ma.is_masked(parts.values):
        raise ValueError(f"{name} must not be masked; got {given!r}")
    if parts.unit is None:
        return given
    return parts.unit.convert(name, np.asarray(parts.values), unit or "")


def _make_settings_plain(call: Any, unit: Unit | None) -> None:
    for name in call.pure_numbers:
        setattr(call, name, plain_number(name, getattr(call, name)))
    if call.reads_cval:
        call.cval = plain_number("cval", call.cval, unit)
    if call.taps_name and call.taps is not None:
        taps = take_apart(call.taps_name, call.taps, Reading.ANYTHING).values
        call.taps = dask_arrays.computed(taps)


def _numbered(samples: Parts, axis: Any) -> Any:
    if isinstance(axis, (tuple, list)):
        return tuple(_numbered(samples, each) for each in axis)
    return samples.labels.axis_number(axis) if samples.labels and isinstance(axis, str) else axis


def _named(samples: Parts, argument: str, given: Any) -> tuple[Any, int | None]:
    if not isinstance(given, str):
        return given, None
    if samples.labels is None:
        raise TypeError(
            f"{argument} must be an array, as x has no columns or coordinates; got {given!r}"
        )
    return samples.labels.named(argument, given)


def _along_one_axis(call: MovingCall, samples: Parts, times: Any) -> Any:
    """Gives the call a numbered axis and a plain span, and returns plain times."""
    ndim, labels = len(samples.values.shape), samples.labels
    if ndim == 0:
        raise ValueError("x must have at least one dimension; got a 0-d array")
    found, own_axis = _named(samples, "times", times)
    axis = own_axis if call.axis is None else _numbered(samples, call.axis)
    axis = (labels and labels.default_axis) if axis is None else axis
    axis = ndim - 1 if axis is None else axis_index(axis, ndim)
    if own_axis not in (None, axis):
        raise ValueError(f"times={times!r} lies along axis {own_axis}; got axis={call.axis!r}")
    call.axis = axis
    if found is not None:
        parts = read_times(found)
        refuse_reordered(samples, parts, (axis,))
    elif labels and is_span(call.w):
        index = labels.indexes[axis]
        parts = read_times(np.arange(0) if index is None else index)
        if parts.values.dtype.kind not in "Mm":
            has = "none" if index is None else f"one of {getattr(index, 'dtype', 'names')}"
            raise TypeError(
                f"w={call.w!r} needs times, or an index of datetimes; got {has}"
                + labels.advice_on_times(axis)
            )
    else:
        return None
    call.w = plain_span(call.w, parts.values, parts.unit)
    return parts.values


def _axis_of_companions(samples: Parts, keys: list[Key], weights: Any) -> int | None:
    """A labelled key, or a 1-D coordinate named as weights, says which axis moves."""
    if keys and samples.labels and (axes := samples.labels.grouped_axes(keys[0].parts)):
        return axes[0]
    return _named(samples, "weights", weights)[1]


def _by_group(
    call: GroupedCall, samples: Parts, names: list[Any]
) -> tuple[GroupLabels, Unit | None]:
    """Gives the call its axes and its grouping. Returns the groups' labels and unit."""
    ndim, labels = len(samples.values.shape), samples.labels
    keys = _keys(samples, call.by.given, names)
    axes = tuple(range(ndim))
    if call.axis is not None:
        axes = (axis_index(_numbered(samples, call.axis), ndim),)
    elif labels:
        axes = labels.grouped_axes(keys[0].parts) or axes
    if ndim == 0:
        raise ValueError("x must have at least one dimension; got a 0-d array")
    call.by, groups = read_grouping(samples, keys, axes, call.groups, check_workers(call.workers))
    call.axis, call.groups = axes, call.groups is not None
    return groups, keys[0].parts.unit


def _keys(samples: Parts, by: Any, names: list[Any]) -> list[Key]:
    if names and samples.labels is None:
        _named(samples, "by", names[0])
    if names and samples.labels:
        return [
            read_key(
                samples.labels.named("by", name)[0],
                str(name).rpartition(".")[2] if samples.labels.library == "xarray" else name,
            )
            for name in names
        ]
    return [read_key(by)]


def _plain_weights(call: Call, samples: Parts, given: Any, axes: tuple[int, ...]) -> Parts:
    name = call.names.weights
    found, own_axis = _named(samples, name, given)
    weights = take_apart(name, found, Reading.NUMBERS)
    if own_axis is None:
        weights.values = aligned(samples, weights, axes, strict=call.matches_labels)
    else:
        others = range(len(samples.values.shape))
        weights.values = weights.values[
            tuple(slice(None) if a == own_axis else None for a in others)
        ]
    return weights


def _plain_out(name: str, given: Any, unit: Unit | None) -> Parts:
    out = take_apart_out(name, given)
    if unit and out.unit and not unit.equals(out.unit):
        raise ValueError(f"{name} must have the unit of x, {unit.name!r}; got {out.unit.name!r}")
    return out


def _run_on_columns(call: Call, arrays: Arrays) -> Any:
    columns, weights = arrays.x, arrays.weights
    if weights is not None:
        weights = call.spread(weights, columns.shape)
    results = []
    for positions, block in zip(columns.positions, columns.blocks, strict=True):
        own = weights if weights is None or weights.shape[1] == 1 else weights[:, positions]
        results.append(call.run(arrays._replace(x=block, weights=own)))
    if isinstance(results[0], tuple):
        return tuple(Columns(columns.positions, list(each)) for each in zip(*results, strict=True))
    return Columns(columns.positions, results)


def _run(call: Call, arrays: Arrays, axes: tuple[int, ...], samples: Parts) -> Any:
    if dask_arrays.is_lazy(arrays.x) or dask_arrays.is_lazy(arrays.weights):
        # Only xarray has a way to hold both labels and a lazy result.
        is_lazy_kind = samples.labels is None or (
            samples.labels.library == "xarray" and isinstance(call, AxisCall)
        )
        if isinstance(call, Reduction) and call.axis is None:
            call.axis = axes
        if is_lazy_kind and isinstance(call, WindowCall | AxisCall):
            return dask_arrays.run_lazily(call, arrays)
        arrays = Arrays(*map(dask_arrays.computed, arrays))
    if isinstance(arrays.x, Columns):
        if axes == (0,) and arrays.out is None:
            return _run_on_columns(call, arrays)
        arrays = arrays._replace(x=arrays.x.joined())
    return call.run(arrays)


def _apply_to_one(call: Call, given: Arrays, dropped: list[Unit]) -> Any:
    """It rewrites the call, which must be its own."""
    names, has_axis = call.names, isinstance(call, AxisCall)
    set_aside = tuple([name for name in (given.weights, given.times) if isinstance(name, str)])
    by = getattr(call, "by", None)
    key_columns = [] if by is None else key_names(given.x, by.given)
    set_aside += tuple(key_columns)
    reading = Reading.LABELLED if has_axis else Reading.NUMBERS
    samples = take_apart(names.x, given.x, reading, set_aside)
    if call.takes_lone_objects and samples.values.dtype == object and not hasattr(given.x, "dtype"):
        samples.values = read_numbers(names.x, samples.values)
    _make_settings_plain(call, samples.unit)
    shape = samples.values.shape
    is_lazy = dask_arrays.is_lazy(samples.values) or dask_arrays.is_lazy(given.weights)
    if samples.labels or is_lazy:
        call.note_container()

    axes: tuple[int, ...] = ()
    times = weights = out = change = groups = key_unit = None
    if isinstance(call, MovingCall):
        keys = [] if by is None else _keys(samples, by.given, key_columns)
        if call.axis is None and given.times is None and samples.labels:
            call.axis = _axis_of_companions(samples, keys, given.weights)
        times = _along_one_axis(call, samples, given.times)
        axes = (call.axis,)
        if keys:
            call.by, _ = read_grouping(samples, keys, axes, None, check_workers(call.workers))
    elif isinstance(call, GroupedCall):
        groups, key_unit = _by_group(call, samples, key_columns)
        axes = call.axis
    elif isinstance(call, AxisCall):
        is_whole = call.axis is None and samples.labels is None and not is_lazy
        axes = reduced_axes(_numbered(samples, call.axis), len(shape))
        call.axis = None if is_whole else axes
    if given.weights is not None:
        weights = _plain_weights(call, samples, given.weights, axes)
    if given.out is not None:
        out = _plain_out(names.out, given.out, samples.unit)
    if samples.labels and isinstance(call, AxisCall):
        change = call.change(shape)._replace(groups=groups) if groups else call.change(shape)
        samples.labels.check(change)

    plain = Arrays(samples.values, weights and weights.values, times, out and out.values)
    result = _run(call, plain, axes, samples)

    first, *others = result if isinstance(result, tuple) else (result,)
    if out and first is out.values:
        if out.mask is not None:
            masks.write_mask(given.out, np.ma.getmaskarray(first))
        first = given.out
    else:
        first = _dressed(first, samples, weights, keeps_unit=call.unit_rule == "keep")
    if samples.unit and call.unit_rule == "warn" and not (out and out.unit):
        dropped.append(samples.unit)
    results = [first, *others]
    if samples.labels and change:
        results = [samples.labels.attach(each, change) for each in results]
    if groups and (samples.labels is None or samples.labels.library == "table"):
        found = key_array(groups)
        return key_unit.attach(found) if key_unit else found, results[0]
    return tuple(results) if isinstance(result, tuple) else results[0]


def _dressed(result: Any, samples: Parts, weights: Parts | None, *, keeps_unit: bool) -> Any:
    """With the kind of mask, and the unit, that the samples had."""
    restore = samples.restore_mask
    # A fill value is the samples' own; but astropy's masked weights give astropy's kind of result.
    is_bare = restore is None and type(samples.values) is np.ndarray and samples.labels is None
    if is_bare and weights and weights.restore_mask is masks.as_astropy_masked:
        restore = weights.restore_mask
    if restore:
        result = dask_arrays.map_chunks(restore, result)
    return samples.unit.attach(result) if samples.unit and keeps_unit else result


def _apply(call: Call, given: Arrays) -> Any:
    if type(call).fallback is not Call.fallback and is_foreign(given.x):
        return call.fallback(given)
    dropped: list[Unit] = []
    if isinstance(call, AxisCall) and is_instance(given.x, "xarray", "Dataset"):
        result = apply_to_variables(call, given, lambda c, a: _apply_to_one(c, a, dropped))
    else:
        result = _apply_to_one(call, given, dropped)
    if dropped and (units := list(dict.fromkeys(u.name for u in dropped if not u.is_quiet))):
        warn(
            f"the unit of {call.names.x} ({', '.join(map(repr, units))}) is dropped, and the "
            "result holds bare numbers in it; pass bare numbers to silence this",
            UserWarning,
        )
    return result


# Takes a kind of call, a tuple of its settings, and the fields of `Arrays`.
apply = _core.Entrance(_apply, Arrays).apply
