import json

import pytest

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.result_reader import read_result

BEST = {"gain": 2.5}


def read(folder, content):
    (folder / "result.json").write_text(json.dumps(content))
    return read_result(folder)


@pytest.mark.parametrize(
    "evidence",
    [
        {"acceptable": False},
        {"validation": {"unacceptable": 1, "difference": -3.0, "standard_error": 0.1}},
        {"validation": {"unacceptable": 0, "difference": 0.5, "standard_error": 0.5}},
        {"validation": {"unacceptable": 0, "difference": 0.01, "standard_error": None}},
    ],
)
def test_an_answer_of_format_1_that_its_evidence_refutes_is_rejected(tmp_path, evidence):
    old = {"format": 1, "status": "finished", "best": BEST, "agents": {"a": {"best": BEST}}, **evidence}
    result = read(tmp_path, old)
    assert (result.format, result.verdict, result.best) == (2, "none", None)
    assert [each["setting"] for each in result.rejected] == [BEST]
    assert result.agents == {"a": {"best": None}}
    assert "is rejected, since" in result.message


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"format": 1, "status": "finished", "acceptable": True},
        {"format": 1, "validation": {"unacceptable": 0, "difference": 0.4, "standard_error": 0.5}},
        {"format": 1, "validation": {"unacceptable": 0, "difference": 0.0, "standard_error": 0.0}},
        {"format": 1, "validation": {"unacceptable": 0, "difference": None, "standard_error": None}},
    ],
)
def test_any_other_answer_without_a_verdict_is_untested(tmp_path, keys):
    result = read(tmp_path, {"best": BEST, **keys})
    assert (result.verdict, result.best) == ("untested", BEST)


@pytest.mark.parametrize(
    "content",
    [
        {"format": 2, "best": BEST, "verdict": "start", "validation": {"unacceptable": 3}},
        {"format": 1, "status": "interrupted", "best": None},
        {"format": 1, "status": "finished", "lead_error_m": 0.02},
    ],
)
def test_a_result_that_needs_no_verdict_keeps_its_keys(tmp_path, content):
    assert read(tmp_path, content) == {**content, "format": 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"format": 3}, "format 3, from a newer dgbo_ros"),
        ([BEST], "is not a result"),
        ({"best": BEST, "verdict": "fine"}, "verdict: Input should be 'better'"),
        ({"best": BEST, "validation": {"difference": "large"}}, "validation.difference"),
    ],
)
def test_what_cannot_be_understood_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
