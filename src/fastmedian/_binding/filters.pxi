# The steps of the sliding filters.


cdef class FilterStep(Step):
    cdef fm_edge edge
    cdef char cval[8]
    cdef fm_rank_rule rule
    cdef bint omit_nan
    cdef ptrdiff_t min_count

    cdef int start_filter(self, str edge, tuple rule, tuple options) except -1:
        self.edge = EDGES.index(edge)
        self.rule.kind, self.rule.q = RANK_KINDS.index(rule[0]), rule[1]
        self.omit_nan, self.min_count, fill = options[0], min(options[1], 1 << 62), options[2]
        if fill is not None:
            memcpy(self.cval, address(fill), min(item_size_of(descr_of(fill)), 8))
        return 0

    cdef void describe(self, run_state *state, fm_filter *filter) noexcept nogil:
        self.place(SAMPLES, state, &filter.input)
        self.place(MASK, state, &filter.mask)
        self.place(OUTPUT, state, &filter.output)
        self.place(OUTPUT_MASK, state, &filter.output_mask)
        memcpy(filter.cval, self.cval, 8)
        filter.isa, filter.edge, filter.rule = self.isa, self.edge, self.rule
        filter.omit_nan, filter.min_count = self.omit_nan, self.min_count
        filter.cancel = &state.cancelled


cdef inline fm_block block_of(run_part *part) noexcept nogil:
    return fm_block(part.bounds[0], part.bounds[1], part.bounds[2], part.bounds[3])


cdef class MovingStep(FilterStep):
    cdef fm_method kernel
    cdef ptrdiff_t window, before

    def __init__(self, isa, operands, work, edge, rule, options, kernel, window, before):
        self.start(isa, tuple(operands), tuple(work))
        self.start_filter(edge, rule, tuple(options))
        self.kernel, self.window, self.before = KERNELS.index(kernel), window, before

    cdef fm_status run(self, run_state *state, run_part *part) noexcept nogil:
        cdef fm_filter filter
        self.describe(state, &filter)
        return fm_moving(&filter, self.kernel, self.window, self.before, block_of(part))


cdef fm_reach reach_of(object reach) except *:
    cdef fm_reach described
    described.reaches = reach is not None
    described.whole = reach if isinstance(reach, int) else 0
    described.real = reach or 0
    return described


cdef class TreeStep(FilterStep):
    cdef ptrdiff_t count, before, q_count, q_stride, q_mask_stride, first_position
    cdef fm_reach back, ahead
    cdef fm_statistic_kind kind
    cdef double scale, n_sigmas
    cdef object q
    cdef const double *q_values

    def __init__(self, isa, operands, work, edge, rule, options, span, statistic):
        self.start(isa, tuple(operands), tuple(work))
        self.start_filter(edge, rule, tuple(options))
        self.count, self.before, back, ahead = span
        self.back, self.ahead = reach_of(back), reach_of(ahead)
        kind, self.q, strides, self.scale, self.n_sigmas, self.first_position = statistic
        self.kind, self.q_values, self.q_count = STATISTICS.index(kind), <double *>address(self.q), len(self.q)
        self.q_stride, self.q_mask_stride = strides

    cdef fm_status run(self, run_state *state, run_part *part) noexcept nogil:
        cdef fm_filter filter
        cdef fm_span span
        cdef fm_statistic statistic
        self.describe(state, &filter)
        self.place(TIMES, state, &span.times)
        self.place(FLAGS, state, &statistic.outliers)
        span.count, span.before, span.back, span.ahead = self.count, self.before, self.back, self.ahead
        statistic.kind, statistic.q, statistic.q_count = self.kind, self.q_values, self.q_count
        statistic.q_stride, statistic.q_mask_stride = self.q_stride, self.q_mask_stride
        statistic.scale, statistic.n_sigmas = self.scale, self.n_sigmas
        statistic.first_position = self.first_position
        return fm_tree(&filter, &span, &statistic, block_of(part))


cdef class ImageStep(FilterStep):
    cdef fm_window window
    cdef fm_tiling tiling
    cdef tuple taps  # the arrays that `window` points into

    def __init__(self, isa, operands, work, edge, rule, options, kernel, tile, extents, befores,
                 runs, weights):
        cdef int axis
        self.start(isa, tuple(operands), tuple(work))
        self.start_filter(edge, rule, tuple(options))
        for axis in range(self.arrays[<int>SAMPLES].ndim - 1):
            self.window.extent[axis], self.window.before[axis] = extents[axis], befores[axis]
        self.taps = runs, weights
        self.window.runs = <fm_run *>address(runs)
        self.window.run_count = 0 if runs is None else len(runs)
        self.window.weights = <double *>address(weights)
        self.window.has_negative_weight = weights is not None and weights.min() < 0
        self.tiling.kernel = IMAGE_KERNELS.index(kernel)
        self.tiling.rows, self.tiling.pixels = tile

    cdef fm_status run(self, run_state *state, run_part *part) noexcept nogil:
        cdef fm_filter filter
        cdef fm_tiling tiling = self.tiling
        self.describe(state, &filter)
        tiling.first, tiling.end = part.bounds[0], part.bounds[1]
        return fm_image(&filter, &self.window, tiling)
