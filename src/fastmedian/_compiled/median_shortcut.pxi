# The median of a short, plain array, with no Python frame and no `Call`: those two would take most
# of its time. A shortcut never raises or warns, but leaves such a call to the function it wraps.


cdef bint view_as_rows(x, int along, fm_array *rows) noexcept:
    """All of a dense array is one row if `along` is -1. Returns false if another array is not."""
    cdef int axis, last = 0
    start_view(x, 0, rows)
    rows.shape[0], rows.strides[0] = 1, 0
    if along < 0:
        rows.ndim, rows.shape[1], rows.strides[1] = 2, size_of(x), item_size_of(x)
        return is_dense(x)
    for axis in range(ndim_of(x)):
        if axis == along:
            continue
        if rows.shape[last] > 1 and rows.strides[last] != strides_of(x)[axis] * shape_of(x)[axis]:
            last += 1
            rows.shape[last] = 1
        rows.shape[last] *= shape_of(x)[axis]
        rows.strides[last] = strides_of(x)[axis]
    rows.ndim = last + 2
    rows.shape[last + 1], rows.strides[last + 1] = shape_of(x)[along], strides_of(x)[along]
    return True


cdef object new_result(x, int along, dtype):
    cdef ptrdiff_t shape[MOST_AXES]
    cdef int i
    for i in range(ndim_of(x) - 1):
        shape[i] = shape_of(x)[i + (i >= along)]
    return new_array(dtype, ndim_of(x) - 1, shape, NULL)


cdef object short_median(x, axis, bint omits_nan):
    """None if the call is not that simple."""
    cdef selection_job job
    cdef ptrdiff_t ndim = ndim_of(x), size = size_of(x), along = 0 if ndim == 1 else -1
    cdef uint64_t scalar
    dtype = dtype_of(x)
    if not (ndim and size and is_supported(dtype)) or is_swapped(x):
        return None
    if axis is not None:
        along = clamped(axis) if type(axis) is int else ndim
        if not -ndim <= along < ndim:
            return None
        along += ndim if along < 0 else 0
    if not view_as_rows(x, <int>along, &job.slices.values):
        return None
    cdef bint gives_array = ndim > 1 and along >= 0
    job.slices.outer_ndim = job.slices.values.ndim - 1
    job.length = job.slices.values.shape[job.slices.outer_ndim]
    job.slice_count = size // job.length if gives_array else 1
    job.slices.weights.data = job.slices.weight_mask.data = job.slices.value_mask.data = NULL
    job.slices.frames = job.slices.mask_frames = NULL
    job.slices.isa, job.slices.cancel = dispatch.isa, &NOT_CANCELLED
    job.slices.omit_nan, job.slices.min_count = omits_nan, 1
    job.wanted = MEDIAN
    if slice_cost(&job, dtype, job.length) * job.slice_count >= WORTH_THE_GIL:
        return None
    job.wanted.kernel = selection_kernel(&job, dtype, job.length)
    job.team = fm_team(1, dispatch.longest_read, share_with_nobody, NULL)
    dtype = dtype if dtype_kind(dtype) == b"f" else FLOAT64
    result = new_result(x, <int>along, dtype) if gives_array else None
    job.wanted.dtype = element_type(dtype)
    job.wanted.results = data_of(result) if gives_array else <char *>&scalar
    cdef uint64_t mode = fm_enter_default_float_mode()
    cdef fm_status status = fm_select(&job.slices, &job.wanted, 0, job.slice_count, &job.team)
    fm_restore_float_mode(mode)
    if status != FM_OK or job.wanted.findings & FM_FOUND_EMPTY:
        return None
    return result if gives_array else scalar_at(&scalar, dtype)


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
    cdef Py_ssize_t count = PyTuple_Size(arguments)
    cdef Py_ssize_t named = PyDict_Size(keywords) if keywords else 0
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
