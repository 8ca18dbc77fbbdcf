import math
import sys

import numpy as np
import pytest

import dgbo_ros
from dgbo_ros.tuning.setup import load_setup
from support.processes import alive
from support.studies import study_of


def trial_of(folder, objective):
    folder.mkdir(exist_ok=True)
    (folder / "s.yaml").write_text(
        f"budget: 1\nparameters: {{x: {{low: 0, high: 1}}}}\nagents:\n a: {{objective: {objective}}}"
    )
    return load_setup(folder / "s.yaml").check_agent("a").objective.run({"x": 0.25})


def shell(folder, script, extra=""):
    (folder / "lap.sh").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "lap.sh").chmod(0o755)
    return trial_of(folder, f"{{command: [./lap.sh, 'wet; dry', 3]{extra}}}")


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, None, "3", [1, 2], 1e308, 10**400])
def test_what_is_no_cost_is_a_failure(value):
    trial = load_setup(study_of([lambda _: value])).check_agent("a").objective.run({"x": 0})
    assert trial.cost is None and "not a usable cost" in trial.failure


@pytest.mark.parametrize("value", [2, np.float32(2), np.array([2.0])])
def test_any_single_number_is_a_cost(value):
    assert (
        repr(load_setup(study_of([lambda _: value])).check_agent("a").objective.run({"x": 0}).cost) == "2.0"
    )


def test_a_command_gets_json_and_plain_arguments_in_the_studys_folder(tmp_path):
    assert (
        shell(tmp_path, 'cat > seen; echo "$1|$2" >> seen; echo warming up; echo " 1.5e1 "; echo').cost == 15
    )
    assert (tmp_path / "seen").read_text() == '{"x": 0.25}\nwet; dry|3\n'


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("echo 1; echo flat tyre >&2; exit 3", "exit status 3: flat tyre"),
        ("echo done", "'done'"),
        ("echo nan", "nan"),
    ],
)
def test_a_command_fails_with_its_cause(tmp_path, script, cause):
    assert cause in shell(tmp_path, script).failure


def test_a_command_that_hangs_is_asked_to_stop_and_leaves_no_child(tmp_path):
    script = "trap 'touch braked; exit' TERM; sleep 100 & echo $! > child; wait"
    assert shell(tmp_path, script, ", timeout: 1").failure == "timed out after 1 s"
    assert (tmp_path / "braked").exists()
    assert not alive(int((tmp_path / "child").read_text()))


@pytest.mark.parametrize(
    ("body", "timeout", "cost", "cause"),
    [
        ("print(9); return p['x'] * k", 60, 0.5, None),
        ("while True: pass", 1, None, "timed out after 1 s"),
        ("return 1 / 0", 60, None, "ZeroDivisionError: division by zero at costs.py:2"),
        ("raise SystemExit(4)", "null", None, "SystemExit: 4 at costs.py:2"),
    ],
)
def test_a_function_in_or_outside_this_process(tmp_path, body, timeout, cost, cause):
    (tmp_path / "costs.py").write_text(f"def f(p, k):\n    {body}\n")
    trial = trial_of(tmp_path, f"{{python: 'costs:f', args: {{k: 2}}, timeout: {timeout}}}")
    assert (trial.cost, trial.failure) == (cost, cause)


@pytest.mark.parametrize("module", ["twin", "random"])
def test_each_study_gets_the_module_beside_it(tmp_path, module, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for cost in (1, 2):
        folder = tmp_path / str(cost)
        folder.mkdir()
        (folder / f"{module}.py").write_text(f"def f(p): return {cost}")
        assert trial_of(folder, f"{{python: '{module}:f'}}").cost == cost


def test_commands_run_at_the_same_time(tmp_path):
    def meets(own, other):
        script = f"touch {tmp_path}/{own}; until [ -e {tmp_path}/{other} ]; do sleep 0.01; done; echo 1"
        return {"objective": {"command": ["sh", "-c", script], "timeout": 20}}

    study = {**study_of([], budget=1), "agents": {"a": meets("a", "b"), "b": meets("b", "a")}}
    assert [agent["failed"] for agent in dgbo_ros.run(study, out=tmp_path / "run").agents.values()] == [0, 0]
