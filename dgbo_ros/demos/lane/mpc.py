"""Linear time-varying MPC by real-time iteration: one linearisation and one quadratic program per step."""

import math

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.solvers.qp import SOLVERS
from dgbo_ros.demos.lane.bicycle import Command, Pose
from dgbo_ros.demos.lane.mpc_problem import MpcGoal, MpcProblem, largest_change
from dgbo_ros.demos.lane.prediction import Prediction
from dgbo_ros.demos.lane.settings import ControllerSettings, Vehicle

_STANDING = 0.01  # m/s


class Mpc:
    """Controls one drive, which begins with the actuators at `initial`."""

    def __init__(
        self, vehicle: Vehicle, settings: ControllerSettings, period: float, initial: Command
    ) -> None:
        moves = settings.control_horizon
        self.failures = 0
        """How many steps ended in the safe command."""
        self._prediction = Prediction(vehicle.length, period, settings.horizon, moves)
        self._problem = MpcProblem(vehicle, settings, period)
        self._solver = SOLVERS[settings.solver](settings.max_iterations)
        self._largest_change = largest_change(vehicle, period)
        self._max_steering = math.radians(vehicle.max_steering_deg)
        self._shift = np.minimum(np.arange(1, moves + 1), moves - 1)
        self._plan: Array = np.tile(np.array(initial, dtype=float), (moves, 1))
        self._previous = initial
        self._heading = 0.0

    def step(self, pose: Pose, goal: MpcGoal) -> Command:
        """The command for the coming period: always finite, and within the actuators' reach."""
        plan = self._solve(pose, goal) if math.isfinite(sum(pose)) else None
        wanted = min(goal.speed, goal.speed_limit)
        if plan is not None and plan[:, 0].max() < _STANDING < wanted:
            # Linearised at rest, steering does nothing, so a car that points astray would stand for ever.
            self._plan[:, 0] = wanted
            plan = self._solve(pose, goal)
        if plan is None:
            self.failures += 1
            plan = self._braking_plan(pose.heading - goal.direction)
        self._previous = Command(*plan[0].tolist())
        self._plan = plan[self._shift]
        return self._previous

    def _solve(self, pose: Pose, goal: MpcGoal) -> Array | None:
        # A measured heading jumps at ±π; the one the model sees must not.
        self._heading = pose.heading + math.tau * round((self._heading - pose.heading) / math.tau)
        poses, jacobian = self._prediction.along(Pose(pose.x, pose.y, self._heading), self._plan)
        outputs, gain = goal.frame(poses, jacobian) if goal.frame else (poses[1:], jacobian[1:])
        program = self._problem.build(outputs - gain @ self._plan.ravel(), gain, self._previous, goal)
        solution = self._solver.solve(program)
        if solution is None or not math.isfinite(solution.sum()):
            return None
        # A solver meets the bounds only to its tolerance.
        inputs = slice(self._plan.size)
        plan = np.minimum(np.maximum(solution[inputs], program.lower[inputs]), program.upper[inputs])
        return plan.reshape(-1, 2)

    def _braking_plan(self, heading: float) -> Array:
        """Brakes fully, and points the front wheel along the road so that the car does not drift off it."""
        speed, steering_angle = self._previous
        change = self._largest_change
        along_road = -math.remainder(heading, math.tau) if math.isfinite(heading) else 0.0
        wanted = min(max(along_road, -self._max_steering), self._max_steering)
        turn = min(max(wanted - steering_angle, -change.steering_angle), change.steering_angle)
        return np.tile([max(speed - change.speed, 0.0), steering_angle + turn], (len(self._plan), 1))
