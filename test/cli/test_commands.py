import json
import signal
import subprocess
import sys

import pytest

from dgbo_ros.cli import main
from dgbo_ros.core.config.shipped import shipped_studies
from support.processes import alive, started, wait_until
from support.studies import experiments


@pytest.fixture
def example(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == 0
    capfd.readouterr()
    return tmp_path


def test_the_example_runs_as_it_is_and_its_answer_can_be_evaluated(example, capfd):
    assert main(["run", "study.yaml"]) == 0
    assert "The fleet agrees on" in capfd.readouterr().out
    result = json.loads((example / "runs/study/result.json").read_text())
    assert list(result) == [
        *("format", "status", "verdict", "best", "rounds", "bytes", "agents"),
        *("driven_by", "acceptable", "validation", "message"),
    ]
    assert (example / "runs/study/run.png").read_bytes().startswith(b"\x89PNG")

    assert main(["evaluate", "study.yaml", "--at", "runs/study/result.json"]) == 0
    assert json.loads(capfd.readouterr().out)["sum"] == pytest.approx(181.53, abs=0.1)


def test_evaluate_prints_json_alone(example, capfd):
    (example / "costs.py").write_text(
        "import os\nprint('hi')\ndef lap_time(p, grip):\n os.system('echo 1')\n return p['gain']"
    )
    assert main(["evaluate", "study.yaml", "gain=2", "--seed", "1", "weight=1", "horizon=10"]) == 0
    assert json.loads(capfd.readouterr().out) == {"costs": {"car_a": 2, "car_b": 2, "car_c": 2}, "sum": 6}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("init", "exists already"),
        ("run mpc_calibrtion", "Did you mean 'mpc_calibration'"),
        ("run study.yaml --set budget", "KEY=VALUE"),
        ("run study.yaml --seed -1", "seed: must be greater"),
        ("run study.yaml --out costs.py", "a file is in its way"),
        ("check study.yaml --set graph=rng", "Did you mean 'ring'"),
        ("evaluate study.yaml gain=1", "no value for weight, horizon"),
        ("evaluate study.yaml gian=1", "Did you mean 'gain'"),
        ("evaluate study.yaml gain=9 weight=1 horizon=10", "from 0.1 to 5"),
        ("evaluate study.yaml gain=1 weight=1 horizon=10.5", "an integer"),
        ("evaluate study.yaml gain=5 weight=1 horizon=30", "breaks the constraint"),
        ("evaluate study.yaml --at costs.py", "is not JSON"),
    ],
)
def test_bad_input_gives_one_line_status_2_and_no_run(example, capfd, command, message):
    assert main(command.split()) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert message in line
    assert not (example / "runs").exists()


def test_a_broken_objective_gives_status_1_and_its_cause(example, capfd):
    (example / "costs.py").write_text("def lap_time(p, grip): return p['gian']")
    assert main(["run", "study.yaml", "--out", "run"]) == 1
    assert "KeyError: 'gian' at costs.py:1" in capfd.readouterr().err
    assert json.loads((example / "run/result.json").read_text())["status"] == "failed"


@pytest.mark.parametrize("name", shipped_studies())
def test_every_shipped_study_is_valid(name, capfd):
    assert main(["check", name]) == 0
    assert "is valid" in capfd.readouterr().out


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_running_experiment_and_keeps_the_finished_one(tmp_path, number):
    (tmp_path / "s.yaml").write_text("""
        budget: 2
        parameters: {x: {low: 0, high: 1}}
        agents:
          quick: {objective: {command: [echo, 1]}}
          slow: {objective: {command: [sh, -c, "[ -e pid ] || { echo $$ > pid; sleep 100; }; echo 2"]}}
    """)
    pid, out = tmp_path / "pid", tmp_path / "run"
    with started("run", tmp_path / "s.yaml", "--out", out) as process:
        wait_until(lambda: pid.exists() and pid.read_text() and experiments(out)["quick"])
        process.send_signal(number)
        _, errors = process.communicate()
    assert (process.returncode, "Traceback" in errors, alive(int(pid.read_text()))) == (130, False, False)
    result = json.loads((out / "result.json").read_text())
    assert (result["status"], [agent["experiments"] for agent in result["agents"].values()]) == (
        "interrupted",
        [1, 0],
    )

    assert main(["run", str(tmp_path / "s.yaml"), "--out", str(out)]) == 0
    assert [row["cost"] for row in experiments(out)["slow"]] == ["2.0", "2.0"]


def test_the_help_loads_no_library():
    program = "import sys; known = set(sys.modules); import dgbo_ros.cli; print(*set(sys.modules) - known)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names == {"dgbo_ros"}
