# While any thread shows progress, calls and their steps pass through these hooks.

cdef int watchers = 0
cdef object meter_call = None, meter_steps = None


def set_meters(call, steps):
    global meter_call, meter_steps
    meter_call, meter_steps = call, steps


def count_watchers(int change):
    global watchers
    watchers += change
