"""Which kernel runs. Each ladder is a list of rules, and a job takes the first that it meets.

The compiled layer works out a job's traits on every call, and climbs the ladders that `install`
gave it at import.
"""

import sys
from collections.abc import Callable
from typing import TypedDict

import numpy as np
from numpy.typing import DTypeLike

from . import _core, _late, _thresholds
from ._core import Statistic
from ._shared.isa import best_allowed_isa
from ._shared.types import Method

METHODS = ("array", "heap", "merge", "tree")
WORKING_TYPES = ("8", "16", "32", "i64", "f64")

isa = best_allowed_isa()

# The window from which `method="auto"` leaves the sorted array. It is a promise, and not measured.
ARRAY_BELOW = 25

# These bound memory, and the time between two looks for Ctrl-C.
LONGEST_SORTED = 1 << 15  # a window that is sorted by itself takes a vector for each sample
LONGEST_READ = 1 << 20  # samples of a long slice that a thread reads at a time
CAST_SAMPLES = 1 << 21  # an output of another dtype is filled about this much at a time

_VECTOR_BYTES = {"baseline": 16, "neon": 16, "avx2": 32, "avx512": 64}
# Not measured: these take the figures of the nearest vector width.
_BORROWS_FROM = {"avx512": "avx2", "neon": "baseline"}

Limit = Callable[[str], int]  # gives a threshold by its name, for one working type


class Rule:
    """A trait must equal its condition, or lie in that range."""

    def __init__(self, choice: str, **conditions: int | str | range) -> None:
        self.choice, self.conditions = choice, conditions


def below(limit: int) -> range:
    return range(limit)


def up_to(limit: int) -> range:
    return range(limit + 1)


def at_least(limit: int) -> range:
    return range(limit, sys.maxsize)


def auto_method(limit: Limit) -> list[Rule]:
    """A sorted array for short windows, and else two heaps, unless merging measures faster."""
    return [
        Rule("array", window=below(ARRAY_BELOW)),
        Rule("merge", outputs=at_least(limit("MERGE_FROM"))),
        Rule("heap"),
    ]


def one_pass(limit: Limit) -> list[Rule]:
    """The tree reads several quantiles off one pass, where other methods make a pass for each."""
    return [
        Rule("tree", is_timed=True, quantiles=at_least(limit("TIMED_ONE_PASS_FROM"))),
        Rule("auto"),
    ]


def _weighted_and_timed_kernels(limit: Limit) -> list[Rule]:
    short = below(limit("WEIGHTED_WALK_FROM"))
    dense = below(limit("TIMED_TREE_FROM_WINDOWS"))
    return [
        Rule("pair sums", is_weighted=True, is_timed=False, is_extreme=False, window=short),
        Rule("walk with weights", is_weighted=True),
        Rule("tree", quantiles=at_least(2)),
        Rule("tree", method="tree"),
        Rule("walk of spans", is_timed=True, statistic=Statistic.QUANTILE, windows_in_step=dense),
        Rule("tree", is_timed=True),
    ]


def _deviation_kernels(limit: Limit, statistic: Statistic) -> list[Rule]:
    rules = [
        Rule("array in registers", window=up_to(_core.MAX_DEVIATION_NETWORK)),
        Rule(
            "sort each window",
            step=at_least(2),
            steps_in_window=below(limit("MAD_SLIDE_FROM_STEPS")),
            window=up_to(LONGEST_SORTED),
        ),
        Rule("array on lanes", window=below(limit("MAD_TREE_FROM"))),
        Rule("tree"),
    ]
    if statistic is Statistic.HAMPEL:
        long = at_least(limit("SCREEN_FROM"))
        rules.insert(2, Rule("quartile screen", window=long, step=1, is_exact_as_double=True))
    return [Rule(rule.choice, statistic=statistic, **rule.conditions) for rule in rules]


def _rank_kernels(limit: Limit) -> list[Rule]:
    short = below(limit("RANK_BY_SORTING_FROM"))
    return [
        Rule("rank by comparing", statistic=Statistic.RANK, is_timed=False, window=short),
        Rule("rank by sorting", statistic=Statistic.RANK),
    ]


def _quantile_kernels(limit: Limit) -> list[Rule]:
    """An inner kernel is the one that the corridor falls back on, or that the screen runs."""
    return [
        Rule(
            "sort each window",
            step=at_least(limit("SORT_EACH_FROM_STEP")),
            is_auto=True,
            steps_in_window=below(limit("SLIDE_FROM_STEPS")),
            window=up_to(LONGEST_SORTED),
        ),
        Rule("extreme", is_extreme=True, is_auto=True),
        Rule("array in registers", method="array", window=up_to(_core.MAX_REGISTER_WINDOW)),
        # Each lane starts by filling a whole window.
        Rule(
            "array on lanes",
            method="array",
            window=below(limit("ARRAY_ON_LINE_FROM")),
            fills_lanes=True,
        ),
        Rule("array on line", method="array"),
        Rule("heap", method="heap"),
        Rule("corridor", window=at_least(limit("CORRIDOR_FROM")), is_auto=True, is_inner=False),
        # A fixed rank, clamped to what remains, can spread over more ranks than suit lanes.
        Rule("merge by walk", has_fixed_rank_and_gaps=True),
        Rule("merge by walk", window=at_least(limit("WALK_FROM"))),
        Rule("merge on lanes"),
    ]


def moving_kernel(limit: Limit) -> list[Rule]:
    return [
        *_rank_kernels(limit),
        *_weighted_and_timed_kernels(limit),
        *_deviation_kernels(limit, Statistic.MAD),
        *_deviation_kernels(limit, Statistic.HAMPEL),
        *_quantile_kernels(limit),
    ]


def image_kernel(limit: Limit) -> list[Rule]:
    """``crowded_window`` is the size of the window, less an allowance if it is sparse or deep."""
    return [
        Rule("weighted", is_weighted=True),
        Rule("repeats", has_whole_taps=True, window=below(limit("WEIGHTED_RANKS_FROM"))),
        Rule("weighted", has_taps=True),
        Rule("extreme", is_extreme=True),
        Rule("networks", is_box=True, is_median=True, has_network=True),
        Rule("merged rows", is_box=True, crowded_window=below(limit("BOX_OFF_LANES_FROM"))),
        Rule("sorted windows", is_box=False, crowded_window=below(limit("DISK_OFF_LANES_FROM"))),
        Rule("histograms", sample_bytes=1, is_box=True, is_deep_cube=False),
        Rule("ranks"),
    ]


def arranged_kernel(limit: Limit) -> list[Rule]:
    """The kernel of `image_kernel` orders the axes. In that order, another may suit the box."""
    large = at_least(limit("UNTILED_FROM"))
    beyond_registers = at_least(_core.MAX_REGISTER_WINDOW + 1)
    return [
        Rule(
            "untiled",
            kernel="networks",
            plane_bytes=large,
            is_untied=True,
            is_flat=True,
            height=3,
            window=9,
        ),
        Rule("networks", kernel="networks", has_network=True),
        Rule("merged rows", kernel="networks", height=at_least(2), window=beyond_registers),
        Rule("merged rows", kernel="merged rows", height=at_least(2), window=beyond_registers),
        Rule("histograms", kernel="histograms", column=below(1 << 15)),
        Rule("ranks", kernel="histograms"),
        *(Rule(same, kernel=same) for same in ("ranks", "extreme", "repeats", "weighted")),
        Rule("sorted windows"),
    ]


def selection_kernel(limit: Limit) -> list[Rule]:
    """``lane_length`` is the length of a slice, scaled up for idle lanes, and down for quantiles,
    which share one sort. ``bracket_length`` is divided by the square of the quantiles, or with
    weights their cube, as each keeps about 9 / cbrt(length) of the samples and costs most of a
    pass."""
    few, bracketed = up_to(3), up_to(6)
    takes_lanes: dict[str, int | range] = {
        "slices": at_least(8),
        "statistic": Statistic.QUANTILE,
        "counts_samples": False,
    }
    weighted = [
        Rule("on lanes", **takes_lanes, quantiles=few, length=below(limit("MANY_PIVOTS_FROM"))),
        Rule("by many pivots", quantiles=few, length=up_to(_core.MAX_LANE_PAIRS)),
        Rule(
            "on lanes", **takes_lanes, quantiles=up_to(5), length=below(limit("WEIGHTED_COPY_FROM"))
        ),
        Rule("on lanes", **takes_lanes, quantiles=up_to(16), length=up_to(16)),
        Rule(
            "by sorting",
            quantiles=at_least(4),
            bracket_length=below(limit("WEIGHTED_SPLIT_FROM")),
            length=up_to(LONGEST_SORTED),
        ),
        Rule(
            "in place",
            bracket_length=at_least(limit("WEIGHTED_IN_PLACE_FROM")),
            quantiles=bracketed,
            counts_samples=False,
        ),
    ]
    return [
        Rule(
            "on lanes",
            is_weighted=False,
            slices=at_least(limit("LANES_FROM_SLICES")),
            lane_length=below(limit("COPY_FROM")),
        ),
        Rule(
            "by cells",
            is_weighted=False,
            quantiles=at_least(limit("CELLS_FROM_QUANTILES")),
            length=at_least(limit("CELLS_FROM")),
        ),
        Rule(
            "in place",
            is_weighted=False,
            bracket_length=at_least(limit("IN_PLACE_FROM")),
            quantiles=bracketed,
        ),
        Rule("by splitting", is_weighted=False, quantiles=at_least(limit("SPLIT_FROM_QUANTILES"))),
        Rule("on a copy", is_weighted=False),
        *weighted,
        Rule("on a copy"),
    ]


def clipping_kernel(limit: Limit) -> list[Rule]:
    """Kernels round differently, so the number of slices, which chunks change, has no say. But a
    call that reduces every axis has one slice however it is chunked, and would leave lanes idle."""
    long = at_least(limit("WHOLE_CLIP_IN_PLACE_FROM"))
    return [
        Rule("in place", reduces_all=True, statistic=Statistic.QUANTILE, length=long),
        Rule("on lanes", length=below(limit("CLIP_IN_PLACE_FROM"))),
        Rule("in place"),
    ]


def threshold(name: str, working_type: str = "f64") -> int:
    found = getattr(_thresholds, name)
    found = found[_BORROWS_FROM.get(isa, isa)] if isinstance(found, dict) else found
    return int(found[working_type] if isinstance(found, dict) else found)


def _ladders(working_type: str) -> _core.Ladders:
    def limit(name: str) -> int:
        return threshold(name, working_type)

    return _core.Ladders(
        auto_method=auto_method(limit),
        one_pass=one_pass(limit),
        moving_kernel=moving_kernel(limit),
        image_kernel=image_kernel(limit),
        arranged_kernel=arranged_kernel(limit),
        selection_kernel=selection_kernel(limit),
        clipping_kernel=clipping_kernel(limit),
        grid_from=limit("GRID_FROM"),
        stream_as_array_from=limit("STREAM_AS_ARRAY_FROM"),
        stream_tournaments_from=limit("STREAM_TOURNAMENTS_FROM"),
        fold_from=limit("FOLD_FROM"),
        ranked_spans_from=limit("RANKED_SPANS_FROM"),
    )


def install() -> None:
    """Again, if a test or a benchmark has changed the instruction set, a rule or a threshold."""
    _core.use(
        _core.Dispatch(
            isa=isa,
            vector_bytes=_VECTOR_BYTES[isa],
            ladders={each: _ladders(each) for each in WORKING_TYPES},
            worth_a_thread=threshold("WORTH_A_THREAD"),
            longest_read=LONGEST_READ,
            cast_samples=CAST_SAMPLES,
            hash_keys_from=threshold("HASH_KEYS_FROM"),
        )
    )


def choose_method(n: int, w: int, dtype: DTypeLike = "float64") -> Method:
    """Name the method that ``method="auto"`` takes for the median of one line of samples.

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
        A value for the ``method`` argument of `movmedian`. Each covers several kernels.
        ``"array"`` keeps a sorted window: in registers, on lanes or along the line. ``"heap"`` is
        two heaps. ``"merge"`` merges sorted blocks, on lanes or by a walk; but for windows of
        thousands, ``"auto"`` first tries to sort only a corridor of values about the median, and
        merges where the data drift out of it.

    Notes
    -----
    Weights, times, a long step, the minimum and the maximum have kernels of their own, which no
    method names.

    Examples
    --------
    >>> fm.choose_method(1_000_000, 5)
    'array'
    """
    return _core.auto_method(n, w, np.dtype(dtype))


class RuntimeInfo(TypedDict):
    isa: str
    available_isas: list[str]
    workers: int


def runtime_info() -> RuntimeInfo:
    """Report how fastmedian runs in this process.

    Returns
    -------
    dict
        ``"isa"`` is the instruction set of every kernel, which ``FASTMEDIAN_ISA`` caps at import.
        ``"available_isas"`` lists all that this machine can run. ``"workers"`` is the most threads
        that ``workers=None`` allows; a call takes fewer if it has too little work for them.

    Examples
    --------
    >>> info = fm.runtime_info()
    >>> info["isa"] in info["available_isas"]
    True
    """
    return {
        "isa": isa,
        "available_isas": _core.available_isas(),
        "workers": _late.default_workers(afresh=True),
    }


install()
