# The windows of a stream of channels or frames. Nothing here locks: that is for the stream.

# Estimated nanoseconds: for a row on lanes, a vector and each of its ranks, and a sample in
# tournaments. A long push is made on a copy, where it can be stopped, at a cost for each byte.
cdef double ROW_COST = 25, VECTOR_COST = 3, RANK_COST = 0.5, TOURNAMENT_COST = 50
cdef double LONGEST_BLIND_PUSH = 1e8, COPY_COST = 1
cdef double SURELY_AVAILABLE = 32 << 20  # bytes

cdef extern from "pythread.h":
    unsigned long start_bare_thread "PyThread_start_new_thread" (
        void (*)(void *) noexcept nogil, void *)


cdef struct channel_part:
    const fm_channels *channels
    const fm_rows *block
    ptrdiff_t first, end
    PyThread_type_lock running  # NULL unless a thread has the part


cdef void run_channel_part(void *work) noexcept nogil:
    cdef channel_part *part = <channel_part *>work
    fm_enter_default_float_mode()
    fm_channels_push(part.channels, part.block, part.first, part.end)
    PyThread_release_lock(part.running)


cdef void start_channel_part(channel_part *part) noexcept:
    part.running = PyThread_allocate_lock()
    if part.running != NULL:
        PyThread_acquire_lock(part.running, NOWAIT_LOCK)
        if start_bare_thread(run_channel_part, part) == <unsigned long>-1:
            PyThread_release_lock(part.running)
            PyThread_free_lock(part.running)
            part.running = NULL


cdef void push_on_threads(
        const fm_channels *channels, const fm_rows *block, ptrdiff_t threads) noexcept:
    """Unlike a crew's, these threads run no Python code, so nothing can stop a push halfway."""
    cdef ptrdiff_t i, unit = FM_CHANNEL_GROUP if channels.on_lanes else 1
    cdef ptrdiff_t share = divide_up(divide_up(channels.count, unit), threads) * unit
    cdef ptrdiff_t helpers = divide_up(channels.count, share) - 1
    cdef channel_part *parts = <channel_part *>malloc(helpers * sizeof(channel_part) + 1)
    if parts == NULL:
        helpers, share = 0, channels.count
    for i in range(helpers):
        parts[i] = channel_part(
            channels, block, (i + 1) * share, min((i + 2) * share, channels.count), NULL)
        start_channel_part(parts + i)
    with nogil:
        fm_channels_push(channels, block, 0, min(share, channels.count))
        for i in range(helpers):
            if parts[i].running == NULL:
                fm_channels_push(channels, block, parts[i].first, parts[i].end)
            else:
                PyThread_acquire_lock(parts[i].running, WAIT_LOCK)
                PyThread_release_lock(parts[i].running)
    for i in range(helpers):
        if parts[i].running != NULL:
            PyThread_free_lock(parts[i].running)
    free(parts)


@cython.no_gc
@cython.final
cdef class Channels:
    """It holds its samples either ranked, in memory of its own, or only as the two arrays of a
    backlog, which the next push ranks."""

    cdef fm_channels state
    cdef void *allocated  # NULL while there is a backlog
    cdef fm_rows backlog
    cdef object held, held_mask  # the backlog's arrays
    cdef bint refuses_nan
    cdef readonly StreamSettings settings
    cdef readonly object dtype, result_dtype
    cdef readonly double nbytes, row_cost
    cdef int ndim
    cdef ptrdiff_t shape[MOST_AXES]

    def __cinit__(self, StreamSettings settings not None, values=None, masked=None):
        """The backlog's arrays, if any, become its own."""
        cdef ptrdiff_t axis, vectors, count = 1
        self.settings, self.dtype, self.ndim = settings, settings.dtype, len(settings.shape)
        for axis in range(self.ndim):
            self.shape[axis] = clamped(settings.shape[axis])
            count = clamped(count * <object>self.shape[axis])
        self.state.settings, self.refuses_nan = settings.rules, settings.policy == RAISE
        self.result_dtype = result_dtype(
            self.dtype, picks_a_sample(settings.rules.rule.kind) and settings.rules.min_count == 1)
        self.state.isa, self.state.count = dispatch.isa, count
        self.state.dtype = element_type(self.dtype)
        self.state.result_dtype = element_type(self.result_dtype)
        cdef double window = self.state.settings.window
        vectors = divide_up(count, dispatch.vector_bytes // dtype_size(self.dtype))
        self.state.on_lanes = window <= FM_MAX_LANE_STREAM and (
            window * vectors < <double>dispatch.ladders(self.dtype).stream_tournaments_from * count)
        self.row_cost = (ROW_COST + vectors * (VECTOR_COST + RANK_COST * window)
            if self.state.on_lanes else count * TOURNAMENT_COST)
        self.nbytes = INFINITY if window > FM_MAX_WINDOW else fm_channels_bytes(&self.state)
        if values is not None:
            self.describe_rows(&self.backlog, values, masked, None, None)
            self.held, self.held_mask = values, masked

    def __dealloc__(self):
        free(self.allocated)

    cdef int describe_rows(self, fm_rows *block, values, masked, results, too_few) except -1:
        block[0] = fm_rows(
            address(values), <uint8_t *>address(masked), shape_of(values)[0], address(results),
            <uint8_t *>address(too_few))
        return 0

    cdef inline ptrdiff_t rows_in(self, values) noexcept:
        """Of a plain sample or block whose values need no check before a cast. Else -1."""
        if not is_plain_array(values) or ndim_of(values) == 0 or not is_supported(dtype_of(values)):
            return -1
        cdef int axis, leading = ndim_of(values) - self.ndim
        if leading not in (0, 1) or (
                dtype_kind(self.dtype) != b"f"
                and element_type(dtype_of(values)) != self.state.dtype):
            return -1
        for axis in range(self.ndim):
            if shape_of(values)[leading + axis] != self.shape[axis]:
                return -1
        return shape_of(values)[0] if leading else 1

    cpdef bint prefers_array(self, ptrdiff_t rows) noexcept:
        """Whether to filter a block and the window as one array, which leaves a backlog."""
        cdef double window = self.state.settings.window, bits = bit_length(<ptrdiff_t>window)
        cdef double sample_cost = 1 + (4 + bits * bits / 2) * dtype_size(self.dtype) / 32
        cdef double cost = 30000 + (rows + 4 * window) * self.state.count * sample_cost
        return 2 * rows >= window and cost < rows * self.row_cost

    cdef inline double cost_of(self, ptrdiff_t rows) noexcept:
        return (rows + self.backlog.rows) * self.row_cost

    cdef inline bint is_brief(self, ptrdiff_t rows) noexcept:
        """Whether a push is too short to need stopping, or to be worth a copy of the window."""
        return self.cost_of(rows) < LONGEST_BLIND_PUSH + COPY_COST * self.nbytes

    cdef bint allocate(self) noexcept:
        if self.allocated == NULL and self.nbytes < <double>(PY_SSIZE_T_MAX // 2):
            self.allocated = calloc(<size_t>self.nbytes + 64, 1)
            self.state.memory = <char *>((<size_t>self.allocated + 63) // 64 * 64)
        return self.allocated != NULL

    cdef void run(self, const fm_rows *block, ptrdiff_t threads) noexcept:
        if block.rows * self.row_cost < WORTH_THE_GIL or self.state.count == 0:
            fm_channels_push(&self.state, block, 0, self.state.count)
        else:
            push_on_threads(&self.state, block, threads)
        self.state.pushed += block.rows

    cdef fm_status take(self, const fm_rows *block, ptrdiff_t threads) noexcept:
        """All or nothing, and with no Python code."""
        if not self.allocate():
            return FM_NO_MEMORY
        cdef uint64_t mode = fm_enter_default_float_mode()
        if self.backlog.rows:
            self.run(&self.backlog, threads)
            self.backlog.rows, self.held, self.held_mask = 0, None, None
        self.run(block, threads)
        fm_restore_float_mode(mode)
        return FM_OK

    cdef inline ptrdiff_t length(self) noexcept:
        return self.backlog.rows + min(self.state.pushed, self.state.settings.window)

    cdef void copy_samples(self, char *values, uint8_t *masked) noexcept:
        cdef size_t items = self.backlog.rows * self.state.count
        if self.state.pushed:
            with nogil:
                fm_channels_samples(&self.state, values, masked)
        elif items:
            memcpy(values, self.backlog.values, items * dtype_size(self.dtype))
            if self.backlog.masked:
                memcpy(masked, self.backlog.masked, items)
            else:
                memset(masked, 0, items)

    cdef bint copy_into(self, Channels other) noexcept:
        """All but a backlog, into one with the same settings, if its memory is laid out alike."""
        if (other.allocated == NULL or other.state.isa != self.state.isa
                or other.state.on_lanes != self.state.on_lanes):
            return False
        if self.state.pushed:
            with nogil:
                memcpy(other.state.memory, self.state.memory, <size_t>self.nbytes)
        other.state.pushed = self.state.pushed
        return True

    def extend(self, values, masked, results, too_few):
        """Only for one that no stream has yet."""
        cdef fm_rows block
        self.describe_rows(&block, values, masked, results, too_few)
        check(self.take(&block, thread_count(None, self.cost_of(block.rows))))


cpdef Channels reserved_channels(StreamSettings settings):
    """It takes all its memory now, which the system might else hand over only when it is used."""
    cdef Channels channels = Channels(settings)
    cdef double size = channels.nbytes
    cdef bint fits = size <= SURELY_AVAILABLE or size < min(late.available_bytes(), 2.0**62)
    if not (fits and channels.allocate()):
        needs = "more memory" if size == INFINITY else f"{size / (1 << 30):.3g} GiB, which is more"
        raise MemoryError(
            f"a window of {settings.w} samples of shape {settings.shape} and dtype "
            f"{settings.dtype} needs {needs} than is available")
    cdef size_t start = 0, end = <size_t>size, slab = 8 * SLAB
    while start < end:
        memset(channels.state.memory + start, 0, min(slab, end - start))
        start += slab
        PyErr_CheckSignals()
    return channels
