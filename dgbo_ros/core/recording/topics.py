"""The names and ROS types of a run's topics."""

from typing import Any

from dgbo_ros.core.network.codec import Fields

RUN = "run"
DECIDED = "decided"
STATUS = "status"
TRIAL = "trial"
EPISODE = "episode"
ODOMETRY = "odom"
OBSTACLES = "obstacles"
COMMAND = "cmd_vel"
PLAN = "plan"
LAP = "lap"
CONTROL = "control"
KEPT = (RUN, DECIDED, TRIAL)
"""A late subscriber to these is given what it has missed."""
KEPT_MESSAGES = 1000

STRING_TYPE = "std_msgs/msg/String"
ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
COMMAND_TYPE = "geometry_msgs/msg/TwistStamped"
DECISION_TYPE = "dgbo_ros/msg/Decision"
STATUS_TYPE = "dgbo_ros/msg/AgentStatus"
TRIAL_TYPE = "dgbo_ros/msg/Trial"
OBSTACLES_TYPE = "dgbo_ros/msg/Obstacles"
PLAN_TYPE = "dgbo_ros/msg/FormationPlan"
CONTROL_TYPE = "dgbo_ros/msg/ControlStep"


def edge_topic(sender: str, recipient: str, name: str) -> str:
    return f"/{sender}/to/{recipient}/{name}"


def stamp_fields(nanoseconds: int) -> Fields:
    return {"sec": nanoseconds // 10**9, "nanosec": nanoseconds % 10**9}


def nanoseconds_of(stamp: Any) -> int:
    return stamp.sec * 10**9 + stamp.nanosec
