# Runs a job: at once if it is short, and else in numbered parts that threads share. Costs are
# estimated nanoseconds.

cdef double WORTH_THE_GIL = 3000
cdef double PART_COST = 4e6


cdef inline bint is_short(double cost) noexcept:
    return cost < dispatch.worth_a_thread


cdef ptrdiff_t thread_count(workers, double cost) except -1:
    cdef double worthwhile = floor(cost / dispatch.worth_a_thread)
    if worthwhile < 2:
        return 1
    return <ptrdiff_t>min(<double>clamped(late.allowed_workers(workers)), worthwhile)


cdef inline ptrdiff_t part_count(double cost, ptrdiff_t threads) noexcept:
    """How many parts a job is best cut into: the same number for each thread."""
    return threads * (1 + <ptrdiff_t>min(cost / threads / PART_COST, 1e9))


cdef inline int announce(double cost) except -1:
    """Tells a progress meter of all the work that the call has left."""
    if watchers:
        late.expect_cost(cost)
    return 0


cdef inline fm_status run_alone(fm_task task, void *job, double cost) except? FM_CANCELLED:
    """For a job of one part."""
    cdef fm_status status
    if cost < WORTH_THE_GIL:
        return task(job, 0, 0)
    with nogil:
        status = task(job, 0, 0)
    PyErr_CheckSignals()
    return status


@cython.final
cdef class Crew:
    """The threads of one job. `work` is only valid within `share`, which outlasts its users."""

    cdef Call call
    cdef ptrdiff_t threads
    cdef double cost
    cdef fm_task task
    cdef void *work
    cdef list idle  # the numbers of the workers that have no part
    cdef object error
    cdef bint saw_bad_weight

    def run_part(self, ptrdiff_t part):
        cdef fm_status status = FM_CANCELLED
        cdef int worker
        cdef void *work
        with cython.critical_section(self):  # so `share` either waits for us, or we see its end
            worker, work = self.idle.pop(), self.work
        if work != NULL:
            with nogil:
                status = self.task(work, worker, part)
        with cython.critical_section(self):
            self.idle.append(worker)
        if status == FM_BAD_WEIGHT:
            self.saw_bad_weight = True
            raise Cancelled
        check(status)

    def cancel(self):
        self.call.cancelled = 1

    cdef bint dismiss(self) except -1:
        """No part starts after this. Whether all that had started have ended."""
        with cython.critical_section(self):
            self.work = NULL
            return len(self.idle) == self.threads

    cdef fm_status share(self, fm_task task, void *work, ptrdiff_t parts) except? FM_CANCELLED:
        self.task, self.work = task, work
        try:
            late.run_on_threads(
                self.run_part, parts=parts, threads=self.threads, cost=self.cost,
                cancel=self.cancel)
        except Cancelled:
            if not self.saw_bad_weight:
                raise
        finally:
            while not self.dismiss():  # a second Ctrl-C can cut the wait for them short
                with nogil:
                    pass
        return FM_BAD_WEIGHT if self.saw_bad_weight else FM_OK


cdef Crew new_crew(Call call, ptrdiff_t threads, double cost):
    cdef Crew crew = Crew.__new__(Crew)
    crew.call, crew.threads, crew.cost = call, threads, cost
    crew.idle = list(range(threads - 1, -1, -1))
    return crew


cdef fm_status run_in_parts(Call call, fm_task task, void *job, size_t size, ptrdiff_t parts,
                            ptrdiff_t threads, double cost) except? FM_CANCELLED:
    """Threads get a copy of the job on the heap: at exit, Python may end the thread that waits for
    them, stack and all."""
    cdef void *copy = malloc(size)
    check(FM_NO_MEMORY if copy == NULL else FM_OK)
    memcpy(copy, job, size)
    try:
        return new_crew(call, min(threads, parts), cost).share(task, copy, parts)
    finally:
        memcpy(job, copy, size)
        free(copy)


cdef fm_status share_with_crew(
        void *crew, fm_task task, void *work, ptrdiff_t parts) noexcept with gil:
    """For a kernel that asks for threads itself. An error waits in the crew."""
    try:
        return (<Crew>crew).share(task, work, parts)
    except BaseException as error:
        (<Crew>crew).error = error
        return FM_CANCELLED


cdef fm_status share_with_nobody(
        void *crew, fm_task task, void *work, ptrdiff_t parts) noexcept nogil:
    cdef fm_status status = FM_OK
    cdef ptrdiff_t part = 0
    while part < parts and status == FM_OK:
        status = task(work, 0, part)
        part += 1
    return status
