import json
import shutil
from pathlib import Path

import pytest

import dgbo_ros
from dgbo_ros.core.storage.journal import Journal
from support.studies import Spy, bowl, experiments, study_of


@pytest.fixture
def finished(tmp_path):
    """A study whose run is in tmp_path/run, and its objectives with their calls forgotten."""
    spies = [Spy(bowl(0.2)), Spy(bowl(0.6))]
    study = study_of(spies, budget=5)
    dgbo_ros.run(study, out=tmp_path / "run")
    for spy in spies:
        spy.calls.clear()
    return study, spies, tmp_path / "run"


def contents(out):
    return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}


def test_a_finished_run_is_left_as_it_is(finished):
    study, spies, out = finished
    before = contents(out)
    assert dgbo_ros.run(study, out=out) == json.loads(before[out / "result.json"])
    assert contents(out) == before
    assert spies[0].calls == []


def test_a_larger_budget_continues(finished):
    study, spies, out = finished
    assert dgbo_ros.run({**study, "budget": 7}, out=out).agents["a"]["experiments"] == 7
    assert len(spies[0].calls) == 2


@pytest.mark.parametrize(("cut", "repeated"), [(-20, 1), (-1, 0), (0, 0), (20, 0)])
def test_a_journal_torn_near_a_trials_end_loses_at_most_that_trial(finished, cut, repeated):
    study, spies, out = finished
    before, path = experiments(out), out / "a" / "journal.jsonl"
    whole = b"".join(path.read_bytes().splitlines(keepends=True)[:-2])
    path.write_bytes(path.read_bytes()[: len(whole) + cut])
    for _ in range(2):
        assert dgbo_ros.run(study, out=out).status == "finished"
    assert [len(spy.calls) for spy in spies] == [repeated, 0]
    assert experiments(out) == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (
            lambda lines: [*lines[:2], lines[2].replace(b'"cost": ', b'"cost": 1'), *lines[3:]],
            ":3: this record is damaged",
        ),
        (lambda lines: lines[:2] + lines[3:], ":3: a record is missing"),
        (lambda lines: [lines[0].replace(b'"format": 2', b'"format": 99'), *lines[1:]], "newer dgbo_ros"),
    ],
)
def test_other_damage_is_refused_and_nothing_is_overwritten(finished, damage, message):
    study, _, out = finished
    path = out / "b" / "journal.jsonl"
    path.write_bytes(b"".join(damage(path.read_bytes().splitlines(keepends=True))))
    before = contents(out)
    with pytest.raises(dgbo_ros.InputError, match=message):
        dgbo_ros.run(study, out=out)
    assert contents(out) == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 4}, "seed was 0 and is now 4"),
        ({"agents": study_of([len, len])["agents"]}, "agents.a.objective.python was 'Spy' and is now 'len'"),
    ],
)
def test_a_changed_study_is_refused_by_name(finished, change, message):
    study, _, out = finished
    with pytest.raises(dgbo_ros.InputError, match=message):
        dgbo_ros.run({**study, **change}, out=out)


@pytest.mark.parametrize("fresh", [False, True])
def test_a_folder_in_use_is_refused(finished, fresh):
    study, _, out = finished
    journal = Journal(out / "b" / "journal.jsonl")
    with pytest.raises(dgbo_ros.InputError, match="another run"):
        dgbo_ros.run(study, out=out, fresh=fresh)
    journal.close()


def test_fresh_moves_the_run_aside_and_leaves_the_users_files(finished):
    study, spies, out = finished
    (out / "notes.txt").write_text("mine")
    before = experiments(out)
    dgbo_ros.run(study, seed=1, out=out, fresh=True)
    assert experiments(out.with_name("run.1")) == before != experiments(out)
    assert (out / "notes.txt").exists() and len(spies[0].calls) == 5


def test_one_runs_table_is_anothers_history_but_not_its_own(finished, tmp_path):
    study, spies, out = finished
    for name, agent in study["agents"].items():
        agent["history"] = out / name / "experiments.csv"
    assert dgbo_ros.run({**study, "budget": 1}, out=tmp_path / "next").best["x"] == pytest.approx(
        0.4, abs=0.02
    )
    assert spies[0].calls[0]["x"] == pytest.approx(0.4, abs=0.15)
    with pytest.raises(dgbo_ros.InputError, match="count twice"):
        dgbo_ros.run(study, out=out)


def test_private_files_are_the_owners_alone(finished):
    assert {path.stat().st_mode & 0o077 for path in finished[2].glob("*/*")} == {0}


@pytest.mark.parametrize("name", ["mabo", "mabo_paper", "smgo", "smgo_paper", "glisp"])
def test_each_algorithms_journal_of_format_1_resumes(name, tmp_path):
    """Each fixture was cut off during an experiment. They stand for users' files: never write them again."""
    folder = shutil.copytree(Path(__file__).parents[2] / "stored/early_runs" / name, tmp_path / name)
    before = contents(folder / "run")
    result = dgbo_ros.run(folder / "study.yaml", out=folder / "run")
    assert (result.status, result.agents["a"]["experiments"]) == ("finished", 7)
    assert all(path.read_bytes().startswith(content) for path, content in before.items())


def test_a_journal_of_format_1_resumes(tmp_path):
    """The fixture was cut off during an experiment. It stands for users' files: never write it again."""
    folder = shutil.copytree(Path(__file__).parents[2] / "stored/early_runs", tmp_path / "format_1")
    before = (folder / "run" / "a" / "journal.jsonl").read_bytes()
    result = dgbo_ros.run(folder / "study.yaml", out=folder / "run")
    assert (result.status, result.verdict, result.agents["a"]["experiments"]) == ("finished", "driven", 8)
    assert (folder / "run" / "a" / "journal.jsonl").read_bytes().startswith(before)
