# Runs the tables of _dispatch.py. A ladder is a list of rules, and the first that a job meets
# names its kernel. A rule bounds some of the job's traits.

cdef enum trait:
    STATISTIC, METHOD, IS_AUTO, IS_INNER, IS_WEIGHTED, IS_TIMED, IS_EXTREME,
    HAS_FIXED_RANK_AND_GAPS, IS_EXACT_AS_DOUBLE, FILLS_LANES, QUANTILES, WINDOW, OUTPUTS, STEP,
    STEPS_IN_WINDOW, WINDOWS_IN_STEP, IS_BOX, IS_FLAT, IS_MEDIAN, IS_UNTIED, IS_DEEP_CUBE,
    HAS_NETWORK, HAS_WHOLE_TAPS, HAS_TAPS, SAMPLE_BYTES, CROWDED_WINDOW, KERNEL, HEIGHT, COLUMN,
    PLANE_BYTES, SLICES, LENGTH, LANE_LENGTH, BRACKET_LENGTH, COUNTS_SAMPLES, REDUCES_ALL, TRAITS

cdef dict TRAIT_NAMES = {
    "statistic": STATISTIC, "method": METHOD, "is_auto": IS_AUTO, "is_inner": IS_INNER,
    "is_weighted": IS_WEIGHTED, "is_timed": IS_TIMED, "is_extreme": IS_EXTREME,
    "has_fixed_rank_and_gaps": HAS_FIXED_RANK_AND_GAPS, "is_exact_as_double": IS_EXACT_AS_DOUBLE,
    "fills_lanes": FILLS_LANES, "quantiles": QUANTILES, "window": WINDOW, "outputs": OUTPUTS,
    "step": STEP, "steps_in_window": STEPS_IN_WINDOW, "windows_in_step": WINDOWS_IN_STEP,
    "is_box": IS_BOX, "is_flat": IS_FLAT,
    "is_median": IS_MEDIAN, "is_untied": IS_UNTIED, "is_deep_cube": IS_DEEP_CUBE,
    "has_network": HAS_NETWORK, "has_whole_taps": HAS_WHOLE_TAPS, "has_taps": HAS_TAPS,
    "sample_bytes": SAMPLE_BYTES, "crowded_window": CROWDED_WINDOW, "kernel": KERNEL,
    "height": HEIGHT, "column": COLUMN, "plane_bytes": PLANE_BYTES, "slices": SLICES,
    "length": LENGTH, "lane_length": LANE_LENGTH, "bracket_length": BRACKET_LENGTH,
    "counts_samples": COUNTS_SAMPLES, "reduces_all": REDUCES_ALL}


cdef struct job_traits:
    int64_t of[<int>TRAITS]


cdef struct bound:
    int trait
    int next_rule  # the first bound of the rule after this one
    int choice     # if this is the last bound of its rule; else -1
    int64_t least, beyond


@cython.final
cdef class Ladder:
    cdef bound *bounds

    def __init__(self, rules, Names choices not None):
        cdef int count = 0, end
        cdef bound *own
        if not rules or rules[len(rules) - 1].conditions:
            raise ValueError("a ladder must end with a rule that every job meets")
        self.bounds = <bound *>malloc(
            sum([len(rule.conditions) + 1 for rule in rules]) * sizeof(bound))
        check(FM_NO_MEMORY if self.bounds == NULL else FM_OK)
        for rule in rules:
            conditions = rule.conditions or {"window": range(INT64_MIN, INT64_MAX)}
            end = count + len(conditions)
            for name, allowed in conditions.items():
                own, count = self.bounds + count, count + 1
                own.trait, own.next_rule, own.choice = TRAIT_NAMES[name], end, -1
                if isinstance(allowed, range):
                    own.least, own.beyond = allowed.start, allowed.stop
                    continue
                if isinstance(allowed, str):
                    allowed = (METHODS if own.trait == METHOD else choices).pick(name, allowed)
                own.least, own.beyond = allowed, allowed + 1
            self.bounds[end - 1].choice = choices.pick("a rule", rule.choice)

    def __dealloc__(self):
        free(self.bounds)

    cdef inline int choose(self, const job_traits *job) noexcept nogil:
        cdef const bound *own = self.bounds
        while True:
            if not own.least <= job.of[own.trait] < own.beyond:
                own = self.bounds + own.next_rule
            elif own.choice >= 0:
                return own.choice
            else:
                own += 1


@cython.final
cdef class Ladders:
    """Those of one working type."""

    cdef Ladder auto_method, one_pass, moving_kernel
    cdef Ladder image_kernel, arranged_kernel, selection_kernel, clipping_kernel
    cdef ptrdiff_t grid_from, stream_as_array_from, stream_tournaments_from
    cdef ptrdiff_t fold_from, ranked_spans_from

    def __init__(self, *, auto_method, one_pass, moving_kernel, image_kernel, arranged_kernel,
                 selection_kernel, clipping_kernel, grid_from, stream_as_array_from,
                 stream_tournaments_from, fold_from, ranked_spans_from):
        self.auto_method, self.one_pass = Ladder(auto_method, METHODS), Ladder(one_pass, METHODS)
        self.moving_kernel = Ladder(moving_kernel, MOVING_KERNELS)
        self.image_kernel = Ladder(image_kernel, IMAGE_KERNELS)
        self.arranged_kernel = Ladder(arranged_kernel, IMAGE_KERNELS)
        self.selection_kernel = Ladder(selection_kernel, SELECTION_KERNELS)
        self.clipping_kernel = Ladder(clipping_kernel, CLIPPING_KERNELS)
        self.grid_from, self.stream_as_array_from = grid_from, stream_as_array_from
        self.stream_tournaments_from = stream_tournaments_from
        self.fold_from, self.ranked_spans_from = fold_from, ranked_spans_from


@cython.final
cdef class Dispatch:
    """All that calls share. It is made at import, and never changes."""

    cdef Ladders for_8, for_16, for_32, for_i64, for_f64
    cdef fm_isa isa
    cdef ptrdiff_t vector_bytes, longest_read, cast_samples, hash_keys_from
    cdef double worth_a_thread

    def __init__(self, *, isa, vector_bytes, ladders, worth_a_thread, longest_read, cast_samples,
                 hash_keys_from):
        self.isa, self.vector_bytes = <fm_isa>ISAS.pick("isa", isa), vector_bytes
        self.for_8, self.for_16, self.for_32 = ladders["8"], ladders["16"], ladders["32"]
        self.for_i64, self.for_f64 = ladders["i64"], ladders["f64"]
        self.worth_a_thread, self.longest_read = worth_a_thread, longest_read
        self.cast_samples, self.hash_keys_from = cast_samples, hash_keys_from

    cdef inline Ladders ladders(self, dtype):
        cdef ptrdiff_t size = dtype_size(dtype)
        if size == 8:
            return self.for_f64 if dtype_kind(dtype) == b"f" else self.for_i64
        return self.for_32 if size == 4 else self.for_16 if size == 2 else self.for_8


cdef Dispatch dispatch = None


def use(Dispatch tables not None):
    """At import. Tests and benchmarks also do it, while no call runs."""
    global dispatch
    dispatch = tables
