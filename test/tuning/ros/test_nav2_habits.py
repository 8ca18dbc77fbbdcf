"""What the real Nav2, its localiser and older releases of ROS do, as far as it can be had without them."""

import ast
import os
import pathlib
import re
import subprocess
import sys
import textwrap
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import numpy as np
import pytest

from dgbo_ros import InputError, Unavailable
from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.robot.hardware import Hardware
from dgbo_ros.robot.measures import Place
from dgbo_ros.robot.orders import Orders
from dgbo_ros.tuning.setup import load_setup
from support.needs import require_module
from support.processes import started, wait_until

pytestmark = pytest.mark.dds
require_module("test_msgs")

from action_msgs.msg import GoalStatus  # noqa: E402
from geometry_msgs.msg import Twist  # noqa: E402
from nav_msgs.msg import Path  # noqa: E402
from rclpy.lifecycle import LifecycleNode  # noqa: E402
from rclpy.node import Node  # noqa: E402
from sensor_msgs.msg import LaserScan  # noqa: E402
from test_msgs.action import Fibonacci  # noqa: E402

from dgbo_ros.core.ros.interfaces import filled  # noqa: E402
from dgbo_ros.core.ros.isolation import local_context  # noqa: E402
from dgbo_ros.core.ros.qos import LATCHED_QOS  # noqa: E402
from dgbo_ros.core.ros.spinning import spinning  # noqa: E402
from dgbo_ros.core.ros.subscriptions import subscribe_as_offered  # noqa: E402
from dgbo_ros.robot.ros.messages import path_message, planar  # noqa: E402
from dgbo_ros.robot.ros.operator_console import console_on  # noqa: E402
from dgbo_ros.robot.ros.recording import record_vehicle  # noqa: E402
from dgbo_ros.robot.ros.standstill import Standstill  # noqa: E402
from dgbo_ros.robot.ros.transforms import Transforms, tf_topics  # noqa: E402
from dgbo_ros.tuning.ros.episode_client import NotTheSettingsFault, check_ending, goal_of  # noqa: E402
from dgbo_ros.tuning.ros.objective import TunedNodes  # noqa: E402
from dgbo_ros.tuning.ros.scorer import Scorer  # noqa: E402
from support.rovers import rover_study  # noqa: E402

ROOT = pathlib.Path(__file__).parents[3]
DOMAIN = int(os.environ["ROS_DOMAIN_ID"])


@pytest.fixture(scope="module")
def console():
    """Beside the shipped simulator, with the robot a."""
    with started("simulate", "a=0.1", f"--domain={DOMAIN}"), console_on(DOMAIN) as console:
        yield console


@pytest.fixture
def spun(console):
    """Spins a node until the test ends."""
    with ExitStack() as stack:

        def spin(node):
            stack.callback(node.destroy_node)
            stack.enter_context(spinning([node], pytest.fail))
            return node

        yield spin


def objective_with(**ros):
    return load_setup(rover_study("a", ros=ros)).check_agent("a").objective


@pytest.mark.parametrize(
    ("code", "tuned", "error", "name"),
    [
        (105, "controller_server", ExperimentError, "FAILED_TO_MAKE_PROGRESS"),
        (104, "controller_server", ExperimentError, "PATIENCE_EXCEEDED"),
        (102, "controller_server", NotTheSettingsFault, "TF_ERROR"),
        (107, "controller_server", NotTheSettingsFault, "CONTROLLER_TIMED_OUT"),
        (208, "controller_server", NotTheSettingsFault, "NO_VALID_PATH"),
        (208, "/a/planner_server", ExperimentError, "NO_VALID_PATH"),
        (0, "controller_server", Unavailable, "error code 0"),  # it was deactivated, or got another goal
        (None, "controller_server", ExperimentError, "aborted its goal$"),  # as on Humble
    ],
)
def test_nav2s_error_code_says_whether_the_setting_is_to_blame(code, tuned, error, name):
    result = SimpleNamespace() if code is None else SimpleNamespace(error_code=code, error_msg="")
    response = SimpleNamespace(status=GoalStatus.STATUS_ABORTED, result=result)
    with pytest.raises(error, match=name) as raised:
        check_ending("/go", "nav2_msgs/action/NavigateToPose", response, [tuned])
    assert raised.type is error


class FollowPath:
    class Goal:
        __slots__ = ("controller_id", "path")

        def __init__(self):
            self.path, self.controller_id = Path(), ""

        @staticmethod
        def get_fields_and_field_types():
            return {"path": "nav_msgs/Path", "controller_id": "string"}


def test_a_goal_of_follow_path_holds_the_course_in_the_map_and_the_studys_own_fields():
    call = {"action": "follow_path", "path": [[0, 0], [1, 0], [1, 2]], "goal": {"controller_id": "Fine"}}
    objective = objective_with(episode=call)
    path = path_message(objective.course, "world")
    goal = goal_of(FollowPath, objective.settings.episode, "episode", path)
    poses = [planar(each.pose.position, each.pose.orientation) for each in goal.path.poses]
    assert goal.controller_id == "Fine" and len(poses) == 61
    assert [*poses[0], *poses[-1]] == pytest.approx([0, 0, 1 + 2j, np.pi / 2])
    headers = [each.header for each in (goal.path, *goal.path.poses)]
    assert {(each.frame_id, each.stamp.sec) for each in headers} == {("world", 0)}
    with pytest.raises(InputError, match="the goal of test_msgs/action/Fibonacci has no path"):
        goal_of(Fibonacci, objective.settings.episode.model_copy(update={"goal": {}}), "episode", path)


def test_goals_are_filled_on_humble_and_checked_on_jazzy_without_being_asked_to():
    class HumblesMessage:
        __slots__ = ("order",)

        def __init__(self):
            self.order = 0

        @staticmethod
        def get_fields_and_field_types():
            return {"order": "int32"}

    assert filled(HumblesMessage, {"order": 3}, "goal").order == 3
    program = (
        "from dgbo_ros.core.ros.interfaces import filled; from std_msgs.msg import Int32\n"
        "filled(Int32, {'data': 'far'}, 'goal')"
    )
    unchecked = {**os.environ, "ROS_PYTHON_CHECK_FIELDS": "0"}
    finished = subprocess.run([sys.executable, "-c", program], env=unchecked, capture_output=True, text=True)
    assert "goal.data: must be a int32" in finished.stderr


def test_the_localisers_corrections_do_not_count_as_acceleration(console):
    objective = objective_with(cost={"smoothness": 1, "path": [[0, 0], [9, 0]]})
    times = np.arange(0, 8, 0.05)
    corrections = 0.01j * (times // 0.5 % 2)

    def numbers(driven):
        poses = dict(zip(times, map(Place, driven + corrections, driven), strict=True))
        return Scorer(console, objective, objective.cost).outcome(poses, 8)

    straight, weaving = numbers(0.5 * times + 0j), numbers(0.5 * times + 0.02j * np.sin(2 * times))
    assert straight["smoothness"] < 1e-9 and weaving["smoothness"] == pytest.approx(0.057, abs=0.005)
    assert straight["path_error"] == pytest.approx(0.007, abs=0.001)


def test_the_clearance_is_the_nearest_reading_of_the_simulators_lidar(console, spun):
    objective = objective_with(cost={"time": 1, "scan": "scan"})
    scorer = Scorer(spun(Node("scorer", namespace="a", context=console.context)), objective, objective.cost)
    wait_until(lambda: console.count_publishers("/a/scan"))
    scorer.await_inputs()
    assert scorer.outcome({}, 1)["clearance"] == pytest.approx(1.36, abs=0.01)


def test_a_lidar_that_dies_in_an_episode_gives_no_clearance_and_is_not_the_settings_fault(console, spun):
    objective = objective_with(cost={"time": 1, "scan": "dying"})
    scorer = Scorer(spun(Node("scorer", namespace="a", context=console.context)), objective, objective.cost)
    scans = console.create_publisher(LaserScan, "/a/dying", 1)
    wait_until(scans.get_subscription_count)

    def is_scored():
        with suppress(NotTheSettingsFault):
            return scorer.outcome({}, 1)["clearance"] == 2

    wait_until(lambda: scans.publish(LaserScan(range_max=5.0, ranges=[2.0])) or is_scored())
    wait_until(lambda: not is_scored())


def test_a_robot_far_from_its_path_is_unavailable_and_a_lifecycle_node_until_it_is_active(
    console, spun, tmp_path
):
    objective = objective_with(episode={"action": "follow_path", "path": [[5, 0], [6, 0]]})
    tuned = TunedNodes(objective, "a", tmp_path, Orders(), False, console.context)
    spun(tuned.node)
    spun(LifecycleNode("pursuit", namespace="a", context=console.context))
    wait_until(lambda: not tuned.blocked_by())
    with pytest.raises(Unavailable, match=r"5\.0 m from the start of its path"):
        tuned.check_place()
    with pytest.raises(Unavailable, match="/a/pursuit is unconfigured"):
        tuned.get_ready()
    tuned.close()


@pytest.mark.parametrize("qos", [1, LATCHED_QOS], ids=["volatile", "latched"])
def test_a_plan_is_heard_without_a_mismatch_of_qos(console, spun, qos, capfd):
    topic, heard = f"/a/plan_{qos == 1}", []
    publisher = console.create_publisher(Path, topic, qos)
    publisher.publish(Path())
    subscribe_as_offered(spun(Node("listener", context=console.context)), Path, topic, heard.append)
    wait_until(lambda: publisher.get_subscription_count() == 2)
    if qos == 1:
        publisher.publish(Path())
    wait_until(lambda: heard)
    assert console.count_subscribers(topic) == 2 and "incompatible" not in capfd.readouterr().err


def test_tf_is_heard_in_the_robots_namespace(console):
    hardware = Hardware(odometry="/a/odometry/filtered", pose={"type": "tf"})
    assert tf_topics(console, hardware) == ["/tf", "/a/tf", "/a/odometry/tf"]
    assert tf_topics(console, Hardware(pose={"type": "tf", "topic": "/own/tf"})) == ["/own/tf"]


def test_the_pose_comes_from_the_simulators_tf(console):
    pytest.importorskip("tf2_ros", reason="tf2 has no wheels")
    transforms = Transforms(console, Hardware(odometry="/a/odom", pose={"type": "tf"}))
    wait_until(transforms.latest)
    assert transforms.frames == {"map", "odom", "base_link"}


@pytest.mark.parametrize("section", ["server", "/server", "/**", "'/**/server'"])
def test_the_launch_file_gives_each_robot_a_parameter_file_that_ros_loads(tmp_path, section):
    # The launch system has no wheels, so only this function of the file can be run.
    source = ast.parse((ROOT / "launch/nav2.launch.py").read_text())
    source.body = [each for each in source.body if getattr(each, "name", "") == "in_namespace"]
    names = {"re": re, "textwrap": textwrap}
    exec(compile(source, "nav2.launch.py", "exec"), names)
    text = f"---\n{section}:\n  ros__parameters:\n    topic: <robot_namespace>/scan\n"
    (tmp_path / "a.yaml").write_text(names["in_namespace"](text, "a"))
    with local_context(DOMAIN, ["--params-file", str(tmp_path / "a.yaml")]) as context:
        node = Node("server", namespace="a", context=context)
        assert node.declare_parameter("topic", "").value == "/a/scan"
        node.destroy_node()


def test_a_recorded_robot_is_stopped_in_the_type_that_its_base_listens_for(console, spun):
    node, recorded = spun(Node("tuner", namespace="a", context=console.context)), []
    record_vehicle(EventStream([recorded.append]), node, "a", Hardware())  # which says TwistStamped
    standstill = Standstill(node, "odom", "cmd_vel")
    commands = console.create_publisher(Twist, "/a/cmd_vel", 1)
    turn = Twist()
    turn.angular.z = 1.0
    wait_until(lambda: standstill.stands)
    wait_until(lambda: commands.publish(turn) or standstill.moves)
    wait_until(lambda: standstill.command_stop() or standstill.stands)
    wait_until(
        lambda: standstill.command_stop() or "geometry_msgs/msg/Twist" in {each.type for each in recorded}
    )
