# A plan is all that a call does once its arguments are checked. It never changes, and holds no
# array, so it serves any later call whose settings and layouts are the same.


@cython.final
cdef class Blank:
    """Makes arrays like a dense one."""

    cdef object dtype
    cdef layout measured

    def __dealloc__(self):
        free(self.measured.sizes)

    cdef object make(self):
        cdef int ndim = self.measured.ndim
        Py_INCREF(self.dtype)
        return new_array(self.dtype, ndim, self.measured.sizes, self.measured.sizes + ndim)


cdef Blank blank_like(object array):
    if array is None:
        return None
    cdef Blank blank = Blank.__new__(Blank)
    blank.dtype = <object>descr_of(array)
    measure(array, &blank.measured)
    return blank


@cython.final
cdef class Plan:
    cdef list steps
    cdef object finish, react
    cdef unsigned watched
    cdef bint refuses_nan

    # Only in a plan that is remembered:
    cdef uintptr_t origins[<int>ROLES]
    cdef Blank output, flags  # the first is None where the kernels write to `out`
    cdef call_key key
    cdef list named  # the objects that the key has the addresses of
    cdef Step only_step  # if there is just one, and it is not shared out
    cdef bint gives_scalar

    def __dealloc__(self):
        free(self.key.words)

    cdef object run(self, run_state *state, tuple operands, object out):
        cdef unsigned findings = 0
        if watchers:
            meter_steps(self.steps)
        try:
            for step in self.steps:
                findings |= run_step(<Step>step, state, operands)
        except BadWeight:
            findings = FOUND_BAD_WEIGHT
            if not self.watched & findings:
                raise
        if findings & self.watched:
            self.react(findings, operands)
        return self.result(operands[<int>OUTPUT], operands[<int>OUTPUT_MASK], operands[<int>FLAGS], out)

    cdef inline object result(self, object output, object output_mask, object flags, object out):
        if self.finish is not None:
            output = self.finish(output, output_mask, out)
        elif out is None and ndim_of(output) == 0:
            output = only_element(output)
        return output if flags is None else (output, flags)

    cdef inline bint admits(self, object x, object weights, object times) except -1:
        """What the checks would say of these values. They have the words for a refusal."""
        if weights is not None and not self.watched and not are_plain_weights(weights):
            return False
        return not (self.refuses_nan and has_nan(x, None)) and (times is None or times_rise(times))

    cdef inline void point(self, run_state *state, int role, object array) noexcept:
        state.shifts[role] = 0 if array is None else <uintptr_t>data_of(array) - self.origins[role]

    cdef object run_again(self, object x, object weights, object times, object out):
        cdef run_state state
        cdef unsigned findings = 0
        cdef uint64_t scalar
        memset(&state, 0, sizeof(state))
        self.point(&state, SAMPLES, x)
        self.point(&state, WEIGHTS, weights)
        self.point(&state, TIMES, times)
        if self.gives_scalar:  # it needs no array, unless there is something to report
            state.shifts[<int>OUTPUT] = <uintptr_t>&scalar - self.origins[<int>OUTPUT]
            if run_whole(self.only_step, &state, &findings) == FM_OK and not findings & self.watched:
                return scalar_at(&scalar, self.output.dtype)
        output = out if self.output is None else self.output.make()
        flags = None if self.flags is None else self.flags.make()
        self.point(&state, OUTPUT, output)
        self.point(&state, FLAGS, flags)
        if self.only_step is not None and not self.watched:
            check(run_whole(self.only_step, &state, &findings))
            return self.result(output, None, flags, out)
        return self.run(&state, (x, None, output, None, weights, None, times, flags), out)


@cython.final
cdef class Task:
    """A plan, and the arrays that it was made on. Calling it gives the result.

    The steps' arrays are views of the operands. `finish(output, output_mask, out)` makes the result,
    if that is not the output. `react(findings, operands)` is called on any of the `watched` findings.
    """

    cdef Plan plan
    cdef tuple operands
    cdef object out
    cdef bint is_reusable

    def __init__(self, operands, list steps, out=None, finish=None, bint refuses_nan=False,
                 react=None, unsigned watched=0, bint is_reusable=True):
        self.operands, self.out, self.is_reusable = tuple(operands), out, is_reusable
        self.plan = Plan.__new__(Plan)
        self.plan.steps, self.plan.finish, self.plan.refuses_nan = steps, finish, refuses_nan
        self.plan.react, self.plan.watched = react, watched

    def __call__(self):
        cdef run_state state
        memset(&state, 0, sizeof(state))
        return self.plan.run(&state, self.operands, self.out)

    cdef Plan plan_for_reuse(self, object x, object weights, object times):
        """None if it was made on converted arrays, or is too long to gain from being kept."""
        cdef Plan plan = self.plan
        cdef tuple operands = self.operands
        cdef int role
        if not (self.is_reusable and len(plan.steps) <= 32 and operands[<int>SAMPLES] is x
                and operands[<int>WEIGHTS] is weights
                and address(operands[<int>TIMES]) == address(times)):
            return None
        if plan.refuses_nan or times is not None:
            for step in plan.steps:
                if (<Step>step).share is not None:
                    return None
        for role in range(ROLES):
            plan.origins[role] = <uintptr_t>address(operands[role])
        if operands[<int>OUTPUT] is not self.out:
            plan.output = blank_like(operands[<int>OUTPUT])
        plan.flags = blank_like(operands[<int>FLAGS])
        if len(plan.steps) == 1 and (<Step>plan.steps[0]).share is None:
            plan.only_step = plan.steps[0]
            is_bare = self.out is None and plan.finish is None
            plan.gives_scalar = is_bare and plan.output.measured.ndim == 0
        return plan
