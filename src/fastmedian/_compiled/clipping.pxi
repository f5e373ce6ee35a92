# Sigma clipping: one kernel call, of which each public function asks for other results.

cdef enum clip_output:
    CLIPPED_MEAN, CLIPPED_MEDIAN, CLIPPED_STD, KEPT_COUNT, LOW_BOUND, HIGH_BOUND, CLIP_OUTPUTS

cdef ptrdiff_t LARGEST_MADE_MASK = 1 << 23  # unless one slice is longer

cdef Names CENTRES = Names({"median": False, "mean": True})
cdef Names SPREADS = Names({"std": False, "mad_std": True})


cdef double checked_sigma(str name, value) except -1:
    cdef double sigma = real(name, value)
    if not sigma >= 0:
        raise ValueError(f"{name} must be a number that is not negative; got {value!r}")
    return sigma


cdef int64_t checked_rounds(maxiters) except -1:
    """As in astropy, 0 and infinity mean no limit."""
    if maxiters is None or maxiters is False:
        return INT64_MAX
    if type(maxiters) is not int and isinstance(maxiters, (float, np.floating)):
        if maxiters == INFINITY:
            return INT64_MAX
        if not float(maxiters).is_integer():
            raise ValueError(f"maxiters must be a whole number or None; got {maxiters!r}")
        maxiters = int(maxiters)
    cdef ptrdiff_t rounds = integer("maxiters", maxiters)
    if rounds < 0:
        raise ValueError(f"maxiters must be at least 1, or None for no limit; got {maxiters}")
    return rounds or INT64_MAX


cdef fm_clipping_kernel clipping_kernel(SelectionCall call, const selection_job *job) noexcept:
    cdef job_traits traits
    cdef int axis
    traits.of[<int>WINDOW], traits.of[<int>LENGTH] = 0, job.length
    traits.of[<int>REDUCES_ALL] = True
    for axis in range(ndim_of(call.x)):
        traits.of[<int>REDUCES_ALL] &= call.reduced >> axis & 1
    traits.of[<int>STATISTIC] = FM_MAD if job.clipping.spreads_by_mad else FM_QUANTILE
    return <fm_clipping_kernel>dispatch.ladders(dtype_of(call.x)).clipping_kernel.choose(&traits)


cdef inline double clipping_cost(const selection_job *job) noexcept:
    cdef double per_sample = 3 if job.clipping.kernel == FM_CLIP_ON_LANES else 1
    per_sample *= 1 + job.clipping.spreads_by_mad + (job.slices.weights.data != NULL)
    return job.slice_count * (20 + per_sample * job.length)


cdef inline bint is_bare_setting(value) except -1:
    return value is None or is_plain_number(value)


cdef inline object either_mask(mask, other):
    return other if mask is None else mask if other is None else mask | other


cdef void mark_close(const cython.floating *x, ptrdiff_t count, double value,
                     uint8_t *marks) noexcept:
    cdef cython.floating own = value, tolerance = 1e-8 + 1e-5 * fabs(value), distance
    cdef ptrdiff_t i
    for i in range(count):
        distance = x[i] - own
        marks[i] = (distance <= tolerance) & (-distance <= tolerance)


cdef object mask_of_value(x, value, mask):
    """NumPy's steps would outlast the clipping of a short, plain array of floats."""
    cdef ptrdiff_t size = size_of(x)
    if not ((type(value) is float or type(value) is int) and abs(value) < 1e38 and size <= 1 << 16
            and kind_of(x) == b"f" and item_size_of(x) > 2
            and is_dense(x) and is_aligned(x) and not is_swapped(x)):
        return late.mask_of_value(bare(x), value, mask)
    marks = new_array(BOOL, ndim_of(x), shape_of(x), NULL)
    if item_size_of(x) == 8:
        mark_close[double](<double *>data_of(x), size, value, <uint8_t *>data_of(marks))
    else:
        mark_close[float](<float *>data_of(x), size, value, <uint8_t *>data_of(marks))
    return either_mask(marks, mask)


@cython.no_gc
cdef class ClipCall(SelectionCall):
    cdef public object sigma, sigma_lower, sigma_upper, maxiters, cenfunc, stdfunc
    cdef fm_clipping clipping
    cdef object outside  # the samples that are not kept, if that was asked

    unit_rule = "keep"
    pure_numbers = ("sigma", "sigma_lower", "sigma_upper")

    cdef bint has_plain_settings(self) except -1:
        return (is_bare_setting(self.sigma) and is_bare_setting(self.sigma_lower)
                and is_bare_setting(self.sigma_upper))

    cdef object labelled(self, given, result):
        return tuple([SelectionCall.labelled(self, given, each) for each in result])

    cdef object compute(self):
        self.check()
        return self.select()

    cdef int check(self) except -1:
        self.read_samples(False)
        if self.weights is not None:
            self.read_weights()
        self.reduced = axes_as_bits(self.axis, ndim_of(self.x))
        self.dtype = result_dtype(dtype_of(self.x), False)
        self.keeps_axes = flag("keepdims", self.keepdims)
        self.wanted.q_dtype = FM_F64
        if self.sigma is not None:
            checked_sigma("sigma", self.sigma)
        self.clipping.sigma_lower = self.one_side("sigma_lower", self.sigma_lower)
        self.clipping.sigma_upper = self.one_side("sigma_upper", self.sigma_upper)
        self.clipping.most_rounds = checked_rounds(self.maxiters)
        self.clipping.centres_on_mean = CENTRES.pick("cenfunc", self.cenfunc)
        self.clipping.spreads_by_mad = SPREADS.pick("stdfunc", self.stdfunc)
        self.clipping.dtype = element_type(self.dtype)
        return check_workers(self.workers)

    cdef double one_side(self, str name, given) except -1:
        return checked_sigma("sigma", self.sigma) if given is None else checked_sigma(name, given)

    cdef int mark_outside(self, selection_job *job, const axis_order *kept) except -1:
        """Slices that lie side by side in memory do so in `outside` too."""
        cdef axis_order items, order
        cdef int i, axis
        items.count = 0
        for axis in range(ndim_of(self.x)):
            if self.reduced >> axis & 1 and shape_of(self.x)[axis] != 1:
                append_axis(&items, axis)
        sort_as_in_memory(&items, 0, self.x)
        cdef bint is_by_item = kept.count and items.count and (
            slowness(self.x, kept.axes[kept.count - 1])
            < slowness(self.x, items.axes[items.count - 1]))
        cdef const axis_order *inner = kept if is_by_item else <const axis_order *>&items
        order = items if is_by_item else kept[0]
        for i in range(inner.count):
            append_axis(&order, inner.axes[i])
        self.outside = new_in_order(BOOL, ndim_of(self.x), shape_of(self.x), &order)
        job.clipping.outside = <uint8_t *>data_of(self.outside) if size_of(self.x) else NULL
        job.clipping.slice_step = 1 if is_by_item else job.length
        job.clipping.item_step = job.slice_count if is_by_item else 1
        return 0

    cdef inline object output_dtype(self, int output):
        return self.dtype if output < KEPT_COUNT else INTP if output == KEPT_COUNT else FLOAT64

    cdef list clip(self, unsigned outputs, bint marks_outside):
        """The results that have their bit in `outputs`, in the order of `clip_output`."""
        cdef selection_job job
        cdef result_layout result
        cdef uint64_t scalars[<int>CLIP_OUTPUTS]
        cdef char *places[<int>CLIP_OUTPUTS]
        cdef list arrays = []
        cdef int i
        self.lay_out_result(&result, -1)
        lay_out_slices(&job, self, &result.kept, self.reduced)
        job.slices.signed_weights = job.slices.checks_nan_weights = False
        job.slices.min_count, job.clips, job.clipping = 1, True, self.clipping
        job.clipping.kernel = clipping_kernel(self, &job)
        cdef double cost = clipping_cost(&job)
        cdef bint is_on_stack = result.ndim == 0 and is_short(cost)
        for i in range(<int>CLIP_OUTPUTS):
            places[i] = <char *>&scalars[i] if outputs >> i & 1 else NULL
            if places[i] and not is_on_stack:
                array = new_in_order(
                    self.output_dtype(i), result.ndim, result.shape, &result.in_memory)
                places[i] = data_of(array)
                arrays.append(array)
        job.clipping.mean, job.clipping.std = places[<int>CLIPPED_MEAN], places[<int>CLIPPED_STD]
        job.clipping.median = places[<int>CLIPPED_MEDIAN]
        job.clipping.count = <ptrdiff_t *>places[<int>KEPT_COUNT]
        job.clipping.low = <double *>places[<int>LOW_BOUND]
        job.clipping.high = <double *>places[<int>HIGH_BOUND]
        if marks_outside:
            self.mark_outside(&job, &result.kept)
        if job.slice_count:
            check(run_slices(&job, self, cost))
        if not is_on_stack:
            return [cast(array, dtype_of(array)) if result.ndim else array[()] for array in arrays]
        for i in range(<int>CLIP_OUTPUTS):
            if places[i]:
                arrays.append(scalar_at(places[i], self.output_dtype(i)))
        return arrays


@cython.no_gc
@cython.final
cdef class ClippedMeanCall(ClipCall):
    cdef object select(self):
        if self.weights is not None:
            self.spread_along(self.axis)
            if size_of(self.x) and not are_sound_weights(self.weights):
                bad = late.find_bad_weight(
                    self.weights, masks=[self.mask, self.weight_mask], omit_nan=False,
                    corner=self.corner)
                if bad is not None:
                    raise self.weight_error(bad)
        mean, std, count = self.clip(1 << CLIPPED_MEAN | 1 << CLIPPED_STD | 1 << KEPT_COUNT, False)
        if not self.gives_masked:
            return mean, std, count
        if is_array(count):
            return with_mask(mean, count == 0), with_mask(std, count == 0), count
        return (mean, std, count) if count else (np.ma.masked, np.ma.masked, count)


@cython.no_gc
cdef class AstropyClipCall(ClipCall):
    """astropy changes the shape of its results if the data is empty or all masked. As a call from
    the containers may see only a part of the data, it leaves that to them, and adds a last result:
    for each slice, whether all that the call saw was masked."""

    cdef public bint is_contained
    cdef public bint is_flat  # the user gave no axis

    names = {**Call.names, "x": "data", "weights": "mask"}

    def __cinit__(self):
        self.keepdims = False

    cdef double one_side(self, str name, given) except -1:
        """astropy takes 0 for None."""
        cdef double sigma = 0 if given is None else checked_sigma(name, given)
        return sigma or checked_sigma("sigma", self.sigma)

    cdef bint is_all_masked(self, result) except -1:
        """A result that is not NaN spares the look at the mask."""
        if self.mask is None:
            return False
        first = result.item(0) if is_array(result) and size_of(result) else result
        return size_of(self.x) == 0 or (first != first and self.mask.all())

    cdef tuple for_containers(self, list results):
        last = results[len(results) - 1]
        return (*results, np.full(last.shape, self.is_all_masked(last)))


@cython.no_gc
@cython.final
cdef class ClippedStatsCall(AstropyClipCall):
    """The `mask` argument travels as the weights, so that containers align and cut it alike."""

    cdef public object mask_value, ddof

    cdef bint has_plain_settings(self) except -1:
        return is_bare_setting(self.mask_value) and ClipCall.has_plain_settings(self)

    cdef bint takes_mask(self) except -1:
        return True

    cdef bint takes_labels(self) except -1:
        return self.weights is None and self.mask_value is None and ClipCall.takes_labels(self)

    cdef int check(self) except -1:
        ClipCall.check(self)
        self.clipping.ddof = real("std_ddof", self.ddof)
        if not fabs(self.clipping.ddof) < INFINITY:
            raise ValueError(f"std_ddof must be finite; got {self.ddof!r}")
        self.clipping.drops_for_good = self.is_flat
        if self.mask_value is not None:
            number = real("mask_value", self.mask_value)
            if not is_numpy_number(self.mask_value):  # whose dtype has a say in what matches it
                self.mask_value = number
        return 0

    def spread(self, mask, shape):
        """As np.ma takes a mask: one value, or one for each sample. It may also broadcast."""
        own, shape = mask.shape, tuple(shape)
        if len(own) == len(shape) and all([n == 1 or n == m for n, m in zip(own, shape)]):
            return mask
        if mask.size == 1:
            return mask.reshape((1,) * len(shape))
        if mask.size != np.prod(shape):
            raise ValueError(f"mask must have the shape {shape} of data; got shape {own}")
        return mask.reshape(shape)

    cdef int spread_along(self, axis) except -1:
        if not broadcasts_to(self.weights, self.x):
            self.weights = self.spread(self.weights, self.x.shape)
            if self.weight_mask is not None:
                self.weight_mask = self.spread(self.weight_mask, self.x.shape)
        return 0

    cdef int join_masks(self) except -1:
        mask = self.mask
        if self.weights is not None:
            given = self.weights if kind_of(self.weights) == b"b" else self.weights != 0
            mask = either_mask(mask, either_mask(given, self.weight_mask))
            self.weights = self.weight_mask = None
        if self.mask_value is not None:
            mask = mask_of_value(self.x, self.mask_value, mask)
        if mask is not None and not (
                is_array(mask) and has_shape(mask, ndim_of(self.x), shape_of(self.x))):
            mask = np.broadcast_to(mask, self.x.shape)
        self.mask = mask
        return 0

    cdef bint makes_mask(self) except -1:
        return self.mask_value is not None or (
            self.weights is not None and (self.mask is not None or kind_of(self.weights) != b"b"))

    cdef object select(self):
        if self.weights is not None:
            self.spread_along(None)
        if size_of(self.x) > LARGEST_MADE_MASK and self.makes_mask() and self.weight_mask is None:
            results = late.clip_in_slabs(self, LARGEST_MADE_MASK)
            if results is not None:
                is_void = not self.is_contained and results.pop().all()
                return (np.ma.masked,) * 3 if is_void else tuple(results)
        self.join_masks()
        results = self.clip(1 << CLIPPED_MEAN | 1 << CLIPPED_MEDIAN | 1 << CLIPPED_STD, False)
        if self.is_contained:
            return self.for_containers(results)
        return (np.ma.masked,) * 3 if self.is_all_masked(results[0]) else tuple(results)


@cython.no_gc
@cython.final
cdef class SigmaClipCall(AstropyClipCall):
    """Gives the samples, and the bounds if they are asked for. For the containers it gives both,
    and masks the samples that it would have removed."""

    cdef public bint masked, return_bounds, copy

    cdef bint takes_mask(self) except -1:
        return True

    cdef bint takes_labels(self) except -1:
        return self.masked and not self.return_bounds and ClipCall.takes_labels(self)

    cdef object labelled(self, given, result):
        return result

    cdef object masked_samples(self):
        samples = bare(self.x).copy("K") if self.copy and self.masked else bare(self.x)
        result = with_mask(samples, self.outside)
        if not is_plain_array(self.x) and self.x._fill_value is not None:
            result._fill_value = np.array(self.x._fill_value)  # the setter would cast a default
        return result

    cdef object filled_samples(self):
        result = bare(self.x).astype(self.dtype)
        np.copyto(result, NAN, where=self.outside)
        return result

    cdef object select(self):
        cdef bint removes = self.is_flat and not self.masked
        self.clipping.drops_for_good = removes
        cdef bint needs_bounds = self.return_bounds or self.is_contained or removes
        bounds = self.clip(1 << LOW_BOUND | 1 << HIGH_BOUND if needs_bounds else 0, True)
        if self.is_contained:
            samples = self.masked_samples() if self.masked or removes else self.filled_samples()
            return self.for_containers([samples, *bounds])
        cdef bint is_void = needs_bounds and (size_of(self.x) == 0 or self.is_all_masked(bounds[0]))
        if self.masked:
            samples = self.masked_samples()
        elif removes and not is_void:
            samples = bare(self.x)[~self.outside]
        else:
            samples = self.filled_samples()
        if not self.return_bounds:
            return samples
        return (samples, np.float64(NAN), np.float64(NAN)) if is_void else (samples, *bounds)
