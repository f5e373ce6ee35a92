# NumPy's medians and quantiles, with its dtypes, warnings and exception types.

cdef object NO_VALUE = np._NoValue

cdef enum q_spelling:
    PLAIN_FLOAT = -1
    PLAIN_INTEGER = -2  # any other q has the number of its dtype

# The installed NumPy's answers, by dtype, spelling of q and method: so there are few.
cdef dict NUMPY_DTYPES = {}
cdef int rounds_plain_q[2]  # for quantile and percentile; -1 until NumPy has been asked
rounds_plain_q[0] = rounds_plain_q[1] = -1


@cython.no_gc
@cython.final
cdef class NumPyCall(SelectionCall):
    cdef public object method
    cdef public bint is_median, counts_in_percent, omits_nan
    cdef public bint is_contained  # labelled or lazy, so that NumPy's own function cannot stand in

    names = {**Call.names, "x": "a"}
    unit_rule = "keep"
    pure_numbers = ("q",)
    statistic = Statistic.QUANTILE

    cdef bint takes_labels(self) except -1:
        self.is_contained = SelectionCall.takes_labels(self)
        return self.is_contained

    cdef bint is_numpys(self) except -1:
        """NumPy has no use for a mask, so a masked array is never handed to it."""
        x, weights = self.x, self.weights
        if not is_plain_array(x) or not (weights is None or is_plain_array(weights)):
            return False
        if not (is_supported(dtype_of(x)) or (kind_of(x) == b"m" and self.is_contained)):
            return True
        if weights is not None and not is_supported(dtype_of(weights)):
            return True
        if self.is_contained:
            return False
        if size_of(x) == 0:
            return True
        if self.is_median or is_double(self.q) or type(self.q) is int or is_list_of_floats(self.q):
            return False
        q = as_array_if_numbers(self.q)
        q = q if is_array(q) else np.asarray(q)
        return kind_of(q) == b"O" or (kind_of(q) == b"f" and not is_supported(dtype_of(q)))

    cdef bint takes_frames(self) except -1:
        return not self.is_numpys()

    cdef object compute(self):
        if self.is_numpys():
            check_workers(self.workers)
            return late.hand_to_numpy(self, x=self.x, weights=self.weights, out=self.out)
        return SelectionCall.compute(self)

    cdef int read_fractions(self, dtype) except -3:
        """As NumPy reads q beside samples of this dtype. Returns its spelling."""
        cdef bint is_plain = type(self.q) is float or type(self.q) is int
        cdef bint rounds = is_plain and dtype_kind(dtype) == b"f" and dtype_size(dtype) < 8
        cdef double scale = 100 if self.counts_in_percent else 1
        cdef int spelling = PLAIN_FLOAT if type(self.q) is float else PLAIN_INTEGER
        if rounds and rounds_plain_q[self.counts_in_percent] < 0:
            rounds_plain_q[self.counts_in_percent] = late.rounds_plain_q(self.counts_in_percent)
        rounds = rounds and rounds_plain_q[self.counts_in_percent]
        if not rounds and (is_double(self.q) or (is_plain and 0 <= clamped(self.q) <= 100)):
            self.fraction = <double>self.q / scale
            self.check_range(self.fraction)
            return spelling if is_plain else NPY_DOUBLE
        if is_list_of_floats(self.q):
            self.keep_fractions(doubles_of_list(self.q), scale)
            return NPY_DOUBLE
        if is_plain_array(self.q) and dtype_of(self.q) is FLOAT64 and ndim_of(self.q) == 1:
            self.keep_fractions(self.q, scale)
            return NPY_DOUBLE
        q = as_array_if_numbers(self.q)
        q = q if is_plain_array(q) else np.asarray(q)
        if not is_supported(dtype_of(q)) and kind_of(q) in b"fO":
            q = np.asarray(q, float)
        if kind_of(q) not in b"biuf":
            raise TypeError(f"q must be a number or a sequence of numbers; got {self.q!r}")
        q = q.astype(dtype) if rounds else q
        q = np.asarray(q / 100) if self.counts_in_percent else q
        self.keep_fractions(q.astype(FLOAT64).ravel(), 1)
        if ndim_of(q) > 2:
            raise ValueError(f"q must be a scalar or 1d; got shape {q.shape}")
        self.q_shape = q.shape
        if ndim_of(q) == 0:
            self.fraction, self.fractions, self.q_shape = self.fractions[0], None, None
        if kind_of(q) == b"f":
            self.wanted.q_dtype = element_type(dtype_of(q))
        return spelling if is_plain else type_number_of(q)

    cdef int keep_fractions(self, line, double scale) except -1:
        """Copies a line of doubles, which need not be aligned."""
        cdef ptrdiff_t i, count = shape_of(line)[0]
        self.fractions, self.q_shape = new_line(FLOAT64, count), (count,)
        cdef double *fractions = <double *>data_of(self.fractions)
        for i in range(count):
            memcpy(fractions + i, data_of(line) + i * strides_of(line)[0], sizeof(double))
            if scale != 1:
                fractions[i] /= scale
            self.check_range(fractions[i])
        return 0

    cdef inline int check_range(self, double fraction) except -1:
        if not 0 <= fraction <= 1:
            limits = ("Percentiles must be in the range [0, 100]" if self.counts_in_percent
                      else "Quantiles must be in the range [0, 1]")
            raise ValueError(f"{limits}; got q={self.q!r}")
        return 0

    cdef int check_weights(self) except -1:
        if WEIGHTED_INTERPOLATIONS.find(self.method) < 0:
            raise ValueError(
                "Only method 'inverted_cdf' supports weights, as does 'averaged_inverted_cdf'; "
                f"got method={self.method!r}")
        if self.is_contained or has_shape(self.weights, ndim_of(self.x), shape_of(self.x)):
            return 0
        shape, given = self.x.shape, self.weights.shape
        if self.axis is None:
            raise TypeError(
                "Axis must be specified when shapes of a and weights differ; "
                f"got {shape} and {given}")
        if given != tuple([shape[axis] for axis in reduced_axes(self.axis, len(shape))]):
            raise ValueError(
                "Shape of weights must be consistent with shape of a along specified axis; "
                f"got {given} for {shape} and axis={self.axis}")
        return 0

    cdef object numpy_dtype(self, int spelling):
        source = native(dtype_of(self.x))
        if dtype_number(source) == NPY_DOUBLE or dtype_kind(source) == b"m":
            return source
        question = (dtype_number(source), spelling, self.wanted.kind, self.counts_in_percent)
        dtype = NUMPY_DTYPES.get(question)
        if dtype is None:
            q = 0.0 if spelling == PLAIN_FLOAT else 0
            if spelling >= 0:
                q = np.asarray(self.q)
                q = np.zeros(1, float if kind_of(q) == b"O" else q.dtype)
            dtype = NUMPY_DTYPES[question] = late.numpy_dtype(
                source, q, method=str(self.method), in_percent=self.counts_in_percent)
        return dtype

    cdef int check_quantiles(self) except -1:
        # With weights, NumPy's own sums are rounded as q is, so that rounding cancels.
        cdef int spelling = self.read_fractions(
            dtype_of(self.x) if self.weights is None else FLOAT64)
        if self.weights is not None:
            self.check_weights()
            self.wanted.kind = <fm_rank_kind>WEIGHTED_INTERPOLATIONS.find(self.method)
            self.wanted.by_weight, self.wanted.q_dtype = True, FM_F64
            self.dtype = result_dtype(dtype_of(self.x), picks_a_sample(self.wanted.kind))
            return 0
        cdef int kind = INTERPOLATIONS.find(self.method)
        if kind < 0:
            raise ValueError(
                f"{self.method!r} is not a valid method. Use one of: {tuple(INTERPOLATIONS)}")
        self.wanted.kind = <fm_rank_kind>kind
        self.dtype = self.numpy_dtype(spelling)
        if dtype_kind(self.dtype) not in b"fm" and not picks_a_sample(kind):
            self.wanted.kind = FM_RANK_LOWER  # q holds integers, so these are extremes
        return 0

    cdef int check(self) except -1:
        self.read_arrays()
        if self.axis is not None and type(self.axis) is not int and type(self.axis) is not tuple:
            if isinstance(self.axis, range) or np.ndim(self.axis) == 1:
                self.axis = tuple(self.axis)
        self.reduced = axes_as_bits(self.axis, ndim_of(self.x))
        if self.is_median:
            self.wanted.kind, self.dtype = FM_RANK_MIDPOINT, result_dtype(dtype_of(self.x), False)
        else:
            self.check_quantiles()
        self.keeps_axes = self.keepdims is not NO_VALUE and self.keepdims
        self.policy, self.checks_nan_weights = OMIT if self.omits_nan else PROPAGATE, True
        check_workers(self.workers)
        return 0 if self.out is None else self.check_out()

    cdef int check_out(self) except -1:
        cdef result_layout result
        out = self.out
        self.lay_out_result(&result, -1)
        if not is_array(out) or (self.gives_masked and not np.ma.isMA(out)):
            kind = "a masked array, as a is one" if self.gives_masked else "a NumPy array"
            raise TypeError(f"out must be {kind}; got {type(out).__name__}")
        # NumPy lets a scalar broadcast.
        if not has_shape(out, result.ndim, result.shape) and (result.ndim or size_of(out) != 1):
            raise ValueError(
                f"out must have shape {as_tuple(result.ndim, result.shape)}; got {out.shape}")
        if not is_writeable(out):
            raise ValueError("out must be writeable; got a read-only array")
        is_strict = not (self.is_median or self.omits_nan) and self.weights is None
        if (is_strict and dtype_kind(self.dtype) == b"f"
                and not np.can_cast(self.dtype, out.dtype, "same_kind")):
            raise TypeError(f"out must have a dtype that {self.dtype} casts to; got {out.dtype}")
        return 0

    cdef object finished(self, output, output_mask):
        if self.out is not None and dtype_of(self.out) is not self.dtype:
            mask = None if output_mask is None else cast(output_mask, BOOL)
            late.warn_of_cast(cast(output, self.dtype), mask, self.out)
        return SelectionCall.finished(self, output, output_mask)

    cdef object weight_error(self, bad):
        if bad.value < 0:
            return ValueError(f"Weights must be non-negative; {bad}")
        return ValueError(f"Weights included NaN, inf or were all zero; {bad}")

    cdef int report_empty(self, output) except -1:
        cdef bint has_nan = dtype_kind(self.dtype) == b"f"
        count = 1
        if output is not None and has_nan:
            count = int(np.isnan(output).sum()) // (
                1 if self.fractions is None else len(self.fractions))
        if self.wanted.by_weight:
            axes = reduced_axes(self.axis, ndim_of(self.x))
            if not (self.omits_nan and has_nan) or (
                    size_of(self.x) and int(np.isnan(self.x).all(axes).sum()) < count):
                raise ValueError("Weights included NaN, inf or were all zero in a slice")
        if not has_nan:
            raise IndexError(f"a slice of a is empty, and {self.dtype} has no NaN")
        # NumPy gives one for each slice, which can outlast the call.
        for _ in range(min(count, 64)):
            late.warn("All-NaN slice encountered", RuntimeWarning)
        return 0

    def keeps_dims(self):
        return self.keepdims is not NO_VALUE and bool(self.keepdims)

    def quantile_labels(self):
        cdef NumPyCall other = copied(self)
        if not self.is_median:
            other.read_fractions(FLOAT64)
        if other.fractions is None:
            return None
        if len(other.q_shape) > 1:
            raise ValueError(
                f"q must be a number or a 1-D sequence here; got shape {other.q_shape}")
        return other.fractions.tolist()
