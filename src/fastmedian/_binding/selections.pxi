# The steps of selection.

cdef ptrdiff_t LONE_PART = 1 << 20  # samples that a read without a team takes at a time


cdef class SlicesStep(Step):
    cdef int outer_ndim
    cdef bint omit_nan, signed_weights

    cdef void describe(self, run_state *state, fm_slices *slices) noexcept nogil:
        self.place(SAMPLES, state, &slices.values)
        self.place(MASK, state, &slices.value_mask)
        self.place(WEIGHTS, state, &slices.weights)
        self.place(WEIGHT_MASK, state, &slices.weight_mask)
        slices.isa, slices.outer_ndim, slices.cancel = self.isa, self.outer_ndim, &state.cancelled
        slices.omit_nan, slices.signed_weights = self.omit_nan, self.signed_weights


cdef class SelectStep(SlicesStep):
    """The output and its mask are dense, and `rows` says where each of the ascending `q` begins."""

    cdef fm_quantiles wanted

    def __init__(self, isa, operands, work, rules, method, rank_kind, list q, list rows):
        cdef Py_ssize_t i, count = len(q)
        self.start(isa, tuple(operands), tuple(work))
        self.outer_ndim, self.omit_nan, self.signed_weights = rules
        cdef double *values = <double *>malloc(count * (sizeof(double) + sizeof(ptrdiff_t)))
        check(FM_NO_MEMORY if values == NULL else FM_OK)
        self.wanted.q, self.wanted.rows, self.wanted.count = values, <ptrdiff_t *>(values + count), count
        for i in range(count):
            values[i], (<ptrdiff_t *>self.wanted.rows)[i] = q[i], rows[i]
        self.wanted.method, self.wanted.kind = SELECTIONS.index(method), RANK_KINDS.index(rank_kind)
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
        cdef fm_status status = fm_select(
            &slices, &wanted, part.bounds[0], part.bounds[1], part.team if part.team else &alone)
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
    step.start(isa, tuple(operands), ((), 0, None))
    step.outer_ndim, step.omit_nan, step.signed_weights = rules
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
