import runpy
from pathlib import Path

import pytest

from dgbo_ros.cli import parse_arguments
from dgbo_ros.core.process_plan import claim_domain, process_plan
from dgbo_ros.tuning.setup import load_setup


def test_each_process_rebuilds_the_same_study_from_its_arguments(tmp_path):
    setup = load_setup("mpc_calibration", ["algorithm=d-glis", "graph={erdos_renyi: 0.5}"], 7, tmp_path)
    plan = process_plan(setup, 220)
    assert [process.namespace for process in plan] == ["/car_1", "/car_2", "/car_3", "/car_4"]
    for process in plan:
        name, given = parse_arguments([*process.arguments, "--ros-args", "-r", "__ns:=/x"])
        own = load_setup(given.study, given.set, given.seed, given.out)
        assert (name, f"/{given.agent}", given.domain) == ("node", process.namespace, 220)
        assert (own.hash, own.out) == (setup.hash, tmp_path)


def test_two_simulations_never_share_a_domain():
    with claim_domain(None) as first, claim_domain(None) as second:
        assert first != second


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[2].glob("launch/*.launch.py")), ids=lambda p: p.name
)
def test_a_launch_file_declares_the_flags_of_dgbo_run(path):
    pytest.importorskip("launch_ros", reason="ROS's launch system has no wheels")
    description = runpy.run_path(str(path))["generate_launch_description"]()
    assert {argument.name for argument in description.get_launch_arguments()} >= {
        "study",
        "seed",
        "out",
        "fresh",
    }
