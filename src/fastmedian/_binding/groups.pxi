# Numbering keys, and sorting by those numbers. All arrays are contiguous lines, but for sources.

cdef ptrdiff_t BETWEEN_SIGNALS = 1 << 20  # items


def code_keys(keys, codes):
    """Fills the int64 codes, and returns the bytes of the position where each first occurs."""
    cdef fm_item_table table
    cdef fm_status status
    cdef const char *items = address(keys)
    cdef int64_t *to = <int64_t *>address(codes)
    cdef ptrdiff_t first = 0, end, length = len(keys), size = item_size_of(descr_of(keys))
    memset(&table, 0, sizeof(table))
    try:
        while first < length:
            end = min(first + BETWEEN_SIGNALS, length)
            with nogil:
                status = fm_code_items(&table, items, size, first, end, to)
            check(status)
            PyErr_CheckSignals()
            first = end
        return PyBytes_FromStringAndSize(<char *>table.firsts, 8 * table.count)
    finally:
        free(table.slots)
        free(table.firsts)


cdef fm_codes codes_of(codes, lowest, counts) except *:
    return fm_codes(address(codes), item_size_of(descr_of(codes)), lowest % (1 << 64), len(codes), len(counts))


def count_codes(codes, lowest, ptrdiff_t first, ptrdiff_t end, counts):
    cdef fm_codes described = codes_of(codes, lowest, counts)
    cdef int64_t *to = <int64_t *>address(counts)
    cdef bint are_sorted
    with nogil:
        are_sorted = fm_count_codes(described, first, end, to)
    return are_sorted


def scatter(codes, lowest, ptrdiff_t first, ptrdiff_t end, cursors, list pairs):
    """Each pair is a source, or None for the positions, and where it goes."""
    cdef fm_codes described = codes_of(codes, lowest, cursors)
    cdef int64_t *places = <int64_t *>address(cursors)
    cdef fm_move moves[<int>ROLES]
    cdef int count = 0
    for source, to in pairs[:<int>ROLES]:
        stride = 0 if source is None else strides_of(source)[0]
        moves[count] = fm_move(address(source), stride, item_size_of(descr_of(to)), address(to))
        count += 1
    with nogil:
        fm_scatter(described, first, end, places, moves, count)
