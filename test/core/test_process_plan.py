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
