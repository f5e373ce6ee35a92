# Several series along one axis: each is brought together, and its results are put back.


@cython.final
cdef class Interleaving:
    cdef object cuts  # between the series, once their samples are in order
    cdef object order  # None if they are already
    cdef object ungrouped  # where the key is missing; None if it is nowhere

    def __init__(self, Grouping grouping not None):
        cdef ptrdiff_t i, count = 0, length = shape_of(grouping.codes)[0], grouped = 0
        starts = grouping.starts()
        cdef int64_t *bounds = <int64_t *>data_of(starts)
        cdef const int64_t *chosen = <int64_t *>data_of(grouping.chosen)
        for i in range(shape_of(grouping.chosen)[0]):
            grouped += bounds[chosen[i] + 1] - bounds[max(chosen[i], 0)]
        for i in range(1, shape_of(starts)[0]):
            if bounds[i] > bounds[count]:
                count += 1
                bounds[count] = bounds[i]
        self.cuts = starts[: count + 1]
        if not grouping.is_sorted:
            changes = grouping.codes[1:] != grouping.codes[: length - 1]
            if np.count_nonzero(changes) == count - 1:  # in runs, though not ascending ones
                self.cuts[1:count] = changes.nonzero()[0] + 1
            else:
                self.order = grouping.order()
        if grouped < length:
            self.ungrouped = grouping.numbers() < 0

    cdef inline bint is_in_place(self) noexcept:
        return self.order is None and self.ungrouped is None

    cdef object in_order(self, array, int axis):
        if array is None or self.order is None or shape_of(array)[axis] == 1:
            return array
        return taken(bare(array), self.order, axis)

    cdef object grouped_times(self, times):
        """In order. Samples that are in no group need no order, so they all get one time."""
        if self.ungrouped is not None and kind_of(times) in b"iufMm":
            times = np.where(self.ungrouped, np.zeros((), times.dtype), times)
        return times if self.order is None else times.take(self.order)

    cdef object put_back(self, result, int axis):
        if result is None or self.order is None:
            return result
        is_line = ndim_of(result) == 1
        restored = np.zeros(len(self.order), dtype_of(result) if is_line else INT64)
        restored[self.order] = result if is_line else np.arange(len(self.order))
        return restored if is_line else taken(result, restored, axis)
