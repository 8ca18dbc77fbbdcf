"""The MPC's quadratic program (equations 17 and 18 of the D-GLIS paper), condensed, with soft bounds."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.solvers.qp import UNBOUNDED, QuadraticProgram
from dgbo_ros.demos.lane.bicycle import Command
from dgbo_ros.demos.lane.settings import KMH, ControllerSettings, Vehicle


@dataclass(frozen=True)
class MpcGoal:
    """What the MPC aims for over its horizon, in m and m/s."""

    lateral: float
    speed: float
    edges: tuple[float, float]
    """The least and greatest y on the road; a soft bound."""
    keep_side: int = 0
    """1 to stay at or above `lateral`, -1 at or below it, 0 for neither; a soft bound."""
    speed_limit: float = math.inf
    """A hard bound, approached as fast as the brakes allow."""
    direction: float = 0.0
    """Of the road where the car is, in rad."""
    frame: Callable[[Array, Array], tuple[Array, Array]] | None = None
    """For a road that bends: turns predicted poses and their Jacobian into y and θ relative to it."""


def largest_change(vehicle: Vehicle, period: float) -> Command:
    """Δu_max: how far speed and steering angle can move in one period."""
    return Command(vehicle.max_acceleration * period, math.radians(vehicle.max_steering_rate_deg_s) * period)


class MpcProblem:
    """The variables are (v, ψ) for each of N_u moves, then slacks for the road, obstacles and heading.

    Each slack is scaled by the root of its weight, which keeps the Hessian well conditioned.
    """

    def __init__(self, vehicle: Vehicle, settings: ControllerSettings, period: float) -> None:
        horizon = settings.horizon
        moves = settings.control_horizon
        size = self._size = 2 * moves
        self._horizon = horizon
        self._max_heading = math.radians(settings.max_heading_deg)
        self._pose_weights = np.repeat([settings.lateral_weight, settings.heading_weight], horizon)

        steps_held = np.append(np.ones(moves - 1), horizon - moves + 1)
        self._input_weights = settings.input_weight * steps_held
        self._change_weights = 10.0 ** np.array([settings.log_speed_weight, settings.log_steering_weight])
        difference = np.eye(size) - np.eye(size, k=-2)
        self._input_hessian = np.diag(np.repeat(self._input_weights, 2))
        self._input_hessian += (difference.T * np.tile(self._change_weights, moves)) @ difference

        max_steering = math.radians(vehicle.max_steering_deg)
        self._least = np.array([vehicle.min_speed_kmh * KMH, -max_steering])
        self._greatest = np.array([vehicle.max_speed_kmh * KMH, max_steering])
        self._reach = np.outer(np.arange(1, moves + 1), largest_change(vehicle, period))

        # Rows: the changes between moves; then, as upper bounds, y, θ, -y, -θ and the side to keep.
        changes = size - 2
        program = self._program = QuadraticProgram.blank(size + 3, changes + 5 * horizon)
        program.hessian[size:, size:] = np.eye(3)
        program.rows[:changes, :size] = difference[2:]
        change_bounds = slice(size + 3, size + 3 + changes)
        program.upper[change_bounds] = np.tile(self._reach[0], moves - 1)
        program.lower[change_bounds] = -program.upper[change_bounds]
        self._soft_rows = program.rows[changes:].reshape(5, horizon, -1)
        self._soft_bounds = program.upper[change_bounds.stop :].reshape(5, horizon)
        self._soft_rows[[0, 2], :, size] = -(settings.road_weight**-0.5)
        self._soft_rows[4, :, size + 1] = -(settings.obstacle_weight**-0.5)
        self._soft_rows[[1, 3], :, size + 2] = -(settings.obstacle_weight**-0.5)

    def build(self, offset: Array, gain: Array, previous: Command, goal: MpcGoal) -> QuadraticProgram:
        """`offset + gain @ inputs` predicts y and θ (2 × N_p). The next call overwrites the result."""
        self._set_cost(offset, gain, previous, goal)
        self._set_input_bounds(previous, goal.speed_limit)
        self._set_soft_bounds(offset, gain, goal)
        return self._program

    def _set_cost(self, offset: Array, gain: Array, previous: Command, goal: MpcGoal) -> None:
        size = self._size
        program = self._program
        gain = gain.reshape(-1, size)
        weighted = gain.T * self._pose_weights
        error = offset.flatten()
        error[: self._horizon] -= goal.lateral
        program.hessian[:size, :size] = weighted @ gain + self._input_hessian
        program.gradient[:size] = weighted @ error
        program.gradient[:size:2] -= self._input_weights * goal.speed
        program.gradient[:2] -= self._change_weights * previous

    def _set_input_bounds(self, previous: Command, speed_limit: float) -> None:
        """Limits give way to what the actuators can reach, so the program is feasible from any state."""
        now = np.array(previous)
        ceiling = (max(speed_limit, 0.0), math.inf)
        slowest = now - self._reach
        fastest = now + self._reach
        for bounds, limit in ((self._program.lower, self._least), (self._program.upper, self._greatest)):
            reachable = np.minimum(np.maximum(np.minimum(limit, ceiling), slowest), fastest)
            bounds[: self._size] = reachable.ravel()

    def _set_soft_bounds(self, offset: Array, gain: Array, goal: MpcGoal) -> None:
        rows = self._soft_rows
        bounds = self._soft_bounds
        size = self._size
        rows[:2, :, :size] = gain
        rows[2:4, :, :size] = -gain
        rows[4, :, :size] = -goal.keep_side * gain[0]
        bounds[0] = goal.edges[1] - offset[0]
        bounds[1] = self._max_heading - offset[1]
        bounds[2] = offset[0] - goal.edges[0]
        bounds[3] = offset[1] + self._max_heading
        bounds[4] = goal.keep_side * (offset[0] - goal.lateral) if goal.keep_side else UNBOUNDED
