# cython: language_level=3, auto_pickle=False, boundscheck=False, wraparound=False, cdivision=True
"""The binding: plans and arrays in, GIL off, status out. Callers check every argument."""

cimport cython
from cpython.bytes cimport PyBytes_AsString, PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
from cpython.pythread cimport (
    NOWAIT_LOCK, WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock, PyThread_type_lock)
from cpython.ref cimport Py_INCREF, Py_XDECREF, Py_XINCREF, PyObject
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint8_t, uint64_t, uintptr_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memcpy, memset

from ._c cimport *

# In the order of the C enums.
ISAS = ("baseline", "avx2", "avx512", "neon")
EDGES = ("reflect", "mirror", "nearest", "wrap", "constant", "shrink")
RANK_KINDS = (
    "lower", "higher", "nearest", "midpoint", "linear", "inverted_cdf", "averaged_inverted_cdf",
    "closest_observation", "interpolated_inverted_cdf", "hazen", "weibull", "median_unbiased",
    "normal_unbiased", "percentile", "fixed")
KERNELS = (
    "array in registers", "array on lanes", "sort each window", "merge on lanes", "extreme",
    "array on line", "heap", "merge by walk", "band", "pair sums",
    "quartile screen", "tree", "walk of spans", "walk with weights")
IMAGE_KERNELS = (
    "sorted windows", "merged rows", "extreme", "networks", "untiled", "histograms", "ranks",
    "repeats", "weighted")
STATISTICS = ("quantiles", "deviation", "hampel")
SELECTIONS = ("on lanes", "on a copy", "by many pivots", "in place")

MAX_REGISTER_WINDOW = FM_MAX_REGISTER_WINDOW
MAX_DEVIATION_NETWORK = FM_MAX_DEVIATION_NETWORK
FLOAT_TICKS = FM_FLOAT_TICKS
FOUND_EMPTY = FM_FOUND_EMPTY
FOUND_NAN = FM_FOUND_NAN
FOUND_BAD_WEIGHT = 4


class BadWeight(Exception):
    """A weight is infinite, NaN or negative."""


class Cancelled(Exception):
    """The job was cancelled."""


cdef int check(fm_status status) except -1:
    if status == FM_NO_MEMORY:
        raise MemoryError("not enough memory for the working space of this call")
    if status == FM_CANCELLED:
        raise Cancelled
    if status == FM_BAD_WEIGHT:
        raise BadWeight
    return 0


def available_isas():
    return [ISAS[isa] for isa in range(<int>FM_ISA_COUNT) if fm_isa_available(<fm_isa>isa)]


def strictly(function, *arguments):
    """Call in the default floating-point mode, which NumPy needs as much as the kernels do."""
    cdef uint64_t mode = fm_enter_default_float_mode()
    try:
        return function(*arguments)
    finally:
        fm_restore_float_mode(mode)


include "_binding/arrays.pxi"
include "_binding/meters.pxi"
include "_binding/steps.pxi"
include "_binding/filters.pxi"
include "_binding/selections.pxi"
include "_binding/groups.pxi"
include "_binding/keys.pxi"
include "_binding/plans.pxi"
include "_binding/memory.pxi"
include "_binding/streams.pxi"
