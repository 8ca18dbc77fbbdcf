"""A vehicle's own half of ADMM-C: one convexified step in a trust region, accepted or rejected."""

from typing import NamedTuple

import numpy as np

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.solvers.compiled import InPlaceFunction
from dgbo_ros.core.solvers.qp import Osqp, QuadraticProgram
from dgbo_ros.formation.control.local_problem import local_problem
from dgbo_ros.formation.control.splitting import ProximalTerm, shifted
from dgbo_ros.formation.dynamics.models import MotionModel, Rollout
from dgbo_ros.formation.study.settings import MARGIN, FormationSettings
from dgbo_ros.robot.hardware import Area
from dgbo_ros.robot.kinematics import State

# The thresholds ε of Remark 2, on the actual reduction of the cost over the predicted one.
_REJECT = 0.2
_SHRINK = 0.4
_GROW = 0.8
_NEGLIGIBLE = 1e-9
_ROAMING_MARGIN = 0.5  # m: at full speed and lock, a model that is still being learned is far off
_OUTWARD = np.array([[-1], [1]])


class Surroundings(NamedTuple):
    """What a plan must respect in one control step, beside the box and the neighbours' plans."""

    normals: Points
    offsets: Array
    """A position p is allowed if normal · p >= offset, for each half-plane (rows) and step (columns)."""
    widening: float
    """Of the margin from the neighbours, in m."""
    turns: Array
    """By which a differential drive should have turned after each step, in rad."""
    facing_weight: float


class Planner:
    """Holds the plan: `controls` has a row of accelerations (m/s²) and one of steering.

    `neighbours` counts the vehicles to keep away from, and `planes` the half-planes of its `surroundings`.
    """

    def __init__(
        self, settings: FormationSettings, arena: Area, model: MotionModel, neighbours: int, planes: int
    ) -> None:
        self._algorithm = settings.algorithm
        self._period = settings.period
        self._model = model
        limits = settings.limits
        self._max_speed = settings.limits.max_speed
        self._largest = np.array([[limits.max_acceleration], [settings.max_steering]])
        self._widest = 2 * max(limits.max_acceleration, settings.max_steering)
        self._differential = settings.differential
        problem = local_problem(self._algorithm, limits, self._period, self._differential, neighbours, planes)
        self._unconstrained, self._program, self._reductions = map(InPlaceFunction, problem)
        # Even an unfinished solution serves as a candidate, since it is tried before it is accepted.
        self._solver = Osqp(max_iterations=150, tolerance=1e-4, unfinished=True)
        corners = np.array(
            [[arena.x[0] + MARGIN, arena.y[0] + MARGIN], [arena.x[1] - MARGIN, arena.y[1] - MARGIN]]
        )
        self._arena = np.tile(corners, self._algorithm.horizon)
        self.controls = np.zeros((2, self._algorithm.horizon))
        nothing = np.zeros((planes, self._algorithm.horizon))
        self.surroundings = Surroundings(
            nothing.astype(complex), nothing - 1, 0.0, np.zeros(self._algorithm.horizon), 0.0
        )
        self.rollout: Rollout
        self.failures = 0
        """How many quadratic programs were not solved."""
        for horizon in (1, self._algorithm.horizon):
            model.prepared(horizon)

    def begin(self, state: State, steps: int, learning_weight: float) -> None:
        """Starts a control step from the plan that was made `steps` periods ago."""
        self._state = state
        self._learning_weight = learning_weight
        self.radius = self._algorithm.trust_radius
        self._applied = self.controls[:, 0]
        self._adopt(shifted(self.controls, steps))

    def confine(self, slots: Points, experimenting: bool) -> None:
        """Keeps the plan in the arena. An experiment stays near its slots, or well clear of the walls."""
        wander = self._algorithm.wander
        if not experimenting:
            box = self._arena
        elif wander:
            box = slots.view(float) + _OUTWARD * wander
        else:
            box = self._arena - _OUTWARD * _ROAMING_MARGIN
        self._box = np.clip(box, *self._arena).ravel()

    def brake(self) -> None:
        """Plans to brake fully, with the wheels where they are. A differential drive stops turning."""
        controls = self.controls.copy()
        controls[0] = -self._largest[0, 0]
        if self._differential:
            controls[1] = 0
        self._adopt(controls)

    def overrule(self, speed: float, steering: float) -> None:
        """Notes the command that is driven in place of the plan's first."""
        controls = self.controls.copy()
        controls[:, 0] = (speed - self._state.speed) / self._period, steering
        self._adopt(controls)

    def improve(self, proximal: ProximalTerm, others: Points) -> None:
        """Solves problem (10) of the paper, then accepts or rejects the solution as in Remark 2."""
        parameters = self._parameters(proximal, others)
        controls = self._solution(parameters)
        if controls is None:
            self.failures += 1
            self.radius /= 2
            return
        rollout = self._model.rollout(self._state, controls, bool(self._learning_weight))
        step = (controls - self.controls).ravel()
        entropy_gain = rollout.entropy - self.rollout.entropy
        (reductions,) = self._reductions(parameters, step, rollout.positions.view(float), (entropy_gain,))
        predicted, actual = reductions[0].tolist()
        if predicted < _NEGLIGIBLE:
            return
        ratio = actual / predicted
        if ratio >= _REJECT:
            self.controls = controls
            self.rollout = rollout
        if ratio >= _GROW:
            factor = 2.0
        elif ratio >= _SHRINK:
            factor = 1.0
        else:
            factor = 0.5
        self.radius = min(factor * self.radius, self._widest)

    def _parameters(self, proximal: ProximalTerm, others: Points) -> Array:
        places = (proximal.target.view(float), others.ravel().view(float), self._box)
        normals, offsets, widening, turns, facing_weight = self.surroundings
        around = (normals.ravel().view(float), offsets.ravel(), turns)
        scalars = (
            proximal.weight,
            self._learning_weight,
            self._state.speed,
            self.radius,
            widening,
            facing_weight,
        )
        return np.concatenate(
            [self.controls.ravel(), self.rollout.linearisation, *places, *around, self._applied, scalars]
        )

    def _solution(self, parameters: Array) -> Array | None:
        """The controls that solve the QP. OSQP is needed only if some constraint is active."""
        (unconstrained,) = self._unconstrained(parameters)
        step = unconstrained[0, :-1]
        is_feasible = unconstrained[0, -1]
        if is_feasible:
            return self.controls + step.reshape(2, -1)
        hessian, gradient, rows, lower, upper = self._program(parameters)
        solution = self._solver.solve(QuadraticProgram(hessian, gradient[0], rows, lower[0], upper[0]))
        if solution is None:
            return None
        return self._within_limits(self.controls + solution[: self.controls.size].reshape(2, -1))

    def _adopt(self, controls: Array) -> None:
        self.controls = self._within_limits(controls)
        self.rollout = self._model.rollout(self._state, self.controls, bool(self._learning_weight))

    def _within_limits(self, controls: Array) -> Array:
        """Clips the controls, and the accelerations further so that the speed stays within its limits."""
        controls = np.minimum(np.maximum(controls, -self._largest), self._largest)
        speed = self._state.speed
        for step, acceleration in enumerate(controls[0].tolist()):
            following = min(max(speed + self._period * acceleration, 0.0), self._max_speed)
            controls[0, step] = (following - speed) / self._period
            speed = following
        return controls
