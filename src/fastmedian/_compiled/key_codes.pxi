# From a line of keys to a grouping: by runs, as their own codes, by hashing or by sorting.

ctypedef fused whole_key:
    int8_t
    int16_t
    int32_t
    int64_t
    uint8_t
    uint16_t
    uint32_t
    uint64_t


cdef struct key_range:
    uint64_t lowest, width  # the highest key is their sum, which wraps as the keys do


cdef key_range range_of(const whole_key *keys, ptrdiff_t count, ptrdiff_t stride) noexcept nogil:
    cdef whole_key lowest = keys[0], highest = keys[0]
    cdef whole_key one, other
    cdef ptrdiff_t i
    for i in range((count + 1) // 2):  # in pairs, which halves the chain of comparisons
        one, other = keys[i * stride], keys[(count - 1 - i) * stride]
        lowest, highest = min(lowest, min(one, other)), max(highest, max(one, other))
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
        margin = found.width // 64 + 16
        if found.width < <uint64_t>length and found.lowest + (1 << 29) < 1 << 30:
            guessed = counted(values, found.lowest - margin, found.width + 2 * margin, workers)
            if not guessed.counts[:, 0].any():
                return guessed
    found = find_range(values, 1)
    if found.width < <uint64_t>max(length, 256):
        return counted(values, found.lowest, found.width + 1, workers)
    return None


cdef object bounds_of_runs(values):
    """For signed keys of 64 bits that never fall; else None."""
    cdef const int64_t *keys = <int64_t *>data_of(values)
    cdef ptrdiff_t i, found, count = 1, first = 1, length = shape_of(values)[0]
    if length == 0:
        return None
    cdef ptrdiff_t stride = length // 16 + 1
    for i in range(1, divide_up(length, stride)):
        if keys[i * stride] < keys[(i - 1) * stride]:
            return None
    bounds = new_line(INT64, length + 1)
    cdef int64_t *own = <int64_t *>data_of(bounds)
    while first < length:
        with nogil:
            found = fm_find_runs(keys, first, min(first + BETWEEN_SIGNALS, length), own + count)
        PyErr_CheckSignals()
        if found < 0:
            return None
        first, count = first + BETWEEN_SIGNALS, count + found
    own[0], own[count] = 0, length
    return bounds[: count + 1]


cdef tuple without_hashing(values, workers):
    """As `group_by`, for integers and times that are in order or lie close together; else None."""
    is_signed_word = kind_of(values) in b"iMm" and item_size_of(values) == 8
    bounds = bounds_of_runs(values) if is_signed_word else None
    if bounds is not None:
        return runs_between(bounds), values.take(bounds[: len(bounds) - 1])
    cdef Grouping grouping = as_own_codes(values, workers) if kind_of(values) in b"iuMm" else None
    if grouping is None:
        return None
    cdef ptrdiff_t i, count = shape_of(grouping.chosen)[0]
    keys = new_line(dtype_of(values) if item_size_of(values) == 8 else INT64, count)
    cdef uint64_t *to = <uint64_t *>data_of(keys)
    cdef const uint64_t *chosen = <uint64_t *>data_of(grouping.chosen)
    for i in range(count):
        to[i] = chosen[i] + grouping.lowest
    return grouping, keys if item_size_of(values) == 8 else keys.astype(dtype_of(values))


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


cdef bint seldom_repeat(keys) except -1:
    """Whether numbers or times seem to occur fewer than `hash_keys_from` times each. A sample of
    m out of n keys that occur r times each has about m * m * (r - 1) / (2 * n) repeats. It is
    drawn in pieces, so that runs show too."""
    cdef ptrdiff_t i, length = shape_of(keys)[0], size = item_size_of(keys)
    if not 0 < length < <int64_t>1 << 32:
        return False
    cdef ptrdiff_t pieces = <ptrdiff_t>sqrt(length), stratum = length // pieces
    cdef ptrdiff_t piece = min(stratum, 4)
    sample = new_line(dtype_of(keys), pieces * piece)
    for i in range(pieces):
        memcpy(data_of(sample) + i * piece * size,
               data_of(keys) + (i * stratum + i * i * 40503 % (stratum - piece + 1)) * size,
               piece * size)
    cdef double drawn = pieces * piece
    cdef double repeats = drawn - len(first_positions(sample, new_line(INT64, pieces * piece)))
    return 1 + 2 * repeats * length / (drawn * drawn) < dispatch.hash_keys_from


cdef object ascending_positions(keys, codes):
    """Numbers the keys in ascending order, in `codes`. Returns a position of each."""
    cdef ptrdiff_t distinct = 0, length = shape_of(keys)[0]
    cdef fm_status status
    if item_size_of(keys) < 8:
        keys = keys.astype(FLOAT64 if kind_of(keys) == b"f" else INT64)
    positions = new_line(INT64, length)
    cdef fm_dtype dtype = element_type(dtype_of(keys))
    cdef const uint64_t *bits = <uint64_t *>data_of(keys)
    cdef int64_t *own_codes = <int64_t *>data_of(codes)
    cdef int64_t *own_positions = <int64_t *>data_of(positions)
    with nogil:
        status = fm_code_in_order(bits, dtype, length, own_codes, own_positions, &distinct)
    check(status)
    return positions[:distinct]


cdef inline bint holds_plain_keys(values) noexcept:
    return (kind_of(values) in b"biuMmSU"
        or (kind_of(values) == b"f" and is_supported(dtype_of(values))))


cpdef tuple group_by(values, missing, workers):
    """For a line of keys: a grouping of those that occur, and those keys, ascending."""
    cdef Grouping grouping
    values = dense_line(values)
    if not holds_plain_keys(values):
        raise TypeError(
            f"by must hold numbers, text, dates or categories; got dtype {values.dtype}")
    if kind_of(values) == b"b":
        grouping, keys = group_by(values.astype(np.uint8), missing, workers)
        return grouping, keys.astype(bool)
    found = without_hashing(values, workers) if missing is None else None
    if found is not None:
        grouping, keys = found
        if kind_of(keys) in b"Mm" and len(keys) and (<int64_t *>data_of(keys))[0] == INT64_MIN:
            grouping.chosen, keys = grouping.chosen[1:], keys[1:]  # without NaT
        return grouping, keys

    if kind_of(values) == b"f":
        values = values + 0  # the two zeros are one key
    cdef TextKeys text = read_text(values) if kind_of(values) in b"SU" else None
    codes = new_line(INT64, shape_of(values)[0]) if text is None else text.codes
    cdef bint sorts = kind_of(values) not in b"SU" and seldom_repeat(values)
    distinct = values.take(text.firsts if text is not None
        else ascending_positions(values, codes) if sorts else first_positions(values, codes))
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
    # As integers, times take NumPy's vector sort.
    order = (slice(None) if sorts or text is not None
        else (distinct.view(INT64) if kind_of(values) in b"Mm" else distinct).argsort())
    grouping.chosen = present[order]
    return grouping, distinct[order]


cdef bint are_plain_parts(by, x) except -1:
    """Whether it is a list of several lines of keys, for a line of samples."""
    if type(by) is not list or len(by) < 2 or ndim_of(x) != 1:
        return False
    for part in by:
        if not (is_plain_array(part) and holds_plain_keys(part)
                and has_shape(part, 1, shape_of(x))):
            return False
    return True


cdef tuple group_by_parts(list parts, workers):
    """As `group_by`, for a compound key whose parts have no names."""
    cdef Grouping grouping
    grouping, level = group_by(parts[0], None, workers)
    columns = [level]
    for part in parts[1:]:
        inner, level = group_by(part, None, workers)
        grouping, pairs = group_by(grouping.pairs(inner), None, workers)
        if len(pairs) and pairs[0] < 0:
            grouping.chosen, pairs = grouping.chosen[1:], pairs[1:]
        outer, own = np.divmod(pairs, max(len(level), 1))
        columns = [*[column.take(outer) for column in columns], level.take(own)]
    fields = [(f"group_{place}", dtype_of(column)) for place, column in enumerate(columns)]
    keys = np.empty(len(columns[0]), fields)
    for field, column in zip(fields, columns):
        keys[field[0]] = column
    return grouping, keys


cdef Grouping choose_keys(Grouping grouping, keys, wanted):
    """With a group for each wanted key. `keys` are those of its own groups, and ascend."""
    places = keys.searchsorted(wanted).astype(INT64, copy=False)
    chosen = np.full(len(wanted), -1, INT64)
    if len(keys):
        np.copyto(chosen, grouping.chosen.take(places, mode="clip"),
                  where=keys.take(places, mode="clip") == wanted)
    return grouping.choosing(chosen)
