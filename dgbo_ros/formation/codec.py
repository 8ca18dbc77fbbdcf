"""A formation's plans and odometry as the fields of their ROS messages. The conversions lose nothing."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from dgbo_ros.core.arrays import Points
from dgbo_ros.core.network.codec import Fields, envelope_fields, envelope_in, untagged_envelope_fields
from dgbo_ros.core.network.fleet_key import FleetKey
from dgbo_ros.core.network.signatures import tag_for, tag_problem
from dgbo_ros.formation.control.measurement import StateMeasurement
from dgbo_ros.formation.control.neighbours import Motion, NeighbourPlan
from dgbo_ros.formation.study.schedule import RouteProgress
from dgbo_ros.robot.conversions import Quaternion

SHARED_FRAME, BODY_FRAME = "map", "base_link"


def plan_fields(plan: NeighbourPlan, key: FleetKey | None) -> Fields:
    """The plan is signed on the way."""
    tag = tag_for(_signed_content(plan), key)
    pull = _pull_and_motion(plan)
    return {
        "envelope": envelope_fields(replace(plan.envelope, tag=tag)),
        "tick": plan.tick,
        "round": plan.round,
        "x": plan.positions.real,
        "y": plan.positions.imag,
        "pull_x": pull.real,
        "pull_y": pull.imag,
        "halt_until": plan.halt_until,
        "time": plan.progress.time,
        "rate": plan.progress.rate,
        "rested": plan.progress.rested,
        "vouched": plan.progress_tick,
    }


def plan_in(ros: Any) -> NeighbourPlan:
    horizon = len(ros.x)
    pull, motion = _points(ros.pull_x, ros.pull_y), None
    if len(pull) == horizon + 3:
        position, velocity, late = pull[horizon:].tolist()
        pull, motion = pull[:horizon], Motion(position, velocity.imag, velocity.real, late.real, late.imag)
    return NeighbourPlan(
        envelope=envelope_in(ros),
        tick=ros.tick,
        round=ros.round,
        positions=_points(ros.x, ros.y),
        pull=pull,
        halt_until=ros.halt_until,
        progress=RouteProgress(ros.envelope.step, ros.time, ros.rate, ros.rested),
        progress_tick=ros.vouched,
        motion=motion,
    )


def _pull_and_motion(plan: NeighbourPlan) -> Points:
    if plan.motion is None:
        return plan.pull
    position, heading, speed, lead, lag = plan.motion
    return np.r_[plan.pull, position, complex(speed, heading), complex(lead, lag)]


def why_plan_untrusted(plan: NeighbourPlan, key: FleetKey | None) -> str | None:
    return tag_problem(plan.envelope.tag, _signed_content(plan), key)


def _signed_content(plan: NeighbourPlan) -> Fields:
    """What a plan's tag covers. A change to this makes the plans in every stored bag look altered."""
    return {
        "envelope": untagged_envelope_fields(plan.envelope),
        "tick": plan.tick,
        "round": plan.round,
        "positions": plan.positions,
        "pull": _pull_and_motion(plan),
        "halt_until": plan.halt_until,
        "pace": [plan.progress.step, plan.progress.time, plan.progress.rate, plan.progress.rested],
        "vouched": plan.progress_tick,
    }


def measurement_in(odometry: Any) -> StateMeasurement | None:
    """None if a number in it is not finite."""
    position = odometry.pose.pose.position
    turn = odometry.pose.pose.orientation
    velocity = odometry.twist.twist.linear
    speed = math.copysign(math.hypot(velocity.x, velocity.y), velocity.x)
    orientation = Quaternion(turn.x, turn.y, turn.z, turn.w)
    finite = all(map(math.isfinite, (position.x, position.y, speed, *orientation)))
    return StateMeasurement(position.x, position.y, orientation, speed) if finite else None


def _points(x: Any, y: Any) -> Points:
    return np.array(list(map(complex, x, y)), dtype=complex)
