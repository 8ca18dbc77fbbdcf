"""Turns what is round a vehicle into half-planes for its plan, once in each control step."""

from collections.abc import Sequence

import numpy as np

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.formation.control.horizon import Horizon
from dgbo_ros.formation.control.planner import Surroundings
from dgbo_ros.formation.study.settings import MARGIN, FormationSettings
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.formation.world.geometry import unit
from dgbo_ros.formation.world.obstacles import Obstacles
from dgbo_ros.robot.kinematics import State

_PLANES = 2  # for the obstacles, since a gap has two sides; and as many for vehicles that are not neighbours
_LEAST_MARGIN = 0.05  # m
_SIGHT = 1.0  # m beyond the radius
_LOOK_AHEAD = 0.3  # m along its slot's direction, at which a differential drive aims
_FACING_WEIGHT = 3.0  # at rest. When it drives, the positions steer it.
_FACING_SPEED = 0.25  # m/s, at which that weight has halved
_GLANCING = 0.25  # rad away from an obstacle that it stands right before


class Avoidance:
    def __init__(self, study: FormationStudy, vehicle: str) -> None:
        settings: FormationSettings = study.settings
        self._settings = settings
        passers = len(settings.vehicles) - 1 - len(study.graph.hears(vehicle))
        avoids_all = study.extended and settings.algorithm.min_distance
        self._vehicle_planes = min(passers, _PLANES) if avoids_all else 0
        self._obstacle_planes = _PLANES if study.obstacles or settings.patience is not None else 0
        self.planes = self._vehicle_planes + self._obstacle_planes

    def surroundings(
        self,
        state: State,
        plan: Points,
        horizon: Horizon,
        obstacles: Obstacles,
        passers: Sequence[Points],
        uncertainty: float,
    ) -> Surroundings:
        """`plan` and the `passers`' plans are on the fleet's clock.

        The model's `uncertainty` (m) widens each margin, but never so far that it would cover the slot.
        """
        settings = self._settings
        needed = settings.algorithm.min_distance + MARGIN
        room = min(
            (abs(other - horizon.slots[0]).min() for other in [*horizon.slots[1:], *passers]), default=0.0
        )
        widening = min(uncertainty, max(room - needed, 0.0) / 2)
        normals = np.zeros((self.planes, len(plan)), dtype=complex)
        offsets = np.full(normals.shape, -1.0)
        nearest = sorted(passers, key=lambda other: abs(other - plan).min())[: self._vehicle_planes]
        for row, other in enumerate(nearest):
            normals[row] = unit(plan - other)
            # Both vehicles move at once, so each takes at most half of the room to spare.
            allowed = np.maximum(needed + widening, (needed + widening + abs(plan - other)) / 2)
            offsets[row] = _dot(normals[row], other + horizon.shift) + allowed
        blocking = 0j
        if obstacles:
            path = np.r_[state.position, plan + horizon.shift]
            planes = self._round_obstacles(path, horizon.slots[0] + horizon.shift, obstacles, uncertainty)
            normals[-_PLANES:], offsets[-_PLANES:], blocking = planes
        weight = _FACING_WEIGHT / (1 + (state.speed / _FACING_SPEED) ** 2)
        return Surroundings(normals, offsets, widening, _turns(state, horizon, blocking), weight)

    def _round_obstacles(
        self, path: Points, slots: Points, obstacles: Obstacles, uncertainty: float
    ) -> tuple[Points, Array, complex]:
        """`path` begins where the vehicle is. Also returns the normal of an obstacle that it has reached."""
        radius = self._settings.radius
        sight = radius + _SIGHT
        distances, points = obstacles.nearest(np.r_[path, slots], sight)
        distances, points, room = distances[: len(path)], points[: len(path)], distances[len(path) :]
        # Beyond an outline the nearest point would push the plan on through, so the plane before stays.
        entered = np.flatnonzero(distances[1:] < 0.75 * radius)
        if len(entered):
            last = np.minimum(np.arange(len(path)), entered[0])
            path, distances, points = path[last], distances[last], points[last]
        first = np.where(np.isfinite(distances), unit(path - points), 0)
        # From twice as far, an opposite side is the nearer one.
        beyond, opposite = obstacles.nearest(path + first * np.minimum(distances, sight), sight)
        second = np.where(np.isfinite(beyond), unit(path - opposite), 0)
        margin = np.clip(room - radius - _LEAST_MARGIN, _LEAST_MARGIN, MARGIN + uncertainty)
        needed = np.minimum(radius + margin, max(distances[0], radius + _LEAST_MARGIN))
        normals = np.array([first, second])[:, 1:]
        offsets = np.where(normals != 0, _dot(normals, np.array([points, opposite])[:, 1:]) + needed, -1.0)
        return normals, offsets, complex(first[0]) if distances[0] < radius + MARGIN + _LEAST_MARGIN else 0j


def _turns(state: State, horizon: Horizon, blocking: complex) -> Array:
    """Towards a point ahead of each slot, or along the obstacle whose normal is `blocking`."""
    direction = horizon.directions[0]
    error = horizon.here - state.position
    error -= direction * min(_dot(direction, np.array(error)).item(), 0.0)  # it waits, rather than turn back
    aims = error + _LOOK_AHEAD * horizon.directions[1:]
    if blocking and abs(error) > MARGIN:
        side = 1 if _dot(1j * blocking, aims.sum()) >= 0 else -1
        along = blocking * np.exp(1j * side * (np.pi / 2 - _GLANCING))
        aims = np.where(_dot(blocking, aims) < 0, along, aims)
    return np.unwrap(np.angle(aims * np.exp(-1j * state.heading)))


def _dot(a: Points | complex, b: Points) -> Array:
    return (np.conj(a) * b).real
