"""The last word on every command: it is driven only if the vehicle can still stop in time after it.

A command is followed for one period, and then by full braking in a straight line. That path must keep the
vehicle's radius from every obstacle, and `min_distance` from wherever another vehicle may then be, also if
the vehicle turns more than expected or not at all. Otherwise a slower or straighter command is tried, and at
last the vehicle brakes along the path that was checked a step before.

The filter asks nothing of the planner. It relies on the measured state, on `limits.max_acceleration` being
what every vehicle can brake at, and on the model being no more wrong than its uncertainty says.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.formation.control.neighbours import Sighting
from dgbo_ros.formation.dynamics.models import BodyModel
from dgbo_ros.formation.study.settings import FormationSettings
from dgbo_ros.formation.world.geometry import nearest_between, unit
from dgbo_ros.formation.world.obstacles import Obstacles
from dgbo_ros.robot.actuator import DriveCommand
from dgbo_ros.robot.kinematics import State

_NOISE = 0.03  # m by which a position may be off
_SPREAD = 0.04  # m by which a path may be off for each metre of it, beyond the model's uncertainty
_OVERRUN = 0.1  # s at the commanded speed, by which braking before an obstacle may take longer
_TURNING_GAINS = np.array([0.0, 1.0, 1.4])  # how much of the expected turn the vehicle may really make
_STRAIGHT, _AS_EXPECTED = 0, 1
_TURN_DOUBT = 0.3
_MOST_DOUBT = 0.08  # m for each metre. Larger errors come from slip and turning, which are allowed for anyway
_PARTS = 3  # of a period, after each of which the path is checked
_MILDER = list(itertools.product((1.0, 0.8, 0.6, 0.3, 0.0), (1.0, 0.5, 0.0)))[1:-1]
"""Shares of the way from braking to the wanted speed and steering."""
# A single swerve is best dropped. A vehicle that keeps wanting to turn must slow down, or it would run away.
_SPEED_FIRST = sorted(_MILDER, key=lambda shares: -shares[0] - 0.3 * shares[1])
_STEERING_FIRST = sorted(_MILDER, key=lambda shares: -shares[0] - 2.5 * shares[1])


class Situation(NamedTuple):
    state: State
    """From which the command acts."""
    lead: float
    """By how much (s) that state is ahead of the fleet's clock."""
    turned: float
    """How much (rad) the vehicle is expected to turn between its measurement and that state."""
    lag: float
    """By how much (s) later than that the vehicle may obey."""
    uncertainty: float
    """Of the model, in m after a horizon."""
    obstacles: Obstacles
    sightings: Sequence[Sighting]


class SafetyFilter:
    def __init__(self, settings: FormationSettings, model: BodyModel) -> None:
        self._settings = settings
        self._model = model
        self._braking = settings.limits.max_acceleration
        self._refused_steering = 0.0  # in the last step

    def allowed(self, wanted: DriveCommand, braking: DriveCommand, situation: Situation) -> DriveCommand:
        """`wanted` if it is safe, or else the nearest safe command between it and `braking`."""
        if not math.isfinite(sum(wanted)):
            return braking
        if not situation.obstacles and not situation.sightings:
            return wanted
        if self._are_safe([wanted], braking, situation)[0]:
            self._refused_steering = 0.0
            return wanted
        order = _STEERING_FIRST if self._refused_steering * wanted.steering > 0 else _SPEED_FIRST
        self._refused_steering = wanted.steering
        spare = max(wanted.speed - braking.speed, 0.0)
        milder = [
            DriveCommand(braking.speed + speed * spare, turn * wanted.steering) for speed, turn in order
        ]
        safe = self._are_safe(milder, braking, situation)
        return milder[safe.index(True)] if any(safe) else braking

    def _are_safe(
        self, commands: list[DriveCommand], braking: DriveCommand, situation: Situation
    ) -> list[bool]:
        """Where even braking leaves too little room, a command must leave no less."""
        speeds, steering = np.array([braking, *commands]).T
        times, paths = self._paths(speeds, steering, situation)
        state, settings = situation.state, self._settings
        travelled = abs(np.diff(paths[:, _AS_EXPECTED], prepend=state.position)).cumsum(axis=1)
        covered = max(state.speed * settings.period * settings.algorithm.horizon, 0.5)
        errors = _NOISE + travelled * min(situation.uncertainty / covered, _MOST_DOUBT)
        # The state is itself a prediction, which may have turned too much or too little.
        errors += _TURN_DOUBT * abs(situation.turned) * (travelled + state.speed * situation.lead / 2)
        margins = []
        if situation.obstacles:
            margins.append(self._from_obstacles(paths, speeds, errors + _SPREAD * travelled, situation))
        if situation.sightings:
            margins.append(self._from_vehicles(times, paths, situation) - errors[:, None])
        room = np.hstack([each.reshape(len(speeds), -1) for each in margins])
        return (room[1:] >= np.minimum(room[0], 0) - 1e-5).all(axis=1).tolist()

    def _paths(self, speeds: Array, steering: Array, situation: Situation) -> tuple[Array, Points]:
        """The times, and the positions at those times as (command, turning gain, time)."""
        state, period = situation.state, self._settings.period
        held = period + situation.lag
        interval = period / _PARTS
        times = interval * np.arange(math.ceil((held + speeds.max() / self._braking) / interval) + 1)
        # It cannot slow down faster than its brakes allow, whatever it is told.
        reached = np.maximum(speeds, state.speed - self._braking * period)[:, None]
        profile = state.speed + (reached - state.speed) * np.clip((times - situation.lag) / period, 0, 1)
        profile = np.maximum(profile - self._braking * np.maximum(times - held, 0), 0)
        means = (profile[:, 1:] + profile[:, :-1]) / 2
        turning = steering[:, None] * (times[:-1] < held - 1e-9)
        motion = self._model.motion(means.ravel(), turning.ravel(), 1 / _PARTS)
        forward, left, turns = motion.reshape(3, len(speeds), 1, -1)
        # No credit is taken for slip, which may end at any moment.
        distances = np.maximum(np.hypot(forward, left), interval * means[:, None]) * (means[:, None] > 0)
        courses = np.arctan2(left, np.maximum(forward, 1e-3)) + turns.cumsum(axis=2) - turns
        moves = distances * np.exp(1j * (state.heading + _TURNING_GAINS[:, None] * courses))
        return times[1:], state.position + moves.cumsum(axis=2)

    def _from_obstacles(self, paths: Points, speeds: Array, errors: Array, situation: Situation) -> Array:
        onward = unit(paths[..., -1:] - situation.state.position)
        overrun = paths[..., -1:] + _OVERRUN * speeds[:, None, None] * onward
        needed = self._settings.radius + np.c_[errors, errors[:, -1]][:, None]
        sight = float(needed.max()) + _NOISE
        distances, _ = situation.obstacles.nearest(np.concatenate([paths, overrun], axis=2), sight)
        return np.minimum(distances, sight) - needed

    def _from_vehicles(self, times: Array, paths: Points, situation: Situation) -> Array:
        """As (command, vehicle, time). Each may have braked since it was heard, or may yet speed up."""
        period = self._settings.period
        start, heading, speed, lead, lag = (
            np.array(each)[:, None]
            for each in zip(*(other.motion for other in situation.sightings), strict=True)
        )
        ages = period * np.array([[other.age] for other in situation.sightings])
        since = ages + situation.lead - lead - lag + times
        start = start + np.exp(1j * heading) * speed * lag
        fastest = np.minimum(speed + self._braking * (ages + period), self._settings.limits.max_speed)
        least = self._travel(speed, 0.0, since)
        most = self._travel(fastest, ages + period, since) - (fastest - speed) * np.clip(since, 0, period) / 2
        ends = start + np.exp(1j * heading) * least, start + np.exp(1j * heading) * most
        own = paths[:, :, None]
        gaps = abs(nearest_between(*ends, own) - own)
        # The other may swerve towards us in the same step, so our own swerving counts twice.
        swerving = np.maximum(gaps[:, _STRAIGHT] - gaps[:, _AS_EXPECTED], 0)
        return gaps[:, _STRAIGHT] - 2 * swerving - self._settings.algorithm.min_distance

    def _travel(self, speed: Array, brakes_at: Array | float, times: Array) -> Array:
        braked = np.clip(times - brakes_at, 0, speed / self._braking)
        return speed * (np.minimum(times, brakes_at) + braked) - self._braking * braked**2 / 2
