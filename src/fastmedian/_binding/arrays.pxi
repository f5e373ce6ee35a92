# NumPy's arrays, as the kernels see them.

cdef extern from *:
    """
    #define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
    #define NPY_TARGET_VERSION NPY_2_0_API_VERSION
    #include <numpy/arrayobject.h>
    #define AS_ARRAY(a) ((PyArrayObject *)(a))
    #define AS_DTYPE(d) ((PyArray_Descr *)(d))
    #define is_array(a) PyArray_Check(a)
    #define is_plain_array(a) PyArray_CheckExact(a)
    #define is_dtype(d) PyArray_DescrCheck(d)
    #define is_numpy_number(a) (PyArray_IsScalar(a, Number) || PyArray_IsScalar(a, Bool))
    #define data_of(a) PyArray_BYTES(AS_ARRAY(a))
    #define ndim_of(a) PyArray_NDIM(AS_ARRAY(a))
    #define shape_of(a) ((ptrdiff_t *)PyArray_DIMS(AS_ARRAY(a)))
    #define strides_of(a) ((ptrdiff_t *)PyArray_STRIDES(AS_ARRAY(a)))
    #define flags_of(a) PyArray_FLAGS(AS_ARRAY(a))
    #define size_of(a) PyArray_SIZE(AS_ARRAY(a))
    #define descr_of(a) ((PyObject *)PyArray_DESCR(AS_ARRAY(a)))
    #define kind_of(d) (AS_DTYPE(d)->kind)
    #define type_number_of(d) (AS_DTYPE(d)->type_num)
    #define item_size_of(d) PyDataType_ELSIZE(AS_DTYPE(d))
    #define is_swapped(d) (!PyArray_ISNBO(AS_DTYPE(d)->byteorder))
    #define has_metadata(d) (PyDataType_METADATA(AS_DTYPE(d)) != NULL)
    #define time_unit_of(d) (((PyArray_DatetimeDTypeMetaData *)PyDataType_C_METADATA(AS_DTYPE(d)))->meta)
    #define time_base_of(d) ((int)time_unit_of(d).base)
    #define time_step_of(d) (time_unit_of(d).num)
    #define new_array(d, ndim, shape, strides) PyArray_NewFromDescr(&PyArray_Type, AS_DTYPE(d), \
        ndim, (npy_intp *)(shape), (npy_intp *)(strides), NULL, 0, NULL)
    #define only_element(a) PyArray_ToScalar(data_of(a), AS_ARRAY(a))
    #define scalar_at(data, d) PyArray_Scalar(data, AS_DTYPE(d), NULL)
    #define array_of_scalar(a) PyArray_FromScalar(a, NULL)
    """
    enum:
        NPY_ARRAY_C_CONTIGUOUS, NPY_ARRAY_ALIGNED, NPY_ARRAY_WRITEABLE, NPY_NTYPES_LEGACY
    int PyArray_ImportNumPyAPI() except -1
    bint is_array(object)
    bint is_plain_array(object)
    bint is_dtype(object)
    bint is_numpy_number(object)
    char *data_of(object)
    int ndim_of(object)
    ptrdiff_t *shape_of(object)
    ptrdiff_t *strides_of(object)
    int flags_of(object)
    ptrdiff_t size_of(object)
    PyObject *descr_of(object)
    char kind_of(PyObject *)
    int type_number_of(PyObject *)
    ptrdiff_t item_size_of(PyObject *)
    bint is_swapped(PyObject *)
    bint has_metadata(PyObject *)
    int time_base_of(PyObject *)
    int time_step_of(PyObject *)
    object new_array(object stolen_dtype, int ndim, ptrdiff_t *shape, ptrdiff_t *strides)
    object only_element(object)
    object scalar_at(void *, object dtype)
    object array_of_scalar(object)

PyArray_ImportNumPyAPI()


# An array's place and shape, without the array.
cdef struct layout:
    char *data  # NULL for an absent array
    fm_dtype dtype
    bint swapped
    int ndim
    ptrdiff_t *sizes  # the shape, then the strides


cdef fm_dtype dtype_of(object array) noexcept:
    cdef char kind = kind_of(descr_of(array))
    cdef ptrdiff_t size = item_size_of(descr_of(array))
    if kind == b"b":
        return FM_BOOL
    if kind == b"f":
        return FM_F16 if size == 2 else FM_F32 if size == 4 else FM_F64
    if kind == b"u":
        return FM_U8 if size == 1 else FM_U16 if size == 2 else FM_U32 if size == 4 else FM_U64
    return FM_I8 if size == 1 else FM_I16 if size == 2 else FM_I32 if size == 4 else FM_I64


cdef char *address(object array) except? NULL:
    if array is None:
        return NULL
    if not is_array(array):
        raise TypeError(f"an array is needed here; got {type(array).__name__}")
    return data_of(array)


cdef int measure(object array, layout *measured) except -1:
    """The caller frees the sizes."""
    measured.data = address(array)
    if array is None:
        return 0
    cdef int axis, ndim = ndim_of(array)
    measured.dtype, measured.swapped, measured.ndim = dtype_of(array), is_swapped(descr_of(array)), ndim
    measured.sizes = <ptrdiff_t *>malloc((2 * ndim + 1) * sizeof(ptrdiff_t))
    check(FM_NO_MEMORY if measured.sizes == NULL else FM_OK)
    for axis in range(ndim):
        measured.sizes[axis] = shape_of(array)[axis]
        measured.sizes[ndim + axis] = strides_of(array)[axis]
    return 0


cdef inline void place(const layout *measured, uintptr_t shift, fm_array *array) noexcept nogil:
    """Describes an array like the one measured, `shift` bytes from it."""
    cdef int axis
    array.data = NULL
    if measured.data == NULL:
        return
    array.data = <char *>(<uintptr_t>measured.data + shift)
    array.dtype, array.swapped, array.ndim = measured.dtype, measured.swapped, measured.ndim
    for axis in range(measured.ndim):
        array.shape[axis] = measured.sizes[axis]
        array.strides[axis] = measured.sizes[measured.ndim + axis]


cdef int describe(object array, fm_array *described) except -1:
    """Valid while the caller holds the array, which may be None."""
    cdef int axis
    described.data = address(array)
    if array is not None:
        described.dtype, described.swapped = dtype_of(array), is_swapped(descr_of(array))
        described.ndim = ndim_of(array)
        for axis in range(described.ndim):
            described.shape[axis] = shape_of(array)[axis]
            described.strides[axis] = strides_of(array)[axis]
    return 0


cdef void find_extent(object array, char **low, char **high) noexcept:
    cdef int axis
    cdef ptrdiff_t reach
    low[0] = data_of(array)
    high[0] = low[0] + item_size_of(descr_of(array))
    for axis in range(ndim_of(array)):
        reach = (shape_of(array)[axis] - 1) * strides_of(array)[axis]
        (low if reach < 0 else high)[0] += reach


cpdef bint may_overlap(object array, object other) noexcept:
    """Whether their stretches of memory do. Either may be None."""
    cdef char *bounds[4]
    if not is_array(array) or not is_array(other):
        return False
    find_extent(array, bounds, bounds + 1)
    find_extent(other, bounds + 2, bounds + 3)
    return bounds[0] < bounds[3] and bounds[2] < bounds[1]


cpdef bint has_nan(object array, object mask) except -1:
    cdef fm_array described, described_mask
    cdef bint found
    describe(array, &described)
    describe(mask, &described_mask)
    if size_of(array) < 10000:
        return fm_has_nan(&described, &described_mask)
    with nogil:
        found = fm_has_nan(&described, &described_mask)
    return found


cpdef bint are_plain_weights(object weights) except -1:
    """Whether it is quick to see that all are finite and not negative."""
    cdef const uint64_t *bits = <uint64_t *>address(weights)
    cdef fm_dtype dtype = dtype_of(weights)
    cdef uint64_t signs = 0, carry = (dtype == FM_F64) * (<uint64_t>1 << 52)
    cdef ptrdiff_t i
    cdef int needed = NPY_ARRAY_C_CONTIGUOUS | NPY_ARRAY_ALIGNED
    if kind_of(descr_of(weights)) in b"bu":
        return True
    if dtype < FM_I64 or flags_of(weights) & needed != needed or is_swapped(descr_of(weights)):
        return False
    for i in range(size_of(weights)):
        signs |= bits[i] | (bits[i] + carry)  # infinity and NaN carry into the sign
    return not signs >> 63


cpdef bint times_rise(object times) except -1:
    """For a line of aligned, native 64-bit numbers or dates."""
    cdef fm_array described
    describe(times, &described)
    return fm_times_rise(&described, kind_of(descr_of(times)) in b"Mm")
