"""Formation studies as a user runs them."""

import json
import re
import shutil
from contextlib import closing
from pathlib import Path

import pytest

import dgbo_ros
from dgbo_ros.cli import main
from dgbo_ros.core.run import Runtime, open_run
from dgbo_ros.core.storage.journal import read_journal
from dgbo_ros.formation.storage import JournalStorage
from support.formations import SHORT, along, door, flags, trajectories
from support.outside import outside


def run(out, *overrides, fresh=False):
    return main(["run", "formation", *flags(*overrides), "--out", str(out), *fresh * ["--fresh"]])


def read(path):
    return json.loads(path.read_text())


def interrupted(out, *overrides, at):
    def observe(status):
        if status.step == at:
            raise KeyboardInterrupt

    run = open_run("formation", [*SHORT, *overrides], out=out)
    run.prepare(fresh=False, runtime=Runtime())
    with pytest.raises(KeyboardInterrupt):
        run.complete(lambda: run.run(observe))
    assert read(out / "result.json")["status"] == "interrupted"


def test_a_run_leaves_its_files_and_an_interrupted_one_ends_the_same(tmp_path, capfd):
    assert run(tmp_path / "whole") == 0
    result = read(tmp_path / "whole/result.json")
    assert (result["format"], result["status"], result["leader"]) == (2, "finished", "car_1")
    assert (
        result["lead_error_m"] < 0.1 and result["formation_error_m"] < 0.1 and result["min_distance_m"] > 0.6
    )
    assert result["step_ms_p99"] > 0
    assert (tmp_path / "whole/run.png").read_bytes().startswith(b"\x89PNG")

    interrupted(tmp_path / "broken", at=7)
    assert run(tmp_path / "broken") == 0
    assert trajectories(tmp_path / "broken") == trajectories(tmp_path / "whole")

    capfd.readouterr()
    assert run(tmp_path / "whole", "seed=1") == 2
    assert "seed was 0 and is now 1" in capfd.readouterr().err
    assert main(["run", "brent", "--out", str(tmp_path / "whole")]) == 2
    assert "belongs to a formation run" in capfd.readouterr().err
    journal = (tmp_path / "whole/car_1/journal.jsonl").read_bytes()
    assert dgbo_ros.run(open_run("formation", SHORT).setup.document.data, out=tmp_path / "whole") == result
    assert (tmp_path / "whole/car_1/journal.jsonl").read_bytes() == journal


def test_in_real_time_a_resumed_run_keeps_its_samples_and_drives_only_the_rest_of_the_experiment(tmp_path):
    keys = ["real_time=true", "algorithm.keep_learning=false"]
    interrupted(tmp_path, *keys, at=8)
    learned = read(tmp_path / "car_1/model.json")["samples"]["turn"]
    assert learned != read_journal(tmp_path / "car_1/journal.jsonl")[0]["model"]["samples"]["turn"]
    assert run(tmp_path, *keys) == 0
    assert learned[-1] in read(tmp_path / "car_1/model.json")["samples"]["turn"]
    assert [row["phase"] for row in trajectories(tmp_path)["car_1"]].count("experiment") == 5


def test_the_next_run_goes_on_from_each_vehicles_saved_model(tmp_path):
    out = tmp_path / "run"
    assert run(out) == 0
    saved = read(out / "car_2/model.json")
    assert run(out, f"model={out}", "algorithm.keep_learning=false", fresh=True) == 0
    assert read_journal(out / "car_2/journal.jsonl")[0]["model"] == saved | {"min_length_share": 0.5}
    assert read(tmp_path / "run.1/car_2/model.json") == saved
    turns = read(out / "car_2/model.json")["samples"]["turn"]
    assert len(turns) == 100 and 80 < turns.index(saved["samples"]["turn"][-1]) < 99


def test_a_run_of_format_1_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored/early_runs/formation", tmp_path / "old")
    learned = read(folder / "run/a/model.json")["samples"]["turn"][-1]
    with closing(JournalStorage(open_run(folder / "study.yaml", out=folder / "run").setup, "a")) as storage:
        assert learned in storage.runner.controller.model.samples.turn
    assert dgbo_ros.run(folder / "study.yaml", out=folder / "run").status == "finished"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["vehicles=0"], "vehicles: must be a number from 1"),
        (["vehicles=[a, b-c]"], "an agent's name must start with a letter"),
        (["vehicles=[a, a]"], "stands twice"),
        (["leader=car_9"], "'car_9' is not a vehicle"),
        (["graph={shape: ring, directed: true}"], "gp-dmpc needs links that work both ways"),
        (["reference.lap_time=20"], "would drive at 2.67 m/s, over its 2 m/s. Raise reference.lap_time"),
        (["reference.size=[2, 1]"], "would turn with a radius of 0.42 m, and needs 0.85 m"),
        (["limits.max_acceleration=0.1"], "would change speed by"),
        (["limits.arena={x: [-5, 5], y: [-9, 9]}"], "would pass the arena's edge"),
        (["limits.max_steering=30"], "If 30 is in degrees, write 0.524"),
        (["offsets.spacing=[0, 0.5]"], "car_1 and car_2 would come within 0.50 m"),
        (["offsets.at={car_2: [0, 1]}"], "has no offset for car_1"),
        (["reference.speed=2"], "'speed' does not apply to a figure-eight"),
        (["reference=nowhere.csv"], "there is no file"),
        (["model=."], "holds no model for car_1"),
        (["algorithm.rhoo=1"], "Did you mean 'rho'?"),
        (["algorithm.variant=paper", "real_time=true"], "has no deadline"),
        (["algorithm.variant=paper", "kinematics=differential"], "drives only bicycles"),
        (["obstacles=[{circle: [4, 1]}]"], "must be [x, y, radius]"),
        (["obstacles=[{polygon: [[0, 5], [1, 5]]}]"], "needs at least 3 entries"),
        (["obstacles=[{}]"], "write either {circle"),
        (
            ["obstacles=[{circle: [2, 2, 0.5]}]"],
            "cannot be driven: near x = 1.7, y = 1.6, it enters an obstacle",
        ),
        (["map=nowhere.yaml"], "there is no file"),
        (["geometry.radius=0.4"], "Raise that to 0.8"),
        (["simulator.vehicles.car_1.mass=2"], "Add 'plant: slipping'"),
        (["simulator={plant: slipping, vehicles: {car_9: {mass: 2}}}"], "'car_9' is not a vehicle"),
        (["offsets.changes=[{after: 3}]"], "Give either 'spacing' or 'at'"),
        (["offsets.changes=[{after: 300, spacing: [-1, 0]}]"], "the route's end at 36.6 m"),
        (["offsets.changes=[{after: 3, spacing: [-0.3, 0]}]"], "would come within 0.30 m"),
        (["kinematics=differential", "hardware.command.type=AckermannDriveStamped"], "has no steering angle"),
        (["simulator.links.loss=0.1"], "Add 'real_time: true'"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(tmp_path, capfd, overrides, message):
    assert (
        main(["run", "formation", *(f"--set={each}" for each in overrides), "--out", str(tmp_path / "run")])
        == 2
    )
    assert message in capfd.readouterr().err
    assert not (tmp_path / "run").exists()


def test_a_smoothed_route_is_measured_against_the_users_waypoints(tmp_path, capfd):
    study = along(
        tmp_path, [(0, 0), (4, 0), (4, 4)], "reference.smoothing=2", vehicles=1, kinematics="differential"
    )
    assert main(["check", *study]) == main(["run", *study, "--out", str(tmp_path / "run")]) == 0
    result = read(tmp_path / "run/result.json")
    cut = min(
        abs(complex(float(row["x"]), float(row["y"])) - 4) for row in trajectories(tmp_path / "run")["car_1"]
    )
    assert result["lead_error_m"] < 0.1 and cut > 0.25
    assert result["route_error_m"] >= cut - 0.02
    output = capfd.readouterr().out
    assert float(re.search(r"up to ([\d.]+) m from your waypoints", output)[1]) == pytest.approx(
        result["route_error_m"], abs=0.05
    )
    assert "leader from your own route" in output and result["min_clearance_m"] is None


def test_a_run_that_went_on_without_a_vehicle_is_finished_and_names_it(tmp_path, capfd):
    links = {"outage": {"start": 2, "duration": 3600, "vehicle": "b"}}
    study = along(tmp_path, [(0, 0), (6, 0)], real_time=True, patience=2, simulator={"links": links})
    for _ in range(2):
        assert main(["run", *study, "--out", str(tmp_path / "run")]) == 0
        result = read(tmp_path / "run/result.json")
        assert (result["status"], result["completed"], result["missing"]) == ("finished", True, ["b"])
        assert result["min_distance_m"] > 0.6 and result["lead_error_m"] < 0.1
        assert result["route_error_m"] is None  # b led, and did not drive the route
        output, halts = capfd.readouterr().out, result["agents"]["a"]["halted_steps"]
        assert "The fleet went on without b." in output
        assert int(re.search(r"b was halted .* every vehicle for at least (\d+)", output)[1]) <= halts < 25
    assert sum(entry["kind"] == "drive" for entry in read_journal(tmp_path / "run/b/journal.jsonl")) == 1


def test_a_fleet_that_cannot_go_on_stops_and_is_not_completed(tmp_path, capfd):
    """The first vehicle falls silent in the door."""
    study = along(
        tmp_path,
        [(0, 0), (9, 0)],
        kinematics="differential",
        offsets={"frame": "path", "at": {"a": [-1.2, 0], "c": [-2.4, 0]}},
        obstacles=door(2, 1.2),
        real_time=True,
        patience=2,
        simulator={"links": {"outage": {"start": 2.6, "duration": 3600, "vehicle": "b"}}},
    )
    assert main(["run", *study, "--out", str(tmp_path / "run")]) == 0
    result = read(tmp_path / "run/result.json")
    assert (result["status"], result["completed"]) == ("finished", False)
    assert result["min_distance_m"] > 0.6 and result["min_clearance_m"] > 0.3
    assert "could not go on near x = " in result["message"] and result["message"] in capfd.readouterr().out
    assert all(float(rows[-1]["speed"]) == 0 for rows in trajectories(tmp_path / "run").values())


def test_the_shipped_warehouse_is_valid_and_a_short_route_gets_a_short_experiment(tmp_path, capfd):
    assert main(["check", "warehouse"]) == 0
    assert "Reference: closed, 70.0 m" in capfd.readouterr().out
    assert main(["check", *along(tmp_path, [(0, 0), (12, 0)], algorithm="gp-dmpc")]) == 0
    assert "experiment_steps: 20" in capfd.readouterr().out


def test_the_arena_widens_for_a_large_fleet(capfd):
    assert (
        main(["check", "formation", "--set=vehicles=15"])
        == main(["check", "formation", "--set=vehicles=51"])
        == 0
    )
    arenas = [line for line in capfd.readouterr().out.splitlines() if line.startswith("Arena")]
    assert arenas == [
        "Arena: x from -10.0 to 10.0, y from -10.0 to 10.0",
        "Arena: x from -20.5 to 8.0, y from -27.5 to 27.5",
    ]


def test_real_tracks_are_read_and_a_chicane_that_is_too_tight_is_named(capfd):
    def check(name, *more):
        return main(
            ["check", "formation", f"--set=reference.waypoints={outside(f'tracks/{name}.csv')}", *more]
        )

    assert check("monza_raceline") == check("monza_centerline", "--set=reference.smoothing=1") == 0
    assert check("monza_centerline") == 2
    output = capfd.readouterr()
    assert output.out.count("Reference: closed, 4") == 2 and "would turn with a radius of" in output.err


def test_a_formation_is_an_objective_whose_weights_can_be_tuned(tmp_path, capfd):
    formation = {
        "simulation": "formation",
        "vehicles": 2,
        "reference": {"laps": 0.1},
        "algorithm": {"experiment_steps": 0},
    }
    study = {
        "budget": 4,
        "parameters": {"effort_weight": {"low": -1, "high": 10}},
        "agents": {"a": {"objective": formation}},
    }
    (tmp_path / "s.yaml").write_text(json.dumps(study))
    statuses = [
        main(["evaluate", str(tmp_path / "s.yaml"), f"effort_weight={weight}"]) for weight in (0.01, 10, -1)
    ]
    light, heavy, impossible = (json.loads(line)["sum"] for line in capfd.readouterr().out.splitlines())
    assert (statuses, impossible) == ([0, 0, 1], None)
    assert light < 0.05 < heavy
