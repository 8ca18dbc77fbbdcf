"""The model that each vehicle starts from: the built-in one, or one that was saved."""

import numpy as np

from dgbo_ros.study.randomness import spread_evenly, stream
from dgbo_ros.vehicles.formation.mission import Mission
from dgbo_ros.vehicles.motion.kinematics import Samples
from dgbo_ros.vehicles.motion.models import BodyModel, Knowledge, WorldModel


def built_in(mission: Mission) -> Knowledge:
    """100 periods of the nominal vehicle, spread over its headings and limits."""
    limits, period = mission.settings.limits, mission.settings.period
    heading, speed, change, steering = spread_evenly(100, 4, stream(0, "starting model")).T
    speed, steering = speed * limits.max_speed, (2 * steering - 1) * limits.max_steering
    reached = np.clip(speed + (2 * change - 1) * limits.max_acceleration * period, 0, limits.max_speed)
    mean_speed = (speed + reached) / 2
    motion = mission.bicycle.motion(mean_speed * period, steering)
    knowledge = Knowledge(
        period, mission.bicycle, Samples(2 * np.pi * heading, speed, mean_speed, steering, *motion)
    )
    return (WorldModel if mission.settings.algorithm.paper else BodyModel)(knowledge).knowledge
