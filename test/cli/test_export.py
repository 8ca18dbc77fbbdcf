import json

import pytest

from dgbo_ros.cli import main
from dgbo_ros.tuning.setup import load_setup
from support.outside import outside

FILE = """\ufeff# Größe\r
/**:\r
  ros__parameters: {gain: 9.0}\r
robot:\r
  pilot:\r
    ros__parameters:\r
      gain:   2.0   # keep\r
      Plan.steps: 5\r
      Plan: {mode: 'fast', on: yes}\r
      limits: [1.0, 2.0]\r
      shared: &s 1.0\r
      empty:\r
other:\r
  ros__parameters: {gain: 3.0}"""


def export(folder, best, *arguments, text=FILE, **result):
    (folder / "result.json").write_text(json.dumps({"best": best, "agents": {"a": {}}, **result}))
    (folder / "p.yaml").write_bytes(text.encode())
    return main(["export", str(folder), str(folder / "p.yaml"), *arguments]), (
        folder / "p.yaml"
    ).read_bytes().decode()


def test_only_the_values_change_and_keep_their_ros_types(tmp_path, capsys):
    best = {"gain": 1e-5, "Plan.steps": 7, "Plan.mode": "no", "Plan.on": False, "limits[1]": 3}
    expected = FILE
    for old, new in [
        ("2.0  ", "1.0e-05  "),
        (": 5", ": 7"),
        ("'fast'", '"no"'),
        ("yes", "false"),
        ("2.0]", "3.0]"),
    ]:
        expected = expected.replace(old, new)
    assert export(tmp_path, best, "--node", "pilot") == (0, expected)
    assert "never driven by a" in capsys.readouterr().err
    assert export(tmp_path, {"g": 4.5}, nodes={"/x/other": {"gain": "g"}}, driven_by=["a"]) == (
        0,
        FILE.replace("3.0", "4.5"),
    )
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("best", "message"),
    [
        ({"gain": 1.0}, "Choose with --node"),
        ({"limits[0]": 1.5, "Plan.step": 1}, "Did you mean 'Plan.steps'"),
        ({"Plan.steps": 1.5}, "p.yaml:8: Plan.steps is an integer"),
        ({"limits": 1.0}, "limits[0]"),
        ({"empty": "x"}, "not a plain value"),
        ({"shared": 2.0}, "anchor"),
    ],
)
def test_a_mistake_changes_nothing(tmp_path, capsys, best, message):
    assert export(tmp_path, best) == (2, FILE)
    assert message in capsys.readouterr().err


def test_the_nav2_example_fits_nav2s_own_file(tmp_path):
    text, setup = outside("params/nav2_params.yaml").read_text(), load_setup("nav2")
    space, nodes = setup.study.space, setup.check_agent("robot_1").targets
    assert export(tmp_path, space.start, text=text, nodes=nodes) == (0, text)
    status, changed = export(tmp_path, space.decode(space.pool[0]), text=text, nodes=nodes)
    assert (status, sum(a != b for a, b in zip(text.split("\n"), changed.split("\n"), strict=True))) == (
        0,
        len(space.start),
    )
