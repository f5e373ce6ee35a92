# What is used of NumPy's and Python's C interfaces.

cdef extern from *:
    """
    #define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
    #define NPY_TARGET_VERSION NPY_2_0_API_VERSION
    #include <numpy/arrayobject.h>

    /* The stable ABI of 3.11 lets references be counted in line, as its own headers do. Cython
     * would make a call for each, and those take a quarter of a short call. */
    #if defined(Py_LIMITED_API) && Py_LIMITED_API < 0x030C0000
    #undef Py_INCREF
    #undef Py_DECREF
    #undef Py_XINCREF
    #undef Py_XDECREF
    #define Py_INCREF(op) Py_INCREF((PyObject *)(op))
    #define Py_DECREF(op) Py_DECREF((PyObject *)(op))
    #define Py_XINCREF(op) Py_XINCREF((PyObject *)(op))
    #define Py_XDECREF(op) Py_XDECREF((PyObject *)(op))
    #endif

    #define AS_ARRAY(a) ((PyArrayObject *)(a))
    #define AS_DTYPE(d) ((PyArray_Descr *)(d))
    #define is_array(a) PyArray_Check(a)
    #define is_plain_array(a) PyArray_CheckExact(a)
    #define is_dtype(d) PyArray_DescrCheck(d)
    #define is_numpy_number(a) (PyArray_IsScalar(a, Number) || PyArray_IsScalar(a, Bool))
    #define is_double(a) (PyFloat_CheckExact(a) || Py_TYPE(a) == &PyDoubleArrType_Type)
    #define data_of(a) PyArray_BYTES(AS_ARRAY(a))
    #define ndim_of(a) PyArray_NDIM(AS_ARRAY(a))
    #define shape_of(a) ((ptrdiff_t *)PyArray_DIMS(AS_ARRAY(a)))
    #define strides_of(a) ((ptrdiff_t *)PyArray_STRIDES(AS_ARRAY(a)))
    #define is_aligned(a) PyArray_ISALIGNED(AS_ARRAY(a))
    #define is_writeable(a) PyArray_ISWRITEABLE(AS_ARRAY(a))
    #define is_dense(a) PyArray_IS_C_CONTIGUOUS(AS_ARRAY(a))
    #define is_swapped(a) (!PyArray_ISNOTSWAPPED(AS_ARRAY(a)))
    #define descr_of(a) ((PyObject *)PyArray_DESCR(AS_ARRAY(a)))
    #define kind_of(a) (PyArray_DESCR(AS_ARRAY(a))->kind)
    #define type_number_of(a) PyArray_TYPE(AS_ARRAY(a))
    #define item_size_of(a) PyArray_ITEMSIZE(AS_ARRAY(a))
    #define dtype_kind(d) (AS_DTYPE(d)->kind)
    #define dtype_number(d) (AS_DTYPE(d)->type_num)
    #define dtype_size(d) PyDataType_ELSIZE(AS_DTYPE(d))
    #define dtype_is_swapped(d) (!PyArray_ISNBO(AS_DTYPE(d)->byteorder))
    #define new_array(d, ndim, shape, strides) (Py_INCREF(d), PyArray_NewFromDescr(&PyArray_Type, \
        AS_DTYPE(d), ndim, (npy_intp *)(shape), (npy_intp *)(strides), NULL, 0, NULL))
    #define scalar_at(data, d) PyArray_Scalar(data, AS_DTYPE(d), NULL)
    #define BEYOND_REACH ((ptrdiff_t)1 << 60)
    """
    enum:
        NPY_DOUBLE, NPY_HALF
    const ptrdiff_t BEYOND_REACH  # no array is this long, so all larger counts act alike
    int PyArray_ImportNumPyAPI() except -1
    bint is_array(object)
    bint is_plain_array(object)
    bint is_dtype(object)
    bint is_numpy_number(object)
    bint is_double(object)
    char *data_of(object)
    int ndim_of(object)
    ptrdiff_t *shape_of(object)
    ptrdiff_t *strides_of(object)
    bint is_aligned(object)
    bint is_writeable(object)
    bint is_dense(object)
    bint is_swapped(object)
    PyObject *descr_of(object)
    char kind_of(object)
    int type_number_of(object)
    ptrdiff_t item_size_of(object)
    char dtype_kind(object)
    int dtype_number(object)
    ptrdiff_t dtype_size(object)
    bint dtype_is_swapped(object)
    object new_array(object dtype, int ndim, const ptrdiff_t *shape, const ptrdiff_t *strides)
    object scalar_at(void *, object dtype)

cdef extern from "Python.h":
    long long PyLong_AsLongLongAndOverflow(object, int *overflow)
    double PyFloat_AsDouble(object)

cdef enum:
    MOST_AXES = 66  # as FM_MAX_DIMS

PyArray_ImportNumPyAPI()


cdef inline ptrdiff_t divide_up(ptrdiff_t dividend, ptrdiff_t divisor) noexcept nogil:
    return dividend if divisor == 1 else (dividend + divisor - 1) // divisor


cdef inline ptrdiff_t magnitude(ptrdiff_t value) noexcept nogil:
    return -value if value < 0 else value


cdef inline int bit_length(ptrdiff_t value) noexcept nogil:
    cdef int bits = 0
    while value:
        bits, value = bits + 1, value >> 1
    return bits
