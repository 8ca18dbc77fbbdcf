"""The lap controller's node, in this process, with a stand-in car in another."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

from dgbo_ros.core.run import open_run
from dgbo_ros.tuning.objectives.gates import OperatorGate
from support.processes import wait_until

pytestmark = pytest.mark.dds

PATIENT = {
    "delay": 0.15,
    "operator_timeout": 1,
    "odometry_timeout": 1,
    "pose_timeout": 2,
    "pose": {},
    "max_stray": 15,
}


@pytest.fixture(scope="module")
def track(tmp_path_factory):
    """The operator's node, and the car, on a straight path that is published as a topic."""
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Path

    from dgbo_ros.core.ros.qos import LATCHED_QOS
    from support.rig import operator, stand_in

    path = Path(poses=[PoseStamped(), PoseStamped()])
    path.header.frame_id, path.poses[1].pose.position.x = "map", 40.0
    with operator() as console, stand_in(tmp_path_factory.mktemp("car"), console, "a") as car:
        console.create_publisher(Path, "/a/plan", LATCHED_QOS).publish(path)
        yield console, car


@contextmanager
def lap_under_way(track, setting=None, **hardware):
    """Yields the node, the lap's future trial, and the recorded aborts. The vehicle is not yet armed."""
    from dgbo_ros.core.recording.stream import EventStream
    from dgbo_ros.core.ros.spinning import spinning
    from dgbo_ros.demos.ros.laps import LapControllerNode, RealLaps
    from dgbo_ros.robot.orders import Orders
    from dgbo_ros.robot.ros.domains import open_context
    from dgbo_ros.robot.ros.operator_link import OperatorLink

    objective = {"path": {"topic": "plan"}, "width": 2, "period": 0.1, "controller": {"speed_kmh": 3}}
    study = {
        "budget": 1,
        "parameters": {"lateral_weight": {"low": 1, "high": 2}},
        "agents": {"a": {"objective": objective}},
    }
    laps = (
        open_run({**study, "hardware": {**PATIENT, **hardware}}, robot="a").setup.check_agent("a").objective
    )
    with ExitStack() as stack:
        context, orders, aborts = (
            stack.enter_context(open_context(track[0].context.get_domain_id())),
            Orders(),
            [],
        )
        node = LapControllerNode(laps, orders, aborts.append, EventStream(), namespace="a", context=context)
        stack.callback(node.destroy_node)
        OperatorLink(node, "a", "", orders, node.chassis)
        stack.enter_context(spinning([node], node.chassis.close))
        stack.callback(node.chassis.close, KeyboardInterrupt())
        real = RealLaps(laps, node)
        gate = OperatorGate(real, orders, lambda _: None, real=True)
        pool = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback(real.cancel)
        yield node, pool.submit(real.run, setting or {}, 0, gate), aborts


def driving(node, car):
    wait_until(lambda: node.chassis.arm() is None)
    wait_until(lambda: car.speed > 0.2)
    return time.time()


def test_leaving_the_area_fails_the_setting(track):
    wait_until(lambda: track[1].lines("truth"))
    area = {"x": [-1, track[1].lines("truth")[-1][1] + 0.8], "y": [-2, 2]}
    with lap_under_way(track, area=area) as (node, trial, aborts):
        track[1].stops(driving(node, track[1]))
        assert trial.result().failure == f"aborted: {aborts[0]}"
        assert "outside the allowed area" in aborts[0] and "outside" in node.chassis.arm()


def test_a_solver_that_keeps_failing_fails_the_setting(track):
    with lap_under_way(track, {"max_iterations": 1, "solver": "osqp"}) as (node, trial, aborts):
        since = time.time()
        wait_until(lambda: node.chassis.arm() is None)
        assert (
            trial.result().failure
            == "aborted: the solver failed in 3 steps in a row"
            == f"aborted: {aborts[0]}"
        )
        track[1].stops(since)


def test_an_exception_in_the_node_stops_the_vehicle(track):
    with lap_under_way(track) as (node, _, aborts):
        since = driving(node, track[1])
        node.create_timer(0.01, lambda: 1 / 0)
        track[1].stops(since)
        assert aborts == ["an error occurred: ZeroDivisionError('division by zero')"]


def test_the_dead_man_button_the_stop_button_and_the_lifecycle(track):
    from diagnostic_msgs.msg import DiagnosticArray
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState, GetState
    from sensor_msgs.msg import Joy
    from std_msgs.msg import Bool

    from dgbo_ros.core.ros.blocking_service import BlockingService

    (console, car), held, reports = track, threading.Event(), []
    joy, button = (
        console.create_publisher(Joy, "/a/joy", 1),
        console.create_publisher(Bool, "/emergency_stop", 1),
    )
    console.create_timer(0.05, lambda: joy.publish(Joy(buttons=[0, int(held.is_set())])))
    console.create_subscription(
        DiagnosticArray, "/diagnostics", lambda each: reports.append(each.status[0].message), 9
    )
    change, get = (
        BlockingService(console, ChangeState, "/a/controller/change_state"),
        BlockingService(console, GetState, "/a/controller/get_state"),
    )

    def state():
        return get.call(GetState.Request(), 30).current_state.label

    with lap_under_way(track, dead_man={"button": 1}) as (node, _, aborts):
        assert state() == "inactive"
        wait_until(lambda: node.chassis.arm() is None)
        wait_until(lambda: "the dead-man button is not held" in reports and state() == "active")
        assert car.speed < 0.02  # though the operator's heartbeat is heard

        causes = [
            held.clear,
            lambda: change.call(ChangeState.Request(transition=Transition(label="deactivate")), 30),
            lambda: button.publish(Bool(data=True)),
        ]
        for cause in causes:
            held.set()
            since = driving(node, car)
            cause()
            car.stops(since)
            assert state() == "inactive"
        assert aborts == [
            "the dead-man button is not held",
            "its lifecycle state was set to inactive",
            "the emergency stop was raised",
        ]
        assert not change.call(ChangeState.Request(transition=Transition(label="activate")), 30).success
        assert "driving" in reports
    wait_until(lambda: console.orders.stopped)
    console.release()
