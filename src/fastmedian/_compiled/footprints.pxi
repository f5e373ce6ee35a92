# The window of an image filter, from the arguments of scipy.ndimage. `fault` is the class of the
# errors that are RuntimeErrors in SciPy.


cdef struct box:
    int ndim
    ptrdiff_t before[MOST_AXES]
    ptrdiff_t extent[MOST_AXES]


cdef inline double volume_of(const box *window) noexcept:
    cdef double volume = 1
    cdef int axis
    for axis in range(window.ndim):
        volume *= window.extent[axis]
    return volume


cdef int read_axes(axes, int ndim, fault, axis_order *found) except -1:
    cdef int axis
    found.count = 0
    if axes is None:
        for axis in range(ndim):
            append_axis(found, axis)
        return 0
    if type(axes) is not tuple and np.isscalar(axes):
        # SciPy checks a lone axis only by using it, and not at all on a line.
        lone = operator.index(axes)
        if ndim > 1 and not 0 <= lone < ndim:
            raise (fault if -ndim <= lone < 0 else IndexError)(
                f"a lone axis must be from 0 to {ndim - 1}; got axes={lone}. "
                f"A tuple may hold negative ones")
        append_axis(found, lone if ndim > 1 else 0)
        return 0
    if not hasattr(type(axes), "__iter__"):
        raise ValueError(f"axes must be an integer, iterable of integers, or None; got {axes!r}")
    given = tuple(map(operator.index, axes))
    for each in given:
        if not -ndim <= each < ndim:
            raise ValueError(f"specified axis: {each} is out of range for {ndim} dimensions")
    if len({each % ndim for each in given}) < len(given):
        raise ValueError(f"axes must be unique; got {given}")
    for each in given:
        append_axis(found, each % ndim)
    return 0


cdef inline bint is_sequence(value) except -1:
    if type(value) is tuple or type(value) is list:
        return True
    return not isinstance(value, (int, str)) and np.iterable(value)


cdef object per_axis(str name, value, int count, fault):
    """A sequence with an item for each axis, or None if the value stands for them all."""
    if not is_sequence(value):
        return None
    values = tuple(value)
    if len(values) != count:
        raise fault(
            f"sequence argument must have length equal to input rank: {name} has {len(values)} "
            f"items for {count} axes")
    return values


cdef int read_box(size, taps, origin, const axis_order *axes, int ndim, str name, fault,
        box *window) except -1:
    """As in SciPy, the window's axes lie along `axes` in ascending order, while origins follow the
    order given unless all axes are."""
    cdef ptrdiff_t sides[MOST_AXES]
    cdef ptrdiff_t extent, shift
    cdef int i, axis, count = axes.count if taps is None else ndim_of(taps)
    cdef uint64_t chosen = 0
    cdef bint is_empty = False
    if taps is None and size is None:
        raise fault("no footprint or filter size provided")
    sizes = None if taps is not None else per_axis("size", size, count, fault)
    for i in range(count):
        sides[i] = (shape_of(taps)[i] if taps is not None
            else integer("size", size if sizes is None else sizes[i], 0))
        is_empty |= sides[i] == 0
    origins = per_axis("origin", origin, axes.count, fault)
    if count != axes.count or count > ndim or is_empty:
        raise fault(
            f"{name}.ndim ({count}) must match len(axes) ({axes.count}), and no side may be 0; "
            f"got shape {as_tuple(count, sides)}")
    for i in range(count):
        chosen |= <uint64_t>1 << axes.axes[i]
    window.ndim, i = ndim, 0
    for axis in range(ndim):
        window.extent[axis] = sides[i] if chosen >> axis & 1 else 1
        window.before[axis], i = window.extent[axis] // 2, i + (chosen >> axis & 1)
    for i in range(count):
        axis = axes.axes[i] if count < ndim else i
        extent, given = window.extent[axis], origin if origins is None else origins[i]
        if type(given) is int:
            shift = clamped(given)
        else:
            given = given[()] if is_array(given) else given
            shift = clamped(operator.index(given)) if 0 <= extent // 2 + given < extent else extent
        if not 0 <= extent // 2 + shift < extent:
            raise ValueError(
                f"invalid origin: "
                f"it must be from {-(extent // 2)} to {(extent - 1) // 2} on axis {axis}; "
                f"got {given}")
        window.before[axis] += shift
    return 0


cdef int read_edge(mode, fault) except -1:
    cdef int edge = IMAGE_MODES.find(mode)
    if edge >= 0:
        return edge
    if is_sequence(mode):
        raise fault(f"A sequence of modes is not supported by non-separable rank filters; "
            f"got mode={mode!r}")
    raise fault(
        f"boundary mode not supported: mode must be one of {IMAGE_MODES.listed()}; got {mode!r}")


cdef inline double tap_at(const fm_array *taps, const char *at) noexcept:
    return at[0] != 0 if taps.dtype == FM_BOOL else (<double *>at)[0]


cdef struct tap_summary:
    ptrdiff_t count  # of those that are not zero
    double total, least, greatest, smallest_size
    bint are_whole, are_finite


cdef tap_summary summarise_taps(taps) noexcept:
    """For dense bool or float64 taps."""
    cdef tap_summary found = tap_summary(0, 0, 0, 0, INFINITY, True, True)
    cdef const char *start = data_of(taps)
    cdef ptrdiff_t i, size = size_of(taps)
    cdef double tap
    if kind_of(taps) == b"b":
        for i in range(size):
            found.count += start[i] != 0
        return found
    for i in range(size):
        tap = (<double *>start)[i]
        found.count, found.total = found.count + (tap != 0), found.total + tap
        found.least, found.greatest = min(found.least, tap), max(found.greatest, tap)
        found.smallest_size = (min(found.smallest_size, fabs(tap)) if tap != 0
            else found.smallest_size)
        found.are_finite &= fabs(tap) <= DBL_MAX
        found.are_whole &= tap == floor(tap)
    return found


cdef ptrdiff_t list_runs(
        const fm_array *taps, bint counts_repeats, fm_run *runs, double *weights) noexcept:
    """Lists the runs of like taps along the last axis, and the taps that are not zero. Either list
    may be NULL. Returns the number of runs."""
    cdef int axis, last = taps.ndim - 1
    cdef ptrdiff_t row, rows = 1, rest, i, count = 0, repeats, before
    cdef const char *start
    cdef double tap
    for axis in range(last):
        rows *= taps.shape[axis]
    for row in range(rows):
        start, rest, before = taps.data, row, 0
        for axis in range(last - 1, 0, -1):
            start = start + rest % taps.shape[axis] * taps.strides[axis]
            rest = rest // taps.shape[axis]
        start += rest * taps.strides[0]
        for i in range(taps.shape[last]):
            tap = tap_at(taps, start + i * taps.strides[last])
            repeats = <ptrdiff_t>tap if counts_repeats else tap != 0
            count += repeats != 0 and repeats != before
            if runs != NULL and repeats and repeats != before:
                runs[count - 1] = fm_run(row, i, 0, repeats)
            if runs != NULL and repeats:
                runs[count - 1].length += 1
            if weights != NULL and repeats:
                weights[0], weights = tap, weights + 1
            before = repeats
    return count
