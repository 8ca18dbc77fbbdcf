"""A log from a bag: one topic of odometry or of poses, and the commands that were sent."""

from array import array
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.recording.bags import Bag
from dgbo_ros.core.recording.stream import Recorded
from dgbo_ros.formation.learning.columns import is_command_or_goal
from dgbo_ros.formation.learning.log import Log, Signal, is_unfilled, yaw_of
from dgbo_ros.formation.learning.settings import LearnSettings

_ODOMETRY = ("nav_msgs/msg/Odometry",)
_POSES = ("geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
_ACKERMANN = ("ackermann_msgs/msg/AckermannDriveStamped", "ackermann_msgs/msg/AckermannDrive")
_TWISTS = ("geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/Twist")


def read_bag_log(path: Path, settings: LearnSettings) -> Log:
    bag = Bag(path)
    numbers: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for recorded in bag:
        if recorded.type in _ODOMETRY + _POSES + _ACKERMANN + _TWISTS and (message := bag.decoded(recorded)):
            numbers[recorded.topic].extend(_numbers(recorded, message))
    types = {topic: bag.topics[topic] for topic in numbers}

    topic = _pose_topic(bag, types, settings.topics.odometry)
    if topic is None:
        others = ", ".join(bag.topics) or "nothing"
        fix = " ".join(bag.notes) or "Record the vehicle's odometry."
        raise InputError(f"{path}: has no nav_msgs/Odometry or measured pose, only {others}. {fix}")
    received, stamps, x, y, forward, sideways, yaw_rate, *orientation = np.reshape(numbers[topic], (-1, 11)).T
    # Commands have only the recorder's clock. The stamps jitter less, so they are moved onto that.
    times = stamps + np.median(received - stamps) if np.ptp(stamps) else received
    signals = {
        "x": Signal(times, x),
        "y": Signal(times, y),
        "heading": Signal(times, yaw_of(*orientation), is_angle=True),
    }
    if not is_unfilled(forward):
        signals["speed"] = Signal(times, np.hypot(forward, sideways))
    sources = {"odometry": topic}
    if command := _command_topic(bag, types, settings.topics.command):
        sources["command"] = command
        sent, speed, turning = np.reshape(numbers[command], (-1, 3)).T
        if types[command] in _TWISTS:
            signals.update(speed_command=Signal(sent, speed), yaw_rate_command=Signal(sent, turning))
        else:
            signals["steering"] = Signal(sent, turning)
    if "steering" not in signals and not is_unfilled(yaw_rate):
        signals["yaw_rate"] = Signal(times, yaw_rate)
    return Log(path, signals, sources, bag.notes, len(times), len(times) - len(signals["x"].times))


def _pose_topic(bag: Bag, types: dict[str, str], named: str | None) -> str | None:
    """The one that the user named, else odometry, else a pose that is no goal."""
    if named:
        return _choose(bag, types, _ODOMETRY + _POSES, "odometry", named)
    measured = {name: kind for name, kind in types.items() if not is_command_or_goal(name)}
    return _choose(bag, types, _ODOMETRY, "odometry", None) or _choose(
        bag, measured, _POSES, "odometry", None
    )


def _command_topic(bag: Bag, types: dict[str, str], named: str | None) -> str | None:
    """The one that the user named, else an Ackermann topic, else a twist with `cmd` in its name."""
    if named:
        return _choose(bag, types, _ACKERMANN + _TWISTS, "command", named)
    twists = {name: kind for name, kind in types.items() if "cmd" in name}
    return _choose(bag, types, _ACKERMANN, "command", None) or _choose(bag, twists, _TWISTS, "command", None)


def _numbers(recorded: Recorded, message: Any) -> tuple[float, ...]:
    """What is needed of a message, after the time (s) at which it was recorded."""
    received = recorded.nanoseconds / 1e9
    if recorded.type in _ACKERMANN:
        drive = getattr(message, "drive", message)
        return received, drive.speed, drive.steering_angle
    if recorded.type in _TWISTS:
        twist = getattr(message, "twist", message)
        return received, twist.linear.x, twist.angular.z
    stamp = message.header.stamp
    pose = getattr(message.pose, "pose", message.pose)
    place = (pose.position.x, pose.position.y)
    turn = pose.orientation
    motion = (0.0, 0.0, 0.0)
    if recorded.type in _ODOMETRY:
        twist = message.twist.twist
        motion = (twist.linear.x, twist.linear.y, twist.angular.z)
    return received, stamp.sec + stamp.nanosec / 1e9, *place, *motion, turn.x, turn.y, turn.z, turn.w


def _choose(
    bag: Bag, types: dict[str, str], wanted: tuple[str, ...], key: str, named: str | None
) -> str | None:
    """The topic called `named`, or else the only one of a `wanted` type. `key` is its name in `topics`."""
    topics = [topic for topic, kind in types.items() if kind in wanted]
    if named:
        for topic in topics:
            if topic.lstrip("/") == named.lstrip("/"):
                return topic
        raise InputError(
            f"{bag.path}: topics.{key}: there is no such {key} as '{named}'. {suggest(named, topics)}"
        )
    if len(topics) > 1:
        raise InputError(
            f"{bag.path}: has {key} on {' and '.join(topics)}. Choose with --set topics.{key}=TOPIC."
        )
    return topics[0] if topics else None
