# Checks of scalar arguments. Each error names the argument, its value and what is allowed.



cdef bint is_masked_value(value) except -1:
    return is_array(value) and not is_plain_array(value) and np.any(getattr(value, "mask", False))


cpdef object whole_number(str name, value, least=None):
    """As a Python integer, of any size."""
    if type(value) is not int:
        try:
            if isinstance(value, (bool, np.bool_)) or is_masked_value(value):
                raise TypeError
            value = int(operator.index(value))
        except TypeError:
            raise TypeError(f"{name} must be an integer; got {value!r}") from None
    if least is not None and value < least:
        raise ValueError(f"{name} must be at least {least}; got {value}")
    return value


cdef inline ptrdiff_t clamped(whole) noexcept:
    cdef int overflow
    cdef long long number = PyLong_AsLongLongAndOverflow(whole, &overflow)
    return overflow * BEYOND_REACH if overflow else min(max(number, -BEYOND_REACH), BEYOND_REACH)


cdef inline ptrdiff_t integer(str name, value, ptrdiff_t least=-BEYOND_REACH) except? -1:
    """Clamped to BEYOND_REACH."""
    cdef ptrdiff_t number = clamped(value if type(value) is int else whole_number(name, value))
    if number < least:
        whole_number(name, value, least)
    return number


cpdef object real(str name, value):
    """As a Python number. Integers stay exact."""
    if type(value) is float or type(value) is int:
        return value
    if (is_array(value) or isinstance(value, np.generic)) and value.ndim == 0:
        if is_masked_value(value):
            raise ValueError(f"{name} must not be masked")
        value = value.item() if value.dtype.kind in "biuf" else value
    if isinstance(value, np.timedelta64) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number; got {value!r}")
    return int(value) if isinstance(value, numbers.Integral) else float(value)


cdef inline bint flag(str name, value) except -1:
    if value is False or value is True:
        return value is True
    if isinstance(value, (int, np.bool_, np.integer)) and value in (0, 1):
        return value
    raise TypeError(f"{name} must be True or False; got {value!r}")


cdef object quantiles_as_floats(q):
    array = numbers_of_list(q) if type(q) is list or type(q) is tuple else None
    try:
        array = np.asarray(q) if array is None else array
    except ValueError:
        array = np.asarray(None)
    if kind_of(array) not in b"iuf":
        raise TypeError(f"q must be a number or a sequence of numbers; got {q!r}")
    if ndim_of(array) > 1:
        raise ValueError(f"q must be a number or a 1-D sequence; got shape {array.shape}")
    return (array if type_number_of(array) == NPY_DOUBLE else array.astype(float)).tolist()


cdef object doubles_of_list(floats):
    line = numbers_of_list(floats)
    return line if line is not None and dtype_of(line) is FLOAT64 else np.array(floats, FLOAT64)


cdef inline int check_fraction(double q) except -1:
    if not 0 <= q <= 1:
        raise ValueError(f"q must be from 0 to 1; got {q}")
    return 0


cpdef object quantiles(q):
    """A float, or a list of them for a sequence."""
    found = q if type(q) is float else float(q) if is_double(q) else quantiles_as_floats(q)
    if type(found) is float:
        check_fraction(found)
    else:
        for each in <list>found:
            check_fraction(each)
    return found


cdef int rank_kind(bint is_median, ties, interpolation, bint is_weighted) except -1:
    if is_median:
        return TIES.pick("ties", ties)
    cdef int kind = INTERPOLATIONS.pick("interpolation", interpolation)
    if is_weighted:
        kind = WEIGHTED_INTERPOLATIONS.find(interpolation)
    if kind < 0:
        raise ValueError(
            "with weights, interpolation must be given as 'inverted_cdf' or "
            f"'averaged_inverted_cdf'; got {str(interpolation)!r}")
    return kind


cdef double deviation_scale(scale) except -1:
    cdef double factor
    if isinstance(scale, str):
        factor = FM_NORMAL_SCALE if scale == "normal" else NAN
    else:
        factor = real("scale", scale)
    if not 0 < factor < INFINITY:
        raise ValueError(f"scale must be 'normal' or a positive, finite number; got {scale!r}")
    return factor


cpdef int axis_index(axis, int ndim) except -1:
    cdef ptrdiff_t index = integer("axis", axis)
    if not -ndim <= index < ndim:
        raise np.exceptions.AxisError(whole_number("axis", axis), ndim)
    return index + ndim if index < 0 else index


cpdef tuple reduced_axes(axis, int ndim):
    """In the order given."""
    if axis is None:
        return tuple(range(ndim))
    if not isinstance(axis, (tuple, list)):
        return (axis_index(axis, ndim),)
    axes = tuple([axis_index(each, ndim) for each in axis])
    if len(set(axes)) < len(axes):
        raise ValueError(f"axis must not name an axis twice; got {axis}")
    return axes


cdef inline uint64_t axes_as_bits(axis, int ndim) except? 0:
    cdef uint64_t bits = 0
    if axis is None:
        return ~bits
    if type(axis) is int:
        return <uint64_t>1 << axis_index(axis, ndim)
    for each in reduced_axes(axis, ndim):
        bits |= <uint64_t>1 << <int>each
    return bits


cpdef inline int check_workers(workers) except -1:
    cdef ptrdiff_t count = 1 if workers is None else integer("workers", workers)
    if count < 1 and count != -1:
        raise ValueError(
            f"workers must be None, -1 or at least 1; got {whole_number('workers', workers)}")
    return 0


cpdef ptrdiff_t checked_min_count(min_count, ptrdiff_t size) except -1:
    """For windows of at most `size` samples."""
    cdef ptrdiff_t count = integer("min_count", min_count, 0)
    if count > size:
        raise ValueError(
            f"min_count must be at most w={size}; got {whole_number('min_count', min_count)}")
    return max(count, 1)
