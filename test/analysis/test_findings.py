"""What a report says of a run: it hides no bad news, and claims nothing that the runs do not show."""

import json
import re

import pytest

import dgbo_ros
from dgbo_ros.analysis.report.fitted_models import FittedModels
from dgbo_ros.analysis.report.metrics_section import other_weights
from dgbo_ros.analysis.report.sources import read_run
from dgbo_ros.cli import main
from dgbo_ros.tuning.best_so_far import FleetData
from dgbo_ros.tuning.setup import load_setup
from support.recordings import FORMATION, recorded
from support.reports import report, rows, traces, words
from support.studies import UNIT, bowl, experiments, study_of

ROVER = """
def drive(params, crash=1.0, limit=1.0, offset=0.0):
    x = params["x"]
    if x > crash:
        return 1e9
    return {"cost": offset + (x - 0.9) ** 2, "constraints": {"slip": x - limit}}

def lap(params, centre=0.0):
    own = (params.get("trim", centre) - centre) ** 2
    return {"time": (params["x"] - 1) ** 2 + own, "error": params["x"] ** 2}
"""


def run(folder, function, agents, **keys):
    """`agents` gives each one's arguments, and any weight or history."""
    folder.mkdir(exist_ok=True)
    (folder / "rover.py").write_text(ROVER)
    entries = {}
    for name, given in agents.items():
        own = {key: given[key] for key in ("weight", "history") if key in given}
        arguments = {key: value for key, value in given.items() if key not in own}
        entries[name] = {**own, "objective": {"python": f"rover:{function}", "args": arguments}}
    return recorded(folder, {"budget": 12, "parameters": {"x": UNIT}, "agents": entries, **keys})


def test_a_crash_score_is_a_failure_with_the_number_that_void_takes(tmp_path, capsys):
    out = run(tmp_path, "drive", {"a": {"crash": 0.6}})
    sections = report(tmp_path, out)
    failures = rows(sections["Failures"], "failures")
    assert {(row["what"], row["cause"]) for row in failures} == {
        ("failed", "it scored 1e+09, which is taken for a crash")
    }
    drawn = traces(sections["Progress"], "a")
    assert drawn["failed"]["x"] == [row["run"] for row in failures] and set(drawn["failed"]["y"]) == {
        "failed"
    }
    heights = [y for trace in [drawn["cost"], *sections["The models"][-1]["data"]] for y in trace["y"] if y]
    assert max(heights) < 100

    number = failures[0]["run"]
    capsys.readouterr()
    assert main(["void", str(tmp_path / "s.yaml"), "--agent=a", f"--out={out}"]) == 0
    assert f"{number:4}  {failures[0]['setting']}: cost 1e+09" in capsys.readouterr().out
    assert main(["void", str(tmp_path / "s.yaml"), str(number), "--agent=a", f"--out={out}"]) == 0
    after = report(tmp_path, out)
    assert [row["run"] for row in rows(after["Progress"], "experiments")] == list(range(1, 13))
    assert rows(after["Failures"], "failures")[0]["what"] == "voided" and "withdrawn" in words(after[""])


def test_a_bag_tells_of_broken_limits_what_the_folder_does(tmp_path):
    out = run(tmp_path, "drive", {"a": {"limit": 0.5}, "b": {}}, publish_costs=True, start={"x": 0.6})
    folder, bag = report(tmp_path, out), report(tmp_path, out / "bag-1")
    broken = [
        [(row["agent"], row["run"], row["what"]) for row in rows(each["Failures"], "failures")]
        for each in (folder, bag)
    ]
    beyond = [number for number, row in enumerate(experiments(out)["a"], 1) if float(row["x"]) > 0.5]
    assert broken[0] == broken[1] == [("a", number, "unacceptable") for number in beyond] != []
    assert traces(bag["Progress"], "a").keys() == traces(folder["Progress"], "a").keys() >= {"unacceptable"}
    for sections in (folder, bag):
        own = [
            row["its own best setting"] for row in rows(sections["What each agent gives up"], "compromise")
        ]
        assert max(float(each.removeprefix("x = ")) for each in own) <= 0.5


def test_the_models_know_the_history_even_when_its_file_is_gone(tmp_path):
    def cost(params):
        return 20 * max(params["x"] - 0.5, 0) ** 2 + (params["y"] - 0.33) ** 2

    grid = [{"x": x / 5, "y": y / 5} for x in range(6) for y in range(6)]
    (tmp_path / "old.csv").write_text("x,y,cost\n" + "".join(f"{p['x']},{p['y']},{cost(p)}\n" for p in grid))
    study = study_of([cost], {"x": UNIT, "y": UNIT}, budget=2)
    study["agents"]["a"]["history"] = str(tmp_path / "old.csv")
    dgbo_ros.run(study, out=tmp_path / "run")
    (tmp_path / "old.csv").unlink()
    first = rows(report(tmp_path, tmp_path / "run")["Which parameters matter"], "importance")[0]
    assert (first["parameter"], first["share"] > 0.9) == ("x", True)


def test_where_nothing_was_tried_the_report_says_unknown(tmp_path):
    parameters = {"x": UNIT, "idle": UNIT}
    study = study_of(
        [lambda params: (params["x"] - 0.3) ** 2],
        parameters,
        start={"x": 0.5, "idle": 0.0},
        max_step={"idle": 0.01},
    )
    dgbo_ros.run(study, out=tmp_path / "run")
    sections = report(tmp_path, tmp_path / "run")
    findings = {
        row["parameter"]: row["finding"] for row in rows(sections["Which parameters matter"], "importance")
    }
    assert findings["idle"].startswith("unknown") and findings["x"] == "it matters"
    along = next(part for part in sections["The models"] if part.get("plot") == "idle")
    assert along["data"][0]["y"][-1] is None and along["layout"]["shapes"][-1]["x1"] == 1
    assert "do not look worthwhile" not in words(sections["The answer"])
    assert "idle were never tried" in words(sections["The answer"])


@pytest.mark.parametrize("budget", [4, 9])
def test_the_terminal_and_the_report_give_the_same_odds_of_a_gain_or_none(tmp_path, capsys, budget):
    agents = {"a": {"centre": 0.2}, "twin": {"centre": 0.3, "weight": 0}}
    keys = {"parameters": {"x": UNIT, "trim": UNIT}, "cost": "time + error", "budget": budget}
    out = run(tmp_path, "lap", agents, **keys)
    printed, data = capsys.readouterr().out, read_run([out])
    setup, fitted = load_setup(tmp_path / "s.yaml", out=out), FittedModels(data)
    points = fitted.space.pool[:20]
    terminal = FleetData(setup, data.states).posterior.total(points)
    assert fitted.total(points).mean == pytest.approx(terminal.mean)
    answer = words(report(tmp_path, out)["The answer"])
    odds = [re.findall(r"a chance of (\d+)%", each.replace("under 1%", "0%")) for each in (printed, answer)]
    assert (len(odds[0]), "too few to tell" in answer) == ((0, True) if budget == 4 else (1, False))
    assert [*map(int, odds[1])] == pytest.approx([*map(int, odds[0])], abs=1)


def test_other_weights_offer_no_setting_if_none_is_acceptable(tmp_path):
    out = run(tmp_path, "lap", {"a": {}}, cost="time + error", limits=["time + error < 0.1"], budget=6)
    answers = rows(report(tmp_path, out)["The metrics"], "the answer under other weights")
    assert {(row["x"], row["remark"]) for row in answers} == {
        (None, "no setting was found that is acceptable to every agent")
    }


def test_a_folders_report_keeps_to_the_studys_constraints(tmp_path):
    out = run(tmp_path, "lap", {"a": {}}, cost="time + error", constraints=["x <= 0.4"], budget=8)
    sections = report(tmp_path, out / "a")  # without the bag
    answers = [row["x"] for row in rows(sections["The metrics"], "the answer under other weights")]
    own = rows(sections["What each agent gives up"], "compromise")[0]["its own best setting"]
    assert max(*answers, float(own.removeprefix("x = "))) <= 0.4
    assert "do not look worthwhile" in words(sections["The answer"])
    shade = sections["The models"][-1]["layout"]["shapes"][-1]
    assert (shade["label"]["text"], shade["x0"], shade["x1"]) == (
        "not allowed",
        pytest.approx(0.4, abs=0.02),
        1,
    )


def test_the_opening_does_not_urge_a_setting_that_is_not_shown_to_beat_the_start(tmp_path):
    result = dgbo_ros.run(study_of([bowl(0.3)], start={"x": 0.5}, budget=5), out=tmp_path / "run")
    assert result["verdict"] == "driven"
    assert "either keep your start" in words(report(tmp_path, tmp_path / "run")[""])


def test_the_opening_names_a_robot_that_had_no_part_in_the_verdict(tmp_path):
    def away(params):
        raise dgbo_ros.Unavailable("its battery is flat")

    study = study_of([bowl(0.3), bowl(0.5), away], {"x": UNIT}, budget=4, patience=2)
    dgbo_ros.run(study, out=tmp_path / "run")
    assert "It was not tried on c" in words(report(tmp_path, tmp_path / "run")[""])


@pytest.mark.parametrize("count", [14, 20])
def test_every_robot_is_shown_in_natural_order(tmp_path, count):
    names = [f"robot_{number}" for number in range(1, count + 1)]
    agents = {name: {"objective": {"python": bowl(0.5)}} for name in names}
    dgbo_ros.run(
        {"budget": 3, "validate": 0, "parameters": {"x": UNIT}, "agents": agents}, out=tmp_path / "run"
    )
    progress = report(tmp_path, tmp_path / "run")["Progress"]
    plots = [each["part"] for each in progress[1]["options"]] if count > 16 else progress[:count]
    assert [each["plot"] for each in plots] == [row["agent"] for row in rows(progress, "agents")] == names


def test_only_parts_of_one_run_are_merged(tmp_path, capsys):
    keys = {"budget": 3, "validate": 0, "publish_costs": True}
    one = run(tmp_path / "one", "drive", {"a": {}, "b": {}}, **keys)
    shifted = run(tmp_path / "two", "drive", {"a": {"offset": 1}, "b": {}}, **keys)
    other = run(tmp_path / "three", "lap", {"a": {}, "b": {}}, cost="error", **keys)
    for sources in (
        [one, shifted],
        [one / "bag-1", shifted / "bag-1"],
        [one / "a", shifted / "bag-1"],
        [one / "a", other / "b"],
    ):
        assert main(["report", *map(str, sources), f"--out={tmp_path / 'r.html'}"]) == 2
        assert "not of one run" in capsys.readouterr().err
    assert (
        report(tmp_path, one / "a", one / "b", one / "bag-1")["Progress"] == report(tmp_path, one)["Progress"]
    )


def test_other_weights_move_the_answer_as_they_would_and_metrics_stay_private(tmp_path, capsys):
    grid = "".join(f"{n / 8},{(n / 8 - 1) ** 2},{(n / 8) ** 2}\n" for n in range(9))
    (tmp_path / "old.csv").write_text(f"x,time,error\n{grid}")
    out = run(
        tmp_path,
        "lap",
        {name: {"history": "old.csv"} for name in "ab"},
        cost="time + 2 * error",
        publish_costs=True,
    )
    parts = report(tmp_path, out, "--cost", "time")["The metrics"]
    answers = {row["cost"]: (row["x"], row["error"]) for row in rows(parts, "the answer under other weights")}
    weights = {
        "time": 0,
        "time + error": 1,
        **{f"time + {weight} * error": weight for weight in (0.5, 2, 4, 8)},
    }
    for formula, weight in weights.items():
        assert answers.pop(formula) == pytest.approx((1 / (1 + weight), 1 / (1 + weight) ** 2), abs=0.05)
    assert (answers, parts[1]["names"]) == ({}, ["time", "error"])
    assert "The metrics" not in report(tmp_path, out / "bag-1")
    assert main(["report", str(out), "--cost=tmie"]) == 2 and "'time'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("formula", "first"),
    [
        ("a - 4 * (b + c)", "0.25 * a - 4 * b - 4 * c"),
        ("a * 3 + b / c", "3 * a + 0.25 * b / c"),
        ("a * b", None),
    ],
)
def test_a_weight_is_that_of_a_term_of_the_sum(formula, first):
    assert next(other_weights(formula), None) == first


def test_weights_twins_own_values_and_an_edit_are_shown_as_they_count(tmp_path):
    agents = {"a": {"centre": 0.2, "weight": 3}, "b": {"centre": 0.8}, "twin": {"centre": 5, "weight": 0}}
    keys = {"cost": "time + error", "parameters": {"x": UNIT, "trim": {**UNIT, "per_agent": True}}}
    run(tmp_path, "lap", {**agents, "gone": {}}, **keys, budget=6)
    out = run(tmp_path, "lap", agents, **keys, budget=16)
    sections, result = report(tmp_path, out), json.loads((out / "result.json").read_text())
    own = {row["agent"]: row["trim"] for row in rows(sections["The answer"], "each robot's own values")}
    assert own == {name: result["agents"][name]["best"]["trim"] for name in "ab"}
    assert [row["agent"] for row in rows(sections["What each agent gives up"], "compromise")] == ["a", "b"]
    x = result["best"]["x"]
    true = sum(
        weight * ((x - 1) ** 2 + x**2 + (own[name] - agents[name]["centre"]) ** 2)
        for name, weight in zip("ab", (3, 1), strict=True)
    )
    estimate = words(sections["The answer"]).partition("the fleet's weighted summed cost is ")[2].split()[0]
    assert float(estimate) == pytest.approx(true, rel=0.05)
    numbers = [row["run"] for row in rows(sections["Progress"], "experiments") if row["agent"] == "a"]
    assert numbers == list(range(1, 17)) and "gone has not run" in words(sections["What was skipped"])


def test_a_platoons_report_says_all_that_the_terminal_says(tmp_path, capsys):
    assert main(["run", "platoon", "--set=budget=3", f"--out={tmp_path / 'run'}"]) == 0
    printed, answer = capsys.readouterr().out.splitlines(), report(tmp_path, tmp_path / "run")["The answer"]
    for start in ("Verdict:", "ADMM"):
        assert next(line for line in printed if line.startswith(start)) in words(answer)
    total = rows(answer, next(line for line in printed if "fuel" in line))[-1]
    assert f"{total['agent']}  {total['change']}" in map(str.strip, printed)


def test_a_formations_report_says_whether_it_did_its_job_and_all_that_the_terminal_says(tmp_path, capsys):
    out = recorded(tmp_path, FORMATION, obstacles=[{"circle": [9, 9, 0.3]}])
    printed, sections = capsys.readouterr().out, report(tmp_path, out)
    assert words(sections[""]).startswith("The fleet drove its whole route")
    figures = rows(sections["The formation"], "largest errors, and smallest distances")
    indented = [
        line.split() for line in printed.partition("Largest errors")[2].splitlines() if line.startswith("  ")
    ]
    assert [f"{row['figure']} {row['value']}".split() for row in figures] == indented
    assert len(traces(sections["The formation"], "Each vehicle's distance from its slot")) == 2
    for source in (out, out / "bag-1", out / "car_1"):
        assert {"reference", "obstacles"} <= traces(
            report(tmp_path, source)["The vehicles"], "from above"
        ).keys()

    result = json.loads((out / "result.json").read_text())
    result["agents"]["car_1"]["halted_steps"] = 7
    (out / "result.json").write_text(
        json.dumps({**result, "completed": False, "message": "The fleet stopped."})
    )
    sections = report(tmp_path, out)
    assert words(sections[""]).startswith("The fleet did not do its job: the fleet stopped.")
    assert "halted for 7 steps" in words(sections["The formation"])


@pytest.mark.browser
def test_the_reader_chooses_the_two_metrics(tmp_path, page):
    report(tmp_path, run(tmp_path, "lap", {"a": {}}, cost="time + error", budget=5))
    page.goto((tmp_path / "r.html").as_uri())
    assert page.locator("#opening p").first.text_content().startswith("The verdict is")
    page.get_by_label("across").select_option("error")
    plot = page.locator("figure", has=page.get_by_label("across")).locator(".plot")
    across, up = plot.evaluate("plot => [plot.data[0].x, plot.data[0].y]")
    assert (len(across), across, plot.locator(".xtitle").text_content(), page.errors) == (5, up, "error", [])
