"""Streams with a ``shape`` or a ``dtype``: all but the pushes that the kernels take as they are."""

from contextlib import suppress
from typing import Any

import numpy as np

from .. import _core, _late
from .._core import Channels, StreamSettings, reserved_channels
from .._shared.types import Array
from .quantiles import movquantile

Block = tuple[Array, Array | None]  # dense rows of samples, and their mask

_PART_COST = 3e7  # estimated nanoseconds between two looks for Ctrl-C


def _feed(channels: Channels, *blocks: tuple[Any, ...]) -> None:
    """In parts, between which it can be stopped. A block has the arguments of ``extend``."""
    step = 1 + int(_PART_COST / (1 + channels.row_cost))
    parts = [
        [None if each is None else each[start : start + step] for each in block]
        for block in blocks
        for start in range(0, len(block[0]), step)
    ]
    cost = channels.row_cost * sum(len(block[0]) for block in blocks)
    _late.expect_cost(cost)
    _late.run_on_threads(
        lambda part: channels.extend(*parts[part]),
        parts=len(parts),
        threads=1,
        cost=cost,
        cancel=lambda: None,
    )


def restored_channels(settings: StreamSettings, values: Array, mask: Array | None) -> Channels:
    channels = reserved_channels(settings)
    if len(values):
        _feed(channels, (values, mask, None, None))
    return channels


def reset_channels(stream: _core.Stream, settings: StreamSettings) -> None:
    """The old window goes first, as there may be no room for two."""
    stream._adopt(Channels(settings))
    changes, current, length, _, _ = stream._snapshot()
    if current is settings and not length:
        with suppress(MemoryError):  # the next push asks again
            stream._adopt(reserved_channels(settings), changes)


def _refusal(dtype: np.dtype[Any], misfit: object) -> ValueError:
    low, high = _range_of(dtype)
    advice = ". Mark a gap with a mask" if misfit != misfit else ""
    return ValueError(
        f"values must be whole numbers from {low} to {high} for {dtype}; got {misfit}{advice}"
    )


def _range_of(dtype: np.dtype[Any]) -> tuple[int, int]:
    return (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


def whole_numbers(given: Any, dtype: np.dtype[Any]) -> Any:
    """Python's own numbers in an integer dtype, as NumPy would read some lists of them as floats
    or objects. Anything else stays as it is."""
    leaf = given
    for _ in range(64):
        leaf = leaf[0] if type(leaf) in (list, tuple) and leaf else leaf
    if type(leaf) not in (int, float):
        return given
    try:
        items = np.array(given, object)
    except ValueError:
        return given
    rows = [given]
    for _ in range(items.ndim):
        if not all(type(row) in (list, tuple) for row in rows):  # so one may have a mask or a unit
            return given
        rows = [item for row in rows for item in row]
    if not set(map(type, rows)) <= {int, float}:
        return given
    low, high = _range_of(dtype)
    for item in rows:
        if not low <= item <= high or item % 1:
            raise _refusal(dtype, item)
    return items.astype(dtype)


def _cast(values: Array, mask: Array | None, dtype: np.dtype[Any]) -> Array:
    """Floats round, and integers must be exact, except under the mask."""
    if mask is not None and values.dtype != dtype:
        values = np.where(mask, values.dtype.type(0), values)
    if dtype.kind == "f" or np.can_cast(values.dtype, dtype) or not values.size:
        return np.require(values, dtype, ["C", "A"])
    low, high = _range_of(dtype)
    # As Python's numbers, which compare exactly.
    misfits = [end for end in (values.min().item(), values.max().item()) if not low <= end <= high]
    if not misfits:
        cast = values.astype(dtype, "C")
        if values.dtype.kind != "f" or (cast == values).all():
            return cast
        misfits = values[cast != values][:1].tolist()
    raise _refusal(dtype, misfits[0])


def cast_for_channels(given: Array, dtype: np.dtype[Any]) -> Array:
    """An array that is not masked."""
    _core.check_dtype("values", given.dtype)
    return _cast(given, None, dtype)


def _read(settings: StreamSettings, given: Array) -> Block:
    _core.check_dtype("values", given.dtype)
    shape = settings.shape
    if shape not in (given.shape, given.shape[1:]):
        block = str(("n", *shape)).replace("'", "")
        raise ValueError(
            f"values must be a sample of shape {shape} or a block of shape {block}; "
            f"got shape {given.shape}"
        )
    rows = (1, *shape) if given.shape == shape else given.shape
    mask = None
    if type(given) is not np.ndarray:
        mask = np.ascontiguousarray(np.ma.getmaskarray(given).reshape(rows))
    values = _cast(np.asarray(given).reshape(rows), mask, settings.dtype)
    if settings.nan_policy == "raise" and _core.has_nan(values, mask):
        raise _core.nan_error("values")
    return values, mask


def _filter_as_array(settings: StreamSettings, held: Block, block: Block) -> tuple[Array, Channels]:
    """The block's results, and the channels after it."""
    w, rows = settings.w, len(block[0])
    whole, mask = np.concatenate([held[0], block[0]]), None
    if held[1] is not None or block[1] is not None:
        masks = [np.zeros(x.shape, bool) if own is None else own for x, own in (held, block)]
        mask = np.concatenate(masks)
    results = movquantile(
        whole if mask is None else np.ma.MaskedArray(whole, mask),
        w,
        settings.q,
        axis=0,
        mode="valid" if len(held[0]) >= w - 1 else "shrink",
        align="trailing",
        interpolation=settings.interpolation,
        nan_policy="omit" if settings.nan_policy == "omit" else "propagate",
        min_count=settings.min_count,
    )
    last = whole[-w:].copy(), None if mask is None else mask[-w:].copy()
    if len(results) > 1.1 * rows:  # a view would keep all the others alive
        results = results[-rows:].copy()
    return results[-rows:], Channels(settings, *last)


def _blank_results(channels: Channels, block: Block) -> Block:
    shape = block[0].shape
    too_few = None if block[1] is None else np.empty(shape, bool)
    return np.empty(shape, channels.result_dtype), too_few


def _push_as_array(stream: _core.Stream, channels: Channels, block: Block) -> Block | None:
    """None, with nothing pushed, if the window has changed meanwhile."""
    changes, settings, length, samples, masked = stream._snapshot()
    if settings is not channels.settings:
        return None
    shape = length, *settings.shape
    mask = np.frombuffer(masked, bool).reshape(shape) if 1 in masked else None
    held = np.frombuffer(samples, settings.dtype).reshape(shape), mask
    filtered, after = _filter_as_array(settings, held, block)
    outcome = np.asarray(filtered), None if block[1] is None else np.ma.getmaskarray(filtered)
    return outcome if stream._adopt(after, changes) else None


def _push_on_copy(stream: _core.Stream, channels: Channels, block: Block) -> Block | None:
    """Likewise, and also if there is no room for a copy."""
    try:
        after = reserved_channels(channels.settings)
    except MemoryError:
        return None
    if (copied := stream._copy_into(after)) is None:
        return None
    changes, held, held_mask = copied
    backlog = [] if held is None else [(held, held_mask, None, None)]
    outcome = _blank_results(channels, block)
    _feed(after, *backlog, (*block, *outcome))
    return outcome if stream._adopt(after, changes) else None


def push_channels(stream: _core.Stream, channels: Channels, given: Array) -> Any:
    """For an ndarray, masked or not. None if another thread has given it other settings."""
    block = _read(channels.settings, given)
    outcome = None
    if channels.prefers_array(len(block[0])):
        outcome = _push_as_array(stream, channels, block)
    elif not stream._takes_in_place(channels, len(block[0])):
        outcome = _push_on_copy(stream, channels, block)
    if outcome is None:
        outcome = _blank_results(channels, block)
        if not stream._extend_channels(channels, *block, *outcome):
            return None
    results, too_few = outcome
    if too_few is not None:
        results = np.ma.MaskedArray(results, too_few)
    results = results.reshape(given.shape)
    return results if given.ndim else results[()]
