"""A formation's plans and odometry as the fields of their ROS messages. The conversions lose nothing."""

import math
from typing import Any

import numpy as np

from dgbo_ros.core.arrays import Points
from dgbo_ros.core.network.codec import envelope_in
from dgbo_ros.formation.control.neighbours import Plan
from dgbo_ros.formation.simulation.plant import Sighting
from dgbo_ros.formation.study.schedule import Pace
from dgbo_ros.robot.conversions import Quaternion

SHARED_FRAME, BODY_FRAME = "map", "base_link"


def plan_fields(plan: Plan) -> dict[str, Any]:
    parts = (plan.positions.real, plan.positions.imag, plan.pull.real, plan.pull.imag)
    return {
        "envelope": vars(plan.envelope),
        **{name: getattr(plan, name) for name in ("tick", "round", "halt_until", "vouched")},
        **{name: getattr(plan.pace, name) for name in ("time", "rate", "rested")},
        **dict(zip(("x", "y", "pull_x", "pull_y"), parts, strict=True)),
    }


def plan_in(ros: Any) -> Plan:
    pace = Pace(ros.envelope.step, ros.time, ros.rate, ros.rested)
    points = _points(ros.x, ros.y), _points(ros.pull_x, ros.pull_y)
    return Plan(envelope_in(ros), ros.tick, ros.round, *points, ros.halt_until, pace, ros.vouched)


def sighting_in(odometry: Any) -> Sighting | None:
    """None if a number in it is not finite."""
    position, turn, velocity = (
        odometry.pose.pose.position,
        odometry.pose.pose.orientation,
        odometry.twist.twist.linear,
    )
    speed = math.copysign(math.hypot(velocity.x, velocity.y), velocity.x)
    orientation = Quaternion(turn.x, turn.y, turn.z, turn.w)
    finite = all(map(math.isfinite, (position.x, position.y, speed, *orientation)))
    return Sighting(position.x, position.y, orientation, speed) if finite else None


def _points(x: Any, y: Any) -> Points:
    return np.array(list(map(complex, x, y)), dtype=complex)
