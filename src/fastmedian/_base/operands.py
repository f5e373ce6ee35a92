"""The arrays of a call by their roles, and where its result goes."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from .. import _core
from .arrays import Array, DType, Samples


class Operands(NamedTuple):
    samples: Array
    mask: Array | None
    output: Array
    output_mask: Array | None
    weights: Array | None = None
    weight_mask: Array | None = None
    times: Array | None = None  # one line, which no view changes
    flags: Array | None = None  # a second result

    def viewed(self, view: Callable[[Array], Array]) -> "Operands":
        views: list[Any] = [array if array is None else view(array) for array in self[:6]]
        return Operands._make(
            [*views, self.times, None if self.flags is None else view(self.flags)]
        )

    def at(self, index: int) -> "Operands":
        """With one item of the output's leading axis."""
        mask = None if self.output_mask is None else self.output_mask[index]
        return Operands(self.samples, self.mask, self.output[index], mask, *self[4:])


class Options(NamedTuple):
    """What a filter does besides sliding its window."""

    omit_nan: bool
    min_count: int
    fill: Array | None
    workers: int | None


def run_steps(operands: Operands, steps: list[_core.Step]) -> None:
    _core.Task(operands, steps)()


def deliver(output: Array, mask: Array | None, out: Array | None) -> Array:
    if out is None:
        return output if mask is None else np.ma.MaskedArray(output, mask)
    if not _core.may_overlap(output, out):
        np.copyto(np.asarray(out), output, casting="unsafe")
    if type(out) is not np.ndarray and isinstance(out, np.ma.MaskedArray):
        out.mask = False if mask is None else mask
    return out


def with_output(
    samples: Samples,
    shape: tuple[int, ...],
    dtype: DType,
    out: Array | None,
    order: Literal["C", "K"] = "K",
    times: Array | None = None,
    weights: tuple[Array | None, Array | None] = (None, None),
) -> Operands:
    """Kernels write straight into ``out`` if that is safe, and else beside it."""
    data, mask, is_masked_array = samples
    if (
        out is not None
        and out.dtype == dtype
        and out.flags.aligned
        and not any(_core.may_overlap(out, read) for read in (data, mask, times, *weights))
    ):
        output = np.asarray(out)
    else:
        output = np.empty_like(data, dtype, order, shape=shape)
    output_mask = np.zeros_like(output, bool) if is_masked_array else None
    return Operands(data, mask, output, output_mask, *weights, times)


def filter_task(
    operands: Operands,
    steps: list[_core.Step],
    out: Array | None,
    refuses_nan: bool,
    is_reusable: bool = True,
) -> _core.Task:
    is_result = operands.output_mask is None and (out is None or out is operands.output)
    return _core.Task(
        operands, steps, out, None if is_result else deliver, refuses_nan, None, 0, is_reusable
    )
