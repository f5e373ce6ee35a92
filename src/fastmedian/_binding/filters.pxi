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
        self.place(WEIGHTS, state, &filter.weights)
        self.place(WEIGHT_MASK, state, &filter.weight_mask)
        memcpy(filter.cval, self.cval, 8)
        filter.isa, filter.edge, filter.rule = self.isa, self.edge, self.rule
        filter.omit_nan, filter.min_count = self.omit_nan, self.min_count
        filter.cancel = &state.cancelled


cdef inline fm_block block_of(run_part *part) noexcept nogil:
    return fm_block(part.bounds[0], part.bounds[1], part.bounds[2], part.bounds[3])


cdef fm_reach reach_of(object reach) except *:
    cdef fm_reach described
    described.reaches = reach is not None
    described.whole = reach if isinstance(reach, int) else 0
    described.real = reach or 0
    return described


def find_grid(times, cuts, uint64_t longest):
    cdef fm_array described
    cdef double slots = 0
    cdef uint64_t tick
    cdef int64_t *bounds = <int64_t *>address(cuts)
    describe(times, &described)
    with nogil:
        tick = fm_find_grid(&described, bounds, longest, &slots)
    return tick, slots


cdef class MovingStep(FilterStep):
    cdef fm_moving_kernel kernel, cut_kernel, inner_kernel
    cdef ptrdiff_t count, before, step, series_count
    cdef fm_reach back, ahead
    cdef bint is_past_only, repairs_cuts
    cdef uint64_t tick
    cdef const int64_t *cuts
    cdef fm_statistic kind
    cdef ptrdiff_t q_count, q_stride, q_mask_stride, first_position
    cdef double scale, n_sigmas
    cdef const double *q
    cdef tuple held  # the arrays that `cuts` and `q` point into

    def __init__(self, isa, operands, work, edge, rule, options, kernels, span, statistic):
        self.start(isa, tuple(operands), tuple(work))
        self.start_filter(edge, rule, tuple(options))
        kernel, inner_kernel, cut_kernel, self.repairs_cuts = kernels
        self.kernel, self.inner_kernel = KERNELS.index(kernel), KERNELS.index(inner_kernel or kernel)
        self.cut_kernel = KERNELS.index(cut_kernel or kernel)
        self.count, self.before, self.step, cuts, self.tick, back, ahead, self.is_past_only = span
        self.back, self.ahead = reach_of(back), reach_of(ahead)
        self.cuts, self.series_count = <int64_t *>address(cuts), 0 if cuts is None else len(cuts) - 1
        kind, self.scale, self.n_sigmas, self.first_position, q, strides = statistic
        self.kind, self.held = STATISTICS.index(kind), (cuts, q)
        self.q = &self.rule.q if q is None else <double *>address(q)
        self.q_count = 1 if q is None else len(q)
        self.q_stride, self.q_mask_stride = strides

    cdef fm_status run(self, run_state *state, run_part *part) noexcept nogil:
        cdef fm_filter filter
        cdef fm_line_window span
        cdef fm_moving_statistic statistic
        self.describe(state, &filter)
        self.place(TIMES, state, &span.times)
        self.place(FLAGS, state, &statistic.outliers)
        span.count, span.before, span.step, span.tick = self.count, self.before, self.step, self.tick
        span.back, span.ahead, span.is_past_only = self.back, self.ahead, self.is_past_only
        span.cuts, span.series_count, span.repairs_cuts = self.cuts, self.series_count, self.repairs_cuts
        span.cut_kernel, span.inner_kernel = self.cut_kernel, self.inner_kernel
        statistic.kind, statistic.q, statistic.q_count = self.kind, self.q, self.q_count
        statistic.q_stride, statistic.q_mask_stride = self.q_stride, self.q_mask_stride
        statistic.scale, statistic.n_sigmas = self.scale, self.n_sigmas
        statistic.first_position = self.first_position
        return fm_moving(&filter, &span, &statistic, self.kernel, block_of(part))


cdef class ImageStep(FilterStep):
    cdef fm_footprint window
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
        self.tiling.layers, self.tiling.rows, self.tiling.pixels = tile

    cdef fm_status run(self, run_state *state, run_part *part) noexcept nogil:
        cdef fm_filter filter
        cdef fm_tiling tiling = self.tiling
        self.describe(state, &filter)
        tiling.first, tiling.end = part.bounds[0], part.bounds[1]
        return fm_image(&filter, &self.window, tiling)
