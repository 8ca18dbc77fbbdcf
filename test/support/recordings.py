"""Small recorded runs."""

import json

from dgbo_ros.cli import main

TRIO = {
    "budget": 6,
    "parameters": {"x": {"low": 0, "high": 1}},
    "agents": {
        name: {"objective": {"python": "trio:cost", "args": {"centre": n / 3}}}
        for n, name in enumerate("abc")
    },
}
CARS = {
    "budget": 4,
    "parameters": {"log_steering_weight": {"low": -3, "high": 3}},
    "agents": {
        name: {"objective": {"simulation": "lane_keeping", "scenario": n, "duration": 2}}
        for n, name in enumerate("ab", 1)
    },
}
FORMATION = {
    "algorithm": {"name": "gp-dmpc", "experiment_steps": 12, "iterations": 4},
    "vehicles": 2,
    "reference": {"laps": 0.1},
}
COSTS = """
def cost(params, centre):
    if params.get("mode") == "crash":
        raise OSError("=cmd() <img src=x onerror=alert(1)>")
    return (params["x"] - centre) ** 2 + 0.1 * len(params.get("mode", ""))
"""


def write(folder, study, **keys):
    study = {**study, **keys}
    if "d-glisp" in str(study.get("algorithm")):
        study["agents"] = {
            name: {"experiment": each["objective"], "preference": "simulated"}
            for name, each in study["agents"].items()
        }
    (folder / "trio.py").write_text(COSTS)
    (folder / "s.yaml").write_text(json.dumps(study))
    return [str(folder / "s.yaml"), f"--out={folder / 'run'}"]


def recorded(folder, study, **keys):
    assert main(["run", *write(folder, study, **keys), "--record"]) == 0
    return folder / "run"


def replayed(folder, *arguments):
    status = main(["replay", *map(str, arguments), f"--out={folder / 'replay'}"])
    return status, json.loads((folder / "replay" / "result.json").read_text())
