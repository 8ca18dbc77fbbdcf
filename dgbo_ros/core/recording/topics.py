"""The topics that a recording holds beside those between neighbours, and their messages as plain fields."""

from collections.abc import Callable
from typing import Any

from dgbo_ros.robot.conversions import Quaternion, Twist
from dgbo_ros.robot.kinematics import State

Fields = dict[str, Any]
Emit = Callable[[str, str, Fields], None]
"""Takes the last part of a topic's name, its type, and a message."""

RUN, DECIDED, STATUS, TRIAL, EPISODE = "run", "decided", "status", "trial", "episode"
ODOMETRY, OBSTACLES, COMMAND, PLAN = "odom", "obstacles", "cmd_vel", "plan"
LAP, CONTROL = "lap", "control"

STRING_TYPE, ODOMETRY_TYPE, COMMAND_TYPE = (
    "std_msgs/msg/String",
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/TwistStamped",
)
DECISION_TYPE, STATUS_TYPE, TRIAL_TYPE, OBSTACLES_TYPE, PLAN_TYPE, CONTROL_TYPE = (
    f"dgbo_ros/msg/{name}"
    for name in ("Decision", "AgentStatus", "Trial", "Obstacles", "FormationPlan", "ControlStep")
)


def stamp_fields(nanoseconds: int) -> Fields:
    return dict(zip(("sec", "nanosec"), divmod(nanoseconds, 10**9), strict=True))


def nanoseconds_of(stamp: Any) -> int:
    return stamp.sec * 10**9 + stamp.nanosec


def odometry_fields(
    nanoseconds: int,
    frames: tuple[str, str],
    x: float,
    y: float,
    orientation: Quaternion,
    twist: Twist,
    sideways: float = 0.0,
) -> Fields:
    return {
        "header": {"stamp": stamp_fields(nanoseconds), "frame_id": frames[0]},
        "child_frame_id": frames[1],
        "pose": {"pose": {"position": {"x": x, "y": y}, "orientation": orientation._asdict()}},
        "twist": {"twist": {"linear": {"x": twist.speed, "y": sideways}, "angular": {"z": twist.yaw_rate}}},
    }


def command_fields(nanoseconds: int, twist: Twist) -> Fields:
    return {
        "header": {"stamp": stamp_fields(nanoseconds), "frame_id": "rear_axle"},
        "twist": {"linear": {"x": twist.speed}, "angular": {"z": twist.yaw_rate}},
    }


def control_fields(nanoseconds: int, measured: State, foreseen: State, command: Twist) -> Fields:
    states = {"measured": measured, "foreseen": foreseen}
    return {
        "began": stamp_fields(nanoseconds),
        **{name: [at.real, at.imag, heading, speed] for name, (at, heading, speed) in states.items()},
        **command._asdict(),
    }


def state_in(numbers: Any) -> State:
    x, y, heading, speed = map(float, numbers)
    return State(complex(x, y), heading, speed)
