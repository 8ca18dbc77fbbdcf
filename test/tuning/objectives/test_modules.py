"""Several runs in one process, with the user's modules edited in between."""

import itertools
import os
import sys

import pytest

import dgbo_ros
from support.studies import experiments

STUDY = """
budget: 1
validate: 0
parameters: {x: {low: 0, high: 1}}
agents: {a: {objective: {python: costs:cost}}}
"""
COUNTING = "calls = []\ndef cost(p):\n    calls.append(p)\n    return len(calls)\n"


@pytest.fixture
def cost_in(tmp_path, monkeypatch):
    """Writes files into a study's folder, runs it, and gives the cost of its one experiment."""
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    runs = itertools.count()

    def run(folder, **files):
        for name, text in files.items():
            path = tmp_path / folder / f"{name.replace('package_', 'package/')}.py"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
            os.utime(path, (1e9, 1e9))  # as if every edit came within the same second
        (tmp_path / folder / "study.yaml").write_text(STUDY)
        out = tmp_path / f"run_{next(runs)}"
        dgbo_ros.run(tmp_path / folder / "study.yaml", out=out)
        return float(experiments(out)["a"][0]["cost"])

    return run


IMPORTERS = [
    ("helper", "from helper import VALUE\ndef cost(p): return VALUE"),
    ("helper", "def cost(p):\n    import helper\n    return helper.VALUE"),
    ("package_helper", "from package import helper\ndef cost(p): return helper.VALUE"),
]


def test_an_edited_module_is_loaded_again(cost_in):
    assert [cost_in("one", costs=f"def cost(p): return {value}") for value in (1, 2)] == [1, 2]


@pytest.mark.parametrize(("helper", "costs"), IMPORTERS)
def test_so_is_one_that_it_imports(cost_in, helper, costs):
    assert cost_in("one", costs=costs, **{helper: "VALUE = 1"}) == 1
    assert cost_in("one", **{helper: "VALUE = 2"}) == 2


@pytest.mark.parametrize(("helper", "costs"), IMPORTERS)
def test_two_studies_modules_of_the_same_name_never_mix(cost_in, helper, costs):
    assert cost_in("one", costs=costs, **{helper: "VALUE = 1"}) == 1
    assert cost_in("two", costs=costs, **{helper: "VALUE = 2"}) == 2
    assert cost_in("one") == 1


def test_a_study_does_not_find_a_module_that_lies_beside_another(cost_in):
    assert cost_in("one", costs=IMPORTERS[0][1], helper="VALUE = 1") == 1
    with pytest.raises(dgbo_ros.InputError, match="No module named 'helper'"):
        cost_in("two", costs=IMPORTERS[0][1])


def test_an_unedited_module_keeps_its_state(cost_in):
    assert cost_in("one", costs="from counter import cost", counter=COUNTING) == 1
    assert cost_in("two", costs=COUNTING) == 1
    assert cost_in("one") == 2
    assert cost_in("one", costs="import counter\ndef cost(p): return 10 * counter.cost(p)") == 30


def test_a_module_that_could_not_be_imported_can_be_mended(cost_in):
    with pytest.raises(dgbo_ros.InputError, match="NameError"):
        cost_in("one", costs="x = y\ndef cost(p): return x")
    assert cost_in("one", costs="x = 1\ndef cost(p): return x") == 1
