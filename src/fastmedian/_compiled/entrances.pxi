# The functions that take a call's arguments by name. Under the stable ABI a Cython function takes
# keywords through a dict, which costs more than a short call; these read them where they lie.

cdef extern from "Python.h":
    ctypedef struct PyTypeObject:
        pass
    ctypedef struct PyMethodDef:
        const char *ml_name
        void *ml_meth
        int ml_flags
        const char *ml_doc
    ctypedef struct PyGetSetDef:
        const char *name
        object (*get)(object instance, void *closure)
        int (*set)(object instance, PyObject *value, void *closure) except -1
    enum:
        METH_FASTCALL, METH_KEYWORDS, Py_tp_new, Py_tp_getset
    void *PyType_GetSlot(PyTypeObject *, int slot)
    Py_ssize_t PyTuple_Size(PyObject *)
    PyObject *PyTuple_GetItem(PyObject *, Py_ssize_t)

cdef extern from *:
    """
    typedef void (*any_function)(void);
    static PyObject *new_function(PyMethodDef *definition, any_function body, PyObject *self) {
        definition->ml_meth = (PyCFunction)body;
        definition->ml_flags = METH_FASTCALL | METH_KEYWORDS;
        return PyCFunction_NewEx(definition, self, NULL);
    }
    """
    ctypedef void (*any_function)()
    object new_function(PyMethodDef *definition, any_function body, object self)

ctypedef object (*maker)(object kind, object arguments, PyObject *keywords)

cdef enum:
    PLACES = 256  # far more than the fields of any call, so that few collide


@cython.final
cdef class Fields:
    """The public fields of one kind of call, in a table by the address of their interned names."""

    cdef object kind
    cdef maker make
    cdef tuple names
    cdef PyObject *spellings[PLACES]
    cdef PyGetSetDef *accessors[PLACES]

    def __init__(self, kind):
        cdef PyGetSetDef *accessor
        self.kind, self.make = kind, <maker>PyType_GetSlot(<PyTypeObject *>kind, Py_tp_new)
        self.names = ()
        for base in kind.__mro__[: len(kind.__mro__) - 1]:
            accessor = <PyGetSetDef *>PyType_GetSlot(<PyTypeObject *>base, Py_tp_getset)
            while accessor and accessor.name:
                name = sys.intern(accessor.name.decode())
                if accessor.set and name not in self.names:
                    self.names += (name,)
                    place = self.place_of(<PyObject *>name)
                    self.spellings[place], self.accessors[place] = <PyObject *>name, accessor
                accessor += 1

    cdef inline size_t place_of(self, PyObject *name) noexcept:
        """Or an empty place."""
        cdef size_t place = (<size_t>name >> 4) % PLACES
        while self.spellings[place] != name and self.spellings[place]:
            place = (place + 1) % PLACES
        return place

    cdef inline Call filled(self, PyObject **values, Py_ssize_t positional, PyObject *keywords):
        """A new call, or the one that is given by position. A field is None until it is set."""
        cdef Py_ssize_t i
        cdef PyGetSetDef *accessor
        cdef PyObject *name
        if positional > 1 or (positional and type(<object>values[0]) is not self.kind):
            raise TypeError(f"only a {self.kind.__name__} may be given by position")
        call = <object>values[0] if positional else self.make(self.kind, (), NULL)
        values += positional
        for i in range(PyTuple_Size(keywords) if keywords else 0):
            if values[i] != <PyObject *>None:
                name = PyTuple_GetItem(keywords, i)
                accessor = self.accessors[self.place_of(name)]
                if accessor:
                    accessor.set(call, values[i], NULL)
                else:
                    setattr(call, <object>name, <object>values[i])
        return <Call>call


cdef dict FIELDS = {
    kind: Fields(kind) for kind in (
        WeightedCall, MadCall, NumPyCall, GroupCall, ClippedMeanCall, ClippedStatsCall,
        SigmaClipCall, MovingCall, RankFilterCall, WeightedFilterCall)}


cdef tuple fields_of(kind):
    return (<Fields>FIELDS[kind]).names


cdef Call copied(Call call):
    cdef Fields fields = FIELDS[type(call)]
    cdef PyGetSetDef *accessor
    other = fields.make(fields.kind, (), NULL)
    for name in fields.names:
        accessor = fields.accessors[fields.place_of(<PyObject *>name)]
        value = accessor.get(call, NULL)
        accessor.set(other, <PyObject *>value, NULL)
    return other


cdef object fill(Fields fields, PyObject **values, Py_ssize_t positional, PyObject *keywords):
    return fields.filled(values, positional, keywords)


cdef object fill_and_enter(
        Fields fields, PyObject **values, Py_ssize_t positional, PyObject *keywords):
    cdef Call call = fields.filled(values, positional, keywords)
    return late.meter_call(call.x, call._enter) if watchers else call.enter()


cdef PyMethodDef FILL, FILL_AND_ENTER
FILL.ml_name, FILL_AND_ENTER.ml_name = "arguments", "call"


cdef object entrance(kind):
    return new_function(&FILL_AND_ENTER, <any_function>fill_and_enter, FIELDS[kind])


weighted_reduction = entrance(WeightedCall)
mad_reduction = entrance(MadCall)
numpy_reduction = entrance(NumPyCall)
group_reduction = entrance(GroupCall)
clipped_mean_reduction = entrance(ClippedMeanCall)
clipped_stats_reduction = entrance(ClippedStatsCall)
sigma_clipping = entrance(SigmaClipCall)
rank_filter = entrance(RankFilterCall)
weighted_filter = entrance(WeightedFilterCall)
moving_statistic = entrance(MovingCall)
# Python passes more than fifteen keywords through a dict, so a moving call is filled in two steps.
moving_window = new_function(&FILL, <any_function>fill, FIELDS[MovingCall])
