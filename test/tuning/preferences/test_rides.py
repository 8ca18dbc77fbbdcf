"""What a calibrator's `experiment:` may give."""

import pytest

from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.tuning.objectives.objective import Ride
from dgbo_ros.tuning.setup import load_setup
from dgbo_ros.tuning.study.trial import Completed


def ride(folder, experiment):
    (folder / "s.yaml").write_text(
        "{algorithm: d-glisp, budget: 2, parameters: {x: {low: 0, high: 1}}, "
        f"agents: {{a: {{preference: web, experiment: {experiment}}}}}}}"
    )
    return load_setup(folder / "s.yaml").check_agent("a").objective.ride({"x": 0.5}, 0)


@pytest.mark.parametrize(
    ("line", "cost", "picture"),
    [
        ("lap done", None, None),
        ("", None, None),
        ("3", 3, None),
        ("lap.PNG", None, "lap.PNG"),
        ('{"cost": 2, "picture": "a.jpg"}', 2, "a.jpg"),
    ],
)
def test_a_commands_last_line(tmp_path, line, cost, picture):
    assert ride(tmp_path, f"{{command: [echo, '{line}']}}") == Ride(
        Completed(cost), picture and str(tmp_path / picture)
    )


@pytest.mark.parametrize("timeout", ["null", 60])
def test_a_functions_value(tmp_path, timeout):
    (tmp_path / "lap.py").write_text(
        "def quiet(p): pass\ndef both(p): return {'cost': p['x'], 'picture': '/a.png'}"
    )
    rides = [ride(tmp_path, f"{{python: 'lap:{name}', timeout: {timeout}}}") for name in ("quiet", "both")]
    assert rides == [Ride(), Ride(Completed(0.5), "/a.png")]


@pytest.mark.parametrize("command", ["[echo, nan]", "['false']"])
def test_a_ride_can_fail(tmp_path, command):
    with pytest.raises(ExperimentError):
        ride(tmp_path, f"{{command: {command}}}")
