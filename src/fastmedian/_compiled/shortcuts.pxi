# The median of a short, plain array, with no Python frame and no `Call`: those two would take most of
# its time. A shortcut never raises or warns, but leaves any such call to the function that it wraps.


cdef object short_median(x, axis, bint omits_nan):
    """None if the call is not that simple."""
    cdef selection_job job
    cdef fm_array *values = &job.slices.values
    cdef ptrdiff_t ndim = ndim_of(x), along = 0
    cdef uint64_t scalar
    dtype = dtype_of(x)
    if not (0 < ndim <= 2 and is_supported(dtype)) or is_swapped(x):
        return None
    if axis is not None:
        along = clamped(axis) if type(axis) is int else ndim
        if not -ndim <= along < ndim:
            return None
        along += ndim if along < 0 else 0
    job.slice_count, job.length = 1, shape_of(x)[along]
    values.strides[0], values.strides[1] = 0, strides_of(x)[along]
    cdef bint gives_line = ndim == 2 and axis is not None
    if gives_line:
        job.slice_count, values.strides[0] = shape_of(x)[1 - along], strides_of(x)[1 - along]
    elif ndim == 2:
        if not is_dense(x):
            return None
        job.length, values.strides[1] = size_of(x), item_size_of(x)
    values.data, values.dtype, values.swapped, values.ndim = data_of(x), element_type(dtype), 0, 2
    values.shape[0], values.shape[1] = job.slice_count, job.length
    job.slices.weights.data = job.slices.weight_mask.data = job.slices.value_mask.data = NULL
    job.slices.isa, job.slices.cancel, job.slices.outer_ndim = dispatch.isa, &NOT_CANCELLED, 1
    job.slices.omit_nan, job.slices.min_count = omits_nan, 1
    job.wanted = MEDIAN
    if not job.length * job.slice_count or (
            slice_cost(&job, dtype, job.length) * job.slice_count >= WORTH_THE_GIL):
        return None
    job.wanted.kernel = selection_kernel(&job, dtype, job.length)
    job.team = fm_team(1, dispatch.longest_read, share_with_nobody, NULL)
    dtype = dtype if dtype_kind(dtype) == b"f" else FLOAT64
    line = new_line(dtype, job.slice_count) if gives_line else None
    job.wanted.dtype = element_type(dtype)
    job.wanted.results = data_of(line) if gives_line else <char *>&scalar
    cdef uint64_t mode = fm_enter_default_float_mode()
    cdef fm_status status = fm_select(&job.slices, &job.wanted, 0, job.slice_count, &job.team)
    fm_restore_float_mode(mode)
    if status != FM_OK or job.wanted.findings & FM_FOUND_EMPTY:
        return None
    return line if gives_line else scalar_at(&scalar, dtype)


cdef int NOT_CANCELLED = 0
cdef double HALF = 0.5
cdef fm_quantiles MEDIAN
MEDIAN.kind, MEDIAN.q_dtype, MEDIAN.statistic = FM_RANK_MIDPOINT, FM_F64, FM_QUANTILE
MEDIAN.q, MEDIAN.rows, MEDIAN.count = &HALF, &FIRST_ROW, 1


cdef class WrappedMedian:
    """Of a function with the signature of `np.median`."""

    cdef object function
    cdef bint omits_nan

    def __init__(self, function, *, omits_nan):
        self.function, self.omits_nan = function, omits_nan


cdef object call_shortcut(WrappedMedian wrapped, PyObject *arguments, PyObject *keywords):
    cdef Py_ssize_t count = PyTuple_Size(arguments), named = PyDict_Size(keywords) if keywords else 0
    cdef PyObject *axis = <PyObject *>None
    if count == 2 and named == 0:
        axis = PyTuple_GetItem(arguments, 1)
    elif count == 1 and named == 1:
        axis = PyDict_GetItem(keywords, "axis")
    elif count != 1 or named:
        axis = NULL
    if axis == NULL or watchers:
        return PyObject_Call(wrapped.function, arguments, keywords)
    x, along = <object>PyTuple_GetItem(arguments, 0), <object>axis
    if not is_plain_array(x):
        x = as_array_if_plain(x)
    result = short_median(x, along, wrapped.omits_nan) if is_plain_array(x) else None
    return wrapped.function(x, along) if result is None else result


# Cython's own `__call__` would make a dict of keywords for each call.
cdef extern from *:
    """
    static PyObject *callable_subclass(PyObject *base, const char *name, any_function body) {
        PyType_Slot slots[] = {{Py_tp_call, (void *)body}, {0, NULL}};
        PyType_Spec spec = {name, 0, 0, Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE, slots};
        return PyType_FromSpecWithBases(&spec, base);
    }
    """
    object callable_subclass(object base, const char *name, any_function body)
    object PyObject_Call(object function, PyObject *arguments, PyObject *keywords)
    PyObject *PyDict_GetItem(PyObject *, object key)
    Py_ssize_t PyDict_Size(PyObject *)

MedianShortcut = callable_subclass(
    WrappedMedian, "fastmedian._core.MedianShortcut", <any_function>call_shortcut)
