# Which group each position is in, and arrays sorted by that.

cdef ptrdiff_t BETWEEN_SIGNALS = 1 << 20  # items
cdef double SCATTER_COST = 3  # an item

ctypedef fused whole_key:
    int8_t
    int16_t
    int32_t
    int64_t
    uint8_t
    uint16_t
    uint32_t
    uint64_t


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

    cdef object codes  # a dense line of integers, from `lowest` on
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
        numbers = np.full(shape_of(self.counts)[1] + 1, -1)
        numbers[self.chosen] = np.arange(len(self.chosen))
        unsigned = self.codes.view(f"u{item_size_of(self.codes)}")
        return numbers[unsigned - np.uint64(self.lowest).astype(unsigned.dtype)]

    cdef inline int64_t total(self, ptrdiff_t code) noexcept:
        cdef int64_t total = 0
        cdef ptrdiff_t part
        for part in range(shape_of(self.counts)[0]):
            total += (<int64_t *>data_of(self.counts))[part * shape_of(self.counts)[1] + code]
        return total

    cdef object starts(self):
        """Where each code begins among the sorted positions, and then where the last one ends."""
        cdef ptrdiff_t code, count = shape_of(self.counts)[1]
        starts = new_line(INT64, count + 1)
        cdef int64_t *own = <int64_t *>data_of(starts)
        own[0] = 0
        for code in range(count):
            own[code + 1] = own[code] + self.total(code)
        return starts

    cdef int run(self, code_job *job, counts) except -1:
        cdef Call owner = Call.__new__(Call)
        cdef ptrdiff_t length = shape_of(self.codes)[0], parts = shape_of(counts)[0]
        job.codes = fm_codes(
            data_of(self.codes), item_size_of(self.codes), self.lowest, length, shape_of(counts)[1])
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
        cdef ptrdiff_t code, part, at, count = shape_of(self.counts)[1]
        cdef int64_t place = 0
        cursors, results = new_array(INT64, 2, shape_of(self.counts), NULL), []
        for code in range(count):
            for part in range(shape_of(self.counts)[0]):
                at = part * count + code
                (<int64_t *>data_of(cursors))[at] = place
                place += (<int64_t *>data_of(self.counts))[at]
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
    for code in range(count):
        found += grouping.total(code) > 0
    grouping.is_sorted, grouping.chosen = not job.is_unsorted, new_line(INT64, found)
    cdef int64_t *chosen = <int64_t *>data_of(grouping.chosen)
    for code in range(count):
        if grouping.total(code):
            chosen[0], chosen = code, chosen + 1
    return grouping


cdef struct key_range:
    uint64_t lowest, width  # the highest key is their sum, which wraps as the keys do


cdef key_range range_of(const whole_key *keys, ptrdiff_t count, ptrdiff_t stride) noexcept nogil:
    cdef whole_key lowest = keys[0], highest = keys[0]
    cdef ptrdiff_t i
    for i in range(count):
        lowest, highest = min(lowest, keys[i * stride]), max(highest, keys[i * stride])
    return key_range(<uint64_t>lowest, <uint64_t>highest - <uint64_t>lowest)


cdef inline key_range find_range(values, ptrdiff_t stride) noexcept:
    """Of every stride-th integer."""
    cdef const char *at = data_of(values)
    cdef ptrdiff_t count = divide_up(shape_of(values)[0], stride)
    cdef fm_dtype kind = element_type(dtype_of(values))
    if count == 0:
        return key_range(0, 0)
    return (
        range_of(<int64_t *>at, count, stride) if kind == FM_I64
        else range_of(<int32_t *>at, count, stride) if kind == FM_I32
        else range_of(<int16_t *>at, count, stride) if kind == FM_I16
        else range_of(<int8_t *>at, count, stride) if kind == FM_I8
        else range_of(<uint64_t *>at, count, stride) if kind == FM_U64
        else range_of(<uint32_t *>at, count, stride) if kind == FM_U32
        else range_of(<uint16_t *>at, count, stride) if kind == FM_U16
        else range_of(<uint8_t *>at, count, stride))


cdef Grouping as_own_codes(values, workers):
    """For integers that lie close together; else None."""
    cdef ptrdiff_t length = shape_of(values)[0]
    cdef key_range found
    cdef uint64_t margin
    cdef Grouping guessed
    if length > 100_000 and kind_of(values) == b"i" and item_size_of(values) >= 4:
        # A guess at their range spares a read. Whatever lies outside it counts as the lowest.
        found = find_range(values, length // 1000)
        margin = found.width // 8 + 16
        if margin < <uint64_t>length // 64 and found.lowest + (1 << 29) < 1 << 30:
            guessed = counted(values, found.lowest - margin, found.width + 2 * margin, workers)
            if not guessed.total(0):
                return guessed
    found = find_range(values, 1)
    if found.width < <uint64_t>max(length, 256):
        return counted(values, found.lowest, found.width + 1, workers)
    return None


cdef object first_positions(keys, codes):
    """Numbers the keys by their bytes, in `codes`. Returns where each first occurs."""
    cdef fm_item_table table
    cdef fm_status status
    cdef const char *items = data_of(keys)
    cdef int64_t *to = <int64_t *>data_of(codes)
    cdef ptrdiff_t first = 0, end, length = shape_of(keys)[0], size = item_size_of(keys)
    memset(&table, 0, sizeof(table))
    try:
        while first < length:
            end = min(first + BETWEEN_SIGNALS, length)
            with nogil:
                status = fm_code_items(&table, items, size, first, end, to)
            check(status)
            PyErr_CheckSignals()
            first = end
        firsts = new_line(INT64, table.count)
        if table.count:
            memcpy(data_of(firsts), table.firsts, 8 * table.count)
        return firsts
    finally:
        free(table.slots)
        free(table.firsts)


cdef inline bint holds_plain_keys(values) noexcept:
    return (kind_of(values) in b"biuMmSU"
        or (kind_of(values) == b"f" and is_supported(dtype_of(values))))


cpdef tuple group_by(values, missing, workers):
    """For a line of keys: a grouping of those that occur, and those keys, ascending."""
    cdef Grouping grouping
    cdef ptrdiff_t i
    values = dense_line(values)
    if not holds_plain_keys(values):
        raise TypeError(
            f"by must hold numbers, text, dates or categories; got dtype {values.dtype}")
    if kind_of(values) == b"b":
        grouping, keys = group_by(values.astype(np.uint8), missing, workers)
        return grouping, keys.astype(bool)
    grouping = (as_own_codes(values, workers) if kind_of(values) in b"iu" and missing is None
        else None)
    if grouping is not None:
        keys = new_line(INT64, shape_of(grouping.chosen)[0])
        for i in range(shape_of(keys)[0]):
            (<uint64_t *>data_of(keys))[i] = (
                (<uint64_t *>data_of(grouping.chosen))[i] + grouping.lowest)
        return grouping, keys if dtype_of(values) is INT64 else keys.astype(dtype_of(values))

    if kind_of(values) == b"f":
        values = values + 0  # the two zeros are one key
    codes = new_line(INT64, shape_of(values)[0])
    distinct = values[first_positions(values, codes)]
    if missing is not None:
        codes[missing] = len(distinct)
    grouping = counted(codes, 0, len(distinct) + 1, workers)
    present = grouping.chosen
    if missing is not None:
        present = present[present < len(distinct)]
        distinct = distinct[present]
    if kind_of(values) in b"fMm":
        is_known = distinct == distinct
        present, distinct = present[is_known], distinct[is_known]
    order = distinct.argsort()
    grouping.chosen = present[order]
    return grouping, distinct[order]
