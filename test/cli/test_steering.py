"""The commands for a study that lives long: ask, tell, add, queue, best and finish."""

import json
import subprocess
from pathlib import Path

import pytest

import dgbo_ros
from dgbo_ros.cli import main
from dgbo_ros.core.process import python_command
from dgbo_ros.core.storage.journal import read_journal
from support.processes import started, wait_until
from support.studies import UNIT, experiments, told_study

RUN = Path("runs/s")
COSTS = "def lap(params, centre):\n    return {'error': (params['x'] - centre) ** 2, 'reach': params['x']}\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def dgbo(capsys):
    def call(*words, status=0):
        code, printed = main(words), capsys.readouterr()
        assert code == status, printed.err
        return printed.err if status else printed.out

    return call


def write(**keys):
    Path("s.yaml").write_text(json.dumps(told_study(**keys)))


def write_with_objectives(centres=(0.2, 0.6), **keys):
    Path("laps.py").write_text(COSTS)
    objectives = [{"objective": {"python": "laps:lap", "args": {"centre": centre}}} for centre in centres]
    write(agents=dict(zip("abc", objectives, strict=False)), **{"cost": "error", **keys})


def result():
    return json.loads((RUN / "result.json").read_text())


def test_a_rig_asks_and_tells_until_nothing_is_printed(dgbo):
    write(budget=5, cost="time + 2 * error")
    assert "you ask, and tell" in dgbo("check", "s.yaml")
    assert "`dgbo ask`" in dgbo("run", "s.yaml", status=2)
    while lines := dgbo("ask", "s.yaml").splitlines():
        for trial in map(json.loads, lines):
            error = (trial["params"]["x"] - 0.3) ** 2
            forms = {"a": ["time=1", f"error={error}"], "b": [json.dumps({"time": 1, "error": error})]}
            dgbo("tell", "s.yaml", trial["id"], *forms[trial["agent"]])
    assert result()["status"] == "finished" and result()["best"]["x"] == pytest.approx(0.3, abs=0.1)
    assert "has finished already" in dgbo("finish", "s.yaml")
    assert all(float(row["cost"]) == 1 + 2 * float(row["error"]) for row in experiments(RUN)["b"])


def test_what_cannot_be_read_is_refused_and_changes_nothing(dgbo):
    write()
    dgbo("ask", "s.yaml")
    for words, message in [(["1,5"], "cannot read '1,5'"), ([], "in one way"), (["1", "2"], "given twice")]:
        assert message in dgbo("tell", "s.yaml", "a-0", *words, status=2)
    assert "'1' is text" in dgbo("tell", "s.yaml", "a-0", '{"cost": "1"}', status=2)
    assert "holds no run" in dgbo("tell", "s.yaml", "a-0", "1", "--out", "typo", status=2)
    assert not Path("typo").exists()
    assert "Use one of: a-0, b-0" in dgbo("tell", "s.yaml", "c-0", "1", status=2)
    dgbo("tell", "s.yaml", "a-0", "-1.5")
    assert "told already" in dgbo("tell", "s.yaml", "a-0", "2", status=2)
    assert "a has to wait for b" in dgbo("ask", "s.yaml", "--agent", "a", status=75)
    dgbo("tell", "s.yaml", "b-0", "--unavailable", "charging")
    dgbo("tell", "s.yaml", "b-0", "--failed", "it hit the wall")
    rows = experiments(RUN)
    assert ([row["cost"] for row in rows["a"]], [row["failure"] for row in rows["b"]]) == (
        ["-1.5"],
        ["it hit the wall"],
    )


def test_rigs_may_tell_and_add_at_the_same_time(dgbo):
    write()
    trials = map(json.loads, dgbo("ask", "s.yaml").splitlines())
    calls = [["tell", "s.yaml", trial["id"], "1"] for trial in trials]
    calls.append(["add", "s.yaml", "--agent", "a", "x=0.5", "2"])
    command = python_command("dgbo_ros.cli", "main")
    rigs = [subprocess.Popen([*command, *words], start_new_session=True) for words in calls]
    assert [rig.wait(60) for rig in rigs] == [0, 0, 0]
    assert [len(rows) for rows in experiments(RUN).values()] == [2, 1]


def test_a_run_is_queued_for_added_to_looked_at_and_finished(dgbo):
    write_with_objectives(budget=40, start={"x": 0.9})
    assert "holds no run" in dgbo("finish", "s.yaml", status=2)
    dgbo("queue", "s.yaml", "x=0.75")
    assert "no finite 'error'" in dgbo("add", "s.yaml", "--agent", "a", "x=0.5", "eror=9", status=2)
    dgbo("add", "s.yaml", "--agent", "a", "x=0.5", "error=9")
    assert "added-1  x = 0.5: cost 9" in dgbo("void", "s.yaml", "--agent", "a")
    dgbo("void", "s.yaml", "added-1", "--agent", "a")

    def interrupt(study):
        if len(study.trials()) == 16:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dgbo_ros.run("s.yaml", callback=interrupt)
    assert experiments(RUN)["a"][0]["x"] == "0.75"
    Path("p.yaml").write_text("n:\n  ros__parameters:\n    x: 0.0\n")
    assert "status is 'interrupted'" in dgbo("export", str(RUN), "p.yaml", status=2)
    before = {path: path.read_bytes() for path in RUN.rglob("*.*")}
    assert f"x  {result()['best']['x']:.6g}" in dgbo("best", "s.yaml")
    assert "x  1\n" in dgbo("best", "s.yaml", "--set", "cost=-reach")
    assert {path: path.read_bytes() for path in RUN.rglob("*.*")} == before

    assert "Verdict: better" in dgbo("finish", "s.yaml")
    assert result()["agents"]["a"]["experiments"] < 12
    assert "has finished already" in dgbo("run", "s.yaml")


def test_a_running_study_takes_requests_and_each_only_once(dgbo):
    write_with_objectives(budget=40)
    copies = {}

    def from_another_terminal(study):
        if len(study.trials()) == 8:
            dgbo("queue", "s.yaml", "x=0.75", "--agent", "b")
            copies.update({path: path.read_bytes() for path in RUN.glob("*/*.request")})
        elif len(study.trials()) == 11:
            [(path, content)] = copies.items()
            path.write_bytes(content)  # as if a crash had come before its removal
            assert "The running fleet ends its search" in dgbo("finish", "s.yaml")

    assert dgbo_ros.run("s.yaml", callback=from_another_terminal).agents["a"]["experiments"] < 10
    assert [entry["kind"] for entry in read_journal(RUN / "b/journal.jsonl")].count("queued") == 1
    assert not list(RUN.glob("*/*.request"))


def test_an_edited_run_is_reported_and_replayed(dgbo):
    write_with_objectives((0.2, 0.6, 0.9), budget=4, parameters={"x": UNIT, "m": {"choices": ["p", "q"]}})
    dgbo("run", "s.yaml")
    write_with_objectives(budget=8, parameters={"x": {"low": 0, "high": 2}, "m": {"choices": ["r", "q"]}})
    printed = dgbo("run", "s.yaml", "--record")
    assert "all 8 runs are kept" in printed and "c leaves" in printed and "was 4 and is now 8" in printed
    dgbo("report", str(RUN))
    assert "b's part in" in dgbo("replay", str(RUN))


def test_a_long_run_says_once_that_more_runs_are_unlikely_to_pay(dgbo, monkeypatch):
    monkeypatch.setattr("dgbo_ros.cli.run._ADVICE_INTERVAL", 0)
    monkeypatch.setattr("dgbo_ros.cli.run._ADVICE_PAUSE", 0)
    write_with_objectives(budget=14)
    assert dgbo("run", "s.yaml").count("`dgbo finish` would end the search") == 1


@pytest.mark.parametrize(
    "flags", [[], pytest.param(["--ros"], marks=pytest.mark.dds)], ids=["embedded", "ros"]
)
def test_a_rig_serves_an_agent_of_a_running_fleet_also_across_a_kill(flags, dgbo, capsys):
    write(agents={"a": {"objective": "told"}, "b": {"objective": {"command": ["echo", "1"]}}}, budget=3)
    assert "start it" in dgbo("ask", "s.yaml", status=75)

    def next_trial():
        wait_until(lambda: main(["ask", "s.yaml"]) != 75)
        return json.loads(capsys.readouterr().out or "null")

    with started("run", "s.yaml", *flags) as process:
        first = next_trial()
        process.kill()
    dgbo("tell", "s.yaml", first["id"], "7")
    assert "told already" in dgbo("tell", "s.yaml", first["id"], "8", status=2)
    with started("run", "s.yaml", *flags) as process:
        dgbo("tell", "s.yaml", next_trial()["id"], "--unavailable", "charging")
        while trial := next_trial():
            dgbo("tell", "s.yaml", trial["id"], "2")
        assert process.wait(60) == 0
    assert [row["cost"] for row in experiments(RUN)["a"]] == ["7.0", "2.0", "2.0"]
    assert result()["agents"]["a"]["unavailable"] == 1
