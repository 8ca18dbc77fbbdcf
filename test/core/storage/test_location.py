"""Each study has a run of its own."""

import json
import shutil
from pathlib import Path

import pytest

import dgbo_ros
from dgbo_ros.cli import main
from support.studies import Spy, bowl, experiments, study_of

STUDY = """
budget: 2
validate: 0
parameters: {x: {low: 0, high: 1}}
agents: {a: {objective: {python: costs:cost}}}
"""


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    for name, cost in (("one", 1), ("two", 2)):
        (folder := tmp_path / "project" / name).mkdir(parents=True)
        (folder / "study.yaml").write_text(STUDY)
        (folder / "costs.py").write_text(f"def cost(p): return {cost}")
    monkeypatch.chdir(tmp_path / "project")


def costs():
    return {out.name: [float(row["cost"]) for row in experiments(out)["a"]] for out in Path("runs").iterdir()}


def test_two_studies_of_one_name_each_have_their_run_and_find_it_again(capfd):
    assert main(["run", "one/study.yaml"]) == main(["run", "two/study.yaml"]) == 0
    assert "holds the run of another study" in capfd.readouterr().out
    assert costs() == {"study": [1, 1], "study_two": [2, 2]}

    assert main(["run", "./two/../two/study.yaml"]) == 0
    assert "This run has finished already, after 2 experiments" in capfd.readouterr().out
    assert main(["void", "two/study.yaml", "--agent", "a", "last"]) == 0
    assert costs() == {"study": [1, 1], "study_two": [2]}

    shutil.rmtree("runs/study")
    assert main(["run", "two/study.yaml", "--set", "budget=3"]) == 0
    assert "runs/study_two, which had come to 1 of 3 experiments" in capfd.readouterr().out
    assert costs() == {"study_two": [2, 2, 2]}


@pytest.mark.parametrize("move", [shutil.move, shutil.copytree])
def test_a_project_that_is_moved_or_copied_resumes(tmp_path, monkeypatch, capfd, move):
    outside = shutil.copytree("two", tmp_path / "outside") / "study.yaml"
    for study in ("one/study.yaml", outside):
        dgbo_ros.run(study)
    (tmp_path / "deeper").mkdir()
    monkeypatch.chdir(move(tmp_path / "project", tmp_path / "deeper" / "renamed"))
    for study in (outside, "one/study.yaml"):
        dgbo_ros.run(study)
    assert capfd.readouterr().err.count("finished already") == 2
    assert costs() == {"study": [1, 1], "study_outside": [2, 2]}


def test_a_study_that_is_moved_is_told_how_to_keep_its_run(capfd):
    dgbo_ros.run("one/study.yaml")
    Path("one").rename("first")
    dgbo_ros.run("first/study.yaml", out="runs/study")
    assert "was started with another study file" in capfd.readouterr().err
    dgbo_ros.run("first/study.yaml")
    assert costs() == {"study": [1, 1]}


def test_a_shipped_study_and_a_file_of_its_name_are_two_studies():
    Path("one/study.yaml").rename("one/camel.yaml")
    assert main(["run", "camel", "--set=budget=1"]) == main(["run", "one/camel.yaml"]) == 0
    assert sorted(path.name for path in Path("runs").iterdir()) == ["camel", "camel_one"]


def test_two_mappings_never_share_a_run_and_one_with_more_budget_resumes():
    left, right = Spy(bowl(0.2)), Spy(bowl(0.7))
    for spy, centre in ((left, 0.2), (right, 0.7)):
        assert dgbo_ros.run(study_of([spy], budget=8, validate=0)).best["x"] == pytest.approx(
            centre, abs=0.05
        )
    dgbo_ros.run(study_of([right], budget=9, validate=0))
    assert (len(left.calls), len(right.calls)) == (8, 9)
    assert sorted(costs()) == ["study", "study_2"]


def test_a_run_of_the_first_release_is_found_and_the_user_is_told(capfd):
    stored = Path(__file__).parents[2] / "stored/early_runs"
    shutil.copytree(stored, "old")
    shutil.copytree(stored / "run", "runs/study")
    assert main(["run", "old/study.yaml"]) == 0
    assert "does not say which study it belongs to" in capfd.readouterr().out
    assert json.loads(Path("runs/study/result.json").read_text())["status"] == "finished"
    assert (
        Path("runs/study/a/journal.jsonl")
        .read_bytes()
        .startswith((stored / "run/a/journal.jsonl").read_bytes())
    )
    assert main(["run", "one/study.yaml"]) == 0
    assert costs()["study_one"] == [1, 1]
