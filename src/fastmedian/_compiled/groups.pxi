# Reductions by group: sort the samples by group once, and select in each stretch.


cdef object with_axes_joined(array, tuple shape, tuple axes):
    """With several ascending axes as one, in the place of the first."""
    if array is None:
        return None
    first, end = axes[0], axes[0] + len(axes)
    whole = bare(array) if array.shape == shape else np.broadcast_to(bare(array), shape)
    if axes != tuple(range(first, end)):
        whole = np.moveaxis(whole, axes, range(first, end))
    length = 1
    for axis in axes:
        length *= shape[axis]
    return whole.reshape(whole.shape[:first] + (length,) + whole.shape[end:])


@cython.no_gc
@cython.final
cdef class GroupCall(SelectionCall):
    """The containers turn `by` into a Grouping, and set `may_be_empty` in place of `groups`."""

    cdef public object by, groups, min_count, ties, interpolation
    cdef public bint is_median, may_be_empty

    unit_rule = "keep"
    pure_numbers = ("q",)
    statistic = Statistic.QUANTILE

    cdef bint has_plain_settings(self) except -1:
        by, x = self.by, self.x
        if not (is_plain_array(by) and holds_plain_keys(by) and is_array(x) and ndim_of(x)):
            return False
        if (self.groups is not None or kind_of(x) == b"m"
                or not SelectionCall.has_plain_settings(self)):
            return False
        if self.axis is None:
            return has_shape(by, ndim_of(x), shape_of(x))
        return (type(self.axis) is int
            and has_shape(by, 1, shape_of(x) + axis_index(self.axis, ndim_of(x))))

    cdef bint takes_mask(self) except -1:
        return Call.takes_mask(self)

    cdef int check(self) except -1:
        self.read_arrays()
        self.wanted.by_weight = self.weights is not None
        self.wanted.kind = <fm_rank_kind>rank_kind(
            self.is_median, self.ties, self.interpolation, self.wanted.by_weight)
        self.least_count = checked_min_count(self.min_count, BEYOND_REACH)
        self.read_quantiles()
        self.policy = NAN_POLICIES.pick("nan_policy", self.nan_policy)
        may_be_empty = self.may_be_empty or self.weights is not None or self.least_count > 1
        self.dtype = result_dtype(
            dtype_of(self.x), picks_a_sample(self.wanted.kind) and not may_be_empty)
        return check_workers(self.workers)

    cdef object compute(self):
        """For plain keys, it returns those of the groups too."""
        if type(self.by) is Grouping:
            return SelectionCall.compute(self)
        self.check()
        self.by, keys = group_by(
            self.by if ndim_of(self.by) == 1 else self.by.ravel(), None, self.workers)
        return keys, self.select()

    cdef object select(self):
        cdef Grouping grouping = self.by
        cdef selection_job job
        cdef result_layout result
        cdef fm_status status = FM_OK
        cdef tuple axes = reduced_axes(self.axis, ndim_of(self.x))
        if self.weights is not None:
            self.spread_along(axes)
        given = [self.x, self.mask, self.weights, self.weight_mask]
        lines = (list(given) if len(axes) == 1
            else [with_axes_joined(each, self.x.shape, axes) for each in given])
        if shape_of(lines[0])[<int>axes[0]] != shape_of(grouping.codes)[0]:
            raise ValueError("by must have a key for each sample")
        self.x, self.mask, self.weights, self.weight_mask = grouping.sorted(lines, axes[0])
        self.reduced = <uint64_t>1 << <int>axes[0]
        self.lay_out_result(&result, shape_of(grouping.chosen)[0])
        self.start_job(&job, &result.kept, shape_of(grouping.chosen)[0])
        output = new_in_order(self.dtype, result.ndim, result.shape, &result.in_memory)
        output_mask = zeros_like(output, BOOL) if self.gives_masked else None
        job.wanted.dtype = element_type(self.dtype)
        job.wanted.results, job.wanted.masked = data_of(output), <uint8_t *>address(output_mask)
        if size_of(output):
            status = run_groups(&job, self, grouping)
        self.x, self.mask, self.weights, self.weight_mask = given
        self.check_status(status)
        self.report(job.saw_nan, False, None)
        return self.finished(output, output_mask)

    def keeps_dims(self):
        return False
