"""Stacks: lists of frames, and variables in files, which are never joined or read whole.

A region is a slice for each axis of a frame. A block is a region of every frame that is in memory
at once, and a strip is a region of a block, as one array that the kernels take.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._core import SelectionCall, copy_strip, is_large_stack, reduced_axes
from .._shared.arrays import Arrays, is_supported
from .._shared.meters import part_of_call
from .._shared.types import Array, DType
from . import variables
from .adapters import take_apart
from .alignment import warn_if_reordered
from .masks import first_fill_value, is_masked_array
from .parts import Parts, Reading, is_instance, is_subclass, refuse_overflow
from .sequences import refuse_unequal_shapes

Region = tuple[slice, ...]

_READ_BYTES = 8 << 20  # that one read decodes, unless a single layer of chunks is more
_CACHE_LINE = 64


def shape_of(region: Region) -> tuple[int, ...]:
    return tuple(each.stop - each.start for each in region)


def whole(shape: Sequence[int]) -> Region:
    return tuple(slice(0, side) for side in shape)


class Scratch:
    """One thread's memory for its strips."""

    def __init__(self) -> None:
        self._buffers: dict[object, Array] = {}

    def rows(self, owner: object, count: int, width: int, dtype: DType) -> Array:
        """An odd number of cache lines apart, so that they do not evict each other."""
        pitch = (-(-width * dtype.itemsize // _CACHE_LINE) | 1) * _CACHE_LINE // dtype.itemsize
        pitch = pitch if width * dtype.itemsize >= 4 * _CACHE_LINE else width
        buffer = self._buffers.get(owner)
        if buffer is None or len(buffer) < count * pitch:
            buffer = self._buffers[owner] = np.empty(count * pitch, dtype)
        return buffer[: count * pitch].reshape(count, pitch)[:, :width]


class Block(ABC):
    @abstractmethod
    def strip(self, region: Region, scratch: Scratch) -> Array: ...


class HeldBlock(Block):
    """One array. Weights may have only the first axis, and ones for those that broadcast."""

    def __init__(self, array: Array) -> None:
        self.array = array

    def strip(self, region: Region, scratch: Scratch | None = None) -> Array:
        sides = zip(region, self.array.shape[1:], strict=False)
        return self.array[:, *(slice(None) if side == 1 else own for own, side in sides)]


def _are_dense(frames: Sequence[Array | None], dtype: DType) -> bool:
    return all(f is None or (f.flags.c_contiguous and f.dtype == dtype) for f in frames)


class _Layers:
    """The values of the frames, or their masks. None stands for a frame that masks nothing."""

    def __init__(self, frames: Sequence[Any], order: tuple[int, ...], dtype: DType) -> None:
        if order != tuple(range(len(order))):
            frames = [None if each is None else each.transpose(order) for each in frames]
        self.frames, self.dtype = tuple(frames), dtype
        self.are_dense = _are_dense(frames, dtype)

    def gather(self, region: Region, start: int, scratch: Scratch) -> Array:
        shape = shape_of(region)
        rows = scratch.rows(self, len(self.frames), math.prod(shape), self.dtype)
        strip = rows.reshape(len(rows), *shape)
        if self.are_dense:
            copy_strip(self.frames, start * self.dtype.itemsize, rows)
        else:
            for number, frame in enumerate(self.frames):
                strip[number] = False if frame is None else frame[region]
        return strip


class _FrameBlock(Block):
    def __init__(self, stack: "Frames", region: Region, order: tuple[int, ...]) -> None:
        frames, masks = stack.frames, stack.masks
        if region != whole(stack.shape[1:]):
            frames = [each[region] for each in frames]
            masks = [None if each is None else each[region] for each in masks]
        self.stack, self.order = stack, order
        self.axes = 0, *(1 + order.index(axis) for axis in range(len(order)))
        self.shape = [shape_of(region)[axis] for axis in order]
        self.values = _Layers(frames, order, stack.dtype)
        has_masks = any(each is not None for each in masks)
        self.masks = _Layers(masks, order, np.dtype(bool)) if has_masks else None

    def strip(self, region: Region, scratch: Scratch) -> Array:
        region, start = tuple(region[axis] for axis in self.order), 0
        for own, side in zip(region, self.shape, strict=True):
            start = start * side + own.start
        values = self.values.gather(region, start, scratch)
        for number, convert in self.stack.conversions.items():
            values[number] = convert(self.values.frames[number][region])
        values = values.transpose(self.axes)
        if not self.stack.is_masked:
            return values
        if self.masks is None:
            return np.ma.MaskedArray(values)
        mask = self.masks.gather(region, start, scratch).transpose(self.axes)
        return np.ma.MaskedArray(values, mask)


class Stack(ABC):
    shape: tuple[int, ...]
    dtype: DType
    is_masked: bool
    is_list = True
    order: tuple[int, ...]  # the axes of a frame, as they lie in memory
    cell: tuple[int, ...] | None = None  # regions on this grid share no chunk; None if in memory

    @property
    def sample_bytes(self) -> int:
        return self.dtype.itemsize + self.is_masked

    def stand_in(self) -> Array:
        """Like it but for the values, in no memory."""
        array = np.broadcast_to(np.zeros((), self.dtype), self.shape)
        return np.ma.MaskedArray(array) if self.is_masked else array

    def joined(self) -> Array:
        region = whole(self.shape[1:])
        try:
            return self.block(region, self.order).strip(region, Scratch())
        except LateMask:
            return self.joined()

    @abstractmethod
    def block(self, region: Region, order: tuple[int, ...]) -> Block:
        """Its strips must be runs of its samples, with the axes in this order."""


class Frames(Stack):
    """Arrays in memory, or mapped into it."""

    def __init__(self, frames: Sequence[Array]) -> None:
        self.shape = len(frames), *frames[0].shape
        self.is_masked = set(map(type, frames)) != {np.ndarray}
        self.frames, self.masks = frames, list(map(_mask_of, frames)) if self.is_masked else []
        if self.is_masked:
            self.frames = [np.asarray(each) for each in frames]
        self.dtype = _common_dtype([each.dtype for each in frames])
        self.conversions: dict[int, Callable[[Array], Array]] = {}  # to the unit of the first
        strides = [abs(stride) or math.inf for stride in frames[0].strides]
        is_dense = frames[0].flags.c_contiguous
        self.order = tuple(
            sorted(range(len(strides)), key=lambda a: 0 if is_dense else -strides[a])
        )

    def block(self, region: Region, order: tuple[int, ...]) -> Block:
        return _FrameBlock(self, region, order)

    def reduced_in_place(self, call: SelectionCall) -> Any:
        """NotImplemented unless the frames are dense and alike, and a kernel takes them so."""
        first = next((each for each in self.masks if each is not None), None)
        if self.conversions or not (
            _are_dense(self.frames, self.dtype) and _are_dense(self.masks, np.dtype(bool))
        ):
            return NotImplemented
        x = np.broadcast_to(self.frames[0], self.shape)
        if self.is_masked:
            mask = np.ma.nomask if first is None else np.broadcast_to(first, self.shape)
            x = np.ma.MaskedArray(x, mask)
        return call.run_on_frames(Arrays(x), tuple(self.frames), tuple(self.masks))


class LateMask(Exception):
    """A variable gave its first masked array after plain ones. Its stack is masked from now on."""


class Stored(Stack):
    """One variable, or a list of frames of which some are variables."""

    def __init__(self, parts: Parts, sources: Sequence[Any], *, is_list: bool) -> None:
        self.parts, self.sources, self.is_list = parts, sources, is_list
        self.shape = (*[len(sources)] * is_list, *map(int, sources[0].shape))
        stored = [each for each in sources if variables.is_variable(type(each))]
        specimens = [
            variables.specimen(each) if variables.is_variable(type(each)) else each
            for each in sources
        ]
        self.dtype = _common_dtype([each.dtype for each in specimens])
        self.is_masked = any(map(is_masked_array, specimens))
        grids = set(map(variables.chunk_shape, stored))
        chunks = [math.lcm(*sides) for sides in zip(*grids, strict=True)]
        self._depth, *cell = [*[1] * is_list, *chunks]
        self.cell, self.order = tuple(cell), tuple(range(len(cell)))
        self._fills_from = len(sources)  # the first source known to have a fill value of its own

    def _read(self, number: int, index: Region) -> Array:
        source = self.sources[number]
        found = take_apart(self.parts.name, source[index], Reading.SAMPLES)
        if is_masked_array(found.values) and not self.is_masked:
            self.is_masked = True
            raise LateMask
        refuse_overflow(self.parts.name, found.values, self.dtype)
        # netCDF4 tells its fill value only with a read that has gaps.
        if found.restore_mask and number < self._fills_from:
            self.parts.restore_mask, self._fills_from = found.restore_mask, number
        values: Array = found.values
        return values

    def _frames_in_a_read(self, region: Region) -> int:
        assert self.cell is not None
        decoded = math.prod(map(max, shape_of(region), self.cell)) * self.sample_bytes
        return 1 if self.is_list else max(_READ_BYTES // decoded // self._depth, 1) * self._depth

    def block(self, region: Region, order: tuple[int, ...]) -> Block:
        count, step = self.shape[0], self._frames_in_a_read(region)
        shape = count, *shape_of(region)
        values, mask = None, None
        for start in range(0, count, step):
            rows = slice(start, min(start + step, count))
            # Reading is most of the work.
            with part_of_call(math.prod(shape_of((rows, *region))) * 3 // 4):
                read = self._read(start, region) if self.is_list else self._read(0, (rows, *region))
            if read.shape == shape:
                values, mask = np.asarray(read), _mask_of(read)
                break
            values = np.empty(shape, self.dtype) if values is None else values
            values[rows] = np.asarray(read)
            if (own := _mask_of(read)) is not None:
                mask = np.zeros(shape, bool) if mask is None else mask
                mask[rows] = own
            del read, own
        assert values is not None
        if not self.is_masked:
            return HeldBlock(values)
        return HeldBlock(np.ma.MaskedArray(values, np.ma.nomask if mask is None else mask))


def _mask_of(array: Array) -> Array | None:
    mask = np.ma.getmask(array) if type(array) is not np.ndarray else None
    return mask if isinstance(mask, np.ndarray) else None


def _common_dtype(dtypes: list[DType]) -> DType:
    """As ``np.array`` finds it. The kernels swap bytes at less cost than a copy does."""
    distinct = list(dict.fromkeys(dtypes))
    return distinct[0] if len(distinct) == 1 else np.array([np.empty(0, d) for d in distinct]).dtype


@lru_cache(maxsize=256)
def _may_be_frame(kind: Any) -> bool:
    """Whether taking it apart copies nothing."""
    return (
        issubclass(kind, np.ndarray)
        or variables.is_variable(kind)
        or is_subclass(kind, "astropy.nddata", "NDData")
        or is_subclass(kind, "pint", "PlainQuantity")
        or is_subclass(kind, "xarray", "DataArray")
    )


def _holds_samples(dtypes: set[DType]) -> bool:
    return all(map(is_supported, dtypes)) or all(each.kind == "m" for each in dtypes)


def _convert_units(stack: Frames, parts: Parts, items: list[Parts]) -> None:
    name, dtypes = f"each item of {parts.name}", [each.dtype for each in stack.frames]
    for number, item in enumerate(items):
        if item.unit and parts.unit and not item.unit.equals(parts.unit):
            convert = stack.conversions[number] = partial(item.unit.convert, name, to=parts.unit)
            dtypes[number] = convert(np.zeros(0, dtypes[number])).dtype
    stack.dtype = _common_dtype(dtypes)


def _of_list(parts: Parts, given: tuple[Any, ...]) -> Stack | None:
    """None for what only the whole can settle, such as bare numbers among quantities."""
    kinds, items = set(map(type, given)), []
    if not all(map(_may_be_frame, kinds)):
        return None
    stored = set(filter(variables.is_variable, kinds))
    frames: Sequence[Any] = given
    if kinds != {np.ndarray}:
        items = [
            Parts(parts.name, each, Reading.SAMPLES)
            if type(each) in stored
            else take_apart(parts.name, each, Reading.SAMPLES)
            for each in given
        ]
        frames = [item.values for item in items]
        if not all(type(each) in stored or isinstance(each, np.ndarray) for each in frames):
            return None
    refuse_unequal_shapes(parts.name, frames)
    with_units = sum(item.unit is not None for item in items)
    dtypes = {variables.reported_dtype(f) if type(f) in stored else f.dtype for f in frames}
    if with_units not in (0, len(frames)) or not _holds_samples(dtypes):
        return None
    warn_if_reordered(parts.name, items)
    if stored:
        return Stored(parts, frames, is_list=True)
    stack = Frames(frames)
    for frame in frames if len(dtypes) > 1 else ():
        refuse_overflow(parts.name, frame, stack.dtype)
    parts.restore_mask = first_fill_value(items)
    if with_units:
        parts.unit = items[0].unit
        _convert_units(stack, parts, items)
    return stack


def take_stack(name: str, given: Any, axis: Any) -> Parts | None:
    """With a Stack for its values, if it is a large one and only its first axis is reduced."""
    is_list = isinstance(given, list | tuple | deque) and len(given) > 0
    first = given[0] if is_list else given
    kind: Any = type(first)
    if axis is None or not (_may_be_frame(kind) if is_list else variables.is_variable(kind)):
        return None
    first = first.data if is_instance(first, "astropy.nddata", "NDData") else first
    shape = (*([len(given)] if is_list else []), *(getattr(first, "shape", None) or ()))
    size = getattr(getattr(first, "dtype", None), "itemsize", 8)
    if len(shape) < 2 or not is_large_stack(shape[0], math.prod(shape[1:]) * size):
        return None
    if reduced_axes(axis, len(shape)) != (0,):
        return None
    parts = Parts(name, None, Reading.SAMPLES)
    if is_list:
        parts.values = _of_list(parts, tuple(given))
    elif _holds_samples({variables.reported_dtype(given)}):
        parts.values = Stored(parts, [given], is_list=False)
    return None if parts.values is None else parts
