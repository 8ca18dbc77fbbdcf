"""A formation's plans and odometry as ROS messages. The conversions lose nothing."""

import array
import math

import numpy as np
from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry

from dgbo_ros.consensus.fields import envelope_in
from dgbo_ros.consensus.splitting import Points
from dgbo_ros.msg import FormationPlan
from dgbo_ros.nodes.wire import built
from dgbo_ros.vehicles.conversions import Quaternion
from dgbo_ros.vehicles.formation.neighbours import Plan
from dgbo_ros.vehicles.formation.plant import Sighting
from dgbo_ros.vehicles.formation.schedule import Pace

PLAN = "plan"
SHARED_FRAME = "map"
BODY_FRAME = "base_link"


def plan_message(plan: Plan) -> FormationPlan:
    message = FormationPlan(
        envelope=built("Envelope", vars(plan.envelope)),
        tick=plan.tick,
        round=plan.round,
        halt_until=plan.halt_until,
        time=plan.pace.time,
        rate=plan.pace.rate,
        rested=plan.pace.rested,
        vouched=plan.vouched,
    )
    parts = (plan.positions.real, plan.positions.imag, plan.pull.real, plan.pull.imag)
    message.x, message.y, message.pull_x, message.pull_y = (array.array("d", part.tolist()) for part in parts)
    return message


def plan_in(ros: FormationPlan) -> Plan:
    pace = Pace(ros.envelope.step, ros.time, ros.rate, ros.rested)
    points = _points(ros.x, ros.y), _points(ros.pull_x, ros.pull_y)
    return Plan(envelope_in(ros), ros.tick, ros.round, *points, ros.halt_until, pace, ros.vouched)


def odometry_message(sighting: Sighting, stamp: Time) -> Odometry:
    odometry = Odometry(child_frame_id=BODY_FRAME)
    odometry.header.stamp, odometry.header.frame_id = stamp, SHARED_FRAME
    position, orientation = odometry.pose.pose.position, odometry.pose.pose.orientation
    position.x, position.y, odometry.twist.twist.linear.x = sighting.x, sighting.y, sighting.speed
    orientation.x, orientation.y, orientation.z, orientation.w = sighting.orientation
    return odometry


def sighting_in(odometry: Odometry) -> Sighting | None:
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


def _points(x: "array.array[float]", y: "array.array[float]") -> Points:
    return np.array(list(map(complex, x, y)), dtype=complex)
