# The rules for dtypes, masks, fill values, weights and `out` that all functions share.

cdef object FLOAT64 = np.dtype(np.float64), FLOAT16 = np.dtype(np.float16)
cdef object INT64 = np.dtype(np.int64), INTP = np.dtype(np.intp), BOOL = np.dtype(bool)
cdef object ndarray = np.ndarray
cdef object MaskedArray = None  # known once the first one is seen, as numpy.ma is slow to import


cdef inline bint is_supported(dtype) noexcept:
    return dtype_number(dtype) <= NPY_DOUBLE or dtype_number(dtype) == NPY_HALF


cdef inline object dtype_of(array):
    return <object>descr_of(array)


cdef inline fm_dtype element_type(dtype) noexcept:
    """Dates and durations count as their ticks."""
    cdef char kind = dtype_kind(dtype)
    cdef ptrdiff_t size = dtype_size(dtype)
    if kind == b"f":
        return FM_F64 if size == 8 else FM_F32 if size == 4 else FM_F16
    if kind == b"u":
        return FM_U8 if size == 1 else FM_U16 if size == 2 else FM_U32 if size == 4 else FM_U64
    if kind == b"b":
        return FM_BOOL
    return FM_I8 if size == 1 else FM_I16 if size == 2 else FM_I32 if size == 4 else FM_I64


cpdef int check_dtype(str name, dtype) except -1:
    if not is_dtype(dtype) or not is_supported(dtype):
        raise TypeError(
            f"{name} must hold bool, integers, float16, float32 or float64; got dtype {dtype}")
    return 0


cdef inline object native(dtype):
    return dtype.newbyteorder("=") if dtype_is_swapped(dtype) else dtype


cdef inline object result_dtype(dtype, bint keeps_integers):
    return native(dtype) if keeps_integers or dtype_kind(dtype) in b"fm" else FLOAT64


cdef inline ptrdiff_t size_of(array) noexcept:
    cdef ptrdiff_t size = 1
    cdef int axis
    for axis in range(ndim_of(array)):
        size *= shape_of(array)[axis]
    return size


cdef inline char *address(array) except? NULL:
    if array is None:
        return NULL
    if not is_array(array):
        raise TypeError(f"an array is needed here; got {type(array).__name__}")
    return data_of(array)


cdef inline object new_line(dtype, ptrdiff_t length):
    return new_array(dtype, 1, &length, NULL)


cdef object zeros_like(array, dtype):
    """For a dense array, whose order of axes it keeps."""
    cdef ptrdiff_t strides[MOST_AXES]
    cdef int axis
    for axis in range(ndim_of(array)):
        strides[axis] = strides_of(array)[axis] // item_size_of(array) * dtype_size(dtype)
    zeros = new_array(dtype, ndim_of(array), shape_of(array), strides)
    memset(data_of(zeros), 0, size_of(zeros) * dtype_size(dtype))
    return zeros


cdef inline bint is_masked_array(value) except -1:
    """Whether it is an np.ma array over a plain one, and no subclass."""
    global MaskedArray
    if MaskedArray is None and is_array(value):
        found = getattr(sys.modules.get("numpy.ma"), "MaskedArray", None)
        with cython.critical_section(dispatch):
            if MaskedArray is None:
                MaskedArray = found
    return type(value) is MaskedArray and value._baseclass is ndarray


cdef inline object mask_of(array):
    """None if nothing can be masked."""
    if is_plain_array(array):
        return None
    mask = array._mask
    if ndim_of(array) == 0:
        return np.asarray(mask)
    return mask if is_array(mask) and ndim_of(mask) == ndim_of(array) else None


cdef inline object bare(array):
    return array if array is None or is_plain_array(array) else np.asarray(array)


cdef object with_mask(values, mask):
    masked = values.view(np.ma.MaskedArray)  # which is quicker than the constructor
    masked._mask = mask
    return masked


cdef int store_fill(cval, dtype, bint truncates, char *to) except -1:
    """`cval` as one element of `dtype`."""
    value = real("cval", cval)
    if value == 0 and (type(value) is int or str(value) == "0.0"):
        memset(to, 0, 8)
        return 0
    if dtype_kind(dtype) == b"f":
        if isinstance(value, int) and value.bit_length() > 1023:
            value = INFINITY if value > 0 else -INFINITY
        if dtype_size(dtype) == 2 or not fabs(value) < 3e38:
            element = quietly(np.array(float(value)).astype, (dtype,))
        else:
            element = np.array(float(value), dtype)
    else:
        bits = 1 if dtype_kind(dtype) == b"b" else 8 * dtype_size(dtype)
        count = (<object>1) << bits
        low = 0 if dtype_kind(dtype) in b"bu" else -(count >> 1)
        high = low + count - 1
        if not (low - 1 < value < high + 1 and (truncates or value == int(value))):
            raise ValueError(
                f"cval must be a whole number from {low} to {high} for {dtype}; got {cval!r}")
        element = np.array(int(value), dtype)
    memcpy(to, data_of(element), dtype_size(dtype))
    return 0


cpdef bint has_nan(array, mask=None) except -1:
    """Whether an element that is not masked is NaN. It makes no array as large as the input."""
    cdef fm_array described, described_mask
    cdef bint found
    cdef int axis, widest = 0
    describe(array, &described)
    describe(mask, &described_mask)
    if kind_of(array) != b"f" or size_of(array) == 0:
        return False
    if size_of(array) < 10000:
        return fm_has_nan(&described, &described_mask)
    if size_of(array) <= 1 << 26:
        with nogil:
            found = fm_has_nan(&described, &described_mask)
        return found
    for axis in range(described.ndim):  # in halves, for Ctrl-C to be seen
        if described.shape[axis] > 1 and (described.shape[widest] == 1 or magnitude(
                described.strides[axis]) > magnitude(described.strides[widest])):
            widest = axis
    PyErr_CheckSignals()
    masks = [None, None] if mask is None else np.array_split(mask, 2, widest)
    return any(map(has_nan, np.array_split(bare(array), 2, widest), masks))


cpdef object nan_error(str name):
    return ValueError(f"{name} contains NaN, which nan_policy='raise' does not allow")


cdef inline bint broadcasts_to(array, samples) noexcept:
    cdef int axis
    if ndim_of(array) != ndim_of(samples):
        return False
    for axis in range(ndim_of(array)):
        if shape_of(array)[axis] not in (1, shape_of(samples)[axis]):
            return False
    return True


cpdef object spread_weights(weights, tuple shape, tuple axes, str name):
    """A view of the weights, which may be lazy, that has the dimensions of the samples."""
    if weights.ndim == 0:
        order = ". The order of the arguments is x, w, then q if there is one, then axis"
        raise TypeError(
            f"{name} must be an array of weights or None; got the scalar {np.asarray(weights)}"
            + (order if name == "w" else ""))
    own = weights.shape
    if len(own) == len(shape) and all([n == 1 or n == m for n, m in zip(own, shape)]):
        return weights
    reduced = tuple([shape[axis] for axis in axes])
    if own != reduced:
        raise ValueError(
            f"{name} must have {len(shape)} dimensions and broadcast to the shape {shape} of x, or "
            f"have the shape {reduced} of the reduced axes; got shape {own}")
    if len(axes) > 1:
        weights = weights.transpose([axes.index(axis) for axis in sorted(axes)])
    return weights[tuple([slice(None) if axis in axes else None for axis in range(len(shape))])]


cdef bint are_sound_weights(weights) except -1:
    """Whether all are finite and not negative."""
    cdef const uint64_t *bits = <uint64_t *>data_of(weights)
    cdef uint64_t signs = 0, carry = (kind_of(weights) == b"f") * (<uint64_t>1 << 52)
    cdef ptrdiff_t i, size = size_of(weights)
    if kind_of(weights) in b"bu" or size == 0:
        return True
    if (item_size_of(weights) == 8 and is_dense(weights) and is_aligned(weights)
            and not is_swapped(weights)):
        for i in range(size):
            signs |= bits[i] | (bits[i] + carry)  # infinity and NaN carry into the sign
        return not signs >> 63
    # Not as one chain, whose result Cython would release twice if Ctrl-C stopped a later operand.
    return weights.min() >= 0 and weights.max() < INFINITY


cdef void find_extent(array, char **low, char **high) noexcept:
    cdef int axis
    cdef ptrdiff_t reach
    low[0] = data_of(array)
    high[0] = low[0] + item_size_of(array)
    for axis in range(ndim_of(array)):
        reach = (shape_of(array)[axis] - 1) * strides_of(array)[axis]
        (low if reach < 0 else high)[0] += reach


cdef bint may_overlap(array, other) noexcept:
    """Whether their stretches of memory do. Either may be None."""
    cdef char *bounds[4]
    if not is_array(array) or not is_array(other):
        return False
    find_extent(array, bounds, bounds + 1)
    find_extent(other, bounds + 2, bounds + 3)
    return bounds[0] < bounds[3] and bounds[2] < bounds[1]


cdef bint has_shape(array, int ndim, const ptrdiff_t *shape) noexcept:
    cdef int axis
    for axis in range(ndim if ndim_of(array) == ndim else 0):
        if shape_of(array)[axis] != shape[axis]:
            return False
    return ndim_of(array) == ndim


cdef tuple as_tuple(int ndim, const ptrdiff_t *shape):
    return tuple([shape[axis] for axis in range(ndim)])


cdef int check_out_of_shape(out, int ndim, const ptrdiff_t *shape, dtype, bint masked) except -1:
    if not is_array(out):
        raise TypeError(f"out must be a NumPy array; got {type(out).__name__}")
    if masked and not np.ma.isMA(out):
        raise TypeError(f"out must be a masked array, as x is one; got {type(out).__name__}")
    if not has_shape(out, ndim, shape):
        raise ValueError(f"out must have shape {as_tuple(ndim, shape)}; got {out.shape}")
    if dtype_of(out) is not dtype and native(dtype_of(out)) != dtype:
        raise TypeError(f"out must have dtype {dtype}; got {out.dtype}")
    if not is_writeable(out):
        raise ValueError("out must be writeable; got a read-only array")
    return 0


def check_out(out, like, *, bint masked):
    """For a result of the shape and dtype of the array `like`."""
    address(like)
    check_out_of_shape(out, ndim_of(like), shape_of(like), dtype_of(like), masked)


cdef object quietly(function, tuple arguments):
    """Without NumPy's warnings. Cython's `with` crashes if memory is too short for a traceback."""
    state = np.errstate(all="ignore")
    state.__enter__()
    try:
        return function(*arguments)
    finally:
        state.__exit__(None, None, None)


cpdef object deliver(output, mask, out):
    """The result: `out`, filled unless the output is that already, or else the output."""
    if out is None:
        return output if mask is None else with_mask(output, mask)
    if output is not out and not may_overlap(output, out):
        quietly(np.copyto, (bare(out), output, "unsafe"))
    if not is_plain_array(out) and np.ma.isMA(out):
        was_hard = out.hardmask
        out.soften_mask().mask = False if mask is None else mask
        if was_hard:
            out.harden_mask()
    return out


cdef object cast(array, dtype):
    """In C order."""
    if dtype_of(array) is dtype or dtype_of(array) == dtype:
        return array if is_dense(array) else array.copy()
    return quietly(array.astype, (dtype, "C"))
