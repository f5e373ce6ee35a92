"""Programs written against release 0.1.0 keep working, and what they stored still opens."""

import json
import pickle
import re
import subprocess
import sys

import pytest

import fastmedian as fm
import record

RECORDED = json.loads(record.OUTCOMES.read_text())
STORED = pickle.loads(record.PICKLES.read_bytes())

# These results stand as released, and have since gained a warning.
LATER_WARNINGS = re.compile(r" \| UserWarning: (pandas aligns by label|.* as it is nullable).*")


@pytest.mark.parametrize("name", record.NAMES)
def test_a_signature_only_gains_optional_keywords(name):
    released, current = json.loads(RECORDED["signatures"][name]), record.signature(name)
    assert [parameter for parameter in current if parameter in released] == released
    added = [parameter for parameter in current if parameter not in released]
    assert all(kind == "KEYWORD_ONLY" and default for _, kind, default in added)


@pytest.mark.parametrize("family", record.FAMILIES, ids=lambda family: family.__name__)
def test_results_warnings_and_errors(family):
    for _ in ("first", "repeated"):
        outcomes = {k: LATER_WARNINGS.sub("", record.outcome(call)) for k, call in family()}
        assert outcomes == RECORDED[family.__name__]


@pytest.mark.parametrize("name", record.NAMES)
def test_a_stored_reference_opens(name):
    assert pickle.loads(STORED[name]) is record.public(name)
    assert pickle.loads(pickle.dumps(record.public(name))) is record.public(name)


def test_stored_objects_open_whole():
    median, quantile = pickle.loads(STORED["streams"])
    assert repr(median) == "MovingMedian(w=5, ties='low', nan_policy='omit', min_count=1)"
    assert median.push([0, 20]).tolist() == [4, 7]
    assert quantile.push(0) == pickle.loads(STORED["bound push"])(0) == 7.75
    result = pickle.loads(STORED["hampel result"])
    assert type(result) is type(fm.hampel([1], 1))
    assert (result.filtered.tolist(), result.outliers.argmax()) == ([1, 2, 3, 5, 5, 6, 7], 3)
    assert pickle.loads(STORED["partial"])([9, 1, 8]).tolist() == [9, 8, 8]


@pytest.mark.parametrize("name", ["hampel result", "runtime_info", "MovingMedian.reset"])
def test_a_pickle_opens_before_anything_is_imported(name):
    code = "import pickle, sys; pickle.loads(sys.stdin.buffer.read())"
    assert subprocess.run([sys.executable, "-c", code], input=STORED[name]).returncode == 0
