# A key spells out a call's settings and the layouts of its arrays.

cdef extern from "Python.h":
    bint PyLong_CheckExact(PyObject *)
    bint PyFloat_CheckExact(PyObject *)
    bint PyUnicode_CheckExact(PyObject *)
    long long PyLong_AsLongLongAndOverflow(PyObject *, int *overflow)
    double PyFloat_AsDouble(PyObject *)
    const char *PyUnicode_AsUTF8AndSize(PyObject *, Py_ssize_t *size)
    PyObject *PyTuple_GetItem(object, Py_ssize_t)
    PyObject *Py_True
    PyObject *Py_False
    void PyErr_Clear()

import datetime

cdef enum:
    KEY_WORDS = 768

cdef enum key_tag:
    IS_ABSENT, IS_TRUE, IS_FALSE, IS_INTEGER, IS_FLOAT, IS_TEXT, IS_SEQUENCE, IS_SCALAR, IS_ARRAY,
    IS_DTYPE, IS_CLASS, IS_TIMEDELTA


cdef struct call_key:
    ptrdiff_t length  # beyond KEY_WORDS if the call can have no key
    uint64_t *words

cdef object timedelta = datetime.timedelta


cdef inline void add_word(call_key *key, uint64_t word) noexcept:
    if key.length < KEY_WORDS:
        key.words[key.length] = word
    key.length += 1


cdef inline void give_up(call_key *key) noexcept:
    key.length = KEY_WORDS + 1


cdef inline void add_bytes(call_key *key, key_tag tag, const char *start, ptrdiff_t size) noexcept:
    add_word(key, tag | size << 8)
    if start == NULL or size > 8 * (KEY_WORDS - key.length):
        give_up(key)
    elif size:
        key.words[key.length + ((size - 1) >> 3)] = 0
        memcpy(key.words + key.length, start, size)
        key.length += (size + 7) >> 3


cdef inline void add_dtype(call_key *key, PyObject *dtype) noexcept:
    cdef char kind = kind_of(dtype)
    if type_number_of(dtype) >= NPY_NTYPES_LEGACY or kind not in b"biufMm" or has_metadata(dtype):
        give_up(key)
        return
    add_word(key, IS_DTYPE | type_number_of(dtype) << 8 | is_swapped(dtype) << 16)
    if kind in b"Mm":
        add_word(key, time_base_of(dtype) | <uint64_t>time_step_of(dtype) << 8)


cdef void add_layout(call_key *key, object array) noexcept:
    cdef int axis
    if array is None:
        add_word(key, IS_ABSENT)
    elif not is_plain_array(array):
        give_up(key)
    else:
        add_dtype(key, descr_of(array))
        add_word(key, ndim_of(array) << 16 | flags_of(array) & (NPY_ARRAY_ALIGNED | NPY_ARRAY_WRITEABLE))
        for axis in range(ndim_of(array)):
            add_word(key, shape_of(array)[axis])
            add_word(key, strides_of(array)[axis])


cdef void add_contents(call_key *key, key_tag tag, object array) noexcept:
    add_layout(key, array)
    if not flags_of(array) & NPY_ARRAY_C_CONTIGUOUS:
        give_up(key)
    add_bytes(key, tag, data_of(array), size_of(array) * item_size_of(descr_of(array)))


cdef inline int add_setting(call_key *key, PyObject *value, list named, int depth) except -1:
    """Only exact types, whose value is all there is to them. 1, 1.0 and True all differ."""
    cdef int overflow
    cdef double number
    cdef Py_ssize_t size = 0
    cdef const char *text
    if value == <PyObject *>None or value == Py_True or value == Py_False:
        add_word(key, IS_TRUE if value == Py_True else IS_FALSE if value == Py_False else IS_ABSENT)
    elif PyLong_CheckExact(value):
        add_word(key, IS_INTEGER)
        add_word(key, PyLong_AsLongLongAndOverflow(value, &overflow))
        if overflow:
            give_up(key)
    elif PyUnicode_CheckExact(value):
        text = PyUnicode_AsUTF8AndSize(value, &size)
        if text == NULL:
            PyErr_Clear()
        add_bytes(key, IS_TEXT, text, size)
    elif PyFloat_CheckExact(value):
        number = PyFloat_AsDouble(value)
        add_bytes(key, IS_FLOAT, <char *>&number, 8)
    else:
        add_compound(key, <object>value, named, depth)
    return 0


cdef int add_compound(call_key *key, object value, list named, int depth) except -1:
    if (type(value) is tuple or type(value) is list) and depth < 4:
        add_word(key, IS_SEQUENCE | (type(value) is list) << 8 | len(value) << 9)
        for item in value:
            if key.length <= KEY_WORDS:
                add_setting(key, <PyObject *>item, named, depth + 1)
    elif is_plain_array(value):
        add_contents(key, IS_ARRAY, value)
    elif is_numpy_number(value):
        add_contents(key, IS_SCALAR, array_of_scalar(value))
    elif is_dtype(value):
        add_dtype(key, <PyObject *>value)
    elif type(value) is timedelta:
        add_word(key, IS_TIMEDELTA)
        add_compound(key, (value.days, value.seconds, value.microseconds), named, 0)
    elif type(value) is type:
        add_word(key, IS_CLASS)
        add_word(key, <uintptr_t><PyObject *>value)
        if named is not None:
            named.append(value)
    else:
        give_up(key)
    return 0


cdef int spell(call_key *key, list named, kind, tuple settings, x, weights, times, out) except -1:
    cdef Py_ssize_t i
    key.length = 0
    add_word(key, <uintptr_t><PyObject *>kind)
    add_layout(key, x)
    if x is None or key.length > KEY_WORDS:
        give_up(key)
        return 0
    add_layout(key, weights)
    add_layout(key, times)
    add_layout(key, out)
    if out is not None:
        add_word(key, may_overlap(out, x) or may_overlap(out, weights) or may_overlap(out, times))
    for i in range(len(settings)):
        add_setting(key, PyTuple_GetItem(settings, i), named, 0)
    return 0


cdef inline uint64_t hash_of(const call_key *key) noexcept:
    """Each product stands alone, so that none waits for another."""
    cdef uint64_t total = 0, factor = 0x9e3779b97f4a7c15ULL, product
    cdef ptrdiff_t i
    for i in range(key.length):
        product = (key.words[i] ^ key.words[i] >> 32) * factor
        total += product ^ product >> 29
        factor += 0x7a646e4d1b873592ULL
    return total ^ total >> 32


cdef inline bint are_equal(const call_key *key, const call_key *other) noexcept:
    return key.length == other.length and memcmp(key.words, other.words, 8 * key.length) == 0
