"""`median` and `nanmedian` skip the general path for short arrays, which must never show."""

import copy
import inspect
import pickle
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import awkward
import fastmedian as fm
from awkward import assert_same

pytestmark = pytest.mark.parametrize("function", [fm.median, fm.nanmedian])


@pytest.mark.filterwarnings("ignore:All-NaN slice")
@given(st.data(), st.lists(st.sampled_from([1, 2, 3, 4, 5, 9, 64, 65]), min_size=1, max_size=3))
def test_equals_the_general_path(isa, function, data, shape):
    x = data.draw(awkward.arrays(tuple(shape), masks=False))
    x = x.transpose(data.draw(st.permutations(range(x.ndim))))
    for axis in (None, *range(-x.ndim, x.ndim)):
        expected = function(x, axis, workers=1)
        for found in (function(x, axis), function(x, axis=axis)):
            assert type(found) is type(expected)
            assert_same(found, expected)
            assert found.flags.c_contiguous == expected.flags.c_contiguous


def test_refuses_as_the_function_does(function):
    with pytest.raises(np.exceptions.AxisError):
        function(np.zeros((2, 2)), 2)
    with pytest.raises(TypeError, match=rf"^{function.__name__}\(\) got an unexpected keyword"):
        function(np.zeros(2), axes=0)
    with pytest.raises(TypeError, match="multiple values"):
        function(np.zeros(2), 0, axis=0)
    assert function(a=[1, 2]) == 1.5


def test_passes_for_a_function(function):
    assert inspect.isfunction(function)
    assert function.__code__.co_varnames[:2] == ("a", "axis")
    assert list(inspect.signature(function).parameters)[:2] == ["a", "axis"]
    assert "numpy_reduction" in inspect.getsource(function)
    assert pickle.loads(pickle.dumps(function)) is function
    assert copy.deepcopy(function) is weakref.ref(function)() is function
    assert type("Samples", (list,), {"middle": function})([1, 5, 2]).middle() == 2
