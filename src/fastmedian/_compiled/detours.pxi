# What takes the place of one of NumPy's workers under a patch: see `_numpy_patch`. The calls that
# it turns away here are so short that a look from Python would slow them by more than a tenth.

cdef enum:
    FEWEST_SAMPLES = 4
    MOST_SCANNED = 2048  # for a sample that is not tame
    NAN_PROBES = 5
    FEW_QUANTILES = 9
    SAMPLES_PER_QUANTILE = 16  # with fewer, ranks crowd and NumPy's partition is as quick


cdef inline uint64_t magnitude_at(const char *place, ptrdiff_t size) noexcept:
    """The bits of a native float without its sign, from the top down."""
    cdef uint64_t bits
    cdef uint32_t word
    cdef uint16_t half
    if size == 8:
        memcpy(&bits, place, 8)
        return bits << 1
    if size == 4:
        memcpy(&word, place, 4)
        return <uint64_t>word << 33
    memcpy(&half, place, 2)
    return <uint64_t>half << 49


cdef inline uint64_t exponent_step(ptrdiff_t size) noexcept:
    """In a magnitude. That of infinity is one such step short of wrapping round."""
    return <uint64_t>1 << (53 if size == 8 else 56 if size == 4 else 59)


cdef bint has_wild_sample(x) noexcept:
    """Of dense, native floats: whether one is infinite, or has the greatest finite exponent."""
    cdef ptrdiff_t i, size = item_size_of(x)
    cdef uint64_t step = exponent_step(size), infinity = 0 - step
    cdef const char *data = data_of(x)
    for i in range(size_of(x)):
        if infinity - magnitude_at(data + i * size, size) <= step:
            return True
    return False


cdef bint seems_all_nan(x) noexcept:
    cdef ptrdiff_t probe, index, axis, i, size = item_size_of(x)
    cdef const char *place
    cdef char sample[8]
    for probe in range(NAN_PROBES):
        place, index = data_of(x), (size_of(x) - 1) // (NAN_PROBES - 1) * probe
        for axis in range(ndim_of(x)):
            place += index % shape_of(x)[axis] * strides_of(x)[axis]
            index //= shape_of(x)[axis]
        for i in range(size):
            sample[i] = place[size - 1 - i if is_swapped(x) else i]
        if magnitude_at(sample, size) <= 0 - exponent_step(size):
            return False
    return True


cdef bint is_worth_a_try(x, axis, q, bint loops) except -1:
    if not is_plain_array(x) or size_of(x) < FEWEST_SAMPLES or not is_supported(dtype_of(x)):
        return False
    cdef bint is_line = axis is None or ndim_of(x) == 1
    cdef ptrdiff_t count
    if is_plain_array(q) and (is_line or not loops):
        count = size_of(x) if is_line else x.shape[axis]
        if size_of(q) > max(count // SAMPLES_PER_QUANTILE, min(count - 1, FEW_QUANTILES)):
            return False
    if kind_of(x) != b"f":
        return True
    if is_line and seems_all_nan(x):
        return False
    if size_of(x) > MOST_SCANNED:
        return True
    if is_swapped(x) or not is_dense(x):
        x = x.astype(native(dtype_of(x)))
    return not has_wild_sample(x)


cdef class Fork:
    """`loops` says that `theirs` takes one slice at a time, in Python."""

    cdef readonly object ours, theirs
    cdef bint loops

    def __init__(self, *, ours, theirs, loops):
        self.ours, self.theirs, self.loops = ours, theirs, loops


cdef inline object keyword(PyObject *keywords, name):
    cdef PyObject *value = PyDict_GetItem(keywords, name) if keywords else NULL
    return <object>value if value else None


cdef object call_detour(Fork fork, PyObject *arguments, PyObject *keywords):
    """Calls `ours`, and then `theirs` if that returns NotImplemented. It adds no Python frame, so
    the warnings of `theirs`, which count frames, name the lines that they would have."""
    if PyTuple_Size(arguments) == 1 and is_worth_a_try(
            <object>PyTuple_GetItem(arguments, 0), keyword(keywords, "axis"),
            keyword(keywords, "q"), fork.loops):
        result = PyObject_Call(fork.ours, arguments, keywords)
        if result is not NotImplemented:
            return result
    return PyObject_Call(fork.theirs, arguments, keywords)


Detour = callable_subclass(Fork, "fastmedian._core.Detour", <any_function>call_detour)
