# The calls of the moving functions.


cdef object new_like(samples, dtype, int ndim, const ptrdiff_t *shape):
    """Its axes lie in memory as those of the samples do."""
    cdef axis_order order
    cdef int axis
    order.count = 0
    for axis in range(0 if is_dense(samples) else ndim):
        append_axis(&order, axis)
    sort_as_in_memory(&order, 0, samples)
    return new_in_order(dtype, ndim, shape, &order)


@cython.no_gc
@cython.final
cdef class MovingCall(Call):
    """The containers number its axis, and turn `by` into a Grouping."""

    cdef public object w, axis, mode, cval, align, origin, min_count, by, step, closed
    cdef public object statistic, q, ties, interpolation, method, scale, n_sigmas, pct
    cdef public bint is_median, counts_ticks
    cdef public ptrdiff_t whole_size  # of the array that this call gets a part of, else 0
    # What the checks find:
    cdef int along, ends, method_number
    cdef reach counted
    cdef list fractions  # of a sequence q
    cdef object dtype, outliers
    cdef Interleaving series

    pure_numbers = ("q",)

    @property
    def unit_rule(self):
        gives_number = traits_of_statistic(<fm_statistic>clamped(self.statistic)).is_pure_number
        return "drop" if gives_number else "warn"

    @property
    def reads_cval(self):
        return MOVING_MODES.find(self.mode) == FM_CONSTANT

    cdef bint has_plain_settings(self) except -1:
        if self.times is None and type(self.x) is Series and type(self.w) is not int:
            self.take_times_from_index()
        if self.times is not None:
            self.times = as_array_if_numbers(self.times)
            if not is_plain_array(self.times) or kind_of(self.times) == b"O":
                return False
        if not (type(self.w) is int or is_plain_number(self.w)
                or (self.times is not None and late.is_span(self.w))):
            return False
        if self.by is not None and not self.has_plain_keys():
            return False
        return are_plain_numbers(self.q) and is_plain_number(self.cval)

    cdef int take_times_from_index(self) except -1:
        """If those are dates without a zone, and the window is a span."""
        if self.by is None and late.is_span(self.w):
            index = self.x.index
            if is_dtype(dtype := index.dtype) and dtype_kind(dtype) == b"M":
                self.times = index.values
        return 0

    cdef bint has_plain_keys(self) except -1:
        by, x = self.by, self.x
        if not (is_plain_array(by) and holds_plain_keys(by) and is_array(x) and ndim_of(x)):
            return False
        cdef int axis = ndim_of(x) - 1 if self.axis is None else axis_index(self.axis, ndim_of(x))
        return has_shape(by, 1, shape_of(x) + axis)

    cdef bint takes_labels(self) except -1:
        if not ((self.axis is None or type(self.axis) is int)
                and (self.q is None or is_plain_number(self.q))
                and (self.times is not None or type(self.w) is int) and type(self.step) is int
                and self.step == 1
                and (self.weights is None or is_plain_array(self.weights))
                and MOVING_MODES.find(self.mode) != WHOLE_WINDOWS):
            return False
        self.axis = self.axis or 0  # as pandas does, down the rows
        return True

    cdef object labelled(self, given, result):
        if type(result) is tuple:
            return tuple([labelled_like(given, each) for each in result])
        return labelled_like(given, result)

    cdef int check_statistic(self, line_job *job) except -1:
        job.statistic.kind = <fm_statistic>clamped(self.statistic)
        job.filter.rule.kind = FM_RANK_MIDPOINT
        if job.statistic.kind == FM_MAD:
            job.statistic.scale = deviation_scale(self.scale)
        elif job.statistic.kind == FM_HAMPEL:
            job.statistic.scale = FM_NORMAL_SCALE
            job.statistic.n_sigmas = real("n_sigmas", self.n_sigmas)
            if not job.statistic.n_sigmas >= 0:
                raise ValueError(f"n_sigmas must be at least 0; got {self.n_sigmas!r}")
        elif job.statistic.kind == FM_RANK:
            job.filter.rule.kind = <fm_rank_kind>TIES.pick("ties", self.ties)
            job.statistic.as_share = flag("pct", self.pct)
        else:
            job.filter.rule.kind = <fm_rank_kind>rank_kind(
                self.is_median, self.ties, self.interpolation, self.weights is not None)
            self.check_method()
        return 0

    cdef int check_method(self) except -1:
        self.method_number = METHODS.find(self.method)
        if self.method_number < 0 and INTERPOLATIONS.find(self.method) >= 0:
            raise ValueError(
                f"method must be one of {METHODS.listed()}; got {self.method!r}. "
                f"It names the algorithm: pass interpolation={self.method!r} to movquantile")
        if self.method_number != AUTO and self.weights is not None:
            raise ValueError(f"method must be one of 'auto'; got {self.method!r}")
        if self.method_number not in (AUTO, TREE) and self.times is not None:
            raise ValueError(f"method must be one of 'auto', 'tree'; got {self.method!r}")
        return METHODS.pick("method", self.method) if self.method_number < 0 else 0

    cdef int check_series(self, ptrdiff_t step) except -1:
        if step > 1 or MOVING_MODES.find(self.mode) == WHOLE_WINDOWS:
            raise ValueError(
                "by needs a result at every position, so step=1 and no mode='valid'; "
                f"got step={whole_number('step', self.step)} and mode={self.mode!r}")
        return 0

    cdef int read_window(self, fm_line_window *window, ptrdiff_t length) except -1:
        """Sets `counted`, or with times the reaches in time."""
        self.ends = read_closed(self.closed, self.align, self.mode)
        if self.times is None:
            read_count_window(self.w, self.mode, self.align, self.origin, &self.counted)
            self.counted.before += takes_far_end(self.ends)
            self.counted.after -= leaves_out_present(self.ends)
            return 0
        cdef int alignment = ALIGNMENTS.pick("align", self.align)
        if self.mode is not None and self.mode != "shrink":
            raise ValueError(f"mode must be 'shrink' with times; got {self.mode!r}")
        if integer("origin", self.origin):
            raise ValueError(f"origin must be 0 with times; got {self.origin}")
        check_times_shape(self.times, length)
        if self.series is not None:
            self.times = self.series.grouped_times(self.times)
        self.times = read_time_window(
            self.times, self.w, alignment, self.ends,
            None if self.series is None else self.series.cuts, window)
        self.counted.mode = FM_SHRINK
        return describe(self.times, &window.times)

    cdef int check(self, line_job *job) except -1:
        """Fills in all that does not depend on the layout of the arrays."""
        start_lines(job, &self.fraction)
        self.check_statistic(job)
        self.read_samples(True)
        if ndim_of(self.x) == 0:
            raise ValueError("x must have at least one dimension; got a 0-d array")
        self.along = (ndim_of(self.x) - 1 if self.axis is None
            else axis_index(self.axis, ndim_of(self.x)))
        cdef ptrdiff_t length = shape_of(self.x)[self.along], most = BEYOND_REACH
        job.window.step = integer("step", self.step, 1)
        check_workers(self.workers)
        if self.by is not None and length:
            self.check_series(job.window.step)
            self.series = Interleaving(
                self.by if type(self.by) is Grouping else group_by(self.by, None, self.workers)[0])
            job.window.cuts = <int64_t *>data_of(self.series.cuts)
            job.window.series_count = len(self.series.cuts) - 1
            if job.window.cuts[job.window.series_count] != length:
                raise ValueError("by must have a key for each position on the axis")
        self.read_window(&job.window, length)
        if self.times is None:
            most = size_of_reach(self.counted) + (self.ends == CLOSED_NEITHER)
            if is_too_large(most, self.whole_size or size_of(self.x), self.counted.mode):
                raise too_large("w", whole_number("w", self.w),
                                self.whole_size or size_of(self.x), self.counted.mode)
        self.policy = NAN_POLICIES.pick("nan_policy", self.nan_policy)
        job.filter.min_count = checked_min_count(self.min_count, most)
        if most == 1 and self.ends == CLOSED_NEITHER:  # kernels take no empty window
            self.counted.before, job.filter.min_count = 1, 2
        memset(job.filter.cval, 0, 8)
        if self.counted.mode == FM_CONSTANT:
            store_fill(self.cval, dtype_of(self.x), False, job.filter.cval)
        if self.weights is not None:
            self.read_weights()
            self.spread_along(self.along)
            self.refuse_bad_weights()
        found = 0.5 if self.is_median or job.statistic.kind != FM_QUANTILE else quantiles(self.q)
        if type(found) is float:
            self.fraction = found
        else:
            self.fractions = found
        may_be_empty = (self.weights is not None or job.filter.min_count > 1
            or leaves_out_present(self.ends))
        self.dtype = result_dtype(
            dtype_of(self.x), picks_a_sample(job.filter.rule.kind) and not may_be_empty)
        if traits_of_statistic(job.statistic.kind).is_pure_number:
            self.dtype = FLOAT64
        return 0

    cdef object compute(self):
        cdef line_job job
        cdef ptrdiff_t shape[MOST_AXES]
        cdef int axis
        if kind_of(self.x) == b"m" and not self.counts_ticks:
            return late.run_on_durations(self)
        self.check(&job)
        cdef int leading = self.fractions is not None, ndim = leading + ndim_of(self.x)
        shape[0] = len(self.fractions) if leading else 0
        for axis in range(ndim_of(self.x)):
            shape[leading + axis] = shape_of(self.x)[axis]
        cdef ptrdiff_t length = shape[leading + self.along]
        if self.counted.mode == WHOLE_WINDOWS:
            length = max(length - size_of_reach(self.counted) + 1, 0)
            job.statistic.first_position = self.counted.before
        shape[leading + self.along] = divide_up(length, job.window.step)
        if self.out is not None:
            check_out_of_shape(self.out, ndim, shape, self.dtype, self.gives_masked)
        self.refuse_nan(self.cval if self.counted.mode == FM_CONSTANT else None)
        if self.series is None or self.series.is_in_place():
            output = self.out if self.can_write_to_out(self.dtype) else self.new_output(ndim, shape)
            result = deliver(output, self.slide(&job, output), self.out)
        else:
            result = self.slide_interleaved(&job, ndim, shape)
        return result if self.outliers is None else (result, self.outliers)

    cdef object new_output(self, int ndim, const ptrdiff_t *shape):
        if self.fractions is None:
            return new_like(self.x, self.dtype, ndim, shape)
        return new_array(self.dtype, ndim, shape, NULL)

    cdef bint takes_one_pass(self, const line_job *job) noexcept:
        """The tree reads all quantiles off one pass; the other methods make a pass for each."""
        cdef job_traits traits
        if self.weights is not None or self.method_number != AUTO:
            return self.method_number == TREE
        traits.of[<int>IS_TIMED] = job.window.times.data != NULL and not job.window.tick
        traits.of[<int>QUANTILES], traits.of[<int>WINDOW] = len(self.fractions), 0
        return dispatch.ladders(dtype_of(self.x)).one_pass.choose(&traits) == TREE

    cdef object slide(self, line_job *job, output):
        """Fills the output. Returns its mask, if the result has one."""
        cdef axis_order order
        cdef int leading = self.fractions is not None
        cdef ptrdiff_t i, count = len(self.fractions) if leading else 1
        output_mask = None
        if self.gives_masked:
            output_mask = (np.zeros(output.shape, bool) if output is self.out
                else zeros_like(output, BOOL))
        if job.statistic.kind == FM_HAMPEL:
            self.outliers = zeros_like(output, BOOL)
        if size_of(output) == 0:
            return output_mask
        order_for_lines(&order, self.x, self.along)
        self.start_filter(&job.filter, &order)
        view_of(output, &order, &job.filter.output, leading)
        view_of(output_mask, &order, &job.filter.output_mask, leading)
        view_of(self.outliers, &order, &job.statistic.outliers)
        if self.times is not None and self.method_number == AUTO:
            if shape_of(self.times)[0] >= dispatch.ladders(dtype_of(self.x)).grid_from:
                seek_grid(&job.window, job.window.step == 1 and self.weights is None, &self.counted)
        job.filter.edge, job.window.count, job.window.before = FM_SHRINK, 0, 0
        if job.window.times.data == NULL or job.window.tick:
            place_window(job, self.counted, 0)
        if leading:
            job.statistic.q_stride = strides_of(output)[0]
            job.statistic.q_mask_stride = 0 if output_mask is None else strides_of(output_mask)[0]
            if self.takes_one_pass(job):
                q = np.array(self.fractions)
                job.statistic.q, job.statistic.q_count, count = <double *>data_of(q), count, 1
        for i in range(count):
            job.filter.rule.q = self.fraction = self.fractions[i] if leading else self.fraction
            run_lines(job, self, self.method_number, 0 if i else count)
            job.filter.output.data += job.statistic.q_stride
            if output_mask is not None:
                job.filter.output_mask.data += job.statistic.q_mask_stride
        return output_mask

    cdef object slide_interleaved(self, line_job *job, int ndim, const ptrdiff_t *shape):
        cdef Interleaving series = self.series
        cdef int axis = self.along + (self.fractions is not None)
        samples, mask, ungrouped = bare(self.x), self.mask, series.ungrouped
        if ungrouped is not None and dtype_kind(self.dtype) != b"f" and not self.gives_masked:
            raise ValueError(
                f"by has a missing key, at position {ungrouped.argmax()}, and {self.dtype} has no "
                "NaN; ties='mean' gives one")
        self.x, self.mask, self.weights, self.weight_mask = [
            series.in_order(each, self.along)
            for each in (samples, mask, self.weights, self.weight_mask)]
        values = self.new_output(ndim, shape)
        too_few = series.put_back(self.slide(job, values), axis)
        values, self.outliers = series.put_back(values, axis), series.put_back(self.outliers, axis)
        if ungrouped is not None:
            at = (slice(None),) * axis + (ungrouped,)
            if self.outliers is not None:
                values[at], self.outliers[at] = samples[at], False
            elif dtype_kind(self.dtype) == b"f":
                values[at] = NAN
            if too_few is not None:
                too_few[at] = True if self.outliers is None else False if mask is None else mask[at]
        return deliver(values, too_few, self.out)

    # For the containers:

    def quantile_labels(self):
        found = (None if self.is_median or self.statistic != Statistic.QUANTILE
            else quantiles(self.q))
        return found if type(found) is list else None

    def positions(self, length):
        """Those of a line that have an output."""
        cdef reach window
        start = stop = None
        if MOVING_MODES.find(self.mode) == WHOLE_WINDOWS and not late.is_span(self.w):
            read_closed(self.closed, self.align, self.mode)
            read_count_window(self.w, self.mode, self.align, self.origin, &window)
            start, stop = ((window.before, length - window.after)
                if size_of_reach(window) <= length else (0, 0))
        step = whole_number("step", self.step, 1)
        return slice(start, stop, None if step == 1 else min(step, length + 1))

    def spread(self, weights, shape):
        return spread_weights(weights, tuple(shape), (self.axis,), "weights")

    def margins(self, shape, times):
        """How many samples a chunk needs of its neighbours on each axis, and whether those wrap.
        That also covers all that a reflection reads."""
        cdef MovingCall other = copied(self)
        cdef fm_line_window window
        cdef ptrdiff_t i, length = shape[self.axis], first = 0, depth = 1
        depths = [0] * len(shape)
        if self.by is not None:  # a group may lie anywhere along the axis
            self.check_series(integer("step", self.step, 1))
            depths[self.axis] = length
            return {"depths": depths, "wraps": False}
        other.times = times
        other.read_window(&window, length)
        if times is None:
            depth = max(other.counted.before, other.counted.after) + 1
        for i in range(0 if times is None else length):
            reach_in_time = max(window.back.real, window.ahead.real)
            while first < i and time_between(&window.times, first, i) > reach_in_time:
                first += 1
            depth = max(depth, i - first + 1)
        depths[self.axis] = depth
        return {"depths": depths, "wraps": other.counted.mode == FM_WRAP}

    def for_chunks(self, whole_size):
        """The call that gives a result at every position of a part of an array of this size."""
        read_closed(self.closed, self.align, self.mode)
        mode = "shrink" if MOVING_MODES.find(self.mode) == WHOLE_WINDOWS else self.mode
        return self.replace(mode=mode, step=1, whole_size=whole_size, workers=self.task_workers())
