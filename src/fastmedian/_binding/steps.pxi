# A step is one kernel's work on whole arrays. It holds their layouts but not the arrays, so it can
# run again on others that are laid out alike.

# The roles of a call's arrays, in the order of `Operands`.
cdef enum:
    SAMPLES, MASK, OUTPUT, OUTPUT_MASK, WEIGHTS, WEIGHT_MASK, TIMES, FLAGS, ROLES

cdef double WORTH_THE_GIL = 3000  # nanoseconds


cdef struct run_state:
    uintptr_t shifts[<int>ROLES]  # from the arrays that were measured to those of this run
    int cancelled


cdef struct run_part:
    ptrdiff_t bounds[4]  # their meaning is the step's
    const fm_team *team
    unsigned findings
    int64_t comparisons


cdef class Step:
    cdef layout arrays[<int>ROLES]
    cdef fm_isa isa
    cdef ptrdiff_t whole[4]
    cdef readonly double cost
    cdef object share  # None for work that the calling thread does in one piece

    cdef int start(self, str isa, tuple operands, tuple work) except -1:
        cdef int role
        self.isa = ISAS.index(isa)
        for role in range(ROLES):
            measure(operands[role], &self.arrays[role])
        whole, self.cost, self.share = work
        read_bounds(whole, self.whole)
        return 0

    def __dealloc__(self):
        cdef int role
        for role in range(ROLES):
            free(self.arrays[role].sizes)

    cdef inline void place(self, int role, run_state *state, fm_array *array) noexcept nogil:
        place(&self.arrays[role], state.shifts[role], array)

    cdef fm_status run(self, run_state *state, run_part *part) noexcept nogil:
        return FM_OK


cdef int read_bounds(tuple given, ptrdiff_t *bounds) except -1:
    cdef Py_ssize_t i
    for i in range(min(len(given), 4)):
        bounds[i] = given[i]
    return 0


@cython.final
cdef class Job:
    """One run of a step, whose parts threads may share. It keeps the arrays alive."""

    cdef Step step
    cdef run_state state
    cdef tuple operands
    cdef readonly unsigned findings
    cdef readonly int64_t comparisons

    def __init__(self, Step step not None, operands):
        self.step, self.operands = step, tuple(operands)

    def cancel(self):
        self.state.cancelled = 1

    def run(self, tuple bounds, Team team=None):
        cdef run_part part
        cdef fm_status status
        memset(&part, 0, sizeof(part))
        read_bounds(bounds, part.bounds)
        if team is not None:
            part.team = &team.team
        with nogil:
            status = self.step.run(&self.state, &part)
        if team is not None and team.errors:
            raise team.errors.pop()
        self.findings |= part.findings
        self.comparisons += part.comparisons
        check(status)


@cython.final
cdef class Team:
    """Threads for the reads of one long slice. `share(task, count)` runs `task` on each number."""

    cdef fm_team team
    cdef object share
    cdef list idle, errors
    cdef fm_task task
    cdef void *work  # on the stack of the caller, and NULL between reads

    def __init__(self, int workers, ptrdiff_t part_length, share):
        self.team = fm_team(workers, part_length, share_on_threads, <void *>self)
        self.share, self.idle, self.errors = share, list(range(workers))[::-1], []

    def _run(self, ptrdiff_t part):
        cdef void *work = self.work
        cdef fm_status status
        if work == NULL:
            raise Cancelled
        cdef int worker = self.idle.pop()
        with nogil:
            status = self.task(work, worker, part)
        self.idle.append(worker)
        check(status)


cdef fm_status share_on_threads(
        void *context, fm_task task, void *work, ptrdiff_t parts) noexcept with gil:
    cdef Team team = <Team>context
    team.task, team.work = task, work
    try:
        team.share(team._run, parts)
    except BaseException as error:
        team.errors.append(error)
    team.work = NULL
    while len(team.idle) < team.team.workers:  # a second Ctrl-C can cut the wait for them short
        with nogil:
            pass
    return FM_CANCELLED if team.errors else FM_OK


cdef fm_status share_with_nobody(
        void *context, fm_task task, void *work, ptrdiff_t parts) noexcept nogil:
    cdef fm_status status = FM_OK
    cdef ptrdiff_t part = 0
    while part < parts and status == FM_OK:
        status = task(work, 0, part)
        part += 1
    return status


cdef inline fm_status run_whole(Step step, run_state *state, unsigned *findings) noexcept:
    """For a step that is not shared out."""
    cdef run_part part
    cdef fm_status status
    part.bounds, part.team, part.findings = step.whole, NULL, 0
    if step.cost < WORTH_THE_GIL:
        status = step.run(state, &part)
    else:
        with nogil:
            status = step.run(state, &part)
    findings[0] |= part.findings
    return status


cdef int run_step(Step step, run_state *state, tuple operands) except -1:
    """Returns its findings."""
    cdef unsigned findings = 0
    cdef Job job
    if step.share is None:
        check(run_whole(step, state, &findings))
        PyErr_CheckSignals()
        return findings
    job = Job(step, operands)
    job.state = state[0]
    step.share(job)
    return job.findings
