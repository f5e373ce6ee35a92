"""One call, from the user's objects to the user's result: unwrap, run, wrap."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._core import (
    AstropyClipCall,
    Call,
    ClipCall,
    ClippedStatsCall,
    GroupCall,
    ImageCall,
    MovingCall,
    NumPyCall,
    SelectionCall,
    check_workers,
    reduced_axes,
)
from .._reductions.numpy_rules import hand_to_numpy
from .._shared.arrays import Arrays
from .._shared.types import Array
from .._shared.warn import warn
from . import clipped, dask_arrays, masks
from .adapters import is_foreign, labels_of, take_apart, take_apart_out
from .alignment import aligned, refuse_reordered
from .axes import grouped_axes, moving_axis, numbered
from .changes import AxisCall, change_of
from .datasets import apply_to_variables
from .floors import check_floor
from .key_parts import KeyPart, split_key
from .keys import Groups, key_array, read_columns, read_groups
from .parts import Columns, Labels, Parts, Reading, Unit, in_unit, is_instance
from .sequences import read_numbers
from .shortcuts import run_directly
from .stacks import Stack, take_stack
from .strips import joined, reduce_stack, stand_in
from .times import is_span, plain_span, read_times
from .variables import is_variable, numbered_axis
from .xarray_objects import with_dimensions


def plain_number(
    name: str, given: Any, unit: Unit | None = None, *, in_percent: bool = False
) -> Any:
    """Bare numbers are taken to be in ``unit``, or in per cent, already."""
    if type(given) in (int, float, str):
        return given
    try:
        parts = take_apart(name, given, Reading.ANYTHING)
    except ValueError:  # the call has its own words for this
        return given
    if masks.is_masked_array(parts.values) and np.ma.is_masked(parts.values):
        raise ValueError(f"{name} must not be masked; got {given!r}")
    if parts.unit is None:
        return given
    is_bare = parts.unit.name in ("", "dimensionless")
    to = "percent" if in_percent and not is_bare else unit or ""
    return parts.unit.convert_to_match(name, np.asarray(parts.values), to)


def take_numbers(name: str, given: object) -> Parts:
    return take_apart(name, given, Reading.NUMBERS)


def take_anything(name: str, given: object) -> Parts:
    return take_apart(name, given, Reading.ANYTHING)


def _make_settings_plain(call: Call, unit: Unit | None) -> None:
    for name in call.pure_numbers:
        if (given := getattr(call, name)) is not None:
            setattr(call, name, plain_number(name, given, in_percent=call.counts_in_percent))
    if isinstance(call, MovingCall | ImageCall) and call.reads_cval:
        call.cval = plain_number("cval", call.cval, unit)
    if isinstance(call, ClippedStatsCall) and call.mask_value is not None:
        call.mask_value = plain_number("mask_value", call.mask_value, unit)
    if isinstance(call, ImageCall) and call.taps is not None:
        call.taps = dask_arrays.computed(take_anything(call.taps_name, call.taps).values)


class _Inputs(NamedTuple):
    """The samples, and the arguments that may name columns of theirs."""

    samples: Parts
    keys: list[KeyPart]
    times: KeyPart | None
    weights: KeyPart | None


def _companion(labels: Labels | None, argument: str, given: Any) -> KeyPart | None:
    if given is None:
        return None
    if not isinstance(given, str):
        own = labels.name_of_key_column(given) if labels and argument == "times" else None
        return KeyPart(with_dimensions(given, labels), column=own)
    if labels is None:
        raise TypeError(
            f"{argument} must be an array, as x has no columns or coordinates; got {given!r}"
        )
    data, axis = labels.named(argument, given)
    return KeyPart(data, column=given, axis=axis)


def _key_parts(call: Call, labels: Labels | None, shape: tuple[int, ...]) -> list[KeyPart]:
    if isinstance(call, GroupCall):
        axes = grouped_axes(labels, len(shape), call.axis, [])
    elif isinstance(call, MovingCall) and call.by is not None:
        axes = (moving_axis(labels, len(shape), call.axis),)
    else:
        return []
    check_workers(call.workers)
    return split_key(call.by, labels, tuple(shape[axis] for axis in axes))


def _stack_of(call: Call, x: Any) -> Parts | None:
    if not isinstance(call, SelectionCall):
        return None
    if is_variable(x.__class__):
        call.axis = numbered_axis(x, call.axis)
    return take_stack(call.names["x"], x, call.axis)


def _read_inputs(call: Call, given: Arrays) -> _Inputs:
    """Names are looked up first, since the columns that they name need not hold numbers."""
    names = call.names
    reading = Reading.LABELLED if isinstance(call, AxisCall) else Reading.NUMBERS
    labels = labels_of(given.x)
    times = _companion(labels, "times", given.times)
    weights = _companion(labels, names["weights"], given.weights)
    if labels is None:
        samples = _stack_of(call, given.x) or take_apart(names["x"], given.x, reading)
        keys = _key_parts(call, None, samples.values.shape)
    else:
        keys = _key_parts(call, labels, labels.shape)
        labels.set_aside(
            [each.column for each in (*keys, times, weights) if each and each.column is not None]
        )
        samples = take_apart(names["x"], labels, reading)
    return _Inputs(samples, keys, times, weights)


def _along_one_axis(call: MovingCall, inputs: _Inputs) -> Any:
    """Gives the call a numbered axis, its grouping and a plain span. Returns plain times."""
    samples, keys, times, weights = inputs
    labels, ndim = samples.labels, len(samples.values.shape)
    call.axis = axis = moving_axis(labels, ndim, call.axis, times=times, keys=keys, weights=weights)
    if keys:
        call.by = read_groups(samples, read_columns(keys), (axis,), workers=call.workers).grouping
    if times is not None:
        parts = read_times(times.data)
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


def _by_group(call: GroupCall, inputs: _Inputs) -> Groups:
    """Gives the call its axes, in the order given, and its grouping."""
    samples, labels = inputs.samples, inputs.samples.labels
    call.axis = grouped_axes(labels, len(samples.values.shape), call.axis, inputs.keys)
    groups = read_groups(
        samples,
        read_columns(inputs.keys),
        call.axis,
        workers=call.workers,
        groups=call.groups,
        on_grid=labels is not None and labels.library == "xarray",
    )
    call.by, call.groups, call.may_be_empty = groups.grouping, None, groups.may_be_empty
    return groups


def _plain_weights(call: Call, samples: Parts, given: KeyPart, axes: tuple[int, ...]) -> Parts:
    name, own_axis = call.names["weights"], given.axis
    stack = take_stack(name, given.data, 0) if isinstance(samples.values, Stack) else None
    weights = stack or take_apart(name, given.data, Reading.NUMBERS)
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


def _run_on_columns(call: Any, arrays: Arrays) -> Any:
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
    if isinstance(call, SelectionCall) and isinstance(arrays.x, Stack):
        if not dask_arrays.is_lazy(arrays.weights):
            return reduce_stack(call, arrays)
        arrays = arrays._replace(x=joined(arrays.x))
    if dask_arrays.is_lazy(arrays.x) or dask_arrays.is_lazy(arrays.weights):
        if isinstance(call, SelectionCall):
            call.axis = axes
        # Only xarray has a way to hold both labels and a lazy result.
        if isinstance(call, ImageCall) and samples.labels is None:
            return dask_arrays.run_lazily(call, arrays)
        if isinstance(call, AxisCall) and getattr(samples.labels, "library", "xarray") == "xarray":
            return dask_arrays.run_lazily(call, arrays)
        arrays = Arrays(*map(dask_arrays.computed, arrays))
    if isinstance(arrays.x, Columns):
        if axes == (0,) and arrays.out is None:
            return _run_on_columns(call, arrays)
        arrays = arrays._replace(x=arrays.x.joined())
    return call.run(arrays)


class _Along(NamedTuple):
    axes: tuple[int, ...] = ()
    times: Array | None = None
    groups: Groups | None = None


def _settle_axes(call: Call, inputs: _Inputs, given: Arrays) -> _Along:
    """Gives the call numbered axes, and what else it runs along."""
    if isinstance(call, MovingCall):
        times = _along_one_axis(call, inputs)
        return _Along((call.axis,), times=times)
    if isinstance(call, GroupCall):
        groups = _by_group(call, inputs)
        return _Along(call.axis, groups=groups)
    if not isinstance(call, SelectionCall):
        return _Along()
    values, labels = inputs.samples.values, inputs.samples.labels
    is_contained = (
        labels is not None or dask_arrays.is_lazy(values) or dask_arrays.is_lazy(given.weights)
    )
    axes = reduced_axes(numbered(labels, call.axis), len(values.shape))
    if call.axis is not None or is_contained:
        call.axis = axes
    if isinstance(call, NumPyCall):  # NumPy would misread a list of durations with gaps
        call.is_contained = is_contained or (
            isinstance(given.x, list | tuple) and values.dtype.kind == "m"
        )
    return _Along(axes)


def _result_unit(call: Call, samples: Parts) -> Unit | None:
    if samples.unit is None or call.unit_rule in ("warn", "drop"):
        return None
    return samples.unit.of_difference() if call.unit_rule == "difference" else samples.unit


def _apply_to_one(call: Call, given: Arrays, dropped: list[Unit]) -> Any:
    """It rewrites the call, which must be its own."""
    inputs = _read_inputs(call, given)
    samples, shape = inputs.samples, inputs.samples.values.shape
    _make_settings_plain(call, samples.unit)
    axes, times, groups = _settle_axes(call, inputs, given)
    weights = inputs.weights and _plain_weights(call, samples, inputs.weights, axes)
    if isinstance(call, GroupCall) and axes != tuple(sorted(axes)):
        if weights:
            weights.values = call.spread(weights.values, shape)
        call.axis = axes = tuple(sorted(axes))
    if isinstance(call, ClippedStatsCall) and weights and weights.shape != shape:
        weights.values = call.spread(weights.values, shape)
    out = None if given.out is None else _plain_out(call.names["out"], given.out, samples.unit)
    change = None
    if samples.labels and isinstance(call, AxisCall):
        change = change_of(call, shape)
        change = change._replace(groups=groups.labels) if groups else change
        samples.labels.check(change)

    plain = Arrays(samples.values, weights and weights.values, times, out and out.values)
    result = _run(call, plain, axes, samples)

    if isinstance(call, ClipCall):
        unit = clipped.unit_of(given.x, samples, as_astropy=isinstance(call, AstropyClipCall))
        dropped += [unit] if unit and not unit.can_attach else []
        dress = partial(_dressed, samples=samples, weights=weights)
        return clipped.wrap(call, result, samples, unit=unit, dress=dress, change=change)
    unit = _result_unit(call, samples)
    first, *others = result if isinstance(result, tuple) else (result,)
    if out and first is out.values:
        if out.mask is not None:
            masks.write_mask(given.out, np.ma.getmaskarray(first))
        first = given.out
    else:
        first = _dressed(first, samples, weights, unit=unit)
    is_dropped = call.unit_rule == "warn" or (unit is not None and not unit.can_attach)
    if samples.unit and is_dropped and not (out and out.unit):
        dropped.append(samples.unit)
    results = [first, *others]
    if samples.labels and change:
        results = [samples.labels.attach(each, change) for each in results]
        if call.unit_rule == "drop":
            results = list(map(samples.labels.without_unit, results))
    if groups:
        return _with_keys(
            results[0], groups, is_labelled=getattr(samples.labels, "library", "table") != "table"
        )
    return tuple(results) if isinstance(result, tuple) else results[0]


def _with_keys(values: Any, groups: Groups, *, is_labelled: bool) -> Any:
    """Only a lone array of keys can keep their unit."""
    units = groups.units
    is_kept = not is_labelled and len(groups.labels.keys) == 1 and all(u.can_attach for u in units)
    _warn_of_units("by", [] if is_kept else units, "its groups are")
    if is_labelled:
        return values
    keys = key_array(groups.labels)
    return units[0].attach(keys) if units and is_kept else keys, values


def _dressed(result: Any, samples: Parts, weights: Parts | None, *, unit: Unit | None) -> Any:
    """With the kind of mask, and the unit, that the samples had."""
    restore = samples.restore_mask
    # A fill value is the samples' own; but astropy's masked weights give astropy's kind of result.
    is_plain = type(stand_in(samples.values)) is np.ndarray
    is_bare = restore is None and is_plain and samples.labels is None
    if is_bare and weights and weights.restore_mask is masks.as_astropy_masked:
        restore = weights.restore_mask
    if restore:
        result = dask_arrays.map_chunks(restore, result)
    return in_unit(result, unit)


def _warn_of_units(name: str, dropped: list[Unit], what: str = "the result holds") -> None:
    if units := list(dict.fromkeys(unit.name for unit in dropped if not unit.is_quiet)):
        warn(
            f"the unit of {name} ({', '.join(map(repr, units))}) is dropped, and {what} bare "
            "numbers in it; pass bare numbers to silence this",
            UserWarning,
        )


def unwrap(call: Call) -> Any:
    if isinstance(call, ClipCall):
        clipped.prepare(call, call.x)
    elif isinstance(call, SelectionCall) and (result := run_directly(call)) is not None:
        return result
    given = Arrays.of(call)
    if isinstance(call, NumPyCall) and is_foreign(given.x):
        return hand_to_numpy(call, x=given.x, weights=given.weights, out=given.out)
    call.x = call.weights = call.times = call.out = None  # a lazy result keeps the call
    dropped: list[Unit] = []
    if isinstance(call, AxisCall) and is_instance(given.x, "xarray", "Dataset"):
        check_floor(given.x.__class__)
        result = apply_to_variables(call, given, lambda c, a: _apply_to_one(c, a, dropped))
    else:
        result = _apply_to_one(call, given, dropped)
    if dropped:
        _warn_of_units(call.names["x"], dropped)
    return result


def unwrap_push(
    push: Callable[[Array], Any],
    given: object,
    *,
    notes: dict[str, Any],
    read: Callable[[object], Parts] | None = None,
) -> Any:
    """The stream's notes remember the unit of the samples in its window."""
    samples = read(given) if read else take_numbers("values", given)
    if samples.unit and not samples.unit.equals(earlier := notes.get("unit", samples.unit)):
        raise ValueError(
            f"values must be in the unit of earlier pushes, {earlier.name!r}; "
            f"got {samples.unit.name!r}"
        )
    values = dask_arrays.computed(samples.values)
    if values.dtype == object and not hasattr(given, "dtype"):  # a lone None or Decimal
        values = read_numbers("values", values)
    result = _dressed(push(values), samples, None, unit=None)
    if samples.unit:
        notes["unit"] = samples.unit
        _warn_of_units("values", [samples.unit])
    return result
