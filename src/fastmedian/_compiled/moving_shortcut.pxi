# The moving median or rank of a short, plain array, with no Python frame and no `Call`. As in
# median_shortcut.pxi, whatever might raise or warn is left to the function that is wrapped.

cdef extern from "Python.h":
    bint PyDict_Next(PyObject *, Py_ssize_t *, PyObject **name, PyObject **value)

cdef enum:
    LONGEST_SHORTCUT = 1024  # samples, and in a window: so short that it may keep the GIL

cdef enum short_keyword:
    SHORT_AXIS, SHORT_ALIGN, SHORT_POLICY, SHORT_TIES, SHORT_MIN_COUNT, SHORT_PCT, SHORT_KEYWORDS

cdef Names SHORT_NAMES = Names({
    "align": SHORT_ALIGN, "nan_policy": SHORT_POLICY, "axis": SHORT_AXIS, "ties": SHORT_TIES,
    "min_count": SHORT_MIN_COUNT, "pct": SHORT_PCT})


cdef inline ptrdiff_t short_integer(PyObject *given, ptrdiff_t default) except? -1:
    """Anything but an int is out of every range."""
    if given == NULL:
        return default
    return clamped(<object>given) if type(<object>given) is int else BEYOND_REACH


cdef inline int short_choice(Names names, PyObject *given, int default) except -2:
    return default if given == NULL else names.find(<object>given)


cdef object short_moving_call(fm_statistic statistic, x, ptrdiff_t w, PyObject **given):
    """None if the call is not that simple."""
    cdef line_job job
    cdef axis_order order
    cdef reach window
    cdef ptrdiff_t ndim = ndim_of(x), axis = short_integer(given[<int>SHORT_AXIS], -1)
    cdef ptrdiff_t min_count = short_integer(given[<int>SHORT_MIN_COUNT], 1)
    cdef int alignment = short_choice(ALIGNMENTS, given[<int>SHORT_ALIGN], CENTER)
    cdef int policy = short_choice(NAN_POLICIES, given[<int>SHORT_POLICY], PROPAGATE)
    cdef int ties = short_choice(TIES, given[<int>SHORT_TIES], FM_RANK_MIDPOINT)
    dtype = dtype_of(x)
    if not (is_supported(dtype) and -ndim <= axis < ndim and 1 <= min_count <= w <= LONGEST_SHORTCUT
            and alignment >= 0 and ties >= 0 and policy in (PROPAGATE, OMIT)):
        return None
    cdef bint ranks = statistic == FM_RANK
    pct = False if given[<int>SHORT_PCT] == NULL else <object>given[<int>SHORT_PCT]
    if given[<int>SHORT_PCT] and not (ranks and type(pct) is bool):
        return None
    output = new_like(
        x, FLOAT64 if ranks else result_dtype(dtype, picks_a_sample(ties) and min_count == 1), ndim,
        shape_of(x))
    start_lines(&job, &HALF)
    job.statistic.kind, job.statistic.as_share = statistic, pct is True
    order_for_lines(&order, x, axis + ndim if axis < 0 else axis)
    view_of(x, &order, &job.filter.input)
    view_of(output, &order, &job.filter.output)
    job.filter.mask.data = job.filter.output_mask.data = NULL
    job.filter.weights.data = job.filter.weight_mask.data = NULL
    job.filter.isa, job.filter.cancel = dispatch.isa, &NOT_CANCELLED
    job.filter.rule.kind, job.filter.rule.q = <fm_rank_kind>ties, HALF
    job.filter.omit_nan, job.filter.min_count = policy == OMIT, min_count
    memset(job.filter.cval, 0, 8)
    window.before, window.mode = samples_before(w, alignment), usual_mode(alignment)
    window.after = w - 1 - window.before
    place_window(&job, window, 0)
    choose_line_kernels(&job, dtype, AUTO)
    cdef uint64_t mode = fm_enter_default_float_mode()
    cdef fm_status status = fm_moving(
        &job.filter, &job.window, &job.statistic, job.kernel, fm_block(0, job.lines, 0, job.length))
    fm_restore_float_mode(mode)
    return output if status == FM_OK else None


cdef class WrappedMovingFunction:
    cdef object function
    cdef fm_statistic statistic

    def __init__(self, function, *, int statistic):
        self.function, self.statistic = function, <fm_statistic>statistic


cdef bint read_short_keywords(PyObject *keywords, PyObject **given) except -1:
    cdef Py_ssize_t position = 0
    cdef PyObject *name
    cdef PyObject *value
    cdef int number
    while keywords and PyDict_Next(keywords, &position, &name, &value):
        number = SHORT_NAMES.find(<object>name)
        if number < 0 or given[number]:
            return False
        given[number] = value
    return True


cdef object call_moving_shortcut(
        WrappedMovingFunction wrapped, PyObject *arguments, PyObject *keywords):
    cdef Py_ssize_t count = PyTuple_Size(arguments)
    cdef PyObject *given[<int>SHORT_KEYWORDS]
    if count in (2, 3) and not watchers:
        x = <object>PyTuple_GetItem(arguments, 0)
        memset(given, 0, sizeof(given))
        given[<int>SHORT_AXIS] = PyTuple_GetItem(arguments, 2) if count == 3 else NULL
        if (is_plain_array(x) and 0 < size_of(x) <= LONGEST_SHORTCUT
                and read_short_keywords(keywords, given)):
            result = short_moving_call(
                wrapped.statistic, x, short_integer(PyTuple_GetItem(arguments, 1), 0), given)
            if result is not None:
                return result
    return PyObject_Call(wrapped.function, arguments, keywords)


MovingShortcut = callable_subclass(
    WrappedMovingFunction, "fastmedian._core.MovingShortcut", <any_function>call_moving_shortcut)
