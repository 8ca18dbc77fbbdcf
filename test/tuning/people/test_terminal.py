import subprocess

import pytest

from support.pages import rides, write_study
from support.processes import started
from support.studies import experiments


def answer(study, typed, *flags):
    with started("run", study, "--out", study.with_name("run"), *flags, stdin=subprocess.PIPE) as process:
        shown, errors = process.communicate(typed)
    return process.returncode, shown, errors


def test_a_person_answers_rides_again_and_goes_on_after_the_input_ends(tmp_path):
    study = write_study(tmp_path, {"a": "terminal"})
    status, shown, errors = answer(study, "what\nra\n S \n")
    assert (status, "its input has ended" in errors, "Traceback" in errors) == (1, True, False)
    assert "'what' is not an answer" in shown and "Picture of A: " in shown
    assert len(rides(tmp_path, "a")) == 3 + 1

    assert answer(study, "xx\ns")[0] == 0
    rows = experiments(tmp_path / "run")["a"]
    answers = [row["preferred"] or row["unacceptable"] for row in rows if not row["ridden_again"]]
    assert answers == ["", "same", "both", "same"]
    assert sorted(float(row["x"]) for row in rows) == sorted(rides(tmp_path, "a"))
    assert len(rides(tmp_path, "a")) == 4 + 1


@pytest.mark.parametrize(
    "flags", [[], pytest.param(["--ros"], marks=pytest.mark.dds)], ids=["embedded", "ros"]
)
def test_two_people_take_turns_at_one_terminal(tmp_path, flags):
    status, shown, errors = answer(
        write_study(tmp_path, dict.fromkeys("ab", "terminal"), budget=3), "s\n" * 4, *flags
    )
    assert (status, shown.count("Which is better?")) == (0, 4), errors
    assert [row["preferred"] for rows in experiments(tmp_path / "run").values() for row in rows] == [
        "",
        "same",
        "same",
    ] * 2
