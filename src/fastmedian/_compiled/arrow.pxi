# Columns of Polars and Arrow, read where they lie through Arrow's C stream interface.

cdef extern from "Python.h":
    void *PyCapsule_GetPointer(object capsule, const char *name) except NULL

cdef object FLOAT32 = np.dtype(np.float32)


cdef struct arrow_schema:
    const char *format
    const char *name
    const char *metadata
    int64_t flags, n_children
    arrow_schema **children
    arrow_schema *dictionary
    void (*release)(arrow_schema *) noexcept nogil
    void *private_data


cdef struct arrow_array:
    int64_t length, null_count, offset, n_buffers, n_children
    const char **buffers
    arrow_array **children
    arrow_array *dictionary
    void (*release)(arrow_array *) noexcept nogil
    void *private_data


cdef struct arrow_stream:
    int (*get_schema)(arrow_stream *, arrow_schema *) noexcept nogil
    int (*get_next)(arrow_stream *, arrow_array *) noexcept nogil
    const char *(*get_last_error)(arrow_stream *) noexcept nogil
    void (*release)(arrow_stream *) noexcept nogil
    void *private_data


@cython.final
cdef class ArrowChunks:
    """Each chunk of a column in turn."""

    cdef object capsule  # which owns the stream
    cdef arrow_stream *stream
    cdef arrow_schema schema
    cdef arrow_array chunk

    def __dealloc__(self):
        if self.chunk.release:
            self.chunk.release(&self.chunk)
        if self.schema.release:
            self.schema.release(&self.schema)

    cdef bint advance(self) except -1:
        if self.chunk.release:
            self.chunk.release(&self.chunk)
        if self.stream.get_next(self.stream, &self.chunk):
            self.chunk.release = NULL
            raise ValueError("a chunk of an Arrow column could not be read")
        return self.chunk.release != NULL


cdef ArrowChunks chunks_of(column):
    """None if its library is too old to give them."""
    export = getattr(column, "__arrow_c_stream__", None)
    if export is None:
        return None
    cdef ArrowChunks chunks = ArrowChunks.__new__(ArrowChunks)
    chunks.capsule = export()
    chunks.stream = <arrow_stream *>PyCapsule_GetPointer(chunks.capsule, "arrow_array_stream")
    if chunks.stream.get_schema(chunks.stream, &chunks.schema):
        chunks.schema.release = NULL
        return None
    return chunks


cdef inline bint has_nulls(const arrow_array *chunk) noexcept nogil:
    return chunk.null_count != 0 and chunk.buffers[0] != NULL


cdef inline bint is_null(const arrow_array *chunk, ptrdiff_t i) noexcept nogil:
    cdef size_t at = chunk.offset + i
    return has_nulls(chunk) and not chunk.buffers[0][at >> 3] >> (at & 7) & 1


ctypedef fused arrow_number:
    int8_t
    int16_t
    int32_t
    int64_t
    uint8_t
    uint16_t
    uint32_t
    float
    double


ctypedef fused any_float:
    float
    double


cdef bint fill_floats(
        const arrow_array *chunk, const arrow_number *numbers, any_float *to) noexcept nogil:
    """With NaN for nulls. Returns whether no number can have been rounded."""
    cdef ptrdiff_t i = 0, length = chunk.length
    cdef uint64_t sizes = 0, nulls
    numbers += chunk.offset
    if arrow_number is any_float:
        memcpy(to, numbers, length * sizeof(any_float))
    else:
        for i in range(length):
            to[i] = <any_float>numbers[i]
            if arrow_number is int64_t:
                sizes |= <uint64_t>numbers[i] + (<uint64_t>1 << 53)
    i = 0 if has_nulls(chunk) else length
    while i < length:
        if (chunk.offset + i) % 8 or length - i < 64:
            to[i] = <any_float>NAN if is_null(chunk, i) else to[i]
            i += 1
            continue
        memcpy(&nulls, chunk.buffers[0] + (chunk.offset + i) // 8, 8)
        nulls = ~nulls
        while nulls:
            to[i + lowest_one(nulls)] = <any_float>NAN
            nulls &= nulls - 1
        i += 64
    return not sizes >> 54


cdef object floats_of_column(column):
    """With NaN for nulls; None if that might round."""
    cdef ArrowChunks chunks = chunks_of(column)
    if chunks is None:
        return None
    cdef char kind = chunks.schema.format[0]
    cdef ptrdiff_t left = len(column)
    floats = new_line(FLOAT32 if kind == b"f" else FLOAT64, left)
    cdef char *to = data_of(floats)
    cdef const arrow_array *chunk = &chunks.chunk
    cdef const char *at
    while chunks.advance():
        at, left = chunk.buffers[1], left - chunk.length
        if left < 0 or not (
                fill_floats(chunk, <double *>at, <double *>to) if kind == b"g"
                else fill_floats(chunk, <int64_t *>at, <double *>to) if kind == b"l"
                else fill_floats(chunk, <int32_t *>at, <double *>to) if kind == b"i"
                else fill_floats(chunk, <uint32_t *>at, <double *>to) if kind == b"I"
                else fill_floats(chunk, <float *>at, <float *>to) if kind == b"f"
                else fill_floats(chunk, <int16_t *>at, <double *>to) if kind == b"s"
                else fill_floats(chunk, <uint16_t *>at, <double *>to) if kind == b"S"
                else fill_floats(chunk, <int8_t *>at, <double *>to) if kind == b"c"
                else fill_floats(chunk, <uint8_t *>at, <double *>to)):
            return None
        to += chunk.length * item_size_of(floats)
    return floats if left == 0 else None


cdef tuple POLARS_NUMBERS = ()  # the classes of its dtypes that `floats_of_column` takes


cpdef object polars_numbers(column):
    """The values of a Series of numbers, with NaN for nulls. None for any other, or if it needs a
    warning."""
    if column.has_nulls():
        return floats_of_column(column) if type(column.dtype) in POLARS_NUMBERS else None
    try:
        values = column.to_numpy()
    except Exception:  # NumPy lacks its dtype, which _containers has words for
        return None
    is_plain = is_plain_array(values) and is_supported(dtype_of(values)) and ndim_of(values) == 1
    return values if is_plain else None
