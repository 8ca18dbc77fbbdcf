"""A vehicle's own half of ADMM-C: one convexified step in a trust region, accepted or rejected."""

import numpy as np

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.solvers.compiled import InPlaceFunction
from dgbo_ros.core.solvers.qp import Osqp, QuadraticProgram
from dgbo_ros.formation.control.local_problem import MARGIN, local_problem
from dgbo_ros.formation.control.splitting import ProximalTerm, shifted
from dgbo_ros.formation.dynamics.models import MotionModel, Rollout
from dgbo_ros.formation.study.settings import FormationSettings
from dgbo_ros.robot.hardware import Area
from dgbo_ros.robot.kinematics import State

_REJECT, _SHRINK, _GROW = 0.2, 0.4, 0.8  # the paper's ε
_NEGLIGIBLE = 1e-9
_ROAMING_MARGIN = 0.5  # m: at full speed and lock, a model that is still being learned is far off
_OUTWARD = np.array([[-1], [1]])


class Planner:
    """`obstacles` counts the vehicles to keep away from."""

    def __init__(self, settings: FormationSettings, arena: Area, model: MotionModel, obstacles: int) -> None:
        self._algorithm, self._period, self._model = settings.algorithm, settings.period, model
        limits, self._max_speed = settings.limits, settings.limits.max_speed
        self._largest = np.array([[limits.max_acceleration], [limits.max_steering]])
        self._widest = 2 * max(limits.max_acceleration, limits.max_steering)
        problem = local_problem(self._algorithm, limits, self._period, obstacles)
        self._unconstrained, self._program, self._reductions = map(InPlaceFunction, problem)
        # Even an unfinished solution serves as a candidate, since it is tried before it is accepted.
        self._solver = Osqp(max_iterations=150, tolerance=1e-4, unfinished=True)
        corners = np.array(
            [[arena.x[0] + MARGIN, arena.y[0] + MARGIN], [arena.x[1] - MARGIN, arena.y[1] - MARGIN]]
        )
        self._arena = np.tile(corners, self._algorithm.horizon)
        self.controls = np.zeros((2, self._algorithm.horizon))
        self.rollout: Rollout
        self.failures = 0
        """QPs that were not solved."""
        for horizon in (1, self._algorithm.horizon):
            model.prepared(horizon)

    def begin(self, state: State, steps: int, learning_weight: float) -> None:
        """Starts a control step from the plan that was made `steps` periods ago."""
        self._state, self._learning_weight, self.radius = state, learning_weight, self._algorithm.trust_radius
        self._applied = self.controls[:, 0]
        self._adopt(shifted(self.controls, steps))

    def confine(self, slots: Points, experimenting: bool) -> None:
        """Keeps the plan in the arena. An experiment stays near its slots, or well clear of the walls."""
        box, wander = self._arena, self._algorithm.wander
        if experimenting:
            box = slots.view(float) + _OUTWARD * wander if wander else box - _OUTWARD * _ROAMING_MARGIN
        self._box = np.clip(box, *self._arena).ravel()

    def brake(self) -> None:
        self._adopt(np.array([np.full_like(self.controls[0], -self._largest[0, 0]), self.controls[1]]))

    def improve(self, goal: ProximalTerm, others: Points) -> None:
        situation = self._situation(goal, others)
        controls = self._solution(situation)
        if controls is None:
            self.failures += 1
            self.radius /= 2
            return
        rollout = self._model.rollout(self._state, controls, bool(self._learning_weight))
        after = (
            (controls - self.controls).ravel(),
            rollout.positions.view(float),
            (rollout.entropy - self.rollout.entropy,),
        )
        predicted, actual = self._reductions(situation, *after)[0][0].tolist()
        if predicted < _NEGLIGIBLE:
            return
        ratio = actual / predicted
        if ratio >= _REJECT:
            self.controls, self.rollout = controls, rollout
        factor = 2.0 if ratio >= _GROW else 1.0 if ratio >= _SHRINK else 0.5
        self.radius = min(factor * self.radius, self._widest)

    def _situation(self, goal: ProximalTerm, others: Points) -> Array:
        places = (goal.target.view(float), others.ravel().view(float), self._box)
        scalars = (goal.weight, self._learning_weight, self._state.speed, self.radius)
        return np.concatenate(
            [self.controls.ravel(), self.rollout.linearisation, *places, self._applied, scalars]
        )

    def _solution(self, situation: Array) -> Array | None:
        """The controls that solve the QP. OSQP is needed only if some constraint is active."""
        free = self._unconstrained(situation)[0][0]
        if free[-1]:
            return self.controls + free[:-1].reshape(2, -1)
        hessian, gradient, rows, lower, upper = self._program(situation)
        solution = self._solver.solve(QuadraticProgram(hessian, gradient[0], rows, lower[0], upper[0]))
        if solution is None:
            return None
        return self._within_limits(self.controls + solution[: self.controls.size].reshape(2, -1))

    def _adopt(self, controls: Array) -> None:
        self.controls = self._within_limits(controls)
        self.rollout = self._model.rollout(self._state, self.controls, bool(self._learning_weight))

    def _within_limits(self, controls: Array) -> Array:
        controls, speed = np.minimum(np.maximum(controls, -self._largest), self._largest), self._state.speed
        for step, acceleration in enumerate(controls[0].tolist()):
            following = min(max(speed + self._period * acceleration, 0.0), self._max_speed)
            controls[0, step], speed = (following - speed) / self._period, following
        return controls
