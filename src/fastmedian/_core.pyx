# cython: language_level=3, auto_pickle=False
"""The binding: buffers in, GIL off, status out. Callers check every argument."""

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS, PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer)
from cpython.bytes cimport PyBytes_AsString, PyBytes_FromStringAndSize
from cpython.pythread cimport (
    NOWAIT_LOCK, WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock, PyThread_type_lock)
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport uint8_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, strchr

from ._c cimport *

# In the order of the C enums.
ISAS = ("baseline", "avx2", "avx512", "neon")
EDGES = ("reflect", "mirror", "nearest", "wrap", "constant", "shrink")
RANK_KINDS = ("lower", "higher", "nearest", "midpoint", "linear", "percentile", "fixed")
KERNELS = ("array", "heap", "merge", "merge ranks", "extreme")
IMAGE_KERNELS = ("lanes", "small median", "histograms", "ranks", "repeats", "weighted")
STATISTICS = ("quantiles", "span quantile", "deviation", "hampel")
SLICE_OK, SLICE_EMPTY, SLICE_NAN = range(3)

BRACKET_HEADROOM = FM_BRACKET_HEADROOM
MAX_STRATUM = FM_MAX_STRATUM
BRACKET_UNCERTAINTY = FM_BRACKET_UNCERTAINTY


class BadWeight(Exception):
    """A weight is infinite, NaN or negative."""


class Undecided(Exception):
    """The answer hangs on less than the uncertainty of the weights."""


class Cancelled(Exception):
    """The job was cancelled."""


cdef int check(fm_status status) except -1:
    if status == FM_NO_MEMORY:
        raise MemoryError("not enough memory for the working space of this call")
    if status == FM_CANCELLED:
        raise Cancelled
    if status == FM_BAD_WEIGHT:
        raise BadWeight
    if status == FM_UNDECIDED:
        raise Undecided
    return 0


cdef fm_dtype dtype_of(char code, Py_ssize_t size) noexcept:
    if code == b"?":
        return FM_BOOL
    if strchr("efd", code):
        return FM_F16 if size == 2 else FM_F32 if size == 4 else FM_F64
    if strchr("bhilq", code):
        return FM_I8 if size == 1 else FM_I16 if size == 2 else FM_I32 if size == 4 else FM_I64
    return FM_U8 if size == 1 else FM_U16 if size == 2 else FM_U32 if size == 4 else FM_U64


cdef int describe(object array, fm_array *described) except -1:
    """Valid while the caller holds the array, which may be None."""
    cdef Py_buffer view
    cdef int one = 1
    if array is None:
        described.data = NULL
        return 0
    PyObject_GetBuffer(array, &view, PyBUF_RECORDS_RO)
    described.data = <char *>view.buf
    described.dtype = dtype_of(view.format[1 if strchr("<>=@", view.format[0]) else 0], view.itemsize)
    described.swapped = view.format[0] == (c">" if (<char *>&one)[0] else c"<")
    described.ndim = view.ndim
    for axis in range(view.ndim):
        described.shape[axis] = view.shape[axis]
        described.strides[axis] = view.strides[axis]
    PyBuffer_Release(&view)
    return 0


cdef char *address(object contiguous) except? NULL:
    cdef Py_buffer view
    if contiguous is None:
        return NULL
    PyObject_GetBuffer(contiguous, &view, PyBUF_C_CONTIGUOUS)
    PyBuffer_Release(&view)
    return <char *>view.buf


cdef fm_reach reach_of(object reach) except *:
    cdef fm_reach described
    described.reaches = reach is not None
    described.whole = reach if isinstance(reach, int) else 0
    described.real = reach or 0
    return described


def available_isas():
    return [ISAS[isa] for isa in range(<int>FM_ISA_COUNT) if fm_isa_available(<fm_isa>isa)]


def strictly(function, *arguments):
    """Call in the default floating-point mode, which NumPy needs as much as the kernels do."""
    cdef uint64_t mode = fm_enter_default_float_mode()
    try:
        return function(*arguments)
    finally:
        fm_restore_float_mode(mode)


cdef class Job:
    cdef int cancelled
    cdef tuple arrays

    def cancel(self):
        self.cancelled = 1


cdef class Filter(Job):
    cdef fm_filter filter

    def __init__(self, str isa, samples, mask, output, output_mask, str edge, bytes cval,
                 str rank_kind, double q, bint omit_nan, ptrdiff_t min_count):
        self.arrays = (samples, mask, output, output_mask)
        describe(samples, &self.filter.input)
        describe(mask, &self.filter.mask)
        describe(output, &self.filter.output)
        describe(output_mask, &self.filter.output_mask)
        self.filter.isa = ISAS.index(isa)
        self.filter.edge = EDGES.index(edge)
        memcpy(self.filter.cval, <char *>cval, min(len(cval), 8))
        self.filter.rule.kind = RANK_KINDS.index(rank_kind)
        self.filter.rule.q = q
        self.filter.omit_nan = omit_nan
        self.filter.min_count = min_count
        self.filter.cancel = &self.cancelled

    def moving(self, str kernel, ptrdiff_t window, ptrdiff_t before, tuple outputs):
        cdef fm_method code = KERNELS.index(kernel)
        cdef fm_block block
        cdef fm_status status
        block.first_line, block.end_line, block.start, block.stop = outputs
        with nogil:
            status = fm_moving(&self.filter, code, window, before, block)
        check(status)

    def tree(self, tuple span_parts, statistic_parts, tuple outputs):
        cdef fm_span span
        cdef fm_statistic statistic
        cdef fm_block block
        cdef fm_status status
        span.count, span.before, times, back, ahead = span_parts
        describe(times, &span.times)
        span.back, span.ahead = reach_of(back), reach_of(ahead)
        statistic.kind = STATISTICS.index(statistic_parts.kind)
        statistic.q = <double *>address(statistic_parts.q)
        statistic.q_count = len(statistic_parts.q)
        statistic.q_stride, statistic.q_mask_stride = statistic_parts.q_strides
        statistic.scale, statistic.n_sigmas = statistic_parts.scale, statistic_parts.n_sigmas
        statistic.first_position = statistic_parts.first_position
        describe(statistic_parts.outliers, &statistic.outliers)
        block.first_line, block.end_line, block.start, block.stop = outputs
        with nogil:
            status = fm_tree(&self.filter, &span, &statistic, block)
        check(status)

    def image(self, extents, befores, runs, weights, str kernel, tuple tile, tuple tiles):
        cdef fm_window window
        cdef fm_tiling tiling
        cdef fm_status status
        for axis in range(self.filter.input.ndim - 1):
            window.extent[axis], window.before[axis] = extents[axis], befores[axis]
        window.runs = <fm_run *>address(runs)
        window.run_count = 0 if runs is None else len(runs)
        window.weights = <double *>address(weights)
        window.has_negative_weight = weights is not None and weights.min() < 0
        tiling.kernel = IMAGE_KERNELS.index(kernel)
        tiling.rows, tiling.pixels = tile
        tiling.first, tiling.end = tiles
        with nogil:
            status = fm_image(&self.filter, &window, tiling)
        check(status)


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
        self.is_locked = True

    cdef void release(self) noexcept:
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
        cdef double value, result
        cdef uint64_t mode
        cdef fm_status status
        # The GIL, held throughout, is all the lock that one float needs.
        if isinstance(values, float) and self.stream != NULL and not self.is_locked:
            value = values
            if value == value or not self.refuses_nan:
                mode = fm_enter_default_float_mode()
                status = fm_stream_push(self.stream, &value, NULL, 1, &result, NULL)
                fm_restore_float_mode(mode)
                self.changes += 1
                check(status)
                return result
        self.check_started()
        return self._push_any(values)

    def _replace(self, settings, values, masked, expected_changes=None):
        """Start afresh from these samples, unless the count of changes is not the one expected."""
        cdef fm_stream_settings wanted
        wanted.window, wanted.min_count = settings.w, settings.min_count
        wanted.rule.kind, wanted.rule.q = RANK_KINDS.index(settings.rank_kind), settings.q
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
                self.stream, <double *>PyBytes_AsString(values), <uint8_t *>PyBytes_AsString(masked))
            settings, changes = self._settings, self.changes
        finally:
            self.release()
        return settings, changes, values, masked


cdef object integer_of(const fm_exact *total):
    cdef object value = 0
    for digit in reversed(range(total.first, total.end)):
        value = (value << 32) + total.digits[digit]
    return value << 32 * total.first


cdef class Pairs(Job):
    cdef fm_pairs pairs

    def __init__(self, str isa, values, weights, value_mask, weight_mask, int outer_ndim,
                 bint integers, bint omit_nan, bint signed_weights):
        self.arrays = (values, weights, value_mask, weight_mask)
        describe(values, &self.pairs.values)
        describe(weights, &self.pairs.weights)
        describe(value_mask, &self.pairs.value_mask)
        describe(weight_mask, &self.pairs.weight_mask)
        self.pairs.isa = ISAS.index(isa)
        self.pairs.outer_ndim = outer_ndim
        self.pairs.integers = integers
        self.pairs.omit_nan = omit_nan
        self.pairs.signed_weights = signed_weights
        self.pairs.cancel = &self.cancelled

    def select(self, ptrdiff_t first, ptrdiff_t end, q, low, high, states,
               double uncertainty=0, bint in_place=False, bint on_lanes=False):
        cdef fm_quantiles wanted
        cdef fm_status status
        wanted.q = <double *>address(q)
        wanted.count = len(q)
        wanted.uncertainty = uncertainty
        wanted.in_place = in_place
        wanted.on_lanes = on_lanes
        wanted.low = address(low)
        wanted.high = address(high)
        wanted.states = <uint8_t *>address(states)
        wanted.comparisons = 0
        with nogil:
            status = fm_weighted_select(&self.pairs, first, end, &wanted)
        check(status)
        return wanted.comparisons

    def bracket(self, ptrdiff_t start, ptrdiff_t stop, bint exact, pivots, list kept):
        """``kept`` has a (values, weights, count) for each pair of pivots."""
        cdef ptrdiff_t count = len(pivots), b
        cdef c_bool saw_nan = False
        cdef fm_status status
        cdef fm_bracket *brackets = <fm_bracket *>malloc(count * sizeof(fm_bracket))
        try:
            check(FM_NO_MEMORY if brackets == NULL else FM_OK)
            for b in range(count):
                values, weights, brackets[b].kept = kept[b]
                memcpy(brackets[b].low, address(pivots) + 16 * b, 8)
                memcpy(brackets[b].high, address(pivots) + 16 * b + 8, 8)
                brackets[b].kept_values = address(values)
                brackets[b].kept_weights = <double *>address(weights)
                brackets[b].room = len(values)
            with nogil:
                status = fm_weighted_bracket(
                    &self.pairs, &start, stop, exact, brackets, count, &saw_nan)
            check(status)
            return start, saw_nan, [
                (brackets[b].kept, [integer_of(&brackets[b].sums[s]) for s in range(FM_SIDES)])
                for b in range(count)
            ]
        finally:
            free(brackets)

    def draw(self, ptrdiff_t start, ptrdiff_t stop, ptrdiff_t stratum, values, weights):
        cdef char *to_values = address(values)
        cdef double *to_weights = <double *>address(weights)
        cdef ptrdiff_t drawn
        with nogil:
            drawn = fm_weighted_draw(&self.pairs, start, stop, stratum, to_values, to_weights)
        return drawn


def midpoints(low, high, out):
    cdef fm_array described
    describe(low, &described)
    fm_midpoints(described.dtype, address(low), address(high), out.size, <double *>address(out))
