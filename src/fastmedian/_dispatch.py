"""Which method runs, and about what it costs. Every threshold between methods is here."""

import math
import sys
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from . import _core
from ._base import cpu
from ._base.arguments import integer
from ._base.arrays import FLOAT64, Array, DType, check_dtype
from ._base.options import Method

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
        "8": (256, 177),
        "16": (256, 37),
        "32": (256, 37),
        "i64": (64, 21),
        "f64": (121, 37),
    },
    "avx2": {"8": (256, 97), "16": (256, 69), "32": (81, 37), "i64": (49, 21), "f64": (64, 21)},
}

# Bytes of an image up to which its 3x3 or 5x5 median is quicker as one tile than with a tiled rim.
UNTILED_ABOVE = 1 << 15

# Likewise: the quantiles, and the window, from which the tree beats a pass of merge for each.
TREE_FROM = {"baseline": (64, 30000), "avx2": (64, 30000)}

# By key, the window from which a band of ranks beats merging on steady data.
BAND_FROM = {"8": 32768, "16": 24576, "32": 8192, "i64": 1500, "f64": 2000}

# The window from which the Hampel filter screens by quartiles; and per lane, that up to which the
# MAD takes lanes rather than the tree.
SCREEN_FROM = 80
DEVIATION_LANES_UP_TO = 120

# Per lane, the weighted window up to which sums on lanes beat the walk.
PAIR_SUMS_UP_TO = 30

# A window that is sorted by itself takes a vector for each sample, so this bounds its memory.
LONGEST_SORTED = 1 << 15

# Below this many times, looking for their grid would cost more than it could save.
GRID_FROM = 2000

_CAN_MEND = ("array in registers", "array on lanes", "merge on lanes", "extreme", "pair sums")

# Not measured: these take the figures of the nearest vector width.
_BORROWS_FROM = {"avx512": "avx2", "neon": "baseline"}

# Weighted slices up to this length take a lane each. From the second, they are read in place
# between two pivots. Those in between are copied and partitioned.
LANES_UP_TO = 384
BRACKET_FROM = 1 << 17

# For a few quantiles of weighted slices, the lengths between which many pivots beat both.
MANY_PIVOTS = (48, 2048)

# Without weights, by key: the longest slice that takes a lane, and the shortest read in place.
COUNTING = {
    "8": (1100, 1 << 16),
    "16": (600, 1 << 17),
    "32": (270, 1 << 17),
    "i64": (90, 1 << 15),
    "f64": (128, 1 << 15),
}

# The samples from which a patched `ndimage.median` with labels beats SciPy's.
QUICKER_BY_GROUP_FROM = 30000

_VECTOR_BYTES = {"baseline": 16, "neon": 16, "avx2": 32, "avx512": 64}


def _measured_isa() -> str:
    return _BORROWS_FROM.get(cpu.isa, cpu.isa)


def _key_name(dtype: DType) -> str:
    if dtype.itemsize < 8:
        return str(8 * dtype.itemsize)
    return "f64" if dtype.kind == "f" else "i64"


def _lanes(dtype: DType) -> int:
    return _VECTOR_BYTES[cpu.isa] // dtype.itemsize


def moving_method(samples: int, window: int, dtype: DType) -> Method:
    if window < ARRAY_BELOW:
        return "array"
    return "merge" if samples >= MERGE[_measured_isa()][_key_name(dtype)][0] else "heap"


def prefers_tree(quantiles: int, window: int | None) -> bool:
    """The other methods make a pass for each quantile; the tree reads them all off one.

    The window is None for a span of time.
    """
    if window is None:
        return quantiles > 2
    least_quantiles, least_window = TREE_FROM[_measured_isa()]
    return quantiles >= least_quantiles and window >= least_window


def moving_kernel(method: str, window: int, outputs: int, dtype: DType) -> str:
    if method == "array" and window <= _core.MAX_REGISTER_WINDOW:
        return "array in registers"
    if method == "array":  # each lane starts by filling a whole window
        suits_lanes = window <= min(64 * _lanes(dtype), outputs)
        return "array on lanes" if suits_lanes else "array on line"
    if method == "merge":
        walks = window >= MERGE[_measured_isa()][_key_name(dtype)][1]
        return "merge by walk" if walks else "merge on lanes"
    return method


class MovingJob(NamedTuple):
    method: str
    rule: Rule
    statistic: str
    dtype: DType
    window: int  # its usual size, if it is a span of time
    outputs: int  # before any step
    step: int
    may_miss: bool
    is_timed: bool
    is_weighted: bool
    quantiles: int


class Kernels(NamedTuple):
    main: str
    inner: str | None = None  # that the band falls back on, and the screen runs
    when_cut: str | None = None  # for a series that is shorter than the window
    mends_cuts: bool = False


def _deviation_kernels(job: MovingJob) -> Kernels:
    window, dtype = job.window, job.dtype
    if window <= _core.MAX_DEVIATION_NETWORK:
        return Kernels("array in registers")
    if window < 16 * job.step and window <= LONGEST_SORTED and job.step > 1:
        return Kernels("sort each window")
    is_exact_as_double = dtype.kind == "f" or dtype.itemsize < 8
    if job.statistic == "hampel" and window >= SCREEN_FROM and is_exact_as_double and job.step == 1:
        return Kernels("quartile screen", moving_kernel("merge", window, job.outputs, dtype))
    fits_lanes = window <= DEVIATION_LANES_UP_TO * _lanes(FLOAT64)
    return Kernels("array on lanes" if fits_lanes else "tree")


def moving_kernels(job: MovingJob) -> Kernels:
    method, rule, statistic, dtype, window, outputs, step, may_miss = job[:8]
    if job.is_weighted:
        is_short = not job.is_timed and window <= PAIR_SUMS_UP_TO * _lanes(FLOAT64)
        return Kernels("pair sums" if is_short and 0 < rule[1] < 1 else "walk with weights")
    if job.is_timed or job.quantiles > 1 or method == "tree":
        walks = method == "auto" and statistic == "quantiles" and job.quantiles == 1
        return Kernels("walk of spans" if walks and step <= 4 * window else "tree")
    if statistic != "quantiles":
        return _deviation_kernels(job)
    if method != "auto":
        return Kernels(moving_kernel(method, window, outputs, dtype))
    if step > 8 and window <= min(3 * step, LONGEST_SORTED):
        return Kernels("sort each window")
    method = moving_method(outputs, window, dtype)
    kernel = rule_kernel(rule, window, may_miss) or moving_kernel(method, window, outputs, dtype)
    if kernel != "extreme" and window >= BAND_FROM[_key_name(dtype)]:
        return Kernels("band", kernel)
    return Kernels(kernel)


def kernels_for_series(job: MovingJob, count: int, length: int) -> Kernels:
    """For lines of this length, which hold that many series each."""
    kernels = moving_kernels(job)
    if kernels.main in _CAN_MEND and count * job.window <= 2 * length:
        return kernels._replace(mends_cuts=True)
    usual = length // count
    kernels = moving_kernels(job._replace(outputs=job.outputs // count))
    cut = moving_kernels(
        job._replace(outputs=job.outputs // count, window=min(job.window, usual + 1))
    )
    if job.statistic != "quantiles":  # a cut window may be of any size, and these take that
        when_cut = "tree" if kernels.main in ("tree", "quartile screen") else "array on lanes"
    else:
        when_cut = "heap" if job.method == "auto" else "array on line"
        when_cut = when_cut if cut.main.startswith("array") else cut.main
    return Kernels(kernels.main, kernels.inner or cut.inner, when_cut)


def takes_grid(samples: int, slots: float, window: int) -> bool:
    """Whether times with holes are better spread over their grid than walked."""
    return slots <= 3 * samples and window <= min(slots, 1 << 20)


def moving_cost(kernel: str, job: MovingJob) -> float:
    """Rough nanoseconds per output, for sizing chunks and counting threads."""
    window, size = job.window, 16 if job.statistic != "quantiles" else job.dtype.itemsize
    if kernel == "extreme":
        return window.bit_length() * size / 32
    if kernel == "merge on lanes":
        return (4 + window.bit_length() ** 2 / 2) * size / 64
    if kernel.startswith("array"):
        return window / 8 if window > 256 else (4 + window) * size / 64
    if kernel == "sort each window":
        return (40 + window * size / 3) / job.step
    if kernel == "tree":
        return 10 * (window.bit_length() + job.quantiles)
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
    return "merge by walk" if kind == "fixed" and may_miss and window >= ARRAY_BELOW else None


class ImagePlan(NamedTuple):
    kernel: str
    rows: int
    pixels: int
    cost: float  # rough nanoseconds per output
    layers: int = 1


def image_method(window: int, sides: tuple[int, ...], rule: Rule, dtype: DType) -> str:
    """For a window of this many samples, in a box of these sides. `image_plan` names the kernel."""
    box = math.prod(sides)
    is_box = window == box
    if is_box and rule_kernel(rule, window, False):
        return "extreme"
    is_median = rule in (("higher", 0.5), ("percentile", 50), ("fixed", window // 2))
    depth, *longest = [1, 1, *sorted(sides)][-3:]
    has_network = (
        longest[0] == longest[1] and depth == 1 and 2 < longest[0] <= 10 - dtype.itemsize // 8
    )
    if is_box and (has_network or window <= 27) and (is_median or rule[1] == 0.5):
        return "box median" if is_median else "box median with ties"
    # The limits are for disks. In a sparser or deeper window, a rank tile has further to look.
    handicap = max(1, 0.75 * box / window) * (1.4 if depth > 1 else 1)
    if window <= IMAGE_LANES[_measured_isa()][_key_name(dtype)][not is_box] * handicap:
        return "merged rows" if is_box else "sorted windows"
    is_cube = depth > 6 and box == depth * math.prod(longest)  # whose layers share a rank tile
    return "histograms" if dtype.itemsize == 1 and is_box and not is_cube else "ranks"


def weighted_image_method(taps: Array, dtype: DType) -> str:
    most = 255 if dtype.itemsize == 1 else 65535
    is_whole = ((taps >= 0) & (taps <= most) & (taps == np.floor(taps))).all()
    is_short = np.count_nonzero(taps) <= 5 * _lanes(dtype)
    return "repeats" if is_whole and taps.sum() <= most and is_short else "weighted"


def _kernel_for_box(method: str, planes: int, height: int, width: int, plane_bytes: int) -> str:
    is_square = planes == 1 and height == width
    if method != "merged rows":
        if (
            method == "box median"
            and is_square
            and height == 3
            and plane_bytes > UNTILED_ABOVE
        ):
            return "untiled"
        if (is_square and 2 < height <= 10) or (height, planes * width) in ((3, 3), (3, 9), (5, 5)):
            return "networks"
    shares_rows = height > 1 and planes * height * width > _core.MAX_REGISTER_WINDOW
    return "merged rows" if shares_rows else "sorted windows"


def _rank_tile(planes: int, height: int, width: int) -> tuple[int, int, int]:
    """A larger tile sorts fewer keys for each output, but fewer of its ranks are in any one window.

    One that is at most 256 across with its margins has a byte for each coordinate.
    """
    if planes > 1:
        return min(2 * planes, 16), min(2 * height, 16 + height // 2), 32
    rows = 32 + min(height, 64) + max(height - 64, 0) * 2 // 3
    pixels = 64 if width <= 128 else -(-width // 96) * 64
    if max(height, width) <= 161:
        rows, pixels = min(rows, 257 - height), min(pixels, (257 - width) // 16 * 16)
    return 1, rows, pixels


def image_plan(
    kernel: str, planes: int, height: int, width: int, pixel_bytes: int, plane_pixels: int
) -> ImagePlan:
    """Tiles are a few windows across, to share their margins, and small enough to stay in cache."""
    window, plane_bytes = planes * height * width, plane_pixels * pixel_bytes
    if kernel == "histograms" and planes * height >= 2**15:
        kernel = "ranks"
    if kernel in ("box median", "box median with ties", "merged rows"):
        kernel = _kernel_for_box(kernel, planes, height, width, plane_bytes)
    if kernel == "untiled" or (
        kernel == "networks" and window < 27 and plane_bytes <= UNTILED_ABOVE
    ):
        return ImagePlan(kernel, 512, 16384 // pixel_bytes, window * pixel_bytes / 64)
    if kernel == "weighted":  # a window makes a pass over its taps for each bit of a tile's ranks
        rows, pixels = max(24, min(height, 32)), 32 if height > 1 else 256
        return ImagePlan(kernel, rows, pixels, 20 + window / 3)
    if kernel == "repeats":
        pixels = max(128 if height > 1 else 2048, 2 * width)
        return ImagePlan(kernel, max(16, height), pixels, 2 * window)
    if kernel == "histograms":
        return ImagePlan(kernel, max(256, 4 * height), max(256, 2 * width), 6 + 2 * planes)
    if kernel == "ranks":
        layers, rows, pixels = _rank_tile(planes, height, width)
        return ImagePlan(kernel, rows, pixels, 25 + 10 * (planes > 1) + window / height / 8, layers)
    if window <= 27:
        return ImagePlan(kernel, 16, max(1024 // pixel_bytes, 64), window * pixel_bytes / 64)
    rows = max(64, 4 << height.bit_length())
    pixels = max(256 // pixel_bytes, 64, 2 * width)
    return ImagePlan(kernel, rows, pixels, min(window, 1000) * pixel_bytes / 32)


class SelectionJob(NamedTuple):
    slices: int
    quantiles: int
    dtype: DType
    is_weighted: bool
    deviates: bool
    counts_samples: bool


def selection_ladder(job: SelectionJob) -> list[tuple[int, str]]:
    """Each method, after the longest slice that it takes."""
    slices, quantiles, dtype, is_weighted, deviates, counts_samples = job
    if is_weighted:
        bracket_from, has_few = BRACKET_FROM, quantiles <= 3
        takes_lanes = slices >= 8 and not deviates and not counts_samples
        lanes_up_to = takes_lanes * (MANY_PIVOTS[0] if has_few else LANES_UP_TO)
        ladder = [(lanes_up_to, "on lanes"), (has_few * MANY_PIVOTS[1], "by many pivots")]
    else:
        lanes_up_to, bracket_from = COUNTING[_key_name(dtype)]
        lanes, more = _lanes(dtype), min(quantiles, 8)  # one sort serves all quantiles
        ladder = [(lanes_up_to * more * min(slices, lanes) // lanes * (slices > 1), "on lanes")]
    # Each bracket keeps about 9 / cbrt(length) of the samples, and costs most of a pass.
    if quantiles > 6 or (is_weighted and counts_samples):
        return [*ladder, (sys.maxsize, "on a copy")]
    return [*ladder, (bracket_from * quantiles**3 - 1, "on a copy"), (sys.maxsize, "in place")]


def selection_method(job: SelectionJob, length: int) -> str:
    return next(method for longest, method in selection_ladder(job) if length <= longest)


def selection_cost(job: SelectionJob, method: str, length: int) -> float:
    """Rough nanoseconds per slice."""
    per_sample = (1 if method == "in place" else 3) if job.is_weighted else job.dtype.itemsize / 8
    return 10 * job.quantiles + per_sample * length * (job.quantiles.bit_length() + job.deviates)


def choose_method(n: int, w: int, dtype: DTypeLike = "float64") -> Method:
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
