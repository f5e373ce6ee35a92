# A call holds the arguments of one public function, as the user gave them, in its public fields.
# Plain arrays go straight to `compute`. Anything else is taken apart by _containers, which then
# runs the call on columns, variables or chunks.

cdef tuple ARRAY_FIELDS = ("x", "weights", "times", "out")
cdef int watchers = 0  # the open blocks of `with progress():`, on any thread
cdef object Series = None, Frame = None  # pandas' classes, once a call has met one
cdef object PolarsSeries = None
cdef object deque = collections.deque
cdef object frame_values = None, labelled_like = None, labelled_reduction = None


def count_watchers(int change):
    global watchers
    with cython.critical_section(dispatch):
        watchers += change


def adopt_pandas(*, series, frame, values_of, like, reduced):
    """Only the first call counts, as other threads read these without a lock."""
    global Series, Frame, frame_values, labelled_like, labelled_reduction
    with cython.critical_section(dispatch):
        if Series is None:
            frame_values, labelled_like, labelled_reduction = values_of, like, reduced
            Series, Frame = series, frame


def adopt_polars(*, series, tuple numbers):
    global PolarsSeries, POLARS_NUMBERS
    with cython.critical_section(dispatch):
        if PolarsSeries is None:
            POLARS_NUMBERS = numbers
            PolarsSeries = series


cdef inline object as_array_if_plain(given):
    """For what has neither labels nor gaps, and so is as good as an ndarray."""
    if type(given) is deque:
        values = as_array_if_numbers(tuple(given))
        return values if is_array(values) else given
    if type(given) is range and given and max(abs(given.start), abs(given.stop)) < 1 << 52:
        return np.arange(len(given)) * (given.step if len(given) > 1 else 0) + given.start
    if type(given) is not PolarsSeries:
        return as_array_if_numbers(given)
    values = polars_numbers(given)
    return given if values is None else values


cdef inline bint is_ready(array) except -1:
    return array is None or is_plain_array(array) or is_masked_array(array)


@cython.no_gc
cdef class Call:
    cdef public object x, weights, times, out, nan_policy, workers
    cdef object mask, weight_mask
    cdef bint gives_masked
    cdef int policy
    cdef int cancelled  # polled by the kernels
    cdef double fraction  # the q that the kernels point at, if there is one

    # What the containers need to know of a kind of call.
    names = {"x": "x", "weights": "weights", "times": "times", "out": "out"}  # for messages
    unit_rule = "warn"  # or "keep", "difference" or "drop"
    pure_numbers = ()  # the fields that are read without a unit
    counts_in_percent = False  # whether those do
    reads_cval = False
    matches_labels = True  # even where weights come from another library

    def __init__(self, **settings):
        self.__setstate__(settings)

    def settings(self):
        """All its arguments but the arrays."""
        names = fields_of(type(self))
        return {name: getattr(self, name) for name in names if name not in ARRAY_FIELDS}

    def __reduce__(self):
        return type(self), (), self.settings()

    def __setstate__(self, settings):
        for name, value in settings.items():
            setattr(self, name, value)

    def replace(self, **changes):
        """A copy without its arrays, and with these settings changed."""
        cdef Call other = copied(self)
        other.x = other.weights = other.times = other.out = None
        if changes:
            other.__setstate__(changes)
        return other

    cdef Call given(self, arrays):
        cdef Call other = copied(self)
        other.x = arrays.x
        other.weights = arrays.weights
        other.times = arrays.times
        other.out = arrays.out
        for array in (other.x, other.weights, other.times):
            address(array)
        return other

    def run(self, arrays):
        """On ndarrays and np.ma arrays."""
        cdef Call other = self.given(arrays)
        if watchers:
            return late.meter_call(other.x, strictly, other._compute)
        return strictly(other._compute)

    def _compute(self):
        return self.compute()

    def _enter(self):
        return self.enter()

    cdef object enter(self):
        cdef uint64_t mode = fm_enter_default_float_mode()
        try:
            if not is_plain_array(self.x):
                self.x = as_array_if_plain(self.x)
            if self.weights is not None:
                self.weights = as_array_if_plain(self.weights)
            if is_ready(self.weights) and is_ready(self.out) and self.has_plain_settings():
                if is_plain_array(self.x) or (is_masked_array(self.x) and self.takes_mask()):
                    return self.compute()
                given, values = self.x, None
                if type(given) is Series:
                    values = getattr(given, "_values", None)  # `to_numpy` takes as long as a call
                elif type(given) is Frame and self.weights is None and self.times is None:
                    values = frame_values(given)
                if is_plain_array(values) and is_supported(dtype_of(values)) and size_of(values):
                    if self.out is None and self.takes_labels():
                        self.x = values
                        return self.labelled(given, self.compute())
            return late.unwrap(self)
        finally:
            fm_restore_float_mode(mode)

    cdef bint has_plain_settings(self) except -1:
        """Whether none carries a unit, a mask or labels, or names a column."""
        return True

    cdef bint takes_mask(self) except -1:
        """Whether the result needs no fill value of the samples' own."""
        return self.x._fill_value is None and (self.out is None or not is_plain_array(self.out))

    cdef bint takes_labels(self) except -1:
        """Whether `labelled` can label the result for a Series or a frame."""
        return False

    cdef object labelled(self, given, result):
        return result

    cdef object compute(self):
        raise NotImplementedError

    cdef inline int read_samples(self, bint takes_durations) except -1:
        """From here on, `x` may be a masked array, but its mask is `mask`."""
        if not is_supported(dtype_of(self.x)) and not (takes_durations and kind_of(self.x) == b"m"):
            check_dtype(self.names["x"], dtype_of(self.x))
        if not is_plain_array(self.x):
            self.mask, self.gives_masked = mask_of(self.x), True
        return 0

    cdef inline int read_weights(self) except -1:
        if not is_supported(dtype_of(self.weights)):
            check_dtype(self.names["weights"], dtype_of(self.weights))
        if not is_plain_array(self.weights):
            self.weight_mask, self.gives_masked = mask_of(self.weights), True
            self.weights = bare(self.weights)
        return 0

    cdef int spread_along(self, axis) except -1:
        """Gives the weights the dimensions of the samples."""
        if ndim_of(self.weights) and broadcasts_to(self.weights, self.x):
            return 0
        shape, axes, name = self.x.shape, reduced_axes(axis, ndim_of(self.x)), self.names["weights"]
        self.weights = spread_weights(self.weights, shape, axes, name)
        if self.weight_mask is not None:
            self.weight_mask = spread_weights(self.weight_mask, shape, axes, name)
        return 0

    cdef int refuse_bad_weights(self) except -1:
        """For filters, which must do so before they write."""
        if not are_sound_weights(self.weights):
            bad = late.find_bad_weight(
                self.weights, masks=[self.mask, self.weight_mask], omit_nan=self.policy == OMIT)
            if bad is not None:
                raise bad.error(self.names["weights"])
        return 0

    cdef int refuse_nan(self, cval) except -1:
        """For filters. A sample without weight does not count; `cval` is None if it is not read."""
        if self.policy != RAISE or kind_of(self.x) != b"f" or size_of(self.x) == 0:
            return 0
        if cval is not None and cval != cval:
            raise ValueError("cval is NaN, which nan_policy='raise' does not allow")
        if not has_nan(self.x, self.mask):
            return 0
        if self.weights is not None:
            left_out = self.weights == 0
            for mask in (self.mask, self.weight_mask):
                left_out = left_out if mask is None else left_out | mask
            if not has_nan(self.x, np.broadcast_to(left_out, self.x.shape)):
                return 0
        raise nan_error(self.names["x"])

    cdef bint can_write_to_out(self, dtype) except -1:
        """Kernels write straight into `out` if that is safe, and else beside it."""
        out = self.out
        return (
            out is not None and (dtype_of(out) is dtype or dtype_of(out) == dtype)
            and is_aligned(out)
            and not (may_overlap(out, self.x) or may_overlap(out, self.mask)
                     or may_overlap(out, self.times) or may_overlap(out, self.weights)
                     or may_overlap(out, self.weight_mask)))

    cdef void start_filter(self, fm_filter *filter, const axis_order *order) noexcept:
        """All but its output, edge, rule and min_count."""
        view_of(self.x, order, &filter.input)
        view_of(self.mask, order, &filter.mask)
        broadcast_view(self.weights, order, &filter.input, &filter.weights)
        broadcast_view(self.weight_mask, order, &filter.input, &filter.weight_mask)
        filter.isa = dispatch.isa
        filter.omit_nan = self.policy == OMIT
        filter.cancel = &self.cancelled

    def task_workers(self):
        """Within a scheduler's task, as others run beside it already."""
        return 1 if self.workers is None else self.workers
