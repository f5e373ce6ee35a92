# The state of a stream, and its lock.


cdef class Stream:
    """A window and its settings. Each method is atomic, and runs no Python code while it holds the
    lock: so no signal handler can leave the lock held, or wait for it on the thread that has it."""

    cdef fm_stream *stream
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
        return self._push_any(values)

    def _replace(self, settings, values, masked, expected_changes=None):
        """Start afresh from these samples, unless the count of changes is not the one expected."""
        cdef fm_stream_settings wanted
        wanted.window, wanted.min_count = settings.w, settings.min_count
        wanted.rule.kind = <fm_rank_kind>INTERPOLATIONS.find(settings.interpolation)
        wanted.rule.q = settings.q
        wanted.omit_nan = settings.nan_policy == "omit"
        cdef bint refuses_nan = settings.nan_policy == "raise"
        cdef uint64_t expected = expected_changes or 0
        cdef Stream other = Stream()
        other.stream = fm_stream_new(wanted)
        check(FM_NO_MEMORY if other.stream == NULL else FM_OK)
        other._extend(values, masked, None, None)
        self.acquire()
        cdef bint replaces = expected_changes is None or expected == self.changes
        if replaces:  # `other` takes what is dropped, and frees it after the lock
            self.stream, other.stream = other.stream, self.stream
            self._settings, other._settings = settings, self._settings
            self.refuses_nan = refuses_nan
            self.changes += 1
        self.release()
        return replaces

    def _extend(self, values, masked, results, too_few):
        cdef double *from_values = <double *>address(values)
        cdef uint8_t *from_masked = <uint8_t *>address(masked)
        cdef double *to_results = <double *>address(results)
        cdef uint8_t *to_too_few = <uint8_t *>address(too_few)
        cdef ptrdiff_t count = len(values)
        cdef fm_status status
        cdef uint64_t mode = fm_enter_default_float_mode()
        self.acquire()
        with nogil:
            status = fm_stream_push(
                self.stream, from_values, from_masked, count, to_results, to_too_few)
        self.changes += 1
        self.release()
        fm_restore_float_mode(mode)
        check(status)

    def _length(self):
        self.acquire()
        cdef ptrdiff_t length = fm_stream_samples(self.stream, NULL, NULL)
        self.release()
        return length

    def _snapshot(self):
        """The settings, the count of changes, and the bytes of the samples and of their masks."""
        self.check_started()
        cdef ptrdiff_t length
        cdef uint64_t changes
        self.acquire()
        try:  # making bytes never starts the garbage collector
            length = fm_stream_samples(self.stream, NULL, NULL)
            values = PyBytes_FromStringAndSize(NULL, 8 * length)
            masked = PyBytes_FromStringAndSize(NULL, length)
            fm_stream_samples(
                self.stream, <double *>PyBytes_AsString(values),
                <uint8_t *>PyBytes_AsString(masked))
            settings, changes = self._settings, self.changes
        finally:
            self.release()
        return settings, changes, values, masked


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
