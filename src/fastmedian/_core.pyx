# cython: language_level=3, auto_pickle=False, wraparound=False, cdivision=True
# cython: freethreading_compatible=True
"""The compiled layer: it checks a call, lays out its arrays and runs its kernels."""

cimport cython
from cpython.bytes cimport PyBytes_AsString, PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
from cpython.pyport cimport PY_SSIZE_T_MAX
from cpython.pythread cimport (
    NOWAIT_LOCK, WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock, PyThread_type_lock)
from cpython.ref cimport Py_INCREF, PyObject
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, NAN, fabs, floor, isnan, nextafter, sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport (
    INT64_MAX, INT64_MIN, int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t)
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memchr, memcpy, memset

from ._c cimport *

import collections
import enum
import numbers
import operator
import sys

import numpy as np

# The parts that are written in Python, each imported when it is first needed.
from . import _late as late


cdef int check(fm_status status) except -1:
    if status == FM_NO_MEMORY:
        raise MemoryError("not enough memory for the working space of this call")
    if status == FM_CANCELLED:
        raise Cancelled
    return 0


class Cancelled(Exception):
    """A kernel has stopped, as another thread of its call failed."""


def strictly(function, *arguments):
    """Call in the default floating-point mode, which NumPy needs as much as the kernels do."""
    cdef uint64_t mode = fm_enter_default_float_mode()
    try:
        return function(*arguments)
    finally:
        fm_restore_float_mode(mode)


include "_compiled/foreign.pxi"
include "_compiled/names.pxi"
include "_compiled/arguments.pxi"
include "_compiled/arrays.pxi"
include "_compiled/views.pxi"
include "_compiled/lists.pxi"
include "_compiled/arrow.pxi"
include "_compiled/ladders.pxi"
include "_compiled/calls.pxi"
include "_compiled/crews.pxi"
include "_compiled/grouping.pxi"
include "_compiled/text.pxi"
include "_compiled/key_codes.pxi"
include "_compiled/slices.pxi"
include "_compiled/group_columns.pxi"
include "_compiled/reductions.pxi"
include "_compiled/numpy_reductions.pxi"
include "_compiled/groups.pxi"
include "_compiled/clipping.pxi"
include "_compiled/windows.pxi"
include "_compiled/lines.pxi"
include "_compiled/interleaving.pxi"
include "_compiled/moving.pxi"
include "_compiled/footprints.pxi"
include "_compiled/tiles.pxi"
include "_compiled/images.pxi"
include "_compiled/weighted_images.pxi"
include "_compiled/stream_settings.pxi"
include "_compiled/channels.pxi"
include "_compiled/streams.pxi"
include "_compiled/entrances.pxi"
include "_compiled/median_shortcut.pxi"
include "_compiled/detours.pxi"
include "_compiled/moving_shortcut.pxi"
