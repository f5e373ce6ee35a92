# The arguments of a stream, checked once.

# NumPy's own instances, in the machine's byte order, which can be compared by address.
cdef dict PLAIN_DTYPES = {element_type(each): each for each in map(np.dtype, "?BbHheIifd")} | {
    FM_U64: np.dtype(np.uint64), FM_I64: INT64}


cdef tuple sample_shape(given):
    if not isinstance(given, (tuple, list, range)) and not (is_array(given) and ndim_of(given)):
        if not hasattr(given, "__index__"):
            raise TypeError(f"shape must be an integer or a tuple of them; got {given!r}")
        return (whole_number("shape", given, 0),)
    if len(given) > 62:  # a block of NumPy's has room for no more
        raise ValueError(f"shape must be of at most 62 dimensions; got {len(given)}")
    return tuple([whole_number("shape", side, 0) for side in given])


cdef object sample_dtype(given):
    dtype = given if is_dtype(given) else np.dtype(given)
    check_dtype("dtype", dtype)
    return PLAIN_DTYPES[element_type(dtype)]


@cython.no_gc
@cython.final
cdef class StreamSettings:
    cdef fm_stream_settings rules
    cdef int policy
    cdef object ties  # None for a quantile
    cdef readonly object w, min_count, dtype
    cdef readonly tuple shape
    cdef readonly bint has_channels  # false for single doubles, the default
    cdef readonly dict notes  # the containers', of earlier pushes

    def __cinit__(self, arguments, *, bint is_median):
        self.w = whole_number("w", arguments["w"], 1)
        if is_median:
            self.ties = TIES.checked("ties", arguments["ties"])
            self.rules.rule.kind, self.rules.rule.q = <fm_rank_kind>TIES.find(self.ties), 0.5
        else:
            self.read_quantile(arguments["q"], arguments["interpolation"])
        self.policy = NAN_POLICIES.pick("nan_policy", arguments["nan_policy"])
        self.min_count = whole_number("min_count", arguments["min_count"], 0) or 1
        if self.min_count > self.w:
            raise ValueError(f"min_count must be at most w={self.w}; got {self.min_count}")
        self.rules.window, self.rules.min_count = clamped(self.w), clamped(self.min_count)
        self.rules.omit_nan = self.policy == OMIT
        self.shape = sample_shape(arguments.get("shape", ()))
        self.dtype = sample_dtype(arguments.get("dtype", FLOAT64))
        self.has_channels = len(self.shape) or dtype_number(self.dtype) != NPY_DOUBLE
        self.notes = {}

    cdef int read_quantile(self, given, interpolation) except -1:
        q = quantiles(given if type(given) is float else late.plain_number("q", given))
        if type(q) is list:
            raise TypeError(f"q must be one number; got {given!r}")
        self.rules.rule.q = q
        self.rules.rule.kind = <fm_rank_kind>INTERPOLATIONS.pick("interpolation", interpolation)
        return 0

    @property
    def q(self):
        return self.rules.rule.q

    @property
    def interpolation(self):
        return INTERPOLATIONS.name_of(self.rules.rule.kind)

    @property
    def nan_policy(self):
        return NAN_POLICIES.name_of(self.policy)

    def arguments(self):
        """The constructor's, as plain values. Single doubles have no `shape` or `dtype`."""
        plain = {"w": self.w}
        if self.ties is None:
            plain.update(q=self.q, interpolation=self.interpolation)
        else:
            plain.update(ties=self.ties)
        plain.update(nan_policy=self.nan_policy, min_count=self.min_count)
        if self.has_channels:
            plain.update(shape=self.shape, dtype=self.dtype.name)
        return plain
