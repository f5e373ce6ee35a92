# Calls that give one result for each slice: what they share, and the weighted ones and the MAD.


cdef struct result_layout:
    int ndim
    ptrdiff_t shape[MOST_AXES]
    axis_order in_memory  # the result's axes that are not those of q, as the kernels fill them
    axis_order kept  # the axes of the samples that number the slices


@cython.no_gc
cdef class SelectionCall(Call):
    cdef public object axis, keepdims, q
    cdef public object corner  # where its arrays begin in larger ones
    cdef public bint counts_ticks  # durations are integers, whose blends are whole too
    # What `check` finds:
    cdef readonly object dtype  # of the result
    cdef object fractions  # a dense line of doubles, for a sequence q, which has this shape
    cdef tuple q_shape
    cdef uint64_t reduced  # a bit for each axis
    cdef fm_quantiles wanted
    cdef bint keeps_axes, moves_signs, checks_nan_weights
    cdef ptrdiff_t least_count
    cdef object held  # what `wanted` points into
    cdef object frames, mask_frames  # their addresses, if `x` stands in for a list of them

    cdef int check(self) except -1:
        raise NotImplementedError

    cdef bint has_plain_settings(self) except -1:
        return self.q is None or type(self.q) is float or are_plain_numbers(self.q)

    cdef bint gives_scalar(self) except -1:
        return (self.keepdims is False and (self.q is None or is_plain_number(self.q))
                and (self.axis is None or (type(self.axis) is int and ndim_of(self.x) == 1)))

    cdef bint takes_mask(self) except -1:
        return (self.out is None and self.gives_scalar()) or Call.takes_mask(self)

    cdef bint takes_labels(self) except -1:
        return (self.keepdims is False and (self.q is None or is_plain_number(self.q))
                and (self.axis is None or type(self.axis) is int)
                and (self.weights is None or is_plain_array(self.weights)))

    cdef object labelled(self, given, result):
        return labelled_reduction(given, result, self.axis) if is_array(result) else result

    cdef inline int read_arrays(self) except -1:
        self.read_samples(True)
        if self.weights is not None:
            self.read_weights()
        self.fraction, self.least_count, self.wanted.q_dtype = 0.5, 1, FM_F64
        return 0

    cdef inline int read_quantiles(self) except -1:
        found = quantiles(self.q)
        if type(found) is float:
            self.fraction = found
        else:
            self.fractions, self.q_shape = doubles_of_list(found), (len(found),)
        return 0

    cdef object compute(self):
        if kind_of(self.x) == b"m" and not self.counts_ticks:
            return late.run_on_durations(self)
        self.check()
        return self.select()

    cdef void lay_out_result(self, result_layout *result, ptrdiff_t group_count) noexcept:
        """With a count of groups other than -1, those take the place of the one reduced axis."""
        cdef int axis, i, group_axis = 0
        cdef int places[MOST_AXES]
        result.ndim = result.kept.count = result.in_memory.count = 0
        for i in range(0 if self.q_shape is None else len(self.q_shape)):
            result.shape[i], result.ndim = clamped(self.q_shape[i]), i + 1
        for axis in range(ndim_of(self.x)):
            places[axis] = result.ndim
            if not self.reduced >> axis & 1:
                result.shape[result.ndim] = shape_of(self.x)[axis]
                if shape_of(self.x)[axis] != 1:
                    append_axis(&result.kept, axis)
            elif group_count >= 0:
                result.shape[result.ndim] = group_count
                append_axis(&result.in_memory, result.ndim)
            elif self.keeps_axes:
                result.shape[result.ndim] = 1
            else:
                continue
            result.ndim += 1
        sort_as_in_memory(&result.kept, 0, self.x)
        for i in range(result.kept.count):
            append_axis(&result.in_memory, places[result.kept.axes[i]])

    cdef int start_job(
            self, selection_job *job, const axis_order *kept, ptrdiff_t groups) except -1:
        """The results of each quantile fill a row, by group and then by slice."""
        cdef ptrdiff_t i, place, count
        cdef double *values
        lay_out_slices(job, self, kept, self.reduced)
        job.slices.signed_weights = self.moves_signs and job.slices.weights.data
        job.slices.checks_nan_weights = self.checks_nan_weights
        job.slices.min_count = self.least_count
        job.wanted = self.wanted
        job.wanted.q, job.wanted.rows, job.wanted.count = &self.fraction, &FIRST_ROW, 1
        if self.fractions is None:
            return 0
        job.wanted.count = count = shape_of(self.fractions)[0]
        self.held = new_line(FLOAT64, 2 * count)
        job.wanted.q = values = <double *>data_of(self.held)
        cdef ptrdiff_t *rows = <ptrdiff_t *>(values + count)
        cdef const double *given = <double *>data_of(self.fractions)
        cdef bint ascend = True
        job.wanted.rows = rows
        for i in range(count):
            values[i], rows[i] = given[i], i * groups * job.slice_count
            ascend = ascend and (i == 0 or given[i - 1] <= given[i])
        order = None if ascend else self.fractions.argsort()
        for i in range(0 if ascend else count):
            place = (<ptrdiff_t *>data_of(order))[i]
            values[i], rows[i] = given[place], place * groups * job.slice_count
        return 0

    cdef inline object kernel_dtype(self):
        """The kernels give the dtype of the samples, or float64."""
        same = dtype_of(self.x) is self.dtype or native(dtype_of(self.x)) == self.dtype
        return self.dtype if same else FLOAT64

    cdef object select(self):
        cdef selection_job job
        cdef result_layout result
        cdef uint64_t scalar
        cdef uint8_t is_masked = 0
        cdef fm_status status = FM_OK
        if self.weights is not None:
            self.spread_along(self.axis)
        self.lay_out_result(&result, -1)
        self.start_job(&job, &result.kept, 1)
        dtype, output, output_mask = self.kernel_dtype(), None, None
        job.wanted.dtype = element_type(dtype)
        job.wanted.kernel = selection_kernel(&job, dtype_of(self.x), job.length)
        if self.frames is not None:
            if job.wanted.kernel != FM_SELECT_ON_LANES:
                return NotImplemented
            job.slices.frames = <const char *const *>data_of(self.frames)
            job.slices.mask_frames = <const char *const *>address(self.mask_frames)
        cdef double cost = job.slice_count * slice_cost(&job, dtype_of(self.x), job.length)
        if result.ndim == 0 and dtype is self.dtype and self.out is None and is_short(cost):
            job.wanted.results, job.wanted.masked = <char *>&scalar, &is_masked
        else:
            output = new_in_order(dtype, result.ndim, result.shape, &result.in_memory)
            output_mask = zeros_like(output, BOOL) if self.gives_masked else None
            job.wanted.results, job.wanted.masked = data_of(output), <uint8_t *>address(output_mask)
        if job.slice_count and job.wanted.count:
            status = run_slices(&job, self, cost)
        if status != FM_OK or job.saw_nan or job.saw_empty:
            self.check_status(status)
            self.report(job.saw_nan, job.saw_empty, output)
        if output is None:
            return np.ma.masked if is_masked and self.gives_masked else scalar_at(&scalar, dtype)
        return self.finished(output, output_mask)

    cdef object finished(self, output, output_mask):
        output_mask = None if output_mask is None else cast(output_mask, BOOL)
        result = deliver(cast(output, self.dtype), output_mask, self.out)
        return result[()] if self.out is None and ndim_of(output) == 0 else result

    cdef int check_status(self, fm_status status) except -1:
        if status == FM_BAD_WEIGHT:
            self.refuse_weights()
        return check(status)

    cpdef int report(self, bint saw_nan, bint saw_empty, output) except -1:
        """Raises or warns about what slices were found to lack. The output may be None."""
        if saw_nan and self.policy == RAISE:
            raise nan_error("x")
        if saw_empty and not self.gives_masked:
            self.report_empty(output)
        return 0

    cdef int report_empty(self, output) except -1:
        lacking = "left" if self.weights is None else "with a positive weight"
        message = f"a slice of x has no sample {lacking}"
        if dtype_kind(self.dtype) != b"f":
            raise ValueError(f"{message}, and {self.dtype} has no NaN; ties='mean' gives one")
        late.warn(message, RuntimeWarning)
        return 0

    cpdef refuse_weights(self):
        """Once a kernel has found a bad one."""
        raise self.weight_error(late.find_bad_weight(
            np.broadcast_to(self.weights, self.x.shape), masks=[self.mask, self.weight_mask],
            omit_nan=self.policy == OMIT, signed=self.moves_signs, corner=self.corner, is_sure=True,
            samples=bare(self.x) if self.checks_nan_weights else None))

    cdef object weight_error(self, bad):
        return bad.error(self.names["weights"])

    # For the containers:

    def keeps_dims(self):
        return flag("keepdims", self.keepdims)

    def quantile_labels(self):
        found = None if self.q is None else quantiles(self.q)
        return found if type(found) is list else None

    def spread(self, weights, shape):
        return spread_weights(weights, tuple(shape), self.axis, self.names["weights"])

    def for_chunks(self, corner):
        """The call on whole slices from this position on. It keeps the reduced axes."""
        return self.replace(corner=corner, keepdims=True, workers=self.task_workers())

    cdef bint takes_frames(self) except -1:
        """Whether all that `compute` does without weights is `check`, and this class's `select`."""
        return False

    def run_on_frames(self, arrays, tuple frames, tuple masks):
        """Along the first axis of dense frames of one dtype, where they lie. `x` is the first of
        them, broadcast to the stack, and so is its mask. NotImplemented if no kernel can."""
        cdef SelectionCall other = self.given(arrays)
        if other.weights is not None or kind_of(other.x) == b"m" or not other.takes_frames():
            return NotImplemented
        other.check()
        if (other.reduced != 1 or not 0 < len(frames) == shape_of(other.x)[0]
                or (other.mask is not None and len(masks) != len(frames))
                or any([frame is None for frame in frames])):
            raise ValueError("x must stand in for the frames, and be reduced along them")
        cdef ptrdiff_t size = size_of(other.x) // len(frames)
        other.frames = addresses_of(frames, size * item_size_of(other.x))
        other.mask_frames = None if other.mask is None else addresses_of(masks, size)
        return other.select()

    def checked(self, arrays):
        """The call on these arrays, of which `facts` may be asked."""
        cdef SelectionCall other = self.given(arrays)
        other.check()
        if other.weights is not None:
            other.spread_along(other.axis)
        return other

    def facts(self):
        return {
            "q": [self.fraction] if self.fractions is None else self.fractions.tolist(),
            "interpolation": INTERPOLATIONS.name_of(self.wanted.kind),
            "by_weight": self.wanted.by_weight, "scale": self.wanted.scale,
            "q_size": {FM_F16: 2, FM_F32: 4, FM_F64: 8}[self.wanted.q_dtype],
            "dtype": self.dtype, "kernel_dtype": self.kernel_dtype(),
            "is_masked": self.gives_masked,
            "omit_nan": self.policy == OMIT,
            "signed": self.moves_signs and self.weights is not None}

    def position(self, double q, ptrdiff_t count):
        """The rank of q among this many samples without weights, and its fraction."""
        cdef fm_position at = fm_position_of(
            fm_rank_rule(self.wanted.kind, q), self.wanted.q_dtype, count)
        return at.rank, at.fraction

    def condense(self, pivots):
        """By slice in C order, quantile and side. See fm_condense for the lists that it returns."""
        cdef selection_job job
        cdef axis_order kept
        cdef fm_status status
        cdef int axis
        cdef ptrdiff_t slices = len(pivots), count = pivots.shape[1]
        cdef const char *bounds = address(pivots)
        kept.count = 0
        for axis in range(ndim_of(self.x)):
            if not self.reduced >> axis & 1:
                append_axis(&kept, axis)
        self.start_job(&job, &kept, 1)
        starts, saw_nan = np.zeros(1 + slices * count, np.int64), np.zeros(slices, bool)
        cdef fm_condensed found = fm_condensed(
            NULL, NULL, <int64_t *>data_of(starts) + 1, <uint8_t *>data_of(saw_nan))
        with nogil:
            status = fm_condense(&job.slices, bounds, count, &found)
        try:
            self.check_status(status)
            size = 8 * starts[slices * count]
            return {
                "values": np.frombuffer(
                    PyBytes_FromStringAndSize(<char *>found.values, size), pivots.dtype),
                "weights": np.frombuffer(PyBytes_FromStringAndSize(<char *>found.weights, size)),
                "starts": starts, "saw_nan": saw_nan}
        finally:
            free(found.values)
            free(found.weights)


@cython.no_gc
@cython.final
cdef class WeightedCall(SelectionCall):
    cdef public object ties, signed

    names = {**Call.names, "weights": "w"}
    pure_numbers = ("q",)
    matches_labels = False
    statistic = Statistic.QUANTILE

    cdef int check(self) except -1:
        self.read_arrays()
        self.reduced = axes_as_bits(self.axis, ndim_of(self.x))
        self.wanted.kind, self.wanted.by_weight = <fm_rank_kind>TIES.pick("ties", self.ties), True
        self.moves_signs = flag("signed", self.signed)
        self.policy = NAN_POLICIES.pick("nan_policy", self.nan_policy)
        self.dtype = result_dtype(
            dtype_of(self.x), picks_a_sample(self.wanted.kind) and not self.moves_signs)
        self.read_quantiles()
        self.keeps_axes = flag("keepdims", self.keepdims)
        return check_workers(self.workers)

    cdef bint takes_frames(self) except -1:
        return True

    cdef object compute(self):
        if self.signed is not False and self.weights is not None and item_size_of(self.x) == 8:
            if (kind_of(self.x) in b"iu" or self.counts_ticks) and flag("signed", self.signed):
                result = late.select_signed_integers(self)
                if result is not NotImplemented:
                    return result
        return SelectionCall.compute(self)


@cython.no_gc
@cython.final
cdef class MadCall(SelectionCall):
    cdef public object scale

    unit_rule = "difference"
    statistic = Statistic.MAD

    cdef bint takes_frames(self) except -1:
        return True

    cdef int check(self) except -1:
        self.read_arrays()
        self.wanted.statistic, self.wanted.scale = FM_MAD, deviation_scale(self.scale)
        self.wanted.kind, self.wanted.by_weight = FM_RANK_MIDPOINT, self.weights is not None
        self.reduced = axes_as_bits(self.axis, ndim_of(self.x))
        self.policy = NAN_POLICIES.pick("nan_policy", self.nan_policy)
        self.dtype = result_dtype(dtype_of(self.x), False)
        self.keeps_axes = flag("keepdims", self.keepdims)
        return check_workers(self.workers)


def quickselect(x, weights):
    """The lower weighted median of a line by the partitioning Quickselect, and its comparisons."""
    cdef WeightedCall call = WeightedCall(
        x=np.asarray(x, float), weights=np.asarray(weights), q=0.5, ties="low", signed=False,
        keepdims=False, nan_policy="propagate")
    cdef selection_job job
    cdef axis_order kept
    cdef double median
    kept.count = 0
    call.check()
    call.spread_along(None)
    call.start_job(&job, &kept, 1)
    job.wanted.kernel = FM_SELECT_ON_COPY
    job.wanted.dtype = FM_F64
    job.wanted.results = <char *>&median
    call.check_status(run_selection_part(&job, 0, 0))
    return median, job.comparisons
