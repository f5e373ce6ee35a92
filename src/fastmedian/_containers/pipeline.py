"""One call, from the user's objects to the user's result: unwrap, run, wrap."""

from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.arguments import reduced_axes
from .._base.calls import Arrays, AxisCall, Call, GroupedCall, MovingCall, Reduction, WindowCall
from .._base.threads import check_workers
from .._base.warn import warn
from . import dask_arrays, masks
from .adapters import is_foreign, labels_of, take_apart, take_apart_out
from .alignment import aligned, refuse_reordered
from .axes import grouped_axes, moving_axis, numbered
from .datasets import apply_to_variables
from .floors import check_floor
from .key_parts import KeyPart, split_key
from .keys import Groups, key_array, read_columns, read_groups
from .parts import Columns, Labels, Parts, Reading, Unit, is_instance
from .sequences import read_numbers
from .times import is_span, plain_span, read_times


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
    return parts.unit.convert(name, np.asarray(parts.values), to)


def _make_settings_plain(call: Any, unit: Unit | None) -> None:
    for name in call.pure_numbers:
        setattr(
            call, name, plain_number(name, getattr(call, name), in_percent=call.counts_in_percent)
        )
    if call.reads_cval:
        call.cval = plain_number("cval", call.cval, unit)
    if call.taps_name and call.taps is not None:
        taps = take_apart(call.taps_name, call.taps, Reading.ANYTHING).values
        call.taps = dask_arrays.computed(taps)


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
        return KeyPart(given, column=own)
    if labels is None:
        raise TypeError(
            f"{argument} must be an array, as x has no columns or coordinates; got {given!r}"
        )
    data, axis = labels.named(argument, given)
    return KeyPart(data, column=given, axis=axis)


def _key_parts(call: Any, labels: Labels | None, shape: tuple[int, ...]) -> list[KeyPart]:
    if getattr(call, "by", None) is None:
        return []
    if isinstance(call, MovingCall):
        axes: tuple[int, ...] = (moving_axis(labels, len(shape), call.axis),)
    else:
        axes = grouped_axes(labels, len(shape), call.axis, [])
    return split_key(call.by.given, labels, tuple(shape[axis] for axis in axes))


def _read_inputs(call: Call, given: Arrays) -> _Inputs:
    """Names are looked up first, since the columns that they name need not hold numbers."""
    names = call.names
    reading = Reading.LABELLED if isinstance(call, AxisCall) else Reading.NUMBERS
    labels = labels_of(given.x)
    times = _companion(labels, "times", given.times)
    weights = _companion(labels, names.weights, given.weights)
    if labels is None:
        samples = take_apart(names.x, given.x, reading)
        keys = _key_parts(call, None, samples.values.shape)
    else:
        keys = _key_parts(call, labels, labels.shape)
        labels.set_aside(
            [each.column for each in (*keys, times, weights) if each and each.column is not None]
        )
        samples = take_apart(names.x, labels, reading)
    if call.takes_lone_objects and samples.values.dtype == object and not hasattr(given.x, "dtype"):
        samples.values = read_numbers(names.x, samples.values)
    return _Inputs(samples, keys, times, weights)


def _along_one_axis(call: MovingCall, inputs: _Inputs) -> Any:
    """Gives the call a numbered axis, its grouping and a plain span. Returns plain times."""
    samples, keys, times, weights = inputs
    labels, ndim = samples.labels, len(samples.values.shape)
    call.axis = axis = moving_axis(labels, ndim, call.axis, times=times, keys=keys, weights=weights)
    if keys:
        workers = check_workers(call.workers)
        call.by = read_groups(samples, read_columns(keys), (axis,), workers=workers).grouping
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


def _by_group(call: GroupedCall, inputs: _Inputs) -> Groups:
    """Gives the call its axes, in the order given, and its grouping."""
    samples, labels = inputs.samples, inputs.samples.labels
    call.axis = grouped_axes(labels, len(samples.values.shape), call.axis, inputs.keys)
    groups = read_groups(
        samples,
        read_columns(inputs.keys),
        call.axis,
        workers=check_workers(call.workers),
        groups=call.groups,
        on_grid=labels is not None and labels.library == "xarray",
    )
    call.by, call.groups = groups.grouping, groups.may_be_empty
    return groups


def _plain_weights(call: Call, samples: Parts, given: KeyPart, axes: tuple[int, ...]) -> Parts:
    weights, own_axis = take_apart(call.names.weights, given.data, Reading.NUMBERS), given.axis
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
        if (
            isinstance(call, Reduction)
            and dask_arrays.is_lazy(arrays.x)
            and arrays.x.dtype.kind == "m"
        ):
            # Two passes take numbers only, so each slice is brought into one chunk.
            whole = {axis: -1 if axis in axes else "auto" for axis in range(arrays.x.ndim)}
            arrays = arrays._replace(x=arrays.x.rechunk(whole))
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
    names, inputs = call.names, _read_inputs(call, given)
    samples = inputs.samples
    _make_settings_plain(call, samples.unit)
    shape = samples.values.shape
    is_lazy = dask_arrays.is_lazy(samples.values) or dask_arrays.is_lazy(given.weights)
    if (
        samples.labels
        or is_lazy
        or (isinstance(given.x, list | tuple) and samples.values.dtype.kind == "m")
    ):
        call.note_container()

    axes: tuple[int, ...] = ()
    times = weights = out = change = groups = None
    if isinstance(call, MovingCall):
        times = _along_one_axis(call, inputs)
        axes = (call.axis,)
    elif isinstance(call, GroupedCall):
        groups = _by_group(call, inputs)
        axes = call.axis
    elif isinstance(call, AxisCall):
        is_whole = call.axis is None and samples.labels is None and not is_lazy
        axes = reduced_axes(numbered(samples.labels, call.axis), len(shape))
        call.axis = None if is_whole else axes
    if inputs.weights is not None:
        weights = _plain_weights(call, samples, inputs.weights, axes)
    if groups and axes != tuple(sorted(axes)):
        if weights:
            weights.values = call.spread(weights.values, shape)
        call.axis = axes = tuple(sorted(axes))  # type: ignore[attr-defined]
    unit = samples.unit if call.unit_rule in ("keep", "difference") else None
    unit = unit.of_difference() if unit and call.unit_rule == "difference" else unit
    if given.out is not None:
        out = _plain_out(names.out, given.out, samples.unit)
    if samples.labels and isinstance(call, AxisCall):
        change = call.change(shape)._replace(groups=groups.labels) if groups else call.change(shape)
        samples.labels.check(change)

    plain = Arrays(samples.values, weights and weights.values, times, out and out.values)
    result = _run(call, plain, axes, samples)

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
    if groups and (samples.labels is None or samples.labels.library == "table"):
        found = key_array(groups.labels)
        return groups.unit.attach(found) if groups.unit else found, results[0]
    return tuple(results) if isinstance(result, tuple) else results[0]


def _dressed(result: Any, samples: Parts, weights: Parts | None, *, unit: Unit | None) -> Any:
    """With the kind of mask, and the unit, that the samples had."""
    restore = samples.restore_mask
    # A fill value is the samples' own; but astropy's masked weights give astropy's kind of result.
    is_bare = restore is None and type(samples.values) is np.ndarray and samples.labels is None
    if is_bare and weights and weights.restore_mask is masks.as_astropy_masked:
        restore = weights.restore_mask
    if restore:
        result = dask_arrays.map_chunks(restore, result)
    return unit.attach(result) if unit else result


def _apply(call: Call, given: Arrays) -> Any:
    if type(call).fallback is not Call.fallback and is_foreign(given.x):
        return call.fallback(given)
    dropped: list[Unit] = []
    if isinstance(call, AxisCall) and is_instance(given.x, "xarray", "Dataset"):
        check_floor(given.x.__class__)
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
