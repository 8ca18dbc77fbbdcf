"""No command overwrites the user's files, or what a run has recorded."""

import json
import shutil
from pathlib import Path

import pytest

import dgbo_ros
from dgbo_ros.cli import main
from support.studies import Spy, bowl, experiments, study_of

STORED = Path(__file__).parents[2] / "stored/release_0_1"
TUNING = ["run", "camel", "--set=budget=2", "--set=validate=0"]
FORMATION = ["run", "formation", "--set=vehicles=2", "--set=reference.laps=0.05"]
FORMATION += ["--set=algorithm.experiment_steps=5"]


def contents(out):
    return {path.relative_to(out): path.read_bytes() for path in out.rglob("*") if path.is_file()}


@pytest.mark.parametrize("fresh", [[], ["--fresh"]])
@pytest.mark.parametrize(
    ("command", "name", "content"),
    [
        (TUNING, "result.json", b'{"best": 3}'),
        (TUNING, "result.json", (STORED / "learned/result.json").read_bytes()),
        (TUNING, "run.png", b"\x89PNG of my own"),
        (TUNING, "agent_1/experiments.csv", b"x,cost\n1,2\n"),
        (FORMATION, "result.json", b"mine"),
        (FORMATION, "car_1/trajectory.csv", b"t,x\n"),
        (FORMATION, "car_2/model.json", b"{}"),
    ],
    ids=range(7),
)
def test_a_run_refuses_to_overwrite_a_file_that_is_not_its_own(
    tmp_path, capfd, command, name, content, fresh
):
    path = tmp_path / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content)
    assert main([*command, "--out", str(tmp_path), *fresh]) == 2
    assert f"{path}: would be overwritten" in capfd.readouterr().err
    assert contents(tmp_path) == {Path(name): content}


def test_a_finished_result_without_its_run_is_kept(tmp_path, capfd):
    (out := tmp_path / "run").mkdir()
    shutil.copy(STORED / "dbo_finished/result.json", out)
    before = contents(out)
    assert main([*TUNING, "--out", str(out)]) == 2
    assert "journals are not here" in capfd.readouterr().err
    assert main([*TUNING, "--out", str(out), "--fresh"]) == 0
    assert contents(tmp_path / "run.1") == before


@pytest.mark.parametrize(
    ("verb", "out", "name"),
    [
        ("report", "index.html", "index.html"),
        ("replay", ".", "result.json"),
        ("replay", ".", "car_1_commands.csv"),
    ],
)
def test_a_report_or_a_replay_replaces_only_its_own_output(tmp_path, capfd, verb, out, name):
    run = tmp_path / "runs/recorded"
    assert main([*FORMATION, "--record", "--out", str(run)]) == 0
    command = [verb, str(run), "--out", str(tmp_path / out)]
    (tmp_path / name).write_text("mine")
    assert main(command) == 2
    assert "would be overwritten" in capfd.readouterr().err
    assert (tmp_path / name).read_text() == "mine"
    (tmp_path / name).unlink()
    assert main(command) == main(command) == 0


@pytest.mark.parametrize("command", [TUNING, FORMATION])
def test_all_that_a_run_leaves_but_its_result_is_private_and_a_second_run_knows_it(tmp_path, command):
    assert main([*command, "--out", str(tmp_path)]) == main([*command, "--out", str(tmp_path)]) == 0
    public = [path.name for path in tmp_path.rglob("*") if path.stat().st_mode & 0o077]
    assert (tmp_path / "run.png").exists() and set(public) <= {"result.json"}


def keep_lines(count):
    return lambda path: path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:count]))


def lose_table_too(damage):
    def lose(path):
        damage(path)
        path.with_name("experiments.csv").unlink()
        (path.parents[1] / "result.json").unlink()

    return lose


LOSSES = {
    "missing": Path.unlink,
    "empty": keep_lines(0),
    "cut": keep_lines(2),
    "folder": lambda path: shutil.rmtree(path.parent),
}


@pytest.mark.parametrize(
    "lose",
    [*LOSSES.values(), lose_table_too(Path.unlink), lose_table_too(keep_lines(3))],
    ids=[*LOSSES, "missing, without copies", "cut, without copies"],
)
def test_a_journal_that_has_lost_experiments_is_refused_and_the_way_out_works(tmp_path, lose):
    spies, out = [Spy(bowl(0.2)), Spy(bowl(0.6))], tmp_path / "run"
    study = study_of(spies, budget=5, validate=0)
    dgbo_ros.run(study, out=out)
    lose(out / "b/journal.jsonl")
    before = contents(out)
    with pytest.raises(dgbo_ros.InputError, match=r"b/journal.jsonl: .*, but .*--fresh.*experiments.csv"):
        dgbo_ros.run(study, out=out)
    assert contents(out) == before and len(spies[1].calls) == 5

    for agent in experiments(out):
        copy = shutil.copy(out / agent / "experiments.csv", tmp_path / f"{agent}.csv")
        study["agents"][agent]["history"] = copy
    assert dgbo_ros.run(study, out=out, fresh=True).status == "finished"
    del before[Path(".dgbo_study.json")]
    assert contents(tmp_path / "run.1") == before


def test_voiding_does_not_overwrite_the_table_of_a_journal_that_was_cut(tmp_path):
    assert main([*TUNING, "--set=budget=4", "--out", str(tmp_path)]) == 0
    keep_lines(3)(tmp_path / "agent_1/journal.jsonl")
    before = contents(tmp_path)
    assert main(["void", "camel", "1", "--agent", "agent_1", "--out", str(tmp_path)]) == 2
    assert contents(tmp_path) == before


@pytest.mark.dds
@pytest.mark.parametrize("loss", ["missing", "cut"])
def test_a_robot_that_has_only_its_own_folder_notices_the_loss(tmp_path, capfd, loss):
    assert main([*TUNING, "--out", str(tmp_path / "fleet")]) == 0
    out = shutil.copytree(tmp_path / "fleet/agent_1", tmp_path / "robot/agent_1").parent
    LOSSES[loss](out / "agent_1/journal.jsonl")
    before = contents(out)
    assert main([*TUNING, "--out", str(out), "--ros", "--agent", "agent_1"]) == 2
    assert "its experiments.csv shows 2" in capfd.readouterr().err
    assert contents(out) == before


@pytest.mark.parametrize("loss", LOSSES)
def test_a_formation_whose_journal_has_lost_steps_is_refused_and_the_way_out_works(tmp_path, capfd, loss):
    command = [*FORMATION, "--out", str(out := tmp_path / "run")]
    assert main(command) == 0
    LOSSES[loss](out / "car_2/journal.jsonl")
    before = contents(out)
    assert main(command) == 2
    error = capfd.readouterr().err
    assert "car_2/journal.jsonl" in error and "--fresh" in error and contents(out) == before

    keep_models = [f"--set=model={out}"] if f"--set model={out}" in error else []
    assert bool(keep_models) == (loss != "folder")
    assert main([*command, "--fresh", *keep_models]) == 0
    del before[Path(".dgbo_study.json")]
    assert contents(tmp_path / "run.1") == before


@pytest.mark.parametrize(("command", "agent"), [(TUNING, "agent_1"), (FORMATION, "car_1")])
@pytest.mark.parametrize("begun", [None, b"", b'{"format": 1, "ki'])
def test_a_crash_before_the_first_record_resumes(tmp_path, command, agent, begun):
    (tmp_path / agent).mkdir()
    if begun is not None:
        (tmp_path / agent / "journal.jsonl").write_bytes(begun)
    assert main([*command, "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "result.json").read_text())["status"] == "finished"
