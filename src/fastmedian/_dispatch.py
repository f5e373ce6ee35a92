"""Which method runs, and about what it costs. Every threshold between methods is here."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ._base import cpu
from ._base.arguments import integer
from ._base.arrays import Array, DType, check_dtype

Rule = tuple[str, float]  # which rank: one of _core.RANK_KINDS, and its number

METHODS = ("array", "heap", "merge", "tree")

ARRAY_BELOW = 25


# From `python bench/thresholds.py`, by instruction set and key (its bits, or its type if 64): the
# fewest samples for which merge beats the heap, and the window from which merge walks ranks
# instead of using lanes.
MERGE = {
    "baseline": {
        "8": (256, 32768),
        "16": (512, 6144),
        "32": (16, 16384),
        "i64": (16384, 128),
        "f64": (16, 6144),
    },
    "avx2": {
        "8": (512, 32768),
        "16": (128, 32768),
        "32": (64, 32768),
        "i64": (32, 2048),
        "f64": (64, 6144),
    },
}

# Likewise: the most samples in a box, and in any other footprint, for which lanes beat histograms
# (8-bit boxes) or rank tiles.
IMAGE_LANES = {
    "baseline": {
        "8": (256, 97),
        "16": (361, 37),
        "32": (1024, 37),
        "i64": (81, 21),
        "f64": (256, 37),
    },
    "avx2": {
        "8": (256, 225),
        "16": (1024, 137),
        "32": (256, 69),
        "i64": (81, 37),
        "f64": (225, 37),
    },
}

# Likewise: the quantiles, and the window, from which the tree beats a pass of merge for each.
TREE_FROM = {"baseline": (64, 30000), "avx2": (64, 30000)}

# Not measured: these take the figures of the nearest vector width.
_BORROWS_FROM = {"avx512": "avx2", "neon": "baseline"}

# Weighted slices up to this length take a lane each. From the second, they are read in place
# between two pivots. Those in between are copied and partitioned.
LANES_UP_TO = 384
BRACKET_FROM = 1 << 17


def _measured_isa() -> str:
    return _BORROWS_FROM.get(cpu.isa, cpu.isa)


def _key_name(dtype: DType) -> str:
    if dtype.itemsize < 8:
        return str(8 * dtype.itemsize)
    return "f64" if dtype.kind == "f" else "i64"


def moving_method(samples: int, window: int, dtype: DType) -> str:
    if window < ARRAY_BELOW:
        return "array"
    return "merge" if samples >= MERGE[_measured_isa()][_key_name(dtype)][0] else "heap"


def prefers_tree(quantiles: int, window: int) -> bool:
    """The other methods make a pass for each quantile; the tree reads them all off one."""
    least_quantiles, least_window = TREE_FROM[_measured_isa()]
    return quantiles >= least_quantiles and window >= least_window


def moving_kernel(method: str, window: int, dtype: DType) -> str:
    if method == "merge" and window >= MERGE[_measured_isa()][_key_name(dtype)][1]:
        return "merge ranks"
    return method


def moving_cost(kernel: str, window: int, dtype: DType) -> float:
    """Rough nanoseconds per output, for sizing chunks and counting threads."""
    if kernel == "array" and window > 256:
        return window / 8
    if kernel == "extreme":
        return window.bit_length() * dtype.itemsize / 32
    if kernel in ("array", "merge"):
        steps = window if kernel == "array" else window.bit_length() ** 2 / 2
        return (4 + steps) * dtype.itemsize / 64
    return 15 + 2 * window.bit_length()


def pushes_as_array(pushed: int, held: int) -> bool:
    """Whether a stream does better to filter a block as an array, and then rebuild its tree."""
    return pushed >= 1000 + 2 * held


def rule_kernel(rule: Rule, window: int, may_miss: bool) -> str | None:
    """The kernel that ``method="auto"`` takes for the rule's sake, if any."""
    kind, number = rule
    if number in {"fixed": (0, -1), "percentile": (0, 100)}.get(kind, (0, 1)):
        return "extreme"
    # A fixed rank, clamped to what remains, can spread over more ranks than lanes carry cheaply.
    return "merge ranks" if kind == "fixed" and may_miss and window >= ARRAY_BELOW else None


class ImagePlan(NamedTuple):
    kernel: str
    rows: int
    pixels: int
    cost: float  # rough nanoseconds per output


def image_kernel(window: int, box: int, rule: Rule, dtype: DType) -> str:
    """For a window of this many samples, in a box of that many."""
    is_box = window == box
    if (
        is_box
        and window in (9, 25)
        and rule in (("higher", 0.5), ("percentile", 50), ("fixed", window // 2))
    ):
        return "small median"
    if is_box and rule_kernel(rule, window, False):
        return "lanes"
    # The limit is for disks. In a sparser footprint, a rank tile has further to look.
    sparseness = max(1, 0.75 * box / window)
    if window <= IMAGE_LANES[_measured_isa()][_key_name(dtype)][not is_box] * sparseness:
        return "lanes"
    return "histograms" if dtype.itemsize == 1 and is_box and window < 2**16 else "ranks"


def weighted_image_kernel(taps: Array, dtype: DType) -> str:
    most = 255 if dtype.itemsize == 1 else 65535
    is_whole = ((taps >= 0) & (taps <= most) & (taps == np.floor(taps))).all()
    return "repeats" if is_whole and taps.sum() <= most and taps.size <= 2048 else "weighted"


def image_plan(kernel: str, planes: int, height: int, width: int, pixel_bytes: int) -> ImagePlan:
    """Tiles are a few windows across, to share their margins, and small enough to stay in cache."""
    window = planes * height * width
    if kernel == "small median":
        if planes == 1 and height == width:
            return ImagePlan(kernel, 512, 16384 // pixel_bytes, window * pixel_bytes / 64)
        kernel = "lanes"
    if kernel in ("repeats", "weighted"):
        pixels = max(128 if height > 1 else 2048, 2 * width)
        return ImagePlan(kernel, max(16, height), pixels, 2 * window)
    if kernel == "histograms":
        return ImagePlan(kernel, max(256, 4 * height), max(256, 2 * width), 6 + 2 * planes)
    if kernel == "ranks":
        # In a larger tile, a smaller share of the ranks lies in any one window.
        rows, pixels = (
            max(32, min(2 * side + 2, 64 + side // 2 + side // 4)) for side in (height, width)
        )
        return ImagePlan(kernel, rows, -(-pixels // 32) * 32, 30 * planes + window / height / 8)
    if window <= 27:
        return ImagePlan(kernel, 16, max(1024 // pixel_bytes, 64), window * pixel_bytes / 64)
    rows = max(64, 4 << height.bit_length())
    pixels = max(256 // pixel_bytes, 64, 2 * width)
    return ImagePlan(kernel, rows, pixels, min(window, 1000) * pixel_bytes / 32)


def reads_in_place(length: int, quantiles: int) -> bool:
    # Each bracket keeps about 9 / cbrt(length) of the pairs, and costs most of a pass.
    return length >= BRACKET_FROM * quantiles**3 and quantiles <= 6


def selection_cost(length: int, quantiles: int) -> float:
    """Rough nanoseconds per slice."""
    return 10 * quantiles + 3 * length * quantiles.bit_length()


def choose_method(n: int, w: int, dtype: DTypeLike = "float64") -> str:
    """Name the method that ``method="auto"`` takes for one line of samples.

    Parameters
    ----------
    n : int
        Length of the line.
    w : int
        Size of the window.
    dtype : dtype, optional
        Type of the samples.

    Returns
    -------
    str
        A value for the ``method`` argument of `movmedian`.

    Examples
    --------
    >>> fm.choose_method(1_000_000, 5)
    'array'
    """
    resolved = np.dtype(dtype)
    check_dtype("dtype", resolved)
    return moving_method(integer("n", n, least=0), integer("w", w, least=1), resolved)
