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


cdef bint are_alike_keys(given, keys) except -1:
    """Whether it is a line that NumPy compares with the keys exactly."""
    wanted = as_array_if_numbers(given)
    if not is_plain_array(wanted) or ndim_of(wanted) != 1:
        return False
    if wanted is not given and kind_of(wanted) == b"f" and not is_list_of_floats(given):
        return False  # integers among them may have been rounded
    return dtype_of(wanted) == dtype_of(keys) or (
        kind_of(wanted) == kind_of(keys) and kind_of(keys) in b"iuSU") or (
        kind_of(wanted) == b"i" and kind_of(keys) == b"u" and item_size_of(keys) < 8)


@cython.no_gc
@cython.final
cdef class GroupCall(SelectionCall):
    """The containers turn `by` into a Grouping, and set `may_be_empty` in place of `groups`."""

    cdef public object by, groups, min_count, ties, interpolation
    cdef public bint is_median, may_be_empty
    cdef tuple columns  # if the samples are in these, and `x` has only their shape and dtype

    unit_rule = "keep"
    pure_numbers = ("q",)
    statistic = Statistic.QUANTILE

    cdef bint has_plain_settings(self) except -1:
        by, x = self.by, self.x
        if not (is_array(x) and ndim_of(x) and kind_of(x) != b"m"
                and SelectionCall.has_plain_settings(self)):
            return False
        if not (is_plain_array(by) and holds_plain_keys(by)):
            return self.axis is None and self.groups is None and are_plain_parts(by, x)
        if self.groups is not None and not are_alike_keys(self.groups, by):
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
        self.may_be_empty = self.groups is not None
        self.check()
        self.by, keys = (
            group_by_parts(self.by, self.workers) if type(self.by) is list else
            group_by(self.by if ndim_of(self.by) == 1 else self.by.ravel(), None, self.workers))
        if self.groups is not None:
            wanted = as_array_if_numbers(self.groups)
            self.by, keys = choose_keys(self.by, keys, wanted), wanted
        return keys, self.select()

    def run_on_columns(self, columns):
        """As on a table of these plain lines, of one dtype and length. It has no weights."""
        cdef GroupCall other = copied(self)
        cdef ptrdiff_t[2] shape = [len(columns[0]), len(columns)]
        other.x, other.axis, other.columns = columns[0], 0, tuple(columns)
        for each in other.columns:
            if not (is_plain_array(each) and has_shape(each, 1, shape)
                    and dtype_of(each) == dtype_of(other.x)):
                raise ValueError("columns must be lines of one dtype and length")
        if shape[1] == 1:
            other.x, other.columns = other.x.reshape(shape[0], 1), None
        elif 1024 <= shape[0] < <int64_t>1 << 32:
            other.x = np.broadcast_to(other.x[:, None], (shape[0], shape[1]))
        else:
            other.x, other.columns = np.array(other.columns).T, None
        return other.compute()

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
        cdef bint by_column = self.columns is not None or (
            len(axes) == 1 and self.weights is None and not self.gives_masked
            and goes_by_column(self.x, axes[0]))
        if not by_column:
            self.x, self.mask, self.weights, self.weight_mask = grouping.sorted(lines, axes[0])
        self.reduced = <uint64_t>1 << <int>axes[0]
        self.lay_out_result(&result, shape_of(grouping.chosen)[0])
        if by_column:
            result.in_memory.axes[0], result.in_memory.axes[1] = (
                result.in_memory.axes[1], result.in_memory.axes[0])
        self.start_job(&job, &result.kept, shape_of(grouping.chosen)[0])
        output = new_in_order(self.dtype, result.ndim, result.shape, &result.in_memory)
        output_mask = zeros_like(output, BOOL) if self.gives_masked else None
        job.wanted.dtype = element_type(self.dtype)
        job.wanted.results, job.wanted.masked = data_of(output), <uint8_t *>address(output_mask)
        if size_of(output):
            status = (run_columns(&job, self, grouping, self.columns) if by_column
                else run_groups(&job, self, grouping))
        self.x, self.mask, self.weights, self.weight_mask = given
        self.check_status(status)
        self.report(job.saw_nan, False, None)
        return self.finished(output, output_mask)

    def keeps_dims(self):
        return False
