# The state of a stream, and its lock.

cdef double STREAM_COST = 30


cdef struct stream_block:
    double *values
    uint8_t *masked
    ptrdiff_t count
    double *results
    uint8_t *too_few


cdef inline fm_status push_block(fm_stream *stream, const stream_block *pushed) noexcept nogil:
    return fm_stream_push(
        stream, pushed.values, pushed.masked, pushed.count, pushed.results, pushed.too_few)


cdef object as_line_of_doubles(values):
    """None for anything but a plain array of one dimension."""
    cdef uint64_t mode
    if not (is_plain_array(values) and ndim_of(values) == 1 and is_supported(dtype_of(values))):
        return None
    if dtype_of(values) is FLOAT64 and is_dense(values) and is_aligned(values):
        return values
    mode = fm_enter_default_float_mode()
    try:
        return values.astype(FLOAT64)
    finally:
        fm_restore_float_mode(mode)


cdef inline void describe_line(fm_array *line, void *data, fm_dtype dtype, ptrdiff_t size) noexcept:
    """Of doubles or of flags."""
    line.data, line.dtype, line.swapped, line.ndim = <char *>data, dtype, False, 1
    line.shape[0], line.strides[0] = size, 8 if dtype == FM_F64 else 1


cdef class Stream:
    """A window and its settings. Each method is atomic, and runs no Python code while it holds the
    lock: so no signal handler can leave the lock held, or wait for it on the thread that has it."""

    cdef fm_stream *stream
    cdef fm_stream_settings rules
    cdef PyThread_type_lock lock
    cdef bint is_locked, refuses_nan
    cdef uint64_t changes
    cdef readonly object _settings

    def __cinit__(self):
        self.lock = PyThread_allocate_lock()
        check(FM_NO_MEMORY if self.lock == NULL else FM_OK)

    def __dealloc__(self):
        fm_stream_free(self.stream)
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    cdef void acquire(self) noexcept:
        if not PyThread_acquire_lock(self.lock, NOWAIT_LOCK):
            with nogil:
                PyThread_acquire_lock(self.lock, WAIT_LOCK)
        with cython.critical_section(self):
            self.is_locked = True

    cdef void release(self) noexcept:
        with cython.critical_section(self):
            self.is_locked = False
        PyThread_release_lock(self.lock)

    cdef int check_started(self) except -1:
        if self.stream == NULL:
            raise AttributeError("this stream has no window: its __init__ was not called")
        return 0

    def push(self, values):
        """Add samples to the window, and return the result after each.

        Parameters
        ----------
        values : number or 1-D array_like
            Read as float64. Masked samples take their place in the window but do not count.

        Returns
        -------
        float or ndarray
            Of the shape of `values`. If the push is refused, the window stays as it was.

        Examples
        --------
        >>> fm.MovingMedian(3).push([5, 1, 2])
        array([5., 3., 2.])
        """
        cdef double value, result = 0
        cdef uint64_t mode
        cdef fm_status status = FM_OK
        cdef bint is_pushed
        if watchers:
            self.check_started()
            return late.meter_call(values, self._push_any, values)
        if isinstance(values, float):
            value = values
            with cython.critical_section(self):  # or the GIL: all the lock that one float needs
                is_pushed = (self.stream != NULL and not self.is_locked
                    and (value == value or not self.refuses_nan))
                if is_pushed:
                    mode = fm_enter_default_float_mode()
                    status = fm_stream_push(self.stream, &value, NULL, 1, &result, NULL)
                    fm_restore_float_mode(mode)
                    self.changes += 1
            if is_pushed:
                check(status)
                return result
        self.check_started()
        line = as_line_of_doubles(values)
        if line is None or (self.refuses_nan and has_nan(line, None)):
            return self._push_any(values)
        results = new_line(FLOAT64, shape_of(line)[0])
        self.extend(line, None, results, None)
        return results

    def _replace(self, settings, values, masked):
        """Start afresh from these samples."""
        cdef fm_stream_settings wanted
        wanted.window, wanted.min_count = settings.w, settings.min_count
        wanted.rule.kind = <fm_rank_kind>INTERPOLATIONS.find(settings.interpolation)
        wanted.rule.q = settings.q
        wanted.omit_nan = settings.nan_policy == "omit"
        cdef bint refuses_nan = settings.nan_policy == "raise"
        cdef Stream other = Stream()
        other.stream = fm_stream_new(wanted)
        check(FM_NO_MEMORY if other.stream == NULL else FM_OK)
        other.extend(values, masked, None, None)
        self.acquire()
        # `other` takes what is dropped, and frees it after the lock.
        self.stream, other.stream = other.stream, self.stream
        self._settings, other._settings = settings, self._settings
        self.rules, self.refuses_nan = wanted, refuses_nan
        self.changes += 1
        self.release()

    def _extend(self, values, masked, results, too_few):
        self.extend(values, masked, results, too_few)

    cdef int extend(self, values, masked, results, too_few) except -1:
        cdef stream_block pushed = stream_block(
            <double *>address(values), <uint8_t *>address(masked), len(values),
            <double *>address(results), <uint8_t *>address(too_few))
        cdef uint64_t mode = fm_enter_default_float_mode()
        try:
            self.acquire()
            if results is not None and self.is_long(pushed.count):
                if self.filter_as_array(&pushed, values):
                    pushed.results = NULL
            return check(self.push_and_release(&pushed))
        finally:
            fm_restore_float_mode(mode)

    cdef inline bint is_long(self, ptrdiff_t count) noexcept:
        """Whether a block is worth filtering as an array, though that reads the whole window."""
        cdef ptrdiff_t length = fm_stream_samples(self.stream, NULL, NULL)
        return count - length // 2 >= dispatch.for_f64.stream_as_array_from

    cdef inline fm_status push_and_release(self, const stream_block *pushed) noexcept:
        cdef fm_status status
        if pushed.count * STREAM_COST < WORTH_THE_GIL or pushed.results == NULL:
            status = push_block(self.stream, pushed)
        else:
            with nogil:
                status = push_block(self.stream, pushed)
        self.changes += 1
        self.release()
        return status

    cdef bint filter_as_array(self, const stream_block *pushed, values) except -1:
        """Gives the block its results, and leaves the window as it is. Returns False if another
        thread has pushed meanwhile. Begins with the lock, and unless it raises, ends with it."""
        cdef line_job job
        cdef fm_stream_settings rules = self.rules
        cdef uint64_t changes = self.changes
        cdef ptrdiff_t held = fm_stream_samples(self.stream, NULL, NULL)
        cdef ptrdiff_t length = held + pushed.count
        cdef double *samples
        cdef uint8_t *masked
        try:  # making bytes never starts the garbage collector
            memory = PyBytes_FromStringAndSize(NULL, 9 * length + 8)
            samples = <double *>((<size_t>PyBytes_AsString(memory) + 7) // 8 * 8)
            masked = <uint8_t *>(samples + length)
            fm_stream_samples(self.stream, samples, masked)
        finally:
            self.release()
        memcpy(samples + held, pushed.values, 8 * pushed.count)
        if pushed.masked:
            memcpy(masked + held, pushed.masked, pushed.count)
        elif memchr(masked, 1, held):
            memset(masked + held, 0, pushed.count)
        else:
            masked = NULL

        cdef MovingCall call = MovingCall.__new__(MovingCall)
        call.x, call.fraction = values, rules.rule.q
        start_lines(&job, &call.fraction)
        describe_line(&job.filter.input, samples, FM_F64, length)
        describe_line(&job.filter.mask, masked, FM_BOOL, length)
        describe_line(&job.filter.output, pushed.results, FM_F64, pushed.count)
        describe_line(&job.filter.output_mask, pushed.too_few, FM_BOOL, pushed.count)
        job.filter.weights.data = job.filter.weight_mask.data = NULL
        job.filter.isa, job.filter.cancel = dispatch.isa, &call.cancelled
        job.filter.rule, job.filter.omit_nan = rules.rule, rules.omit_nan
        job.filter.min_count = rules.min_count
        memset(job.filter.cval, 0, 8)
        place_window(&job, reach(rules.window - 1, 0, FM_SHRINK), held)
        run_lines(&job, call, AUTO, 1)
        self.acquire()
        return changes == self.changes

    def _snapshot(self):
        """The settings, and the bytes of the samples and of their masks."""
        self.check_started()
        cdef ptrdiff_t length
        self.acquire()
        try:  # making bytes never starts the garbage collector
            length = fm_stream_samples(self.stream, NULL, NULL)
            values = PyBytes_FromStringAndSize(NULL, 8 * length)
            masked = PyBytes_FromStringAndSize(NULL, length)
            fm_stream_samples(
                self.stream, <double *>PyBytes_AsString(values),
                <uint8_t *>PyBytes_AsString(masked))
            settings = self._settings
        finally:
            self.release()
        return settings, values, masked


def stream_settings(arguments, *, bint is_median):
    """The arguments of a stream, checked and as plain values."""
    w = whole_number("w", arguments["w"], 1)
    plain = {"w": w}
    if is_median:
        plain["ties"] = TIES.checked("ties", arguments["ties"])
    else:
        plain["q"] = quantiles(arguments["q"])
        if type(plain["q"]) is list:
            raise TypeError(f"q must be one number; got {arguments['q']!r}")
        plain["interpolation"] = INTERPOLATIONS.checked("interpolation", arguments["interpolation"])
    plain["nan_policy"] = NAN_POLICIES.checked("nan_policy", arguments["nan_policy"])
    plain["min_count"] = max(whole_number("min_count", arguments["min_count"], 0), 1)
    if plain["min_count"] > w:
        raise ValueError(f"min_count must be at most w={w}; got {plain['min_count']}")
    return {
        "w": clamped(w), "min_count": clamped(plain["min_count"]), "q": plain.get("q", 0.5),
        "interpolation": (INTERPOLATIONS.name_of(TIES.find(plain["ties"])) if is_median
                          else plain["interpolation"]),
        "nan_policy": plain["nan_policy"], "arguments": plain}
