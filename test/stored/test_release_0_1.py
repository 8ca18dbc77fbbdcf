"""Every later release must open what release 0.1 wrote.

`release_0_1/` stands for users' files: never write it again. Each `NAME.yaml` there is a study, and `NAME/`
is what its run left, less the picture and with the bags gzipped. `learned/` is from `dgbo learn`, on a
made-up log. The tests open copies, through the public interface.
"""

import csv
import gzip
import json
import os
import shutil
import signal
from pathlib import Path

import pytest
import yaml

import dgbo_ros
from dgbo_ros.cli import main
from support.needs import require_module
from support.pages import Tab, links
from support.processes import started

STORED = Path(__file__).with_name("release_0_1")
ALGORITHMS = ["dbo", "dglis", "mabo", "mabo_paper", "smgo", "dglisp"]
FINISHED = [
    *(f"{name}_finished" for name in ALGORITHMS),
    "validated",  # with a start, a largest step and a hidden constraint
    "refuted",  # its validation found the answer worse than the start, and unacceptable
    "voided",  # with failures, and a run that was struck out
    "aborted",  # under ROS, with an experiment that the emergency stop broke off
    "lost_agent",  # a and b went on without c
    "recorded",
]
INTERRUPTED = [*(f"{name}_interrupted" for name in ALGORITHMS), "validation_interrupted"]
BAGS = ["recorded", "formation", "lap"]  # the last is from a stand-in for a real car


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))
    for packed in list(Path().glob("*/bag-1/*.gz")):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
        packed.unlink()


def run(name, *keys):
    assert main(["run", f"{name}.yaml", f"--out={name}", *(f"--set={key}" for key in keys)]) == 0
    return result_in(Path(name))


def result_in(folder):
    return json.loads((folder / "result.json").read_text())


def study(name):
    return yaml.safe_load((STORED / f"{name}.yaml").read_text())


def calls():
    """How many experiments have been run on the copies."""
    path = Path("calls.txt")
    return len(path.read_text().splitlines()) if path.exists() else 0


def trials(folder):
    return {
        path.parent.name: list(csv.DictReader(path.read_text().splitlines()))
        for path in folder.glob("*/experiments.csv")
    }


def assert_nothing_is_lost(name):
    """Journals may grow, and tables may gain rows and columns."""
    journals = list((STORED / name).glob("*/journal.jsonl"))
    assert journals
    for path in journals:
        assert path.relative_to(STORED).read_bytes().startswith(path.read_bytes())
    now = trials(Path(name))
    for agent, rows in trials(STORED / name).items():
        assert len(now[agent]) >= len(rows)
        for old, new in zip(rows, now[agent], strict=False):
            assert old.items() <= new.items()


def test_an_answer_that_its_validation_refuted_is_withdrawn():
    stored, result = result_in(STORED / "refuted"), dgbo_ros.run("refuted.yaml", out="refuted")
    assert (result.status, result.verdict, result.best, calls()) == ("finished", "none", None, 0)
    assert result.rejected == [{"setting": stored["best"], "reason": "unacceptable"}]
    assert_nothing_is_lost("refuted")


@pytest.mark.parametrize("name", [name for name in FINISHED if name != "refuted"])
def test_a_finished_run_opens_unchanged(name):
    stored, result = result_in(STORED / name), dgbo_ros.run(f"{name}.yaml", out=name)
    assert (result["status"], result["best"], calls()) == ("finished", stored["best"], 0)
    assert result.verdict == "untested"
    assert result.get("missing") == stored.get("missing")
    for agent, counts in stored["agents"].items():
        assert counts.items() <= result["agents"][agent].items()
    assert_nothing_is_lost(name)


@pytest.mark.parametrize("name", ["validated", "refuted"])
def test_a_validation_keeps_its_findings(name):
    stored, found = result_in(STORED / name)["validation"], run(name)["validation"]
    for key in ("pairs", "driven", "unacceptable", "answer", "start", "difference"):
        assert found[key] == pytest.approx(stored[key])


@pytest.mark.parametrize("name", INTERRUPTED)
def test_an_interrupted_run_resumes(name):
    result, keys = dgbo_ros.run(f"{name}.yaml", out=name), study(name)
    assert (result["status"], set(result["best"])) == ("finished", set(keys["parameters"]))
    before, after = ([len(trials(root / name)[agent]) for agent in "ab"] for root in (STORED, Path()))
    assert min(before) > 0 and max(after) <= keys["budget"]
    assert calls() <= sum(after) - sum(before)  # so no finished experiment was run again
    assert_nothing_is_lost(name)


def test_an_interrupted_validation_is_completed():
    validation = run("validation_interrupted")["validation"]
    assert (validation["pairs"], validation["difference"] < 0) == (2, True)


@pytest.mark.parametrize("name", [*(f"{name}_finished" for name in ALGORITHMS), "validated", "voided"])
def test_a_finished_run_goes_on_with_a_larger_budget(name):
    budget = study(name)["budget"] + 6
    result = run(name, f"budget={budget}")
    assert (result["status"], calls() > 0) == ("finished", True)
    assert all(result["agents"][agent]["experiments"] <= budget for agent in "ab")
    assert_nothing_is_lost(name)


@pytest.mark.parametrize("name", ["dbo_finished", "dglisp_finished", "validated", "voided"])
def test_a_table_of_experiments_is_a_history(name):
    histories = [f"--set=agents.{agent}.history={name}/{agent}/experiments.csv" for agent in "ab"]
    assert main(["run", f"{name}.yaml", "--out=next", *histories]) == 0


@pytest.mark.parametrize(
    "source", [*FINISHED, *INTERRUPTED, "rides", "formation", "lap", *(f"{name}/bag-1" for name in BAGS)]
)
def test_a_run_or_a_bag_is_reported(source):
    assert main(["report", source, "--out=report.html"]) == 0
    assert "<svg" in Path("report.html").read_text()


@pytest.mark.parametrize("name", [name for name in FINISHED if name != "refuted"])
def test_an_answer_is_exported(name):
    best, file = result_in(STORED / name)["best"], Path("params.yaml")
    earlier = {key: type(value)(1) for key, value in best.items()}
    file.write_text(yaml.safe_dump({"controller": {"ros__parameters": earlier}}))
    assert main(["export", name, str(file)]) == 0
    assert yaml.safe_load(file.read_text())["controller"]["ros__parameters"] == pytest.approx(best)


def test_a_refuted_answer_is_not_exported(capfd):
    file = Path("params.yaml")
    file.write_text("controller:\n  ros__parameters:\n    gain: 1.0\n")
    assert main(["export", "refuted", str(file)]) == 2
    assert "gain: 1.0\n" in file.read_text() and "unacceptable" in capfd.readouterr().err


@pytest.mark.parametrize("source", [*BAGS, *(f"{name}/bag-1" for name in BAGS)])
def test_a_bag_replays(source):
    """From a run's folder, the journals are checked as well."""
    assert main(["replay", source, "--out=replay"]) == 0
    if not source.startswith("recorded"):
        assert result_in(Path("replay"))["commands"]["a"]["count"] > 10


def test_a_page_keeps_its_token_and_shows_the_stored_rides():
    token = json.loads(Path("rides/a/page.json").read_text())["token"]
    with started("run", "rides.yaml", "--out=rides") as process:
        link = links(process, 1)["a"]
        assert link.endswith(f"token={token}")
        tab = Tab(link)
        question = tab.question()
        for side in "ab":
            status, content = tab.fetch(question[side]["file"])
            stored = json.loads((STORED / "rides/a" / question[side]["file"]).read_text())
            assert status == 200 and stored.keys() <= json.loads(content).keys()
        assert tab.answer(question, "a") == 200
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert_nothing_is_lost("rides")


def test_a_finished_formation_opens_unchanged():
    stored, result = result_in(STORED / "formation"), run("formation")
    for key in ("status", "lead_error_m", "formation_error_m", "min_distance_m"):
        assert result[key] == pytest.approx(stored[key])
    assert_nothing_is_lost("formation")


@pytest.mark.parametrize("model", ["formation", "formation/a/model.json", "learned", "learned/model.json"])
def test_a_formation_starts_from_a_stored_model(model):
    assert main(["run", "formation.yaml", f"--set=model={model}", "--out=next"]) == 0
    assert result_in(Path("next"))["lead_error_m"] < 0.2


def test_a_fleet_key_is_accepted():
    Path("fleet.key").chmod(0o600)  # git does not keep the mode
    assert run("dbo_interrupted", "key=fleet.key")["status"] == "finished"


@pytest.mark.dds
def test_a_loan_is_paid_back():
    """It was taken in mid-episode from a rover whose gain was 1.25. This rover starts with 1."""
    require_module("test_msgs")
    from support.rig import operator
    from support.rovers import Watch, rovers

    with rovers("a", pace=4), operator() as console:
        rover = Watch(console, "a")
        assert rover.parameters["Pursuit.gain"] == 1
        assert (
            main(["run", "loan.yaml", "--out=loan", "--ros", f"--domain={os.environ['ROS_DOMAIN_ID']}"]) == 0
        )
        assert rover.parameters["Pursuit.gain"] == 1.25
    assert not Path("loan/a.loan.json").exists()
    assert_nothing_is_lost("loan")
