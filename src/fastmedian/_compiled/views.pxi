# Arrays as the kernels see them: with their axes in another order, but never copied.

cdef enum:
    NEW_AXIS = -1  # of length one
    SLAB = 1 << 21  # elements that NumPy moves between two looks for Ctrl-C


cdef struct axis_order:
    int count
    int axes[MOST_AXES]


cdef inline void append_axis(axis_order *order, int axis) noexcept:
    order.axes[order.count] = axis
    order.count += 1


cdef inline int take_axis(axis_order *order, int place) noexcept:
    cdef int axis = order.axes[place], i
    order.count -= 1
    for i in range(place, order.count):
        order.axes[i] = order.axes[i + 1]
    return axis


cdef inline ptrdiff_t slowness(array, int axis) noexcept:
    """An axis that is broadcast, or has one item, counts as the slowest."""
    cdef ptrdiff_t stride = magnitude(strides_of(array)[axis])
    return stride if stride and shape_of(array)[axis] > 1 else BEYOND_REACH


cdef inline void sort_as_in_memory(axis_order *order, int first, array) noexcept:
    """Sorts the axes from `first` on, the slowest first. Equal ones keep their order."""
    cdef int i, place, axis
    for i in range(first + 1, order.count):
        place, axis = i, order.axes[i]
        while place > first and slowness(array, order.axes[place - 1]) < slowness(array, axis):
            order.axes[place] = order.axes[place - 1]
            place -= 1
        order.axes[place] = axis


cdef inline bint start_view(array, int ndim, fm_array *view) noexcept:
    view.data = NULL if array is None else data_of(array)
    if array is not None:
        view.dtype, view.swapped, view.ndim = element_type(dtype_of(array)), is_swapped(array), ndim
    return array is not None


cdef int describe(array, fm_array *view) except -1:
    """With its axes as they are. A view is valid while the caller holds the array."""
    cdef int axis
    address(array)
    if start_view(array, 0 if array is None else ndim_of(array), view):
        for axis in range(view.ndim):
            view.shape[axis], view.strides[axis] = shape_of(array)[axis], strides_of(array)[axis]
    return 0


cdef inline void view_of(array, const axis_order *order, fm_array *view, int leading=0) noexcept:
    """The order skips the array's `leading` axes. Axes that it leaves out stay at their start."""
    cdef int i, axis
    if start_view(array, order.count, view):
        for i in range(order.count):
            axis = order.axes[i]
            view.shape[i] = 1 if axis == NEW_AXIS else shape_of(array)[leading + axis]
            view.strides[i] = 0 if axis == NEW_AXIS else strides_of(array)[leading + axis]


cdef inline void broadcast_view(
        array, const axis_order *order, const fm_array *samples, fm_array *view) noexcept:
    cdef int i
    view_of(array, order, view)
    for i in range(0 if array is None else order.count):
        if view.shape[i] != samples.shape[i]:
            view.shape[i], view.strides[i] = samples.shape[i], 0


cdef inline void narrow_view(fm_array *view, int axis, ptrdiff_t first, ptrdiff_t length) noexcept:
    if view.data:
        view.data += first * view.strides[axis]
        view.shape[axis] = length


cdef void view_as_lines_if_even(fm_array **views, int count) noexcept:
    """If those that are present have one shape, and each steps evenly through its elements in the
    order in which the first lies in memory. Else it changes none."""
    cdef const fm_array *first = views[0]
    cdef axis_order order  # the fastest first
    cdef int axis, place, i, fastest = 0
    cdef ptrdiff_t size = 1
    order.count = 0
    for axis in range(first.ndim):
        append_axis(&order, axis)
        place = axis
        while place and (
                magnitude(first.strides[order.axes[place - 1]]) > magnitude(first.strides[axis])):
            order.axes[place], place = order.axes[place - 1], place - 1
        order.axes[place] = axis
    for place in range(order.count):
        axis = order.axes[place]
        fastest = axis if size == 1 else fastest
        for i in range(count):
            if views[i].data and (views[i].shape[axis] != first.shape[axis] or (
                    first.shape[axis] > 1
                    and views[i].strides[axis] != size * views[i].strides[fastest])):
                return
        size *= first.shape[axis]
    for i in range(count):
        if views[i].data:
            views[i].ndim, views[i].shape[0] = 1, size
            views[i].strides[0] = views[i].strides[fastest]


cdef object new_in_order(dtype, int ndim, const ptrdiff_t *shape, const axis_order *order):
    """A dense array whose axes lie in memory in this order, after any that the order lacks."""
    cdef ptrdiff_t strides[MOST_AXES]
    cdef ptrdiff_t stride = dtype_size(dtype)
    cdef int i, axis
    if ndim < 2:
        return new_array(dtype, ndim, shape, NULL)
    for axis in range(ndim):
        strides[axis] = 0
    for i in range(order.count - 1, -1, -1):
        axis = order.axes[i]
        strides[axis], stride = stride, <ptrdiff_t>(<uint64_t>stride * max(shape[axis], 1))
    for axis in range(ndim - 1, -1, -1):
        if strides[axis] == 0:
            strides[axis], stride = stride, <ptrdiff_t>(<uint64_t>stride * max(shape[axis], 1))
    return new_array(dtype, ndim, shape, strides)


cdef object taken(array, positions, int axis):
    """As np.take, but in the array's own order of axes, so that it makes no other copy."""
    cdef axis_order order
    cdef int each
    if ndim_of(array) == 1:
        return array.take(positions, 0, None, "clip")
    order.count = 0
    for each in range(ndim_of(array)):
        append_axis(&order, each)
    sort_as_in_memory(&order, 0, array)
    axes = [order.axes[each] for each in range(order.count)]
    source, own_axis = array.transpose(axes), axes.index(axis)
    shape = list(source.shape)
    shape[own_axis] = len(positions)
    result = np.empty(shape, source.dtype)
    cdef ptrdiff_t start = 0, step = max(1, SLAB * shape_of(result)[0] // max(size_of(result), 1))
    while start < shape_of(result)[0]:
        slab = slice(start, start + step)
        part, own_positions = (source[slab], positions) if own_axis else (source, positions[slab])
        if is_dense(part):
            part.take(own_positions, own_axis, result[slab], "clip")
        else:
            result[slab] = part[(slice(None),) * own_axis + (own_positions,)]
        start += step
        PyErr_CheckSignals()
    return result.transpose([axes.index(each) for each in range(order.count)])
