"""Runs a reduction on a stack: the calling thread reads a block, and threads share its strips.

A call may give several results. Each ends in the axes of a frame, and whatever axes come before
those pass through.
"""

import itertools
import math
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._core import GroupCall, NumPyCall, SelectionCall, check_out, deliver
from .._reductions.numpy_rules import warn_of_cast
from .._shared.arrays import Arrays, is_supported, native
from .._shared.meters import expect_cost, part_of_call, unmetered
from .._shared.threads import allowed_workers, run_on_threads
from .._shared.types import Array
from .._shared.warn import Held, holding_warnings, warn
from .stacks import Block, Frames, HeldBlock, LateMask, Region, Scratch, Stack, shape_of, whole

_STRIP_BYTES = 4 << 20  # which stay in the cache between the copy and the kernel
_STRIPS_BYTES = 32 << 20  # for those of all threads
_LEAST_RUN_BYTES = 1024  # of one frame in a strip, for the memory to be read at speed
_BLOCK_BYTES = 32 << 20
_LARGEST_BLOCK_BYTES = 128 << 20  # to read each chunk once, or few times
_LEAST_READ_BYTES = 256 << 10  # of one frame in a block, for the file to be read at speed
_COST_OF_A_BYTE = 0.3  # in nanoseconds


def _fitting(shape: Sequence[int], order: Sequence[int], most: int) -> list[int]:
    """The shape of the fewest even runs, of at most this many samples, that cover the shape."""
    sides = [1] * len(shape)
    for axis in reversed(order):
        cuts = -(-shape[axis] // max(most, 1))
        sides[axis], most = -(-shape[axis] // cuts), most // shape[axis]
    return sides


def _cut(region: Region, sides: Sequence[int]) -> Iterator[Region]:
    runs = [
        [slice(start, min(start + side, own.stop)) for start in range(own.start, own.stop, side)]
        for own, side in zip(region, sides, strict=True)
    ]
    return itertools.product(*runs)


def _blocks(stacks: list[Stack]) -> Iterator[Region]:
    """Whole chunks of every frame where they fit, and else even shares of one chunk."""
    count, *shape = stacks[0].shape
    stored = [each for each in stacks if each.cell is not None]
    if not stored:
        yield whole(shape)
        return
    cells, order = [each.cell or () for each in stored], range(len(shape))
    cell = [min(math.lcm(*sides), side) for side, *sides in zip(shape, *cells, strict=True)]
    slice_bytes = count * sum(each.sample_bytes for each in stored)
    usual = min(max(_BLOCK_BYTES, count * _LEAST_READ_BYTES), _LARGEST_BLOCK_BYTES) // slice_bytes
    grid = [-(-side // own) for side, own in zip(shape, cell, strict=True)]
    counts = _fitting(grid, order, usual // math.prod(cell))
    for cells_of_block in _cut(whole(shape), [a * b for a, b in zip(counts, cell, strict=True)]):
        most = _LARGEST_BLOCK_BYTES // slice_bytes
        yield from _cut(cells_of_block, _fitting(shape_of(cells_of_block), order, most))


class _Results:
    """The whole results, which take their number and kinds from those of the first strip."""

    def __init__(self, frame_shape: tuple[int, ...], *, keeps_byte_order: bool = False) -> None:
        self._keeps_byte_order = keeps_byte_order
        self._frame_shape, self._lock = frame_shape, threading.Lock()
        self._wholes: list[tuple[Array, Array | None]] = []  # values and mask
        self._is_tuple = False

    def _start(self, own: Array) -> tuple[Array, Array | None]:
        shape = own.shape[: own.ndim - len(self._frame_shape)] + self._frame_shape
        mask = None if type(own) is np.ndarray else np.zeros(shape, bool)
        return np.empty(shape, own.dtype if self._keeps_byte_order else native(own.dtype)), mask

    def place(self, region: Region, result: Any) -> None:
        results = result if isinstance(result, tuple) else (result,)
        place: Any = ..., *region
        with self._lock:
            if not self._wholes:
                self._wholes = [self._start(own) for own in results]
                self._is_tuple = results is result
        for (values, mask), own in zip(self._wholes, results, strict=True):
            values[place] = np.asarray(own)
            if mask is not None:
                mask[place] = np.ma.getmask(own)

    def finished(self) -> Any:
        results = tuple(deliver(values, mask, None) for values, mask in self._wholes)
        return results if self._is_tuple else results[0]


class _Reduction:
    def __init__(
        self, call: SelectionCall, x: Stack, weights: Any, *, outputs: int, held: Held
    ) -> None:
        """Each slice has this many outputs."""
        self.call, self.x, self.weights = call, x, weights
        self.stacks = [each for each in (x, weights) if isinstance(each, Stack)]
        # NumPy stacks a list in the native byte order.
        self.results = _Results(x.shape[1:], keeps_byte_order=not x.is_list)
        self.warnings = held
        self.idle: list[Scratch] = []
        # Grouping copies a strip, and durations are turned into floats in several steps.
        copies = 8 if x.dtype.kind == "m" else 2 if isinstance(call, GroupCall) else 1
        sample_bytes = copies * sum(each.sample_bytes for each in self.stacks)
        self.slice_bytes = x.shape[0] * sample_bytes + 8 * outputs
        least = min(_LEAST_RUN_BYTES // x.dtype.itemsize, _STRIPS_BYTES // 2 // self.slice_bytes)
        self.strip_slices = max(_STRIP_BYTES // self.slice_bytes, least, 1)

    def _weights_in(self, region: Region) -> Block | None:
        if isinstance(self.weights, Stack):
            return self.weights.block(region, self.x.order)
        return None if self.weights is None else HeldBlock(HeldBlock(self.weights).strip(region))

    def reduce_block(self, region: Region) -> None:
        x, weights = self.x.block(region, self.x.order), self._weights_in(region)
        shape = shape_of(region)
        strips = list(_cut(whole(shape), _fitting(shape, self.x.order, self.strip_slices)))
        room = max(_STRIPS_BYTES // (self.strip_slices * self.slice_bytes), 1)
        threads = min(allowed_workers(self.call.workers), len(strips), room)
        call = self.call.replace(workers=1) if threads > 1 else self.call

        def reduce_strip(number: int) -> None:
            strip = strips[number]
            place = tuple(
                slice(block.start + own.start, block.start + own.stop)
                for block, own in zip(region, strip, strict=True)
            )
            scratch = self.idle.pop()
            try:
                arrays = Arrays(x.strip(strip, scratch), weights and weights.strip(strip, scratch))
                # A bad weight is named by its place in the whole.
                own = call.replace(corner=(0, *(at.start for at in place))) if weights else call
                with unmetered(), holding_warnings(self.warnings):
                    self.results.place(place, own.run(arrays))
            finally:
                self.idle.append(scratch)

        self.idle[:] = [Scratch() for _ in range(threads)]
        cost = _COST_OF_A_BYTE * self.slice_bytes * math.prod(shape)
        expect_cost(cost)
        run_on_threads(
            reduce_strip, parts=len(strips), threads=threads, cost=cost, cancel=lambda: None
        )


def stand_in(array: Any) -> Any:
    return array.stand_in() if isinstance(array, Stack) else array


def joined(array: Any) -> Any:
    return array.joined() if isinstance(array, Stack) else array


def _reduced(call: SelectionCall, x: Stack, weights: Any, *, quantiles: int, held: Held) -> Any:
    if isinstance(x, Frames) and weights is None:
        with holding_warnings(held):
            result = x.reduced_in_place(call)
        if result is not NotImplemented:
            return result
    groups = len(call.by.chosen) if isinstance(call, GroupCall) else 1
    reduction = _Reduction(call, x, weights, outputs=groups * quantiles, held=held)
    for region in _blocks(reduction.stacks):
        with part_of_call(x.shape[0] * math.prod(shape_of(region))):
            reduction.reduce_block(region)
    return reduction.results.finished()


def _into(out: Array, result: Array, call: SelectionCall) -> Array:
    mask = None if type(result) is np.ndarray else np.ma.getmaskarray(result)
    if result.dtype.kind == "m":  # for which NumPy's looser rules do not hold
        check_out(out, result, masked=mask is not None)
    elif isinstance(call, NumPyCall):
        warn_of_cast(np.asarray(result), mask, out)
    return deliver(np.asarray(result), mask, out)


def reduce_stack(call: SelectionCall, arrays: Arrays) -> Any:
    """Along the first axis. Bad arguments are refused before anything is read, and ``out`` is
    written after all else."""
    x, weights, out = arrays.x, arrays.weights, arrays.out
    if weights is not None and not is_supported(weights.dtype):  # NumPy may know what to do
        return call.run(Arrays(*map(joined, arrays)))
    if isinstance(weights, Stack) and weights.shape != x.shape:
        weights = weights.joined()
    checked = call.checked(Arrays(x.stand_in(), stand_in(weights), out=out))
    if weights is not None and weights.shape not in (x.shape, x.shape[:1]):
        weights = call.spread(weights, x.shape)
    held = Held()
    try:
        result = _reduced(call, x, weights, quantiles=len(checked.facts()["q"]), held=held)
    except LateMask:
        result = NotImplemented  # the handler would keep the last block alive
    if result is NotImplemented:
        return reduce_stack(call, arrays)
    for message, category in held:
        warn(message, category)
    return result if out is None else _into(out, result, call)
