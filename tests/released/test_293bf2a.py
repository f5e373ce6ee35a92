"""Programs written against the release at 293bf2a keep working, and what they stored opens."""

import json
import pickle
import subprocess
import sys

import pytest

import fastmedian as fm
import record_293bf2a as record

RECORDED = json.loads(record.OUTCOMES.read_text())
STORED = pickle.loads(record.PICKLES.read_bytes())


@pytest.mark.parametrize("name", record.NAMES)
def test_a_signature_only_gains_optional_keywords(name):
    released, current = json.loads(RECORDED["signatures"][name]), record.signature(name)
    assert [parameter for parameter in current if parameter in released] == released
    added = [parameter for parameter in current if parameter not in released]
    assert all(kind == "KEYWORD_ONLY" and default for _, kind, default in added)


@pytest.mark.parametrize("family", record.FAMILIES, ids=lambda family: family.__name__)
def test_results_warnings_and_refusals(family):
    assert {k: record.outcome(call) for k, call in family()} == RECORDED[family.__name__]


@pytest.mark.parametrize("name", record.NAMES)
def test_a_stored_reference_opens(name):
    assert pickle.loads(STORED[name]) is record.public(name)
    assert pickle.loads(pickle.dumps(record.public(name))) is record.public(name)


def test_stored_objects_open_whole():
    stream = pickle.loads(STORED["stream"])
    assert "interpolation='hazen', nan_policy='propagate', min_count=2" in repr(stream)
    assert stream.push(0) == 8.5
    result = pickle.loads(STORED["hampel result"])
    assert (type(result), result.outliers.argmax()) == (type(fm.hampel([1], 1)), 3)
    result = pickle.loads(STORED["group result"])
    assert type(result) is type(fm.groupmedian([1], [1]))
    assert (result.groups.tolist(), result.values.tolist()) == (["a", "b"], [1.5, 10])
    assert pickle.loads(STORED["partial"])([1, 2, 4]) == 2


@pytest.mark.parametrize("name", ["group result", "hampel result", "ndimage.median"])
def test_a_pickle_opens_before_anything_is_imported(name):
    code = "import pickle, sys; pickle.loads(sys.stdin.buffer.read())"
    assert subprocess.run([sys.executable, "-c", code], input=STORED[name]).returncode == 0
