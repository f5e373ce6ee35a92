# Which group each position is in, and arrays sorted by that.

cdef ptrdiff_t BETWEEN_SIGNALS = 1 << 20  # items
cdef double SCATTER_COST = 3  # an item
cdef object UINT16 = np.dtype(np.uint16), INT32 = np.dtype(np.int32), UINT32 = np.dtype(np.uint32)


cdef struct code_job:
    fm_codes codes
    ptrdiff_t part_length
    int64_t *counts  # by part and code; when scattering, where the next item goes
    fm_move moves[4]
    int move_count  # 0 for counting
    bint is_unsorted
    const int *cancel


cdef fm_status run_code_part(void *work, int worker, ptrdiff_t part) noexcept nogil:
    cdef code_job *job = <code_job *>work
    cdef int64_t *own = job.counts + part * job.codes.count
    cdef ptrdiff_t first = part * job.part_length, stop
    cdef ptrdiff_t end = min(first + job.part_length, job.codes.length)
    while first < end and not job.cancel[0]:
        stop = min(first + BETWEEN_SIGNALS, end)
        if job.move_count:
            fm_scatter(job.codes, first, stop, own, job.moves, job.move_count)
        elif not fm_count_codes(job.codes, first, stop, own):
            job.is_unsorted = True
        first = stop
    return FM_CANCELLED if first < end else FM_OK


@cython.final
cdef class Grouping:
    """Each position has a code. Sorted by code, the groups are stretches, perhaps with gaps."""

    cdef readonly object codes  # a dense line of integers, from `lowest` on
    cdef uint64_t lowest
    cdef object counts  # by part of the positions, and by code
    cdef bint is_sorted
    cdef readonly object chosen  # the code of each group, less `lowest`; -1 if it does not occur

    def __reduce__(self):
        return Grouping, (), (self.codes, self.lowest, self.counts, self.is_sorted, self.chosen)

    def __setstate__(self, state):
        codes, self.lowest, counts, self.is_sorted, chosen = state
        self.codes = dense_line(codes)
        self.counts = dense_line(counts)
        self.chosen = dense_line(chosen)

    def choosing(self, chosen):
        """With other groups: each a code less `lowest`, or -1."""
        cdef Grouping other = Grouping.__new__(Grouping)
        other.codes, other.lowest, other.counts = self.codes, self.lowest, self.counts
        other.is_sorted, other.chosen = self.is_sorted, np.ascontiguousarray(chosen, np.int64)
        return other

    def emptied(self):
        return counted(self.codes[:0], 0, 1, 1)

    def numbers(self):
        """For each position, which of the groups it is in, or -1."""
        return self.sums(self.terms(1), self, np.zeros(shape_of(self.counts)[1], INT64))

    def pairs(self, Grouping inner not None):
        """For each position, its group here times the count of the inner groups, plus its group
        among those; or -1."""
        if shape_of(inner.codes)[0] != shape_of(self.codes)[0]:
            raise ValueError("the parts of by must have one length")
        return self.sums(self.terms(shape_of(inner.chosen)[0]), inner, inner.terms(1))

    cdef object terms(self, ptrdiff_t factor):
        """For each code, a multiple of its group. Without one, it makes any sum negative."""
        cdef ptrdiff_t i, count = shape_of(self.counts)[1]
        terms = new_line(INT64, count)
        cdef int64_t *own = <int64_t *>data_of(terms)
        cdef const int64_t *chosen = <int64_t *>data_of(self.chosen)
        for i in range(count):
            own[i] = INT64_MIN // 2
        for i in range(shape_of(self.chosen)[0]):
            if chosen[i] >= 0:
                own[chosen[i]] = i * factor
        return terms

    cdef object sums(self, own_terms, Grouping other, other_terms):
        cdef fm_codes[2] parts = [self.described(), other.described()]
        cdef const int64_t *terms[2]
        terms[0], terms[1] = <int64_t *>data_of(own_terms), <int64_t *>data_of(other_terms)
        cdef ptrdiff_t first = 0, length = parts[0].length
        cdef int size = 4 if <double>parts[0].count * parts[1].count < 2e9 else 8
        sums = new_line(INT32 if size == 4 else INT64, length)
        cdef char *to = data_of(sums)
        while first < length:
            with nogil:
                fm_join_codes(parts, terms, first, min(first + BETWEEN_SIGNALS, length), to, size)
            PyErr_CheckSignals()
            first += BETWEEN_SIGNALS
        return sums

    cdef inline fm_codes described(self) noexcept:
        return fm_codes(data_of(self.codes), item_size_of(self.codes), self.lowest,
                        shape_of(self.codes)[0], shape_of(self.counts)[1])

    cdef object places(self):
        """Where each position goes when they are sorted by code."""
        cdef fm_codes codes = self.described()
        cdef ptrdiff_t first = 0
        starts, places = self.starts(), new_line(UINT32, codes.length)
        cdef int64_t *cursors = <int64_t *>data_of(starts)
        cdef uint32_t *to = <uint32_t *>data_of(places)
        while first < codes.length:
            with nogil:
                fm_find_places(
                    codes, first, min(first + BETWEEN_SIGNALS, codes.length), cursors, to)
            PyErr_CheckSignals()
            first += BETWEEN_SIGNALS
        return places

    cdef object totals(self):
        """The count of each code, in the first row of an array."""
        return self.counts if shape_of(self.counts)[0] == 1 else self.counts.sum(0)

    cdef object starts(self):
        """Where each code begins among the sorted positions, and then where the last one ends."""
        cdef ptrdiff_t code, count = shape_of(self.counts)[1]
        starts, totals = new_line(INT64, count + 1), self.totals()
        cdef int64_t *own = <int64_t *>data_of(starts)
        cdef const int64_t *counts = <int64_t *>data_of(totals)
        cdef int64_t place = 0
        for code in range(count):
            own[code] = place
            place += counts[code]
        own[count] = place
        return starts

    cdef int run(self, code_job *job, counts) except -1:
        cdef Call owner = Call.__new__(Call)
        cdef ptrdiff_t length = shape_of(self.codes)[0], parts = shape_of(counts)[0]
        job.codes = self.described()
        job.part_length, job.counts = divide_up(length, parts), <int64_t *>data_of(counts)
        job.is_unsorted, job.cancel = False, &owner.cancelled
        if parts == 1 and length <= BETWEEN_SIGNALS:
            return check(run_alone(run_code_part, job, SCATTER_COST * length))
        return check(run_in_parts(
            owner, run_code_part, job, sizeof(code_job), parts, parts, SCATTER_COST * length))

    cdef list scattered(self, list lines):
        """At most four lines, sorted by code and otherwise as they were. None stands for the
        positions themselves."""
        cdef code_job job
        cdef ptrdiff_t code, part
        cdef ptrdiff_t parts = shape_of(self.counts)[0], count = shape_of(self.counts)[1]
        cdef int64_t place = 0
        cursors, results = new_array(INT64, 2, shape_of(self.counts), NULL), []
        cdef int64_t *own = <int64_t *>data_of(cursors)
        cdef const int64_t *counts = <int64_t *>data_of(self.counts)
        for code in range(count):
            for part in range(parts):
                own[part * count + code] = place
                place += counts[part * count + code]
        job.move_count = 0
        for line in lines:
            # Codes that another thread rewrites leave holes, which must still be valid positions.
            to = (np.zeros(len(self.codes), INT64) if line is None
                else new_line(dtype_of(line), shape_of(self.codes)[0]))
            job.moves[job.move_count] = fm_move(
                address(line), 0 if line is None else strides_of(line)[0],
                item_size_of(to), data_of(to))
            job.move_count += 1
            results.append(to)
        self.run(&job, cursors)
        return results

    cdef object order(self):
        return self.scattered([None])[0]

    cdef list sorted(self, list arrays, int axis):
        """Along an axis, which an array of length one there is broadcast on."""
        places = [] if self.is_sorted else [
            place for place, array in enumerate(arrays)
            if array is not None and shape_of(array)[axis] > 1]
        moved = [arrays[place] for place in places]
        if moved and ndim_of(moved[0]) == 1:
            moved = self.scattered(moved)
        elif moved and all([size_of(array) == shape_of(array)[axis] for array in moved]):
            lines = self.scattered([bare(array).reshape(-1) for array in moved])
            moved = [line.reshape(array.shape) for line, array in zip(lines, moved)]
        elif moved:
            order = self.order()
            moved = [taken(bare(array), order, axis) for array in moved]
        for place, array in zip(places, moved):
            arrays[place] = array
        return arrays


cdef object dense_line(values):
    if (is_plain_array(values) and is_dense(values) and is_aligned(values)
            and not is_swapped(values)):
        return values
    return np.require(values, native(values.dtype), ["C", "A", "E"])


cdef Grouping counted(codes, uint64_t lowest, ptrdiff_t count, workers):
    """Its groups are the codes that occur."""
    cdef Grouping grouping = Grouping.__new__(Grouping)
    cdef code_job job
    cdef ptrdiff_t length = shape_of(codes)[0], code, found = 0
    cdef ptrdiff_t threads = thread_count(workers, SCATTER_COST * length)
    cdef ptrdiff_t[2] shape = [max(1, min(threads, length // (8 * count))), count]
    grouping.codes = codes
    grouping.lowest = lowest
    grouping.counts = new_array(INT64, 2, shape, NULL)
    memset(data_of(grouping.counts), 0, 8 * shape[0] * count)
    job.move_count = 0
    grouping.run(&job, grouping.counts)
    occurring, totals = new_line(INT64, count), grouping.totals()
    cdef const int64_t *counts = <int64_t *>data_of(totals)
    cdef int64_t *chosen = <int64_t *>data_of(occurring)
    for code in range(count):
        chosen[found] = code
        found += counts[code] > 0
    grouping.is_sorted, grouping.chosen = not job.is_unsorted, occurring[:found]
    return grouping


cpdef Grouping runs_between(bounds):
    """Its groups are the stretches between these positions, which start at 0 and never fall."""
    cdef Grouping grouping = Grouping.__new__(Grouping)
    bounds = np.ascontiguousarray(bounds, INT64)
    cdef const int64_t *own = <int64_t *>data_of(bounds)
    cdef ptrdiff_t i, code, count = len(bounds) - 1
    cdef ptrdiff_t[2] shape = [1, count]
    if count < 1 or own[0] != 0:
        raise ValueError("there must be a run, and it must start at 0")
    grouping.counts = new_array(INT64, 2, shape, NULL)
    for code in range(count):
        (<int64_t *>data_of(grouping.counts))[code] = own[code + 1] - own[code]
        if own[code + 1] < own[code]:
            raise ValueError("times must not change during the call")
    # A word of codes at a time, which may overrun into the next run.
    cdef ptrdiff_t end, size = 2 if count <= 1 << 16 else 8
    cdef uint64_t word, ones = 0x0001000100010001 if size == 2 else 1
    padded = new_line(UINT16 if size == 2 else INT64, own[count] + 3)
    cdef char *codes = data_of(padded)
    with nogil:
        for code in range(count):
            i, end, word = own[code] * size, own[code + 1] * size, code * ones
            while i < end:
                memcpy(codes + i, &word, 8)
                i += 8
    grouping.codes = padded[: own[count]]
    grouping.is_sorted, grouping.chosen = True, np.arange(count, dtype=INT64)
    return grouping
