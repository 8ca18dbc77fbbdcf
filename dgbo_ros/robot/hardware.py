"""`hardware:` in a study: a real vehicle's topics, and when it must stop. Each robot's copy may differ."""

import os
import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, model_validator

from dgbo_ros.core.config.document import Document
from dgbo_ros.core.config.settings import Number, Pair, Positive, Settings, Whole, validate
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.process_plan import LAST_DOMAIN, checked_domain

_TOPIC = re.compile(r"/?[A-Za-z_](_?[A-Za-z0-9])*(/[A-Za-z_](_?[A-Za-z0-9])*)*")


def _check_topic(name: str) -> str:
    if not _TOPIC.fullmatch(name):
        raise ValueError(
            f"'{name}' is not a topic's name. Use letters, digits, '_' and '/', as in /car/odom."
        )
    return name


Topic = Annotated[str, AfterValidator(_check_topic)]
Timeout = Annotated[Number, Field(gt=0, le=10)]


class Area(Settings):
    x: Pair
    y: Pair

    @model_validator(mode="after")
    def _check(self) -> "Area":
        if self.x[0] >= self.x[1] or self.y[0] >= self.y[1]:
            raise ValueError("has no area. Write each side as [low, high].")
        return self

    def holds(self, position: complex) -> bool:
        return self.x[0] <= position.real <= self.x[1] and self.y[0] <= position.imag <= self.y[1]


class PoseInput(Settings):
    type: Literal["PoseStamped", "PoseWithCovarianceStamped", "tf"] = "PoseStamped"
    topic: Topic = "pose"


class CommandOutput(Settings):
    type: Literal["AckermannDriveStamped", "Twist", "TwistStamped"] = "TwistStamped"
    topic: Topic = "cmd_vel"


class DeadMan(Settings):
    button: Annotated[Whole, Field(ge=0)]
    topic: Topic = "joy"


class Hardware(Settings):
    odometry: Topic = "odom"
    pose: PoseInput | None = None
    """Without it, the odometry's own pose is taken to be in the map's frame."""
    command: CommandOutput = CommandOutput()
    map_frame: str = "map"
    base_frame: str = "base_link"
    delay: Annotated[Number, Field(ge=0, le=1)] = 0.0
    fleet_domain: Annotated[Whole, Field(ge=0, le=LAST_DOMAIN)] | None = None
    dead_man: DeadMan | None = None
    area: Area | None = None
    operator_timeout: Timeout = 0.5
    odometry_timeout: Timeout = 0.3
    pose_timeout: Timeout = 1.0
    max_jump: Positive = 0.5
    max_heading_jump: Positive = 0.5
    max_solver_failures: Annotated[Whole, Field(ge=1)] = 3
    max_stray: Positive = 1.0
    """How far a vehicle may be from its place in a formation, or start from the beginning of a path."""


def own_domain(chosen: int | None) -> int:
    """A robot's, and an operator's: as in the environment, unless one is chosen."""
    named = os.environ.get("ROS_DOMAIN_ID") or "0"
    if chosen is None and not named.isdecimal():
        raise InputError(f"ROS_DOMAIN_ID is '{named}'. Set it to a whole number, or give --domain.")
    return checked_domain(int(named) if chosen is None else chosen)


def is_confined() -> bool:
    """Whether the environment keeps ROS's discovery on this machine."""
    if os.environ.get("ROS_STATIC_PEERS") or os.environ.get("ROS_DISCOVERY_SERVER"):
        return False
    local = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") in ("LOCALHOST", "OFF")
    return (local and os.environ.get("ROS_DISTRO") != "humble") or os.environ.get("ROS_LOCALHOST_ONLY") == "1"


def read_hardware(document: Document) -> Hardware:
    return validate(Hardware, document.data.get("hardware", {}), document, ("hardware",))
