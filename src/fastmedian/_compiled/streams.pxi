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


cdef inline object dense_in(dtype, values):
    """For a plain array."""
    if dtype_of(values) is dtype and is_dense(values) and is_aligned(values):
        return values
    cdef uint64_t mode = fm_enter_default_float_mode()
    try:
        return values.astype(dtype, "C")
    finally:
        fm_restore_float_mode(mode)


cdef inline bint is_lone_number(value) except -1:
    """That NumPy reads in a dtype which the kernels take."""
    if type(value) is int:
        return abs(value) < 1 << 62
    return is_double(value) or (is_numpy_number(value) and is_supported(value.dtype))


cdef object cast_if_plain(given, dtype):
    """A list or an array in this dtype, if nothing about that needs a message. Else as given."""
    values = given if is_array(given) else as_array_if_numbers(given)
    if not (is_plain_array(values) and is_supported(dtype_of(values))):
        return given
    cdef bint rounds = dtype_kind(dtype) == b"f"
    if dtype_of(values) is dtype:
        return values
    if size_of(values) > LONGEST_SHORTCUT or (kind_of(values) == b"f" and not rounds):
        return given
    converted = strictly(values.astype, dtype)
    return converted if rounds or converted.tolist() == values.tolist() else given


cdef object as_line_of_doubles(values):
    """None for anything but a plain array of one dimension."""
    if is_plain_array(values) and ndim_of(values) == 1 and is_supported(dtype_of(values)):
        return dense_in(FLOAT64, values)
    return None


cdef inline void describe_line(fm_array *line, void *data, fm_dtype dtype, ptrdiff_t size) noexcept:
    """Of doubles or of flags."""
    line.data, line.dtype, line.swapped, line.ndim = <char *>data, dtype, False, 1
    line.shape[0], line.strides[0] = size, 8 if dtype == FM_F64 else 1


cdef class Stream:
    """A window and its settings. Each method is atomic, and runs no Python code while it holds the
    lock: so no signal handler can leave the lock held, or wait for it on the thread that has it."""

    cdef fm_stream *stream  # of single doubles, or else NULL
    cdef Channels channels  # of anything else, or else None
    cdef PyThread_type_lock lock
    cdef bint is_locked, refuses_nan
    cdef uint64_t changes
    cdef readonly StreamSettings _settings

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
        if self.stream == NULL and self.channels is None:
            raise AttributeError("this stream has no window: its __init__ was not called")
        return 0

    def push(self, values):
        """Add samples to the window, and return the result after each.

        Parameters
        ----------
        values : number or array_like
            One sample of the stream's `shape`, or a block of them with time as its first axis.
            They are cast to its `dtype`: a float rounds, and an integer must hold them exactly.
            Masked samples take their place in the window but do not count. Elements go by
            position, and units are dropped with a warning.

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
        if self.stream != NULL and not isinstance(values, float) and is_lone_number(values):
            values = strictly(float, values)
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
        if self.stream == NULL:
            return self.push_to_channels(values)
        line = as_line_of_doubles(values)
        if line is None or (self.refuses_nan and has_nan(line, None)):
            return self._push_any(values)
        results = new_line(FLOAT64, shape_of(line)[0])
        return results if self.extend(line, None, results, None) else self._push_any(values)

    @property
    def _channels(self):
        return self.current_channels()

    cdef inline Channels current_channels(self):
        with cython.critical_section(self):
            return self.channels

    cdef object push_to_channels(self, values):
        cdef Channels channels = self.current_channels()
        if channels is not None and channels.ndim == 0 and is_lone_number(values):
            return self.push_to_channels(np.array([values]))[0]
        if channels is not None:
            values = cast_if_plain(values, channels.dtype)
        cdef ptrdiff_t rows = -1 if channels is None else channels.rows_in(values)
        if rows < 0:
            return self._push_any(values)
        values = dense_in(channels.dtype, values)
        if (not self._takes_in_place(channels, rows)
                or (channels.refuses_nan and has_nan(values, None))):
            return self._push_any(values)
        results = new_array(channels.result_dtype, ndim_of(values), shape_of(values), NULL)
        cdef fm_rows block = fm_rows(data_of(values), NULL, rows, data_of(results), NULL)
        return results if self.take_rows(channels, &block) else self._push_any(values)

    cpdef bint _takes_in_place(self, Channels channels, ptrdiff_t rows) noexcept:
        return channels.is_brief(rows) and not channels.prefers_array(rows)

    cdef bint take_rows(self, Channels seen, const fm_rows *block) except -1:
        """False if the stream no longer has the settings that were seen."""
        cdef ptrdiff_t threads = thread_count(None, seen.cost_of(block.rows))
        cdef fm_status status = FM_OK
        self.acquire()
        cdef bint is_alike = self._settings is seen.settings
        if is_alike and block.rows:
            status = self.channels.take(block, threads)
            self.changes += 1
        self.release()
        check(status)
        return is_alike

    def _extend_channels(self, Channels seen not None, values, masked, results, too_few):
        cdef fm_rows block
        seen.describe_rows(&block, values, masked, results, too_few)
        return self.take_rows(seen, &block)

    def _copy_into(self, Channels other not None):
        """The count of changes, and the backlog that the copy has yet to take. None on failure."""
        self.acquire()
        cdef Channels own = self.channels
        cdef bint is_copied = self._settings is other.settings and own.copy_into(other)
        cdef uint64_t changes = self.changes
        held = own.held if is_copied else None
        held_mask = own.held_mask if is_copied else None
        self.release()
        return (changes, held, held_mask) if is_copied else None

    cpdef bint _adopt(self, Channels channels, changes=None) except -1:
        """Take these in place of the window, unless it has changed since that count of changes."""
        cdef bint is_forced = changes is None
        cdef uint64_t expected = 0 if is_forced else changes
        cdef Stream other = Stream()
        other.channels, other._settings = channels, channels.settings
        self.acquire()
        cdef bint is_adopted = is_forced or expected == self.changes
        if is_adopted:
            self.trade_windows(other)
        self.release()
        return is_adopted

    cdef void trade_windows(self, Stream other) noexcept:
        """With the lock. `other` takes what is dropped, and frees it after the lock."""
        with cython.critical_section(self):
            self.stream, other.stream = other.stream, self.stream
            self.channels, other.channels = other.channels, self.channels
            self._settings, other._settings = other._settings, self._settings
            self.refuses_nan = self._settings.policy == RAISE
        self.changes += 1

    def _empty(self, StreamSettings settings not None):
        if settings.has_channels:
            self._adopt(reserved_channels(settings))
        else:
            self._replace(settings, None, None)

    cpdef _replace(self, StreamSettings settings, values, masked):
        """Start afresh from these doubles, if any."""
        cdef Stream other = Stream()
        other.stream, other._settings = fm_stream_new(settings.rules), settings
        check(FM_NO_MEMORY if other.stream == NULL else FM_OK)
        if values is not None:
            other.extend(values, masked, None, None)
        self.acquire()
        self.trade_windows(other)
        self.release()

    def _extend(self, values, masked, results, too_few):
        return self.extend(values, masked, results, too_few)

    cdef bint extend(self, values, masked, results, too_few) except -1:
        """False if another thread has made this a stream of channels."""
        cdef stream_block pushed = stream_block(
            <double *>address(values), <uint8_t *>address(masked), len(values),
            <double *>address(results), <uint8_t *>address(too_few))
        cdef uint64_t mode = fm_enter_default_float_mode()
        try:
            self.acquire()
            if self.stream != NULL and results is not None and self.is_long(pushed.count):
                if self.filter_as_array(&pushed, values):
                    pushed.results = NULL
            if self.stream == NULL:
                self.release()
                return False
            check(self.push_and_release(&pushed))
            return True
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
        cdef fm_stream_settings rules = self._settings.rules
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
        """The count of changes, the settings, the length of the window, and the bytes of the
        samples and of their masks."""
        self.check_started()
        cdef ptrdiff_t length, items, size = 8
        cdef uint64_t changes
        self.acquire()
        try:  # making bytes never starts the garbage collector
            if self.stream != NULL:
                items = length = fm_stream_samples(self.stream, NULL, NULL)
            else:
                length, size = self.channels.length(), dtype_size(self.channels.dtype)
                items = length * self.channels.state.count
            values = PyBytes_FromStringAndSize(NULL, size * items)
            masked = PyBytes_FromStringAndSize(NULL, items)
            if self.stream != NULL:
                fm_stream_samples(
                    self.stream, <double *>PyBytes_AsString(values),
                    <uint8_t *>PyBytes_AsString(masked))
            else:
                self.channels.copy_samples(
                    PyBytes_AsString(values), <uint8_t *>PyBytes_AsString(masked))
            settings, changes = self._settings, self.changes
        finally:
            self.release()
        return changes, settings, length, values, masked
