# The words by which users and the tables of _dispatch.py name the values of C's enums.


@cython.final
cdef class Names:
    """A fixed choice. Callers mostly pass the very same string object, so that is tried first."""

    cdef dict numbers
    cdef PyObject *spellings[16]
    cdef int values[16]
    cdef int count

    def __init__(self, dict numbers):
        self.numbers = {sys.intern(name): number for name, number in numbers.items()}
        for name, number in list(self.numbers.items())[:16]:
            self.spellings[self.count], self.values[self.count] = <PyObject *>name, number
            self.count += 1

    cdef inline int find(self, value) except -2:
        """-1 for anything else."""
        cdef int i
        for i in range(self.count):
            if self.spellings[i] == <PyObject *>value:
                return self.values[i]
        return self.numbers.get(value, -1) if isinstance(value, str) else -1

    cdef inline int pick(self, str argument, value) except -1:
        cdef int number = self.find(value)
        if number < 0:
            raise ValueError(f"{argument} must be one of {self.listed()}; got {value!r}")
        return number

    cdef str listed(self):
        return ", ".join(map(repr, self.numbers))

    cdef str name_of(self, int number):
        return [name for name, own in self.numbers.items() if own == number][0]

    def checked(self, str argument, value):
        self.pick(argument, value)
        return str(value)

    def __iter__(self):
        return iter(self.numbers)


cdef enum nan_policy:
    PROPAGATE, OMIT, RAISE
cdef enum alignment:
    CENTER, TRAILING, LEADING
cdef enum moving_method:
    AUTO, ARRAY, HEAP, MERGE, TREE
cdef enum closed_ends:
    CLOSED_RIGHT, CLOSED_LEFT, CLOSED_BOTH, CLOSED_NEITHER
cdef enum:
    WHOLE_WINDOWS = 100  # mode="valid", which is no edge of the kernels'

Statistic = enum.IntEnum("Statistic", {
    traits_of_statistic(<fm_statistic><int>number).name.decode(): number
    for number in range(<int>FM_STATISTIC_COUNT)}, module=__name__)

cdef dict PADDINGS = {
    "reflect": FM_REFLECT, "mirror": FM_MIRROR, "nearest": FM_NEAREST, "wrap": FM_WRAP,
    "constant": FM_CONSTANT, "grid-mirror": FM_REFLECT, "grid-wrap": FM_WRAP,
    "grid-constant": FM_CONSTANT}
cdef Names IMAGE_MODES = Names(PADDINGS | {"shrink": FM_SHRINK})
cdef Names MOVING_MODES = Names(PADDINGS | {"shrink": FM_SHRINK, "valid": WHOLE_WINDOWS})
cdef Names NAN_POLICIES = Names({"propagate": PROPAGATE, "omit": OMIT, "raise": RAISE})
cdef Names ALIGNMENTS = Names({"center": CENTER, "trailing": TRAILING, "leading": LEADING})
cdef Names METHODS = Names(
    {"auto": AUTO, "array": ARRAY, "heap": HEAP, "merge": MERGE, "tree": TREE})
cdef Names CLOSED = Names(
    {"right": CLOSED_RIGHT, "left": CLOSED_LEFT, "both": CLOSED_BOTH, "neither": CLOSED_NEITHER})
# The rank rule that each amounts to at q = 0.5.
cdef Names TIES = Names({"mean": FM_RANK_MIDPOINT, "low": FM_RANK_LOWER, "high": FM_RANK_HIGHER})
cdef Names INTERPOLATIONS = Names({
    "linear": FM_RANK_LINEAR, "lower": FM_RANK_LOWER, "higher": FM_RANK_HIGHER,
    "nearest": FM_RANK_NEAREST, "midpoint": FM_RANK_MIDPOINT, "inverted_cdf": FM_RANK_INVERTED_CDF,
    "averaged_inverted_cdf": FM_RANK_AVERAGED_INVERTED_CDF,
    "closest_observation": FM_RANK_CLOSEST_OBSERVATION,
    "interpolated_inverted_cdf": FM_RANK_INTERPOLATED_INVERTED_CDF, "hazen": FM_RANK_HAZEN,
    "weibull": FM_RANK_WEIBULL, "median_unbiased": FM_RANK_MEDIAN_UNBIASED,
    "normal_unbiased": FM_RANK_NORMAL_UNBIASED})
# Those that weights allow, and how each settles a tie.
cdef Names WEIGHTED_INTERPOLATIONS = Names(
    {"inverted_cdf": FM_RANK_LOWER, "averaged_inverted_cdf": FM_RANK_MIDPOINT})

cdef Names ISAS = Names(
    {"baseline": FM_BASELINE, "avx2": FM_AVX2, "avx512": FM_AVX512, "neon": FM_NEON})
cdef Names MOVING_KERNELS = Names({
    row_of_kernel(<fm_moving_kernel><int>number).name.decode(): number
    for number in range(<int>FM_MOVING_KERNEL_COUNT)})
cdef Names IMAGE_KERNELS = Names({
    "sorted windows": FM_IMAGE_SORTED_WINDOWS, "merged rows": FM_IMAGE_MERGED_ROWS,
    "extreme": FM_IMAGE_EXTREME, "networks": FM_IMAGE_NETWORKS, "untiled": FM_IMAGE_UNTILED,
    "histograms": FM_IMAGE_HISTOGRAMS, "ranks": FM_IMAGE_RANKS, "repeats": FM_IMAGE_REPEATS,
    "weighted": FM_IMAGE_WEIGHTED})
cdef Names SELECTION_KERNELS = Names({
    "on lanes": FM_SELECT_ON_LANES, "on a copy": FM_SELECT_ON_COPY,
    "by splitting": FM_SELECT_BY_SPLITTING, "by cells": FM_SELECT_BY_CELLS,
    "by sorting": FM_SELECT_BY_SORTING, "by many pivots": FM_SELECT_BY_MANY_PIVOTS,
    "in place": FM_SELECT_IN_PLACE})
cdef Names CLIPPING_KERNELS = Names({"on lanes": FM_CLIP_ON_LANES, "in place": FM_CLIP_IN_PLACE})

MAX_REGISTER_WINDOW = FM_MAX_REGISTER_WINDOW
MAX_DEVIATION_NETWORK = FM_MAX_DEVIATION_NETWORK
MAX_LANE_PAIRS = FM_MAX_LANE_PAIRS


cdef inline bint picks_a_sample(int kind) noexcept:
    return kind in (FM_RANK_LOWER, FM_RANK_HIGHER, FM_RANK_NEAREST, FM_RANK_INVERTED_CDF,
                    FM_RANK_CLOSEST_OBSERVATION)


cdef inline bint is_extreme(fm_rank_rule rule) noexcept:
    """Whether it always takes the lowest sample, or always the highest."""
    return rule.q == 0 or rule.q == (
        -1 if rule.kind == FM_RANK_FIXED else 100 if rule.kind == FM_RANK_PERCENTILE else 1)


def available_isas():
    return [name for name in ISAS if fm_isa_available(<fm_isa>ISAS.find(name))]
