"""`dgbo init --nav2`"""

import pytest
import yaml

from dgbo_ros.cli import main
from dgbo_ros.tuning.objectives.nav2 import DWB, DWB_AT_RUN_TIME
from dgbo_ros.tuning.setup import load_setup

MPPI = {
    "plugin": "nav2_mppi_controller::MPPIController",
    "temperature": 0.3,
    "vx_max": 0.5,
    "critics": ["PathAlignCritic", "CostCritic"],
    "PathAlignCritic": {"cost_weight": 14.0},
    "CostCritic": {"enabled": False, "cost_weight": 3.81},
    "PathAngleCritic": {"cost_weight": 2.0},
}
PURSUIT = {
    "plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController",
    "desired_linear_vel": 0.3,
    "lookahead_dist": 0.6,
    "lookahead_time": 1.5,
    "regulated_linear_scaling_min_speed": 0.25,
}
SHIM = {
    "plugin": "nav2_rotation_shim_controller::RotationShimController",
    "primary_controller": PURSUIT["plugin"],
}
DWB_KEYS = {"plugin": DWB, "max_vel_x": 0.26, "acc_lim_theta": 3.2, "PathAlign.scale": 32.0}
GRACEFUL = {"plugin": "nav2_graceful_controller::GracefulController", "k_phi": 2.0, "max_lookahead": 1.0}
COSTMAP = {
    "robot_radius": 0.22,
    "robot_base_frame": "base_footprint",
    "plugins": ["voxels"],
    "voxels": {"observation_sources": "lidar", "lidar": {"topic": "/scan", "data_type": "LaserScan"}},
}


def parameters(controller, **server):
    return {
        "controller_server": {"ros__parameters": {"FollowPath": controller, **server}},
        "local_costmap": {"local_costmap": {"ros__parameters": COSTMAP}},
    }


def init(folder, keys, *options):
    (folder / "params.yaml").write_text(yaml.safe_dump(keys))
    return main(["init", str(folder), f"--nav2={folder / 'params.yaml'}", *options])


def drafted(folder, keys, *options):
    assert init(folder, keys, *options) == 0
    assert main(["check", str(folder / "study.yaml")]) == 0
    return yaml.safe_load((folder / "study.yaml").read_text())


@pytest.mark.parametrize(
    ("controller", "ranges"),
    [
        (MPPI, {"temperature": (0.15, 0.3, 0.6), "PathAlignCritic.cost_weight": (4.67, 14, 42)}),
        (
            PURSUIT,
            {"lookahead_dist": (0.2, 0.6, 1.2), "regulated_linear_scaling_min_speed": (0.125, 0.25, 0.3)},
        ),
        (
            PURSUIT
            | SHIM
            | {"use_velocity_scaled_lookahead_dist": True, "use_regulated_linear_velocity_scaling": False},
            {"lookahead_time": (0.5, 1.5, 3)},
        ),
        (DWB_KEYS, {"max_vel_x": (0.13, 0.26, 0.26), "acc_lim_theta": (1.6, 3.2, 3.2)}),
        (GRACEFUL, {"max_lookahead": (0.5, 1, 2), "k_phi": (1, 2, 4)}),
    ],
    ids=["MPPI", "RPP", "RPP in a shim", "DWB", "Graceful"],
)
def test_it_tunes_what_takes_effect_around_the_present_values(tmp_path, controller, ranges):
    study = drafted(tmp_path, parameters(controller))
    found = {
        name.removeprefix("FollowPath."): (each["low"], study["start"][name], each["high"])
        for name, each in study["parameters"].items()
    }
    assert found == ranges
    assert controller is not DWB_KEYS or found.keys() <= set(DWB_AT_RUN_TIME)
    assert study["limits"] == ["clearance >= 0.27"] and study["hardware"]["base_frame"] == "base_footprint"


@pytest.mark.parametrize(
    ("root", "options", "prefix"),
    [
        (None, [], "/"),
        ("/**", [], "/"),
        ("rover", [], "/rover/"),
        (None, ["--agent=no", "--agent=b"], ""),
        ("b", ["--agent=b"], ""),
    ],
)
def test_names_lie_where_nav2_runs(tmp_path, root, options, prefix):
    keys = parameters(MPPI, goal_checker_plugins=["coarse", "fine"], enable_stamped_cmd_vel=True)
    drafted(tmp_path, {root: keys} if root else keys, *options)
    setup = load_setup(tmp_path / "study.yaml")
    objective = setup.check_agent(setup.members[0]).objective
    settings, hardware = objective.settings, objective.hardware
    names = [settings.node, settings.episode.action, hardware.odometry, hardware.command.topic]
    assert names == [prefix + name for name in ("controller_server", "follow_path", "odom", "cmd_vel")]
    assert settings.episode.goal["goal_checker_id"] == "coarse" and hardware.command.type == "TwistStamped"
    assert objective.course_back.positions[0] == objective.path[-1] == pytest.approx(4.5 + 1j)


@pytest.mark.parametrize(
    ("topic", "options", "scan"),
    [
        ("<robot_namespace>/scan", ["--agent=a", "--agent=b"], "scan"),
        ("<robot_namespace>/scan", [], "/scan"),
        ("/b/front/scan", ["--agent=a", "--agent=b"], "front/scan"),
        ("/b/scan", [], "/b/scan"),
        ("/front/scan", ["--agent=a"], "front/scan"),
    ],
)
def test_each_robot_hears_its_own_lidar(tmp_path, topic, options, scan):
    keys = parameters(MPPI)
    costmap = COSTMAP | {"voxels": {"observation_sources": "lidar", "lidar": {"topic": topic}}}
    keys["local_costmap"]["local_costmap"]["ros__parameters"] = costmap
    agents = drafted(tmp_path, keys, *options)["agents"].values()
    assert {each["objective"]["ros"]["cost"]["scan"] for each in agents} == {scan}


def test_a_lap_is_refused_since_nav2_would_not_drive_it(tmp_path, capsys):
    (tmp_path / "course.csv").write_text("x,y\n0,0\n3,0\n3,3\n-1,3\n-1,0\n-0.1,0\n")
    assert init(tmp_path, parameters(MPPI)) == 0
    assert main(["check", str(tmp_path / "study.yaml")]) == 2
    assert "ends where it begins" in capsys.readouterr().err


def test_another_course_in_the_same_file_is_another_objective(tmp_path):
    def fingerprint(rows):
        (tmp_path / "course.csv").write_text(rows)
        return load_setup(tmp_path / "study.yaml").check_agent("robot").fingerprint

    drafted(tmp_path, parameters(MPPI))
    assert fingerprint("x,y\n0,0\n2,0\n") == fingerprint("x,y\r\n0,0\r\n2.0,0\r\n")
    assert fingerprint("x,y\n0,0\n2,0\n") != fingerprint("x,y\n0,0\n2,1\n")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"amcl": {"ros__parameters": {"alpha1": 0.2}}}, "has no section for controller_server"),
        (parameters({"plugin": "teb::Teb"}), "is teb::Teb, and only MPPI, "),
        (parameters({"plugin": PURSUIT["plugin"]}), "Add lookahead_dist, "),
        (parameters({"plugin": PURSUIT["plugin"], "lookahead_dist": "0.6"}), "Add lookahead_dist, "),
        (parameters(MPPI | {"temperature": "$(var heat)", "critics": 3}), "nothing to start from"),
    ],
)
def test_a_file_without_a_start_is_refused_and_nothing_is_written(tmp_path, capsys, keys, message):
    assert init(tmp_path, keys) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["params.yaml"]


def test_the_users_own_course_and_study_are_kept(tmp_path):
    (tmp_path / "course.csv").write_text("x,y\n0,0\n2,0\n")
    drafted(tmp_path, parameters(MPPI))
    assert (tmp_path / "course.csv").read_text() == "x,y\n0,0\n2,0\n"
    assert init(tmp_path, parameters(PURSUIT)) == 2
