# Lists of plain numbers or arrays, read in one loop.


cdef inline bint is_list(given) noexcept:
    return type(given) is list or type(given) is tuple


cdef inline bint is_list_of_floats(given) except -1:
    if not is_list(given):
        return False
    for item in given:
        if type(item) is not float:
            return False
    return True


cdef extern from "Python.h":
    PyObject *borrowed_from_list "PyList_GetItem" (object, Py_ssize_t) except NULL
    PyObject *borrowed_from_tuple "PyTuple_GetItem" (object, Py_ssize_t) except NULL


cdef object numbers_of_list(items):
    """As np.array reads a list or tuple of floats and 64-bit integers. None for any other."""
    cdef ptrdiff_t length = len(items), stop
    first = items[0] if length else None
    if not (is_double(first) or type(first) is int):
        return None
    array = new_line(INT64 if type(first) is int else FLOAT64, length)
    with cython.critical_section(items):
        stop = read_numbers(items, array, False)
    if 0 <= stop < length and kind_of(array) == b"i":  # at a float
        array = new_line(FLOAT64, length)
        with cython.critical_section(items):
            stop = read_numbers(items, array, False)
    return array if stop == length else None


def floats_of_list(list items):
    """Of floats, 64-bit integers and None, which is NaN. None if it holds anything else."""
    array = new_line(FLOAT64, len(items))
    with cython.critical_section(items):
        stop = read_numbers(items, array, True)
    return array if stop >= 0 else None


cdef ptrdiff_t read_numbers(items, line, bint takes_none) except -2:
    """Returns where it stopped, or -1 at what is no number. No Python code runs meanwhile."""
    cdef ptrdiff_t i, length = shape_of(line)[0]
    cdef bint are_whole = kind_of(line) == b"i", is_tuple = type(items) is tuple
    cdef double *reals = <double *>data_of(line)
    cdef int overflow = 0
    cdef long long whole
    cdef PyObject *item
    if len(items) != length:  # another thread has changed it
        return -1
    for i in range(length):
        item = borrowed_from_tuple(items, i) if is_tuple else borrowed_from_list(items, i)
        if is_double(<object>item):
            if are_whole:
                return i
            reals[i] = PyFloat_AsDouble(<object>item)
            continue
        if type(<object>item) is not int:
            if not (takes_none and <object>item is None):
                return -1
            reals[i] = NAN
            continue
        whole = PyLong_AsLongLongAndOverflow(<object>item, &overflow)
        if overflow:
            return -1
        if are_whole:
            (<int64_t *>reals)[i] = whole
        else:
            reals[i] = whole
    return length


cdef object numbers_of_rows(rows):
    """Likewise for lists or tuples of such, nested evenly and not very deep."""
    cdef list flat, shape = []
    first, size = rows, 1
    while is_list(first):
        if len(shape) == 8 or not first:
            return None
        shape.append(len(first))
        first, size = first[0], size * len(first)
    for length in shape[1:]:
        flat = []
        for row in rows:
            if not is_list(row) or len(row) != length:
                return None
            flat.extend(row)
        rows = flat
    array = numbers_of_list(rows)
    return None if array is None or size_of(array) != size else array.reshape(shape)


cpdef bint is_large_stack(double frames, double frame_bytes) noexcept:
    """Whether to leave it where it lies. Tiny frames cost more to look at than to copy."""
    return frames * frame_bytes > (2 << 20 if frame_bytes >= 16384 else 40 << 20)


cdef object addresses_of(tuple frames, ptrdiff_t least_bytes):
    """Of dense arrays of at least this size. None gives NULL."""
    addresses = new_line(INTP, len(frames))
    cdef char **starts = <char **>data_of(addresses)
    cdef ptrdiff_t i
    for i in range(len(frames)):
        frame = frames[i]
        starts[i] = address(frame)
        if frame is not None and not (
                is_dense(frame) and size_of(frame) * item_size_of(frame) >= least_bytes):
            raise ValueError("a frame must be dense, and hold all that is read of it")
    return addresses


def copy_strip(tuple frames, size_t start, strip):
    """Fills each row of a strip from byte `start` of a dense frame, or for None with zeros."""
    cdef ptrdiff_t i, count = len(frames)
    if not (is_plain_array(strip) and ndim_of(strip) == 2 and shape_of(strip)[0] == count
            and strides_of(strip)[1] == item_size_of(strip) and is_writeable(strip)):
        raise ValueError("a strip must have a dense row for each frame")
    cdef ptrdiff_t size = shape_of(strip)[1] * item_size_of(strip), pitch = strides_of(strip)[0]
    addresses = addresses_of(frames, <ptrdiff_t>min(start, <size_t>BEYOND_REACH) + size)
    cdef char **starts = <char **>data_of(addresses)
    cdef char *to = data_of(strip)
    with nogil:
        for i in range(count):
            if starts[i]:
                memcpy(to + i * pitch, starts[i] + start, size)
            else:
                memset(to + i * pitch, 0, size)


cdef object stacked_frames(tuple frames):
    """As np.array stacks arrays of one shape, but sooner if they are dense and of one dtype."""
    cdef ptrdiff_t shape[MOST_AXES]
    first = frames[0]
    cdef ptrdiff_t i, size = size_of(first) * item_size_of(first)
    if is_swapped(first) or not is_dense(first):
        return np.array(frames)
    shape[0] = len(frames)
    for i in range(ndim_of(first)):
        shape[i + 1] = shape_of(first)[i]
    stack = new_array(dtype_of(first), ndim_of(first) + 1, shape, NULL)
    for i in range(shape[0]):
        frame = frames[i]
        if not (descr_of(frame) == descr_of(first) and is_dense(frame)
                and size_of(frame) * item_size_of(frame) == size):
            return np.array(frames)
        memcpy(data_of(stack) + i * size, data_of(frame), size)
    return stack


cdef object stacked_if_alike(items):
    """For bools, NumPy's numbers or a small stack of plain arrays, all of one type and shape."""
    items = tuple(items)  # which no other thread can change
    first = items[0] if items else None
    cdef bint are_arrays = is_plain_array(first)
    if not (are_arrays or type(first) is bool or is_numpy_number(first)):
        return None
    if are_arrays and is_large_stack(len(items), <double>size_of(first) * item_size_of(first)):
        return None
    for item in items:
        if type(item) is not type(first) or (are_arrays and not (
                is_supported(dtype_of(item))
                and has_shape(item, ndim_of(first), shape_of(first)))):
            return None
    if not (type(first) is bool or is_supported(first.dtype)):
        return None
    return stacked_frames(items) if are_arrays else np.array(items)


cdef inline object as_array_if_numbers(given):
    if not is_list(given) or not given:
        return given
    array = numbers_of_rows(given) if is_list(given[0]) else numbers_of_list(given)
    array = stacked_if_alike(given) if array is None and given else array
    return given if array is None else array


cdef inline bint is_plain_number(value) noexcept:
    return type(value) is float or type(value) is int or is_numpy_number(value)


cpdef bint are_plain_numbers(value) except -1:
    """Whether a setting carries no unit and no mask."""
    if is_list(value):
        for item in value:
            if not is_plain_number(item):
                return False
        return True
    return value is None or is_plain_number(value) or is_plain_array(value)
