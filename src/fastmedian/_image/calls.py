"""What the image filters' calls share."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._base.arrays import Array
from .._base.calls import Arrays, Margins, WindowCall
from .._base.threads import task_workers
from .scipy_arguments import checked_axes, checked_footprint


@dataclass
class ImageCall(WindowCall):
    output_dtype: Any
    size: Any
    taps: Any
    mode: Any
    cval: Any
    origin: Any
    axes: Any
    nan_policy: Any
    workers: Any
    whole_size: int  # of the array that this call gets a part of, else 0

    names = Arrays("input", "sample_weights", out="output")
    unit_rule = "drop"
    taps_name = "footprint"

    @property
    def reads_cval(self) -> bool:
        return True

    def margins(self, shape: tuple[int, ...], times: Array | None) -> Margins:
        axes = checked_axes(None if self.axes is None else np.atleast_1d(self.axes), len(shape))
        extents = checked_footprint(self.size, self.taps, 0, axes, len(shape)).shape
        wrapping = [each in ("wrap", "grid-wrap") for each in np.ravel(self.mode).tolist()]
        depths = [extent if extent > 1 else 0 for extent in extents]
        if any(wrapping) and not all(wrapping):  # rare enough to take those axes whole
            depths = [length if depth else 0 for depth, length in zip(depths, shape, strict=True)]
        return Margins(depths, any(wrapping))

    def for_chunks(self, whole_size: int) -> Self:
        return replace(self, whole_size=whole_size, workers=task_workers(self.workers))
