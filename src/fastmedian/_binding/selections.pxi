# The steps of selection.

cdef ptrdiff_t LONE_PART = 1 << 20  # samples that a read without a team takes at a time


cdef inline fm_dtype float_of_size(int size) noexcept:
    return FM_F16 if size == 2 else FM_F32 if size == 4 else FM_F64


def position_of(str kind, double q, int q_size, ptrdiff_t count):
    cdef fm_position at = fm_position_of(fm_rank_rule(RANK_KINDS.index(kind), q), float_of_size(q_size), count)
    return at.rank, at.fraction


cdef class SlicesStep(Step):
    cdef int outer_ndim
    cdef bint omit_nan, signed_weights, checks_nan_weights
    cdef ptrdiff_t min_count

    cdef int start_slices(self, isa, operands, work, rules) except -1:
        self.start(isa, tuple(operands), tuple(work))
        self.outer_ndim, self.omit_nan, self.signed_weights, self.checks_nan_weights = rules[:4]
        self.min_count = min(rules[4], 1 << 62)
        return 0

    cdef void describe(self, run_state *state, fm_slices *slices) noexcept nogil:
        self.place(SAMPLES, state, &slices.values)
        self.place(MASK, state, &slices.value_mask)
        self.place(WEIGHTS, state, &slices.weights)
        self.place(WEIGHT_MASK, state, &slices.weight_mask)
        slices.isa, slices.outer_ndim, slices.cancel = self.isa, self.outer_ndim, &state.cancelled
        slices.omit_nan, slices.signed_weights = self.omit_nan, self.signed_weights
        slices.checks_nan_weights, slices.min_count = self.checks_nan_weights, self.min_count


cdef class SelectStep(SlicesStep):
    """The output and its mask are dense, and `rows` says where each of the ascending `q` begins."""

    cdef fm_quantiles wanted

    cdef fm_groups groups
    cdef tuple stretches  # the arrays that `groups` points into, or None

    def __init__(self, isa, operands, work, rules, ranking, list q, list rows, method, stretches=None):
        # With `stretches`, the method is a list of (longest, method).
        cdef Py_ssize_t i, count = len(q)
        self.start_slices(isa, operands, work, rules)
        cdef double *values = <double *>malloc(count * (sizeof(double) + sizeof(ptrdiff_t)))
        check(FM_NO_MEMORY if values == NULL else FM_OK)
        self.wanted.q, self.wanted.rows, self.wanted.count = values, <ptrdiff_t *>(values + count), count
        for i in range(count):
            values[i], (<ptrdiff_t *>self.wanted.rows)[i] = q[i], rows[i]
        kind, self.wanted.by_weight, q_size, self.wanted.scale = ranking
        self.wanted.statistic = STATISTICS.index("deviation" if self.wanted.scale else "quantiles")
        self.wanted.kind, self.wanted.q_dtype = RANK_KINDS.index(kind), float_of_size(q_size)
        self.stretches = stretches
        if stretches is None:
            self.wanted.kernel = SELECTIONS.index(method)
        else:
            self.groups.starts = <int64_t *>address(stretches[0])
            self.groups.ends = <int64_t *>address(stretches[1])
            for i, (longest, name) in enumerate(method[:4]):
                self.groups.longest[i], self.groups.kernels[i] = longest, SELECTIONS.index(name)
        self.wanted.dtype = self.arrays[<int>OUTPUT].dtype

    def __dealloc__(self):
        free(<void *>self.wanted.q)

    cdef fm_status run(self, run_state *state, run_part *part) noexcept nogil:
        cdef fm_slices slices
        cdef fm_quantiles wanted = self.wanted
        cdef fm_team alone = fm_team(1, LONE_PART, share_with_nobody, NULL)
        self.describe(state, &slices)
        wanted.results = self.arrays[<int>OUTPUT].data + state.shifts[<int>OUTPUT]
        wanted.masked = <uint8_t *>self.arrays[<int>OUTPUT_MASK].data
        cdef const fm_team *team = part.team if part.team else &alone
        cdef fm_status status
        if self.groups.starts:
            status = fm_select_groups(&slices, &self.groups, &wanted, block_of(part), team)
        else:
            status = fm_select(&slices, &wanted, part.bounds[0], part.bounds[1], team)
        part.findings, part.comparisons = wanted.findings, wanted.comparisons
        return status


def condense(isa, operands, rules, pivots, ptrdiff_t count, ends, saw_nan):
    """Fills `ends` and `saw_nan`, and returns the bytes of the values and of the weights."""
    cdef SlicesStep step = SlicesStep()
    cdef run_state state
    cdef fm_slices slices
    cdef fm_status status
    cdef fm_condensed found = fm_condensed(NULL, NULL, <int64_t *>address(ends), <uint8_t *>address(saw_nan))
    cdef char *pivot_values = address(pivots)
    step.start_slices(isa, operands, ((), 0, None), rules)
    memset(&state, 0, sizeof(state))
    step.describe(&state, &slices)
    with nogil:
        status = fm_condense(&slices, pivot_values, count, &found)
    try:
        check(status)
        size = 8 * found.ends[size_of(ends) - 1]
        return (PyBytes_FromStringAndSize(<char *>found.values, size),
                PyBytes_FromStringAndSize(<char *>found.weights, size))
    finally:
        free(found.values)
        free(found.weights)
