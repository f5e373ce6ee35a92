# The call of the weighted median filter. It shares SciPy's arguments, but not its RuntimeErrors.


@cython.no_gc
@cython.final
cdef class WeightedFilterCall(ImageCall):
    cdef public object ties, signed

    taps_name = "weights"

    def spread(self, weights, shape):
        sides = (1,) * (len(shape) - weights.ndim) + weights.shape
        if len(sides) > len(shape) or any([n != 1 and n != m for n, m in zip(sides, shape)]):
            raise ValueError(
                f"sample_weights must broadcast to the shape {shape} of input; "
                f"got shape {weights.shape}")
        return weights.reshape(sides)

    cdef int read_taps(self, bint signed, tap_summary *summary) except -1:
        cdef double *values
        cdef ptrdiff_t i
        given = self.taps if is_plain_array(self.taps) else np.asanyarray(self.taps)
        check_dtype("weights", dtype_of(given))
        if ndim_of(given) == 0:
            raise TypeError(f"weights must be an array of taps; got the scalar {bare(given)}")
        taps = self.taps = bare(given).astype(FLOAT64, "C")
        if not is_plain_array(given):
            taps[np.ma.getmaskarray(given)] = 0
        summary[0] = summarise_taps(taps)
        if not summary.are_finite or (summary.least < 0 and not signed):
            bad = ~np.isfinite(taps) if signed else ~(np.isfinite(taps) & (taps >= 0))
            allowed = "finite" if signed else "finite and, unless signed=True, not negative"
            raise ValueError(f"weights must be {allowed}; got the weight {taps[bad][0]}")
        if summary.count == 0:
            raise ValueError("weights must not all be zero")
        if self.weights is None and summary.smallest_size == max(summary.greatest, -summary.least):
            values = <double *>data_of(taps)
            for i in range(size_of(taps)):  # as whole numbers, ties are cheap
                values[i] = (values[i] > 0) - (values[i] < 0)
            summary[0] = summarise_taps(taps)
        return 0

    cdef int read_sample_weights(self, double largest_tap) except -1:
        self.read_weights()
        if not broadcasts_to(self.weights, self.x):
            self.weights = self.spread(self.weights, self.x.shape)
            if self.weight_mask is not None:
                self.weight_mask = self.spread(self.weight_mask, self.x.shape)
        self.policy = OMIT if NAN_POLICIES.find(self.nan_policy) == OMIT else PROPAGATE
        self.refuse_bad_weights()
        if largest_tap > 1 and (type_number_of(self.weights) == NPY_DOUBLE or largest_tap > 1e250):
            counts = np.isfinite(self.weights)
            counts = counts if self.weight_mask is None else counts & ~self.weight_mask
            largest = float(self.weights.max(initial=0, where=counts))
            if largest * largest_tap == INFINITY:
                raise ValueError(
                    f"the products of weights and sample_weights must be finite; "
                    f"got {largest_tap} and {largest}")
        return 0

    cdef int refuse_weightless_windows(self, const image_window *window, computed) except -1:
        if not size_of(self.x) or float(self.weights.min()) * window.taps.smallest_size > 0:
            return 0
        if has_empty_window(self.x.shape, window[0], self.taps, self.weights, self.workers):
            raise ValueError(
                f"with these sample_weights some windows have no weight, "
                f"and {computed} has no NaN; "
                "pass ties='mean', or float or masked input")
        return 0

    cdef object compute(self):
        cdef image_window window
        cdef axis_order axes
        given = copied(self) if self.signed is not False else None
        self.read_samples(False)
        window.rule = fm_rank_rule(<fm_rank_kind>TIES.pick("ties", self.ties), 0.5)
        if self.weights is not None and ndim_of(self.x) == 0:
            raise ValueError(
                "sample_weights needs an input of at least one dimension; got a scalar")
        cdef bint signed = flag("signed", self.signed)
        self.read_taps(signed, &window.taps)
        if self.weights is not None:
            self.read_sample_weights(max(window.taps.greatest, -window.taps.least))
        computed = result_dtype(dtype_of(self.x), picks_a_sample(window.rule.kind) and not signed)
        is_lone = self.axes is not None and np.isscalar(self.axes)
        read_axes((self.axes,) if is_lone else self.axes, ndim_of(self.x), ValueError, &axes)
        window.edge = <fm_edge>read_edge(self.mode, ValueError)
        read_box(None, self.taps, self.origin, &axes, ndim_of(self.x), "weights", ValueError,
            &window.box)
        self.taps = shaped_as(self.taps, &window.box)
        dtype = self.read_output(computed, ValueError)
        self.check_options(&window, computed)
        if self.weights is not None and dtype_kind(computed) != b"f" and not self.gives_masked:
            self.refuse_weightless_windows(&window, computed)
        if window.taps.least < 0 and kind_of(self.x) in b"iu" and item_size_of(self.x) == 8:
            fill = np.frombuffer(PyBytes_FromStringAndSize(window.cval, 8), dtype_of(self.x))
            found = late.filter_signed_integers(given, fill)
            if found is not NotImplemented:
                return deliver(cast(bare(found), dtype), mask_of(found), self.out)
        return self.filtered(&window, computed, dtype)
