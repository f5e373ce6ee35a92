# Remembers plans by their keys. The GIL is its only lock, so `fork` cannot leave one held.

cdef enum:
    MOST_PLANS = 1024
    CHOICES = 8  # a plan lies in one of this many places, from its hash on

cdef PyObject *plans[<int>MOST_PLANS]
cdef unsigned evictions = 0


cdef void put_plan(size_t place, PyObject *plan) noexcept:
    cdef PyObject *old = plans[place % MOST_PLANS]
    Py_XINCREF(plan)
    plans[place % MOST_PLANS] = plan
    Py_XDECREF(old)


def forget_plans():
    """For tests and benchmarks that change what plans are made from."""
    cdef size_t place
    for place in range(MOST_PLANS):
        if plans[place] != NULL:
            put_plan(place, NULL)


cdef inline PyObject **place_of(const call_key *key) noexcept:
    """Where its plan is, or else a free place for it, or else NULL."""
    cdef size_t first = hash_of(key), i
    cdef PyObject **place
    for i in range(CHOICES):
        place = plans + (first + i) % MOST_PLANS
        if place[0] == NULL or are_equal(key, &(<Plan>place[0]).key):
            return place
    return NULL


cdef int remember(Task task, call_key *key, kind, settings, x, weights, times, out) except -1:
    global evictions
    cdef Plan plan = task.plan_for_reuse(x, weights, times)
    if plan is None:
        return 0
    plan.key = call_key(key.length, <uint64_t *>malloc(8 * key.length))
    check(FM_NO_MEMORY if plan.key.words == NULL else FM_OK)
    memcpy(plan.key.words, key.words, 8 * key.length)
    # Another thread may have changed a list or a shape while the plan was made.
    plan.named = [kind]
    spell(key, plan.named, kind, settings, x, weights, times, out)
    if not are_equal(key, &plan.key):
        return 0
    cdef PyObject **place = place_of(key)
    evictions += place == NULL
    put_plan(place - plans if place else hash_of(key) + evictions % CHOICES, <PyObject *>plan)
    return 0


@cython.final
cdef class Entrance:
    """Where every call comes in. Plain arrays with plain settings have nothing to unwrap, and go
    straight to their call, or to the plan that it made last time. All else goes to `unwrapping`."""

    cdef object unwrapping, pack

    def __init__(self, unwrapping, pack):
        self.unwrapping, self.pack = unwrapping, pack

    @cython.binding(False)
    def apply(self, kind, tuple settings, x, weights, times, out, /):
        if watchers:
            return meter_call(x, self.enter, kind, settings, x, weights, times, out)
        return self.enter(kind, settings, x, weights, times, out)

    cpdef enter(self, kind, tuple settings, x, weights, times, out):
        cdef uint64_t words[<int>KEY_WORDS]
        cdef call_key key = call_key(0, &words[0])
        cdef PyObject **place
        cdef Plan plan
        cdef uint64_t mode = fm_enter_default_float_mode()
        try:
            spell(&key, None, kind, settings, x, weights, times, out)
            if key.length > KEY_WORDS:
                return self.unwrapping(kind(*settings), self.pack(x, weights, times, out))
            place = place_of(&key)
            if place != NULL and place[0] != NULL:
                plan = <Plan>place[0]
                if plan.admits(x, weights, times):
                    return plan.run_again(x, weights, times, out)
            task = kind(*settings).prepare(self.pack(x, weights, times, out))
            if type(task) is Task:
                remember(task, &key, kind, settings, x, weights, times, out)
            return task()
        finally:
            fm_restore_float_mode(mode)
