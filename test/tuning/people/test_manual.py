"""`objective: manual` and `confirm: true`."""

import json
import subprocess

import pytest

from dgbo_ros import InputError
from dgbo_ros.tuning.people.scoring import read_entry
from support.processes import started
from support.studies import UNIT, experiments


def write(folder, objective, **keys):
    study = {"budget": 3, "parameters": {"x": UNIT}, "agents": {"a": {"objective": objective}}, **keys}
    (folder / "s.yaml").write_text(json.dumps(study))
    return ["run", folder / "s.yaml", "--out", folder / "run"]


def test_a_person_confirms_each_run_and_enters_its_cost(tmp_path):
    with started(*write(tmp_path, "manual", confirm=True, budget=4), stdin=subprocess.PIPE) as process:
        output, errors = process.communicate("no\n\nabc\n1,5\n\nx 2\n\nf\n")
    assert (process.returncode, output.count("is about to try"), "'abc' is not a cost" in output) == (
        1,
        4,
        True,
    )
    assert "waits for a confirmation, but the input has ended" in errors
    rows = experiments(tmp_path / "run")["a"]
    assert [(row["cost"], row["constraint.unacceptable"]) for row in rows] == [
        ("1.5", "-1.0"),
        ("2.0", "1.0"),
        ("", ""),
    ]


@pytest.mark.parametrize(
    ("typed", "cost"),
    [("1.250", 1.25), ("1,25", 1.25), ("0,250", 0.25), ("1,250.5", 1250.5), ("1 250", 1250), ("−2e3", -2000)],
)
def test_a_cost_is_read_as_people_type_it(typed, cost):
    assert read_entry(f" {typed} ").cost == cost


@pytest.mark.parametrize("typed", ["1,250", "-12,345", "", "nan", "1e999", "1,2,3", "3 s"])
def test_a_cost_that_is_unclear_is_asked_for_again(typed):
    with pytest.raises(InputError, match=r"Which do you mean|is not a cost"):
        read_entry(typed)
