# The calls of the image filters, from SciPy's arguments to the filled output.


cdef struct image_window:
    box box
    fm_edge edge
    fm_rank_rule rule
    char cval[8]
    tap_summary taps  # if the call has taps


cdef struct output_part:
    # The output may be a part of the whole, which begins at this position of one axis.
    int axis
    ptrdiff_t first

cdef output_part WHOLE_OUTPUT = output_part(0, 0)


cdef inline bint is_dtype_like(value) except -1:
    return value is not None and not is_array(value) and isinstance(value, (type, np.dtype, str))


@cython.no_gc
cdef class ImageCall(Call):
    cdef public object output_dtype, size, taps, mode, cval, origin, axes
    cdef public ptrdiff_t whole_size  # of the array that this call gets a part of, else 0

    names = {**Call.names, "x": "input", "weights": "sample_weights", "out": "output"}
    unit_rule = "drop"
    reads_cval = True
    taps_name = "footprint"

    cdef object enter(self):
        if is_dtype_like(self.out):  # SciPy's `output` is either
            self.output_dtype, self.out = self.out, None
        if self.size is not None and self.taps is not None:
            late.warn("ignoring size because footprint is set", UserWarning)
        return Call.enter(self)

    cdef bint has_plain_settings(self) except -1:
        if self.taps is not None:
            self.taps = as_array_if_numbers(self.taps)
        return (self.taps is None or is_plain_array(self.taps)) and is_plain_number(self.cval)

    cdef object read_output(self, usual, fault):
        """The dtype of the result."""
        if self.out is None and self.output_dtype is None:
            return native(usual)
        if self.out is None:
            dtype = np.dtype(self.output_dtype)
            if isinstance(self.output_dtype, str) and dtype.kind not in "iufc":
                raise fault(f"output must have numeric dtype; got {self.output_dtype!r}")
        else:
            out = self.out = self.out if is_array(self.out) else np.asarray(self.out)
            dtype = dtype_of(out)
            if not has_shape(out, ndim_of(self.x), shape_of(self.x)):
                raise fault(f"output shape not correct: expected {self.x.shape}; got {out.shape}")
            if not is_writeable(out):
                raise ValueError("output array is read-only")
            if self.gives_masked and not np.ma.isMA(out):
                raise TypeError("output must be a masked array, as input is one")
        if not is_supported(dtype):
            raise fault(f"array type not supported: output has dtype {dtype}")
        return dtype

    cdef int check_options(self, image_window *window, computed) except -1:
        """Also refuses the inputs that have no result of the dtype that the kernels give."""
        cdef ptrdiff_t samples = self.whole_size or size_of(self.x)
        if is_too_large(volume_of(&window.box), samples, window.edge):
            elements = 1
            for side in as_tuple(window.box.ndim, window.box.extent):
                elements *= side
            raise too_large("the size or footprint", elements, samples, window.edge)
        real("cval", self.cval)
        self.policy = NAN_POLICIES.pick("nan_policy", self.nan_policy)
        memset(window.cval, 0, 8)
        if window.edge == FM_CONSTANT:
            store_fill(self.cval, dtype_of(self.x), True, window.cval)
        check_workers(self.workers)
        self.refuse_nan(self.cval if window.edge == FM_CONSTANT else None)
        if (self.taps is None or window.edge != FM_SHRINK or dtype_kind(computed) == b"f"
                or self.gives_masked):
            return 0
        # At a shrinking edge, a footprint that skips its own centre may cover nothing.
        shape = tuple(map(min, self.x.shape, self.taps.shape))
        if not self.taps[as_tuple(window.box.ndim, window.box.before)]:
            if has_empty_window(shape, window[0], self.taps != 0, None, 1):
                raise ValueError(
                    f"with mode='shrink' some windows hold no sample, and {computed} has no NaN")
        return 0

    cdef int fill_along(self, const image_window *window, int axis, output, output_mask,
            output_part part) except -1:
        """For a window on one axis."""
        cdef line_job job
        cdef axis_order order
        cdef int i
        cdef ptrdiff_t before = window.box.before[axis]
        order_for_lines(&order, self.x, axis)
        self.start_filter(&job.filter, &order)
        view_of(output, &order, &job.filter.output)
        view_of(output_mask, &order, &job.filter.output_mask)
        for i in range(order.count - 1):
            if order.axes[i] == part.axis:
                narrow_view(&job.filter.input, i, part.first, job.filter.output.shape[i])
                narrow_view(&job.filter.mask, i, part.first, job.filter.output.shape[i])
        job.filter.rule, job.filter.min_count, self.fraction = window.rule, 1, window.rule.q
        memcpy(job.filter.cval, window.cval, 8)
        start_lines(&job, &self.fraction)
        place_window(&job, reach(before, window.box.extent[axis] - 1 - before, window.edge),
                     part.first if part.axis == axis else 0)
        return run_lines(&job, self, AUTO, 1)

    cdef int fill(self, image_window *window, output, output_mask, output_part part) except -1:
        cdef image_job job
        cdef job_traits traits
        cdef axis_order order
        cdef fm_array taps
        cdef reach side
        cdef int axis, i, windowed = 0, last_windowed = window.box.ndim - 1
        if size_of(output) == 0:
            return 0
        for axis in range(window.box.ndim):
            if self.taps is None:
                side = reach(window.box.before[axis],
                    window.box.extent[axis] - 1 - window.box.before[axis], window.edge)
                side = cut_to(side, shape_of(self.x)[axis])
                window.box.before[axis], window.box.extent[axis] = side.before, size_of_reach(side)
            if window.box.extent[axis] > 1:
                windowed, last_windowed = windowed + 1, axis
        if self.taps is None and windowed <= 1:
            return self.fill_along(window, last_windowed, output, output_mask, part)

        dtype = dtype_of(self.x)
        cdef bint has_taps = self.taps is not None and kind_of(self.taps) == b"f"
        set_footprint_traits(
            &traits, &window.box, NULL if self.taps is None else &window.taps, window.rule, dtype)
        traits.of[<int>IS_WEIGHTED], traits.of[<int>HAS_TAPS] = self.weights is not None, has_taps
        traits.of[<int>HAS_WHOLE_TAPS] = (
            has_taps and window.taps.are_whole and window.taps.least >= 0
            and window.taps.total <= (255 if dtype_size(dtype) == 1 else 65535))
        job.tiling.kernel = <fm_image_kernel>dispatch.ladders(dtype).image_kernel.choose(&traits)
        order_for_tiles(&order, self.x, window.box.extent,
            job.tiling.kernel not in (FM_IMAGE_HISTOGRAMS, FM_IMAGE_RANKS))
        axis = order.axes[order.count - 1]
        if axis != NEW_AXIS and shape_of(output)[axis] < shape_of(self.x)[axis]:
            order_for_tiles(&order, self.x, window.box.extent, False)
        self.start_filter(&job.filter, &order)
        view_of(output, &order, &job.filter.output)
        view_of(output_mask, &order, &job.filter.output_mask)
        job.filter.edge, job.filter.rule, job.filter.min_count = window.edge, window.rule, 1
        memcpy(job.filter.cval, window.cval, 8)
        for i in range(order.count - 1):
            axis = order.axes[i]
            job.footprint.extent[i] = 1 if axis == NEW_AXIS else window.box.extent[axis]
            job.footprint.before[i] = (0 if axis == NEW_AXIS
                else window.box.before[axis] - part.first * (axis == part.axis))
        cdef double cost = lay_out_tiles(&job, &traits, dtype)

        job.footprint.runs, job.footprint.run_count, job.footprint.weights = NULL, 0, NULL
        job.footprint.has_negative_weight = has_taps and window.taps.least < 0
        if self.taps is not None:
            order.count -= 1  # no window lies across channels
            view_of(self.taps, &order, &taps)
            job.footprint.run_count = list_runs(
                &taps, job.tiling.kernel == FM_IMAGE_REPEATS, NULL, NULL)
            runs = PyBytes_FromStringAndSize(NULL, job.footprint.run_count * sizeof(fm_run))
            weights = (new_line(FLOAT64, window.taps.count)
                if job.tiling.kernel == FM_IMAGE_WEIGHTED else None)
            job.footprint.runs = <fm_run *>PyBytes_AsString(runs)
            job.footprint.weights = <double *>address(weights)
            list_runs(&taps, job.tiling.kernel == FM_IMAGE_REPEATS, <fm_run *>job.footprint.runs,
                <double *>job.footprint.weights)
        return run_tiles(&job, self, cost)

    cdef int fill_in_parts(self, image_window *window, computed, output, output_mask) except -1:
        """For an output of another dtype, which is cast a part at a time."""
        cdef output_part part = WHOLE_OUTPUT
        cdef int axis
        for axis in range(ndim_of(output)):
            if min(shape_of(output)[axis], 1024) > min(shape_of(output)[part.axis], 1024):
                part.axis = axis
        cdef ptrdiff_t length = shape_of(output)[part.axis]
        cdef ptrdiff_t step = max(1, dispatch.cast_samples // (size_of(output) // length))
        while part.first < length:
            at = (slice(None),) * part.axis + (slice(part.first, part.first + step),)
            own = np.empty(output[at].shape, computed)
            share = late.part_of_call(size_of(own))
            share.__enter__()  # not by `with`, for the reason that `quietly` gives
            try:
                self.fill(window, own, None if output_mask is None else output_mask[at], part)
            finally:
                share.__exit__(None, None, None)
            quietly(output.__setitem__, (at, own))
            part.first += step
        return 0

    cdef object filtered(self, image_window *window, computed, dtype):
        """The kernels give the dtype `computed`, and the result has `dtype`."""
        x, output_mask = self.x, None
        if ndim_of(x) == 0:
            output_mask = (np.array(self.mask is not None and bool(self.mask)) if self.gives_masked
                else None)
            return deliver(cast(np.array(bare(x)), dtype), output_mask, self.out)
        cdef bint is_cast = dtype is not computed and dtype != computed
        cdef bint is_cast_whole = is_cast and size_of(x) <= dispatch.cast_samples
        if not is_cast_whole and self.can_write_to_out(dtype):
            output = bare(self.out)
        else:
            output = new_array(computed if is_cast_whole else dtype, ndim_of(x), shape_of(x), NULL)
        if self.gives_masked:
            output_mask = np.zeros(x.shape, bool)
        if is_cast and not is_cast_whole:
            self.fill_in_parts(window, computed, output, output_mask)
        else:
            self.fill(window, output, output_mask, WHOLE_OUTPUT)
        return deliver(cast(output, dtype) if is_cast_whole else output, output_mask, self.out)

    # For the containers:

    def margins(self, shape, times):
        """As for a moving call."""
        cdef axis_order axes
        cdef box window
        read_axes(None if self.axes is None else np.atleast_1d(self.axes),
                  len(shape), RuntimeError, &axes)
        taps = None if self.taps is None else np.asarray(self.taps)
        read_box(self.size, taps, 0, &axes, len(shape), "footprint", RuntimeError, &window)
        wrapping = [IMAGE_MODES.find(each) == FM_WRAP for each in np.ravel(self.mode).tolist()]
        depths = [extent if extent > 1 else 0 for extent in as_tuple(window.ndim, window.extent)]
        if any(wrapping) and not all(wrapping):  # rare enough to take those axes whole
            depths = [length if depth else 0 for depth, length in zip(depths, shape)]
        return {"depths": depths, "wraps": any(wrapping)}

    def for_chunks(self, whole_size):
        return self.replace(whole_size=whole_size, workers=self.task_workers())


cdef bint has_empty_window(shape, image_window window, taps, weights, workers) except -1:
    """Filters zeros of this shape, which give NaN only where no sample counts."""
    cdef ImageCall probe = ImageCall.__new__(ImageCall)
    probe.x = np.broadcast_to(np.zeros((), FLOAT16), shape)
    probe.taps = taps
    probe.weights = weights
    probe.policy, probe.workers = OMIT, workers
    window.rule, window.taps = fm_rank_rule(FM_RANK_LOWER, 0.5), summarise_taps(taps)
    memset(window.cval, 0, 8)
    output = np.empty(shape, FLOAT16)
    probe.fill(&window, output, None, WHOLE_OUTPUT)
    return has_nan(output)


cdef object shaped_as(taps, const box *window):
    return (taps if has_shape(taps, window.ndim, window.extent)
        else taps.reshape(as_tuple(window.ndim, window.extent)))


@cython.no_gc
@cython.final
cdef class RankFilterCall(ImageCall):
    """Of `ties`, `rank` and `percentile`, `rule_name` names the one that is given."""

    cdef public object rule_name, ties, rank, percentile

    pure_numbers = ("percentile",)
    counts_in_percent = True

    cdef bint has_plain_settings(self) except -1:
        return ImageCall.has_plain_settings(self) and are_plain_numbers(self.percentile)

    cdef object read_percentile(self, count, fm_rank_rule *rule):
        percentile = self.percentile
        value = real("percentile", percentile)
        if value != value:
            raise ValueError("percentile must be from -100 to 100; got nan")
        if not -100 <= value <= 100:
            raise RuntimeError(f"invalid percentile: it must be from -100 to 100; got {percentile}")
        # In the caller's own type, as SciPy does it: a float32 percentile rounds as one.
        percentile = percentile + 100.0 if value < 0 else percentile
        rank = count - 1 if percentile == 100 else int(float(count) * percentile / 100.0)
        if rank < count - 1 and rank != int(count * float(percentile) / 100):
            percentile = (rank + 0.5) * 100 / count
        rule[0] = fm_rank_rule(FM_RANK_PERCENTILE, percentile)
        return rank

    cdef bint read_rule(self, double samples, fm_rank_rule *rule) except -1:
        """Returns whether a full window gives its lowest or its highest sample, with no tie."""
        if self.rule_name == "ties":
            rule[0] = fm_rank_rule(<fm_rank_kind>TIES.pick("ties", self.ties), 0.5)
            if samples == 0:
                self.refuse_rank(0, 0)
            return rule.kind == FM_RANK_HIGHER and samples <= 2
        count = int(samples)
        if self.rule_name == "percentile":
            position = self.read_percentile(count, rule)
        else:
            rank = operator.index(self.rank)
            position = rank + count if rank < 0 else rank
            if position == (0 if rank < 0 else count - 1):  # the far extreme, however many remain
                rank = 0 if rank < 0 else -1
            rule[0] = fm_rank_rule(FM_RANK_FIXED, clamped(rank))
        self.refuse_rank(position, count)
        return position == 0 or position == count - 1

    cdef int refuse_rank(self, position, count) except -1:
        if not 0 <= position < count:
            raise RuntimeError(
                f"rank not within filter footprint size: rank {position} of {count} samples")
        return 0

    cdef int read_input(self) except -1:
        dtype = dtype_of(self.x)
        if not is_supported(dtype):
            kind = "Complex type" if dtype.kind == "c" else "array type"
            raise (TypeError if dtype.kind in "cSUV" else RuntimeError)(
                f"{kind} not supported: input has dtype {dtype}, not bool, integer or float")
        return self.read_samples(False)

    cdef object compute(self):
        cdef image_window window
        cdef axis_order axes
        self.read_input()
        read_axes(self.axes, ndim_of(self.x), RuntimeError, &axes)
        taps = self.taps
        if taps is not None:  # a copy, which no other thread can change between two reads
            self.taps = np.array(bare(taps), bool, order="C")
            if not is_plain_array(taps):
                self.taps &= ~np.ma.getmaskarray(taps)
        read_box(self.size, self.taps, self.origin, &axes, ndim_of(self.x), "footprint",
            RuntimeError, &window.box)
        cdef double count = volume_of(&window.box)
        if taps is not None:
            window.taps = summarise_taps(self.taps)
            self.taps = None if window.taps.count == count else shaped_as(self.taps, &window.box)
            count = window.taps.count
        if self.read_rule(count, &window.rule) and self.taps is None:
            return self.filter_extremes(&window, &axes)
        window.edge = <fm_edge>read_edge(self.mode, RuntimeError)
        return self.filter(&window, count)

    cdef object filter(self, image_window *window, double count):
        computed = result_dtype(dtype_of(self.x), window.rule.kind != FM_RANK_MIDPOINT)
        dtype = self.read_output(computed, RuntimeError)
        self.check_options(window, computed)
        cdef bint may_lack = (
            (self.policy == OMIT and kind_of(self.x) == b"f") or self.gives_masked
            or window.edge == FM_SHRINK)
        if window.rule.kind in (FM_RANK_LOWER, FM_RANK_MIDPOINT) and count % 2 and not may_lack:
            # No window has a tie.
            window.rule.kind, computed = FM_RANK_HIGHER, native(dtype_of(self.x))
        return self.filtered(window, computed, dtype)

    cdef object filter_extremes(self, image_window *window, const axis_order *axes):
        """The extremes of a box may have a mode for each axis, and then take one axis at a time. So
        do those of more axes than a tile separates."""
        cdef image_window line
        cdef RankFilterCall alone
        cdef int i, axis
        given, edges = per_axis("mode", self.mode, axes.count, RuntimeError), {}
        for i in range(axes.count):
            if window.box.extent[axes.axes[i]] > 1:
                edges[axes.axes[i]] = read_edge(
                    self.mode if given is None else given[i], RuntimeError)
        while len(set(edges.values())) > 1 or (len(edges) > 3 and not is_too_large(
                volume_of(&window.box), self.whole_size or size_of(self.x),
                next(iter(edges.values())))):
            line = window[0]
            axis, line.edge = edges.popitem()
            for i in range(line.box.ndim):
                if i != axis:
                    line.box.before[i], line.box.extent[i] = 0, 1
            window.box.before[axis], window.box.extent[axis] = 0, 1
            alone = copied(self)
            alone.out = alone.output_dtype = None
            alone.read_input()
            share = late.part_of_call(size_of(self.x) // axes.count)
            share.__enter__()  # as in `fill_in_parts`
            try:
                self.x = alone.filter(&line, volume_of(&line.box))
            finally:
                share.__exit__(None, None, None)
            self.read_input()
        window.edge = next(iter(edges.values()), FM_NEAREST)
        return self.filter(window, volume_of(&window.box))
