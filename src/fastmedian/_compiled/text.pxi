# Keys of text, from wherever their library keeps them, numbered in ascending order. The order of
# UTF-8 is that of Python's strings.

cdef extern from *:
    """
    #define lock_strings(a) \
        NpyString_acquire_allocator((PyArray_StringDTypeObject *)PyArray_DESCR(AS_ARRAY(a)))
    """
    ctypedef struct npy_string_allocator:
        pass
    ctypedef struct npy_packed_static_string:
        pass
    ctypedef struct npy_static_string:
        size_t size
        const char *buf
    npy_string_allocator *lock_strings(object array)
    void NpyString_release_allocator(npy_string_allocator *)
    int NpyString_load(npy_string_allocator *, npy_packed_static_string *, npy_static_string *)
    const char *PyUnicode_AsUTF8AndSize(PyObject *, Py_ssize_t *size)
    bint PyUnicode_CheckExact(PyObject *)
    void PyErr_Clear()

cdef enum:
    TEXT_BATCH = 256

cdef fm_text NO_TEXT = fm_text(NULL, -1)


cdef void list_arrow_text(const arrow_array *chunk, char layout, ptrdiff_t first, ptrdiff_t count,
                          fm_text *texts) noexcept:
    cdef ptrdiff_t i, start = chunk.offset + first
    cdef const int32_t *narrow = <const int32_t *>chunk.buffers[1]
    cdef const int64_t *wide = <const int64_t *>chunk.buffers[1]
    cdef const int32_t *view
    cdef const char *characters = chunk.buffers[2] if chunk.n_buffers > 2 else NULL
    cdef bint has_gaps = has_nulls(chunk)
    if layout == b"U":
        for i in range(start, start + count):
            texts[i - start] = fm_text(characters + wide[i], wide[i + 1] - wide[i])
    elif layout == b"u":
        for i in range(start, start + count):
            texts[i - start] = fm_text(characters + narrow[i], narrow[i + 1] - narrow[i])
    else:
        for i in range(count):
            view = narrow + 4 * (start + i)  # which, for a null, may hold anything
            if view[0] <= 12 or (has_gaps and is_null(chunk, first + i)):
                texts[i] = fm_text(<const char *>(view + 1), view[0])
            else:
                texts[i] = fm_text(chunk.buffers[2 + view[2]] + view[3], view[0])
    for i in range(count if has_gaps else 0):
        if is_null(chunk, first + i):
            texts[i] = NO_TEXT


cdef ptrdiff_t decode(fm_text text, uint32_t *characters) noexcept:
    """From UTF-8. Returns how many there are, which is all that it does without `characters`."""
    cdef ptrdiff_t i, count = 0
    cdef uint8_t byte
    for i in range(text.length):
        byte = text.bytes[i]
        if byte >> 6 != 2:
            count += 1
            if characters:
                characters[count - 1] = byte & (
                    0x7f if byte < 0x80 else 0x1f if byte < 0xe0 else 0x0f if byte < 0xf0 else 7)
        elif characters and count:
            characters[count - 1] = characters[count - 1] << 6 | byte & 0x3f
    return count


@cython.final
cdef class TextKeys:
    cdef readonly object codes  # for each position, the place of its key, or -1
    cdef readonly object firsts  # for each key, where it first is, unless a dictionary holds it
    cdef fm_text_table *table
    cdef object order  # for each key, its code in the table
    cdef fm_text batch[TEXT_BATCH]
    cdef ptrdiff_t done

    def __cinit__(self, ptrdiff_t length):
        self.codes = new_line(INT32, length)
        self.table = fm_text_table_new()
        check(FM_NO_MEMORY if self.table == NULL else FM_OK)

    def __dealloc__(self):
        fm_text_table_free(self.table)

    cdef inline ptrdiff_t left(self) noexcept:
        return shape_of(self.codes)[0] - self.done

    cdef inline fm_status code_batch(self, ptrdiff_t count) noexcept:
        self.done += count
        return fm_code_text(
            self.table, self.batch, count, <int32_t *>data_of(self.codes) + self.done - count)

    cdef inline int take_batch(self, ptrdiff_t count) except -1:
        check(self.code_batch(count))
        return self.pause_after(count)

    cdef inline int pause_after(self, ptrdiff_t count) except -1:
        """Now and then, for other threads and for Ctrl-C."""
        if self.done >> 18 != (self.done - count) >> 18:
            with nogil:
                pass
            PyErr_CheckSignals()
        return 0

    # Each reader returns whether it could take every key.

    cdef bint read_fixed(self, values) except -1:
        """NumPy pads with zeros, which keeps the order. Characters must fit a byte."""
        cdef bint is_wide = kind_of(values) == b"U"
        cdef ptrdiff_t i, count, width = item_size_of(values) // (4 if is_wide else 1)
        narrowed = new_line(BOOL, min(self.left(), TEXT_BATCH) * width * is_wide)
        cdef const char *at
        while self.left():
            count = min(self.left(), TEXT_BATCH)
            at = data_of(values) + self.done * item_size_of(values)
            if is_wide:
                if not fm_narrow_text(<uint32_t *>at, count * width, <uint8_t *>data_of(narrowed)):
                    return False
                at = data_of(narrowed)
            for i in range(count):
                self.batch[i] = fm_text(at + i * width, width)
            self.take_batch(count)
        return True

    cdef bint read_strings(self, values) except -1:
        cdef npy_string_allocator *allocator
        cdef npy_static_string string
        cdef ptrdiff_t i, count
        cdef int gaps = 0
        cdef fm_status status
        while self.left() and not gaps:
            count, allocator = min(self.left(), TEXT_BATCH), lock_strings(values)
            for i in range(count):
                gaps |= NpyString_load(allocator, <npy_packed_static_string *>(
                    data_of(values) + (self.done + i) * strides_of(values)[0]), &string)
                self.batch[i] = fm_text(string.buf, string.size)
            status = FM_OK if gaps else self.code_batch(count)
            NpyString_release_allocator(allocator)
            check(status)
            self.pause_after(count)
        return not gaps

    cdef bint read_objects(self, values, gap) except -1:
        """No Python code runs within a batch, so its strings stay alive."""
        cdef ptrdiff_t i, count, stride = strides_of(values)[0]
        cdef Py_ssize_t size
        cdef PyObject *item
        cdef const char *at
        while self.left():
            count, at = min(self.left(), TEXT_BATCH), data_of(values) + self.done * stride
            for i in range(count):
                prefetch_ahead((<PyObject **>(at + min(i + 16, count - 1) * stride))[0], 0)
                item = (<PyObject **>(at + i * stride))[0]
                if item == NULL:
                    return False
                if PyUnicode_CheckExact(item):
                    self.batch[i].bytes = PyUnicode_AsUTF8AndSize(item, &size)
                    self.batch[i].length = size
                    if self.batch[i].bytes == NULL:  # a lone surrogate
                        PyErr_Clear()
                        return False
                elif item == <PyObject *>None or item == <PyObject *>gap or (
                        is_double(<object>item) and isnan(PyFloat_AsDouble(<object>item))):
                    self.batch[i] = NO_TEXT
                else:
                    return False
            self.take_batch(count)
        return True

    cdef int read_chunk(self, const arrow_array *chunk, char layout) except -1:
        cdef ptrdiff_t count, first = 0
        while first < chunk.length:
            count = min(chunk.length - first, TEXT_BATCH)
            list_arrow_text(chunk, layout, first, count, self.batch)
            self.take_batch(count)
            first += count
        return 0

    cdef bint read_indexes(self, const arrow_array *chunk, char kind, char layout) except -1:
        """An entry of the dictionary becomes a key when an index first names it."""
        cdef ptrdiff_t i, at
        cdef uint64_t index, size = chunk.dictionary.length
        cdef const char *indexes = chunk.buffers[1]
        known = np.full(size, -2, INT32)
        cdef int32_t *code_of = <int32_t *>data_of(known)
        cdef int32_t *codes = <int32_t *>data_of(self.codes) + self.done
        for i in range(chunk.length):
            if is_null(chunk, i):
                codes[i] = -1
                continue
            at = chunk.offset + i
            index = ((<uint32_t *>indexes)[at] if kind in b"iI"
                else (<uint16_t *>indexes)[at] if kind in b"sS"
                else (<uint8_t *>indexes)[at] if kind in b"cC" else (<uint64_t *>indexes)[at])
            if index >= size:
                return False
            if code_of[index] == -2:
                list_arrow_text(chunk.dictionary, layout, index, 1, self.batch)
                check(fm_code_text(self.table, self.batch, 1, code_of + index))
            codes[i] = code_of[index]
        self.done += chunk.length
        self.pause_after(chunk.length)
        return True

    cdef bint read_arrow(self, column) except -1:
        cdef ArrowChunks chunks = chunks_of(column)
        if chunks is None:
            return False
        cdef const arrow_schema *dictionary = chunks.schema.dictionary
        cdef bytes layout = dictionary.format if dictionary else chunks.schema.format
        if layout not in (b"u", b"U", b"vu"):
            return False
        while chunks.advance():
            if chunks.chunk.length > self.left():
                return False
            if not dictionary:
                self.read_chunk(&chunks.chunk, layout[0])
            elif not self.read_indexes(&chunks.chunk, chunks.schema.format[0], layout[0]):
                return False
        return not self.left()

    cdef int put_in_order(self) except -1:
        cdef ptrdiff_t i, count = fm_text_count(self.table), length = self.done
        self.order, self.firsts = new_line(INT64, count), new_line(INT64, count)
        held = new_line(INT32, count + 1)
        cdef int64_t *order = <int64_t *>data_of(self.order)
        cdef int64_t *firsts = <int64_t *>data_of(self.firsts)
        cdef int32_t *places = <int32_t *>data_of(held)
        cdef int32_t *codes = <int32_t *>data_of(self.codes)
        cdef fm_status status
        with nogil:
            status = fm_sort_text(self.table, order, firsts)
            if status == FM_OK:
                places[0] = -1
                for i in range(count):
                    places[order[i] + 1] = <int32_t>i
                for i in range(length):
                    codes[i] = places[codes[i] + 1]
        return check(status)

    def packed(self):
        """The distinct keys as Arrow keeps them: where each starts, and their bytes."""
        cdef ptrdiff_t i, count = fm_text_count(self.table)
        cdef const int64_t *order = <int64_t *>data_of(self.order)
        cdef fm_text text
        offsets = new_line(INT64, count + 1)
        cdef int64_t *starts = <int64_t *>data_of(offsets)
        starts[0] = 0
        for i in range(count):
            starts[i + 1] = starts[i] + fm_text_of(self.table, order[i]).length
        characters = PyBytes_FromStringAndSize(NULL, starts[count])
        cdef char *to = PyBytes_AsString(characters)
        for i in range(count):
            text = fm_text_of(self.table, order[i])
            memcpy(to + starts[i], text.bytes, text.length)
        return offsets, characters

    def distinct(self):
        """Of keys that were UTF-8: as NumPy's text, unless that would lose a trailing NUL."""
        cdef ptrdiff_t i, width = 1, count = fm_text_count(self.table)
        cdef const int64_t *order = <int64_t *>data_of(self.order)
        cdef fm_text text
        cdef bint fits = True
        for i in range(count):
            text = fm_text_of(self.table, i)
            fits = fits and (text.length == 0 or text.bytes[text.length - 1] != 0)
            width = max(width, decode(text, NULL)) if text.length > width else width
        keys = np.zeros(count, f"U{width}" if fits else object)
        for i in range(count):
            text = fm_text_of(self.table, order[i])
            if fits:
                decode(text, <uint32_t *>data_of(keys) + i * width)
            else:
                keys[i] = text.bytes[: text.length].decode()
        return keys


cpdef TextKeys read_text(keys, gap=None):
    """For a line of NumPy's or a column with Arrow's interface. None if some key is no plain text,
    or all are missing. Among objects, None, NaN and `gap` are missing."""
    cdef TextKeys text = TextKeys.__new__(TextKeys, len(keys))
    if not is_array(keys):
        is_read = text.read_arrow(keys)
    elif ndim_of(keys) != 1 or not is_aligned(keys):
        is_read = False
    elif kind_of(keys) in b"SU":
        is_read = text.read_fixed(dense_line(keys))
    elif kind_of(keys) == b"O":
        is_read = text.read_objects(keys, gap)
    else:
        is_read = kind_of(keys) == b"T" and text.read_strings(keys)
    if not is_read or fm_text_count(text.table) == 0:
        return None
    text.put_in_order()
    return text


def read_numbered_text(numbers, text_at):
    """For keys that their library has numbered, and whose text `text_at` gives for some positions.
    The numbers are uint32. None as for `read_text`, or if they are spread too thinly."""
    numbers = np.ascontiguousarray(numbers, UINT32)
    cdef const uint32_t *own = <uint32_t *>data_of(numbers)
    cdef ptrdiff_t i, length = len(numbers), highest = numbers.max(initial=0)
    if highest > 4 * length:
        return None
    found, places = np.full(highest + 1, -1, INT64), np.zeros(highest + 1, INT32)
    cdef int64_t *position_of = <int64_t *>data_of(found)
    with nogil:
        for i in range(length):
            position_of[min(<ptrdiff_t>own[i], highest)] = i
    occurring = np.flatnonzero(found >= 0)
    cdef TextKeys text = read_text(text_at(found[occurring]))
    if text is None:
        return None
    places[occurring] = text.codes
    text.codes, text.firsts = new_line(INT32, length), None
    cdef const int32_t *place_of = <int32_t *>data_of(places)
    cdef int32_t *codes = <int32_t *>data_of(text.codes)
    with nogil:
        for i in range(length):
            codes[i] = place_of[min(<ptrdiff_t>own[i], highest)]
    return text
