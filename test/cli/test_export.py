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

BETTER = {"format": 2, "status": "finished", "verdict": "better", "message": "It beat the start."}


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
    assert "this setting is untested" in capsys.readouterr().err
    assert export(tmp_path, {"g": 4.5}, nodes={"/x/other": {"gain": "g"}}, **BETTER) == (
        0,
        FILE.replace("3.0", "4.5"),
    )
    output = capsys.readouterr()
    assert BETTER["message"] in output.out and not output.err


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


@pytest.mark.parametrize(
    ("best", "result", "cause"),
    [
        (None, {"format": 2, "verdict": "none", "message": "Every run crashed."}, "Every run crashed."),
        ({"Plan.steps": 7}, {"format": 2, "verdict": "none"}, "Nothing acceptable was found."),
        ({"Plan.steps": 7}, {"format": 1, "validation": {"unacceptable": 2}}, "unacceptable in 2 of"),
        (None, {"format": 1, "status": "interrupted"}, "its status is 'interrupted'"),
        ({"Plan.steps": 7}, {"status": "failed", "message": "Mend the objective."}, "Mend the objective."),
    ],
)
def test_a_run_without_an_answer_is_neither_exported_nor_evaluated(tmp_path, capsys, best, result, cause):
    assert export(tmp_path, best, **result) == (2, FILE)
    assert cause in capsys.readouterr().err
    assert main(["evaluate", "camel", "--at", str(tmp_path)]) == 2
    assert cause in capsys.readouterr().err


def test_each_change_in_place_keeps_its_own_backup(tmp_path):
    _, first = export(tmp_path, {"Plan.steps": 7})
    (tmp_path / "p.yaml").chmod(0o640)
    assert export(tmp_path, {"Plan.steps": 8}, "--out", str(tmp_path / "p.yaml"), text=first)[0] == 0
    assert (tmp_path / "p.yaml.bak").read_bytes().decode() == FILE
    assert (tmp_path / "p.yaml.2.bak").read_bytes().decode() == first
    assert [(tmp_path / name).stat().st_mode & 0o777 for name in ("p.yaml", "p.yaml.2.bak")] == [0o640] * 2


def test_values_that_are_there_in_another_spelling_change_nothing(tmp_path, capsys):
    text = FILE.replace("[1.0,", "[1.00,")
    best = {"Plan.steps": 5, "Plan.mode": "fast", "Plan.on": True, "limits[0]": 1}
    assert export(tmp_path, best, text=text) == (0, text)
    assert "holds these values already" in capsys.readouterr().out
    assert not list(tmp_path.glob("*.bak"))


def test_a_read_only_file_and_an_existing_copy_are_left_alone(tmp_path, capsys):
    file, copy = tmp_path / "p.yaml", tmp_path / "copy.yaml"
    export(tmp_path, {"Plan.steps": 7}, "--out", str(copy))
    file.chmod(0o444)
    assert main(["export", str(tmp_path), str(file)]) == 2
    assert "is read-only" in capsys.readouterr().err
    assert main(["export", str(tmp_path), str(file), "--out", str(copy)]) == 0
    assert copy.read_bytes().decode() == FILE.replace(": 5", ": 7")
    copy.write_text("mine")
    assert main(["export", str(tmp_path), str(file), "--out", str(copy)]) == 2
    assert "would be overwritten" in capsys.readouterr().err
    assert (file.read_bytes().decode(), copy.read_text()) == (FILE, "mine")
    assert not list(tmp_path.glob("*.bak"))


def test_the_nav2_example_fits_nav2s_own_file(tmp_path):
    text, setup = outside("params/nav2_params.yaml").read_text(), load_setup("nav2")
    space, nodes = setup.study.space, setup.check_agent("robot_1").objective.targets
    assert export(tmp_path, space.start, text=text, nodes=nodes) == (0, text)
    status, changed = export(tmp_path, space.decode(space.pool[0]), text=text, nodes=nodes)
    assert (status, sum(a != b for a, b in zip(text.split("\n"), changed.split("\n"), strict=True))) == (
        0,
        len(space.start),
    )
