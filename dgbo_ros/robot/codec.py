"""A vehicle's odometry, commands and control steps as the fields of their ROS messages."""

from typing import Any

from dgbo_ros.core.network.codec import Fields
from dgbo_ros.core.recording.topics import stamp_fields
from dgbo_ros.robot.conversions import Quaternion, Twist
from dgbo_ros.robot.kinematics import State


def odometry_fields(
    nanoseconds: int,
    frames: tuple[str, str],
    x: float,
    y: float,
    orientation: Quaternion,
    twist: Twist,
    sideways: float = 0.0,
) -> Fields:
    """`frames` are the fixed frame and the body's. `sideways` is the body's speed to its left, in m/s."""
    quaternion = {"x": orientation.x, "y": orientation.y, "z": orientation.z, "w": orientation.w}
    return {
        "header": {"stamp": stamp_fields(nanoseconds), "frame_id": frames[0]},
        "child_frame_id": frames[1],
        "pose": {"pose": {"position": {"x": x, "y": y}, "orientation": quaternion}},
        "twist": {"twist": {"linear": {"x": twist.speed, "y": sideways}, "angular": {"z": twist.yaw_rate}}},
    }


def command_fields(nanoseconds: int, twist: Twist) -> Fields:
    return {
        "header": {"stamp": stamp_fields(nanoseconds), "frame_id": "rear_axle"},
        "twist": {"linear": {"x": twist.speed}, "angular": {"z": twist.yaw_rate}},
    }


def control_fields(nanoseconds: int, measured: State, foreseen: State, command: Twist) -> Fields:
    return {
        "began": stamp_fields(nanoseconds),
        "measured": _state_numbers(measured),
        "foreseen": _state_numbers(foreseen),
        "speed": command.speed,
        "yaw_rate": command.yaw_rate,
    }


def state_in(numbers: Any) -> State:
    x, y, heading, speed = map(float, numbers)
    return State(complex(x, y), heading, speed)


def _state_numbers(state: State) -> list[float]:
    return [state.position.real, state.position.imag, state.heading, state.speed]
