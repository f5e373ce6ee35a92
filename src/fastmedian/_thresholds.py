"""Where one kernel starts to beat another. ``python bench/thresholds.py`` measures each of these.

A threshold is a number, or a table of them by instruction set, and perhaps then by working type:
its bits, or ``i64`` and ``f64``. The rules in ``_dispatch.py`` show what each divides.
"""

Threshold = int | dict[str, int] | dict[str, dict[str, int]]

# Moving windows, in outputs.
MERGE_FROM: Threshold = {
    "baseline": {"8": 256, "16": 512, "32": 16, "i64": 16384, "f64": 16},
    "avx2": {"8": 256, "16": 64, "32": 32, "i64": 16, "f64": 16},
}
GRID_FROM: Threshold = 64
STREAM_AS_ARRAY_FROM: Threshold = 16

# Moving windows, in samples of a window.
ARRAY_ON_LINE_FROM: Threshold = {
    "baseline": {"8": 1025, "16": 513, "32": 257, "i64": 129, "f64": 129},
    "avx2": {"8": 8193, "16": 8193, "32": 8193, "i64": 1025, "f64": 8193},
}
WALK_FROM: Threshold = {
    "baseline": {"8": 32768, "16": 6144, "32": 16384, "i64": 128, "f64": 6144},
    "avx2": {"8": 32768, "16": 32768, "32": 32768, "i64": 2048, "f64": 6144},
}
CORRIDOR_FROM: Threshold = {
    "baseline": {"8": 32768, "16": 24576, "32": 8192, "i64": 1500, "f64": 2000},
    "avx2": {"8": 32768, "16": 24576, "32": 8192, "i64": 1500, "f64": 2000},
}
SCREEN_FROM: Threshold = 80
MAD_TREE_FROM: Threshold = {"baseline": 241, "avx2": 641}
WEIGHTED_WALK_FROM: Threshold = {"baseline": 61, "avx2": 121}
RANK_BY_SORTING_FROM: Threshold = {
    "baseline": {"8": 256, "16": 400, "32": 200, "i64": 40, "f64": 100},
    "avx2": {"8": 256, "16": 700, "32": 350, "i64": 200, "f64": 200},
}
RANKED_SPANS_FROM: Threshold = 18

# Streams, in samples of a window for each channel in a vector.
STREAM_TOURNAMENTS_FROM: Threshold = 64

# Moving windows, in lengths of the line.
FOLD_FROM: Threshold = 16

# Moving windows, in quantiles.
TIMED_ONE_PASS_FROM: Threshold = 5

# Moving windows with a step.
SORT_EACH_FROM_STEP: Threshold = 17
SLIDE_FROM_STEPS: Threshold = 4
MAD_SLIDE_FROM_STEPS: Threshold = 48
TIMED_TREE_FROM_WINDOWS: Threshold = 2

# Images, in samples of a window.
BOX_OFF_LANES_FROM: Threshold = {
    "baseline": {"8": 257, "16": 257, "32": 257, "i64": 65, "f64": 122},
    "avx2": {"8": 257, "16": 257, "32": 132, "i64": 72, "f64": 72},
}
DISK_OFF_LANES_FROM: Threshold = {
    "baseline": {"8": 178, "16": 38, "32": 38, "i64": 22, "f64": 38},
    "avx2": {"8": 98, "16": 70, "32": 38, "i64": 22, "f64": 22},
}
WEIGHTED_RANKS_FROM: Threshold = {
    "baseline": {"8": 81, "16": 41, "32": 21, "i64": 11, "f64": 11},
    "avx2": {"8": 225, "16": 169, "32": 41, "i64": 21, "f64": 21},
}

# Images, in bytes of a plane.
UNTILED_FROM: Threshold = 32769

# Selection, in samples of a slice.
COPY_FROM: Threshold = {
    "baseline": {"8": 1101, "16": 601, "32": 271, "i64": 91, "f64": 129},
    "avx2": {"8": 1101, "16": 601, "32": 271, "i64": 91, "f64": 129},
}
IN_PLACE_FROM: Threshold = {
    "baseline": {"8": 65536, "16": 65536, "32": 32768, "i64": 32768, "f64": 32768},
    "avx2": {"8": 131072, "16": 65536, "32": 32768, "i64": 32768, "f64": 32768},
}
CELLS_FROM: Threshold = {
    "baseline": {"8": 512, "16": 8192, "32": 8192, "i64": 8192, "f64": 8192},
    "avx2": {"8": 512, "16": 16384, "32": 65536, "i64": 32768, "f64": 32768},
}
MANY_PIVOTS_FROM: Threshold = 49
WEIGHTED_COPY_FROM: Threshold = 193
WEIGHTED_IN_PLACE_FROM: Threshold = 32768
CLIP_IN_PLACE_FROM: Threshold = 1025
WHOLE_CLIP_IN_PLACE_FROM: Threshold = 257

# Selection, in samples of a slice over the cube of its quantiles.
WEIGHTED_SPLIT_FROM: Threshold = 5

# Selection, in slices.
LANES_FROM_SLICES: Threshold = 5

# Selection, in quantiles.
SPLIT_FROM_QUANTILES: Threshold = {
    "baseline": {"8": 5, "16": 9, "32": 4, "i64": 2, "f64": 2},
    "avx2": {"8": 17, "16": 17, "32": 3, "i64": 3, "f64": 3},
}
CELLS_FROM_QUANTILES: Threshold = {
    "baseline": {"8": 4, "16": 4, "32": 4, "i64": 4, "f64": 4},
    "avx2": {"8": 5, "16": 7, "32": 7, "i64": 5, "f64": 5},
}

# Numbers and times as the keys of groups, in samples for each key.
HASH_KEYS_FROM: Threshold = 8

# A patched `ndimage.median` with labels, against SciPy's, in samples.
PATCHED_REGIONS_FROM: Threshold = 2048

# A second thread, in estimated nanoseconds of work for each.
WORTH_A_THREAD: Threshold = 400000
