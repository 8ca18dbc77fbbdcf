"""A recorded command beside the recomputed one."""

from collections import defaultdict
from typing import Any, NamedTuple

from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.stream import Recorded
from dgbo_ros.robot.conversions import Twist


class CommandPair(NamedTuple):
    step: int
    """The fleet's decision, or a formation's tick."""
    seconds: float
    recorded: Twist
    replayed: Twist

    @property
    def gap(self) -> float:
        return max(abs(a - b) for a, b in zip(self.recorded, self.replayed, strict=True))


def by_stamp(records: list[Recorded]) -> dict[str, dict[int, Any]]:
    """By type. Of messages with one stamp the first counts: later ones are repeats, or the final stop."""
    parts: dict[str, dict[int, Any]] = defaultdict(dict)
    for recorded in records:
        if recorded.type in (topics.ODOMETRY_TYPE, topics.OBSTACLES_TYPE, topics.COMMAND_TYPE):
            message = recorded.message
            parts[recorded.type].setdefault(
                topics.nanoseconds_of(getattr(message, "header", message).stamp), message
            )
    return parts


def control_steps(records: list[Recorded]) -> list[Any]:
    return [each.message for each in records if each.type == topics.CONTROL_TYPE]
