# Lists of plain numbers, read in one loop.


cdef inline bint is_list(given) noexcept:
    return type(given) is list or type(given) is tuple


cdef inline bint is_list_of_floats(given) except -1:
    if not is_list(given):
        return False
    for item in given:
        if type(item) is not float:
            return False
    return True


cdef object numbers_of_list(items):
    """As np.array reads a list or tuple of floats and 64-bit integers. None for any other."""
    cdef ptrdiff_t i = 0, earlier, length = len(items)
    cdef int overflow = 0
    cdef long long whole
    if length == 0 or not (is_double(items[0]) or type(items[0]) is int):
        return None
    array = new_line(INT64 if type(items[0]) is int else FLOAT64, length)
    cdef bint are_whole = kind_of(array) == b"i"
    cdef double *reals = <double *>data_of(array)
    cdef int64_t *wholes = <int64_t *>data_of(array)
    for item in items:
        if i == length:  # another thread has added some
            return None
        if is_double(item):
            if are_whole:
                integers, array, are_whole = array, new_line(FLOAT64, length), False
                reals = <double *>data_of(array)
                for earlier in range(i):
                    reals[earlier] = (<int64_t *>data_of(integers))[earlier]
            reals[i] = PyFloat_AsDouble(item)
        elif type(item) is int:
            whole = PyLong_AsLongLongAndOverflow(item, &overflow)
            if overflow:
                return None
            if are_whole:
                wholes[i] = whole
            else:
                reals[i] = whole
        else:
            return None
        i += 1
    return array if i == length else None


cdef object numbers_of_rows(rows):
    """Likewise for a list or tuple of such, all of one length."""
    cdef list flat = []
    cdef ptrdiff_t count = 0, length = len(rows[0])
    for row in rows:
        if not is_list(row) or len(row) != length:
            return None
        flat.extend(row)
        count += 1
    array = numbers_of_list(flat)
    return None if array is None else array.reshape(count, length)


cdef object stacked_if_alike(items):
    """For bools, NumPy's numbers or plain arrays, all of one type, dtype and shape."""
    items = tuple(items)  # which no other thread can change
    first = items[0]
    cdef bint are_arrays = is_plain_array(first)
    if not (are_arrays or type(first) is bool or is_numpy_number(first)):
        return None
    for item in items:
        if type(item) is not type(first) or (are_arrays and not (
                descr_of(item) == descr_of(first)
                and has_shape(item, ndim_of(first), shape_of(first)))):
            return None
    return np.array(items) if type(first) is bool or is_supported(first.dtype) else None


cdef inline object as_array_if_numbers(given):
    if not is_list(given) or not given:
        return given
    array = numbers_of_rows(given) if is_list(given[0]) else numbers_of_list(given)
    array = stacked_if_alike(given) if array is None and given else array
    return given if array is None else array


cdef inline bint is_plain_number(value) noexcept:
    return type(value) is float or type(value) is int or is_numpy_number(value)


cdef bint are_plain_numbers(value) except -1:
    """Whether a setting carries no unit and no mask."""
    if is_list(value):
        for item in value:
            if not is_plain_number(item):
                return False
        return True
    return value is None or is_plain_number(value) or is_plain_array(value)
