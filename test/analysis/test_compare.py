import json

import pytest

from dgbo_ros.cli import main
from support.recordings import FORMATION, TRIO, recorded
from support.reports import content_of, traces


def run(folder, study, **keys):
    folder.mkdir()
    return recorded(folder, study, **keys)


def compared(capsys, *arguments):
    """The printed cells, by label."""
    capsys.readouterr()
    assert main(["compare", *map(str, arguments)]) == 0
    lines = [
        [cell.strip() for cell in line.split("  ") if cell] for line in capsys.readouterr().out.splitlines()
    ]
    return {line[0]: line[1:] for line in lines if line}


def test_two_runs_stand_side_by_side_and_only_their_differences_are_listed(tmp_path, capsys):
    agents = {**TRIO["agents"], "c": {"objective": {"python": "trio:cost", "args": {"centre": 1}}}}
    one = run(tmp_path / "one", TRIO, start={"x": 0.9})
    two = run(tmp_path / "two", TRIO, start={"x": 0.9}, budget=8, agents=agents)
    cells = compared(capsys, one, two, "--out", tmp_path / "both.html")
    results = [json.loads((each / "result.json").read_text()) for each in (one, two)]
    assert (cells["budget"], cells["runs"]) == (["6", "8"], ["18", "24"])
    assert cells["agents.c.objective.args.centre"][1] == "1"
    assert not [label for label in cells if label.startswith(("agents.a", "parameters", "seed", "start"))]
    assert cells["verdict"] == [each["verdict"] for each in results]
    assert cells["best.x"] == [f"{each['best']['x']:.6g}" for each in results]
    assert cells["difference"] == [f"{each['validation']['difference']:.5g}" for each in results]
    assert any("may not be comparable" in label for label in cells)
    curves = traces(content_of(tmp_path / "both.html")["Progress"], "a: the lowest cost so far")
    assert [len(each["x"]) for each in curves.values()] == [6, 8]
    assert compared(capsys, one / "bag-1", two / "bag-1")["best.x"] == cells["best.x"]


def test_a_larger_fleet_differs_by_its_newcomers_and_a_bag_not_by_what_it_cannot_know(tmp_path, capsys):
    def fleet(count):
        agents = {f"r{number}": TRIO["agents"]["a"] for number in range(1, count + 1)}
        return run(tmp_path / str(count), TRIO, agents=agents, budget=1, graph="ring")

    small, large = fleet(8), fleet(10)
    cells = compared(capsys, small, large)
    assert cells["agents that not all have"] == ["-", "r9, r10"]
    assert cells["links that not all have"] == ["r1>r8, r8>r1", "-"]
    assert not [label for label in cells if label.startswith("agents.")]
    assert "What differs in the studies: nothing." in compared(capsys, small, small / "bag-1")


def test_formations_are_compared_by_their_errors_and_not_with_tuning(tmp_path, capsys):
    one, two = (run(tmp_path / str(seed), FORMATION, seed=seed) for seed in (0, 1))
    cells = compared(capsys, one, two)
    closest = [json.loads((each / "result.json").read_text())["min_distance_m"] for each in (one, two)]
    assert (cells["seed"], cells["closest pair, whole run"]) == (
        ["0", "1"],
        [f"{each:.3f} m" for each in closest],
    )
    assert main(["compare", str(one), str(run(tmp_path / "tuning", TRIO, budget=2))]) == 2
    assert "Name runs of one kind" in capsys.readouterr().err


@pytest.mark.parametrize(("names", "cause"), [("..", "two or more different"), (".x", "holds no run")])
def test_what_cannot_be_compared_is_refused(tmp_path, capsys, names, cause):
    assert main(["compare", *(str(tmp_path / name) for name in names)]) == 2
    assert cause in capsys.readouterr().err
