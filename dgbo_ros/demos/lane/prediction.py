"""Linearises the bicycle along a plan, and condenses it: every future pose as a function of the inputs."""

from functools import lru_cache

import casadi
import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.solvers.compiled import InPlaceFunction
from dgbo_ros.demos.lane.bicycle import Pose, linearised_step


@lru_cache(maxsize=64)
def _rollout(wheelbase: float, period: float, horizon: int) -> casadi.Function:
    """(pose, inputs) -> the poses, and two factors of their Jacobian.

    With Φ_k = A_k ... A_0, pose k+1 depends on input j ≤ k through Φ_k (Φ_j⁻¹ B_j). Working out the
    two factors takes time linear in the horizon, and one matrix product then gives every pair.
    """
    step = linearised_step(wheelbase, period)
    start = casadi.SX.sym("pose", 3)
    inputs = casadi.SX.sym("inputs", 2, horizon)
    pose = start
    transition = casadi.SX.eye(3)
    poses = []
    transitions = []
    effects = []
    for k in range(horizon):
        pose, by_pose, by_command = step(pose, inputs[:, k])
        transition = by_pose @ transition
        poses.append(pose)
        transitions.append(transition)
        effects.append(casadi.solve(transition, by_command))
    by_coordinate = [transition[row, :] for row in range(3) for transition in transitions]
    outputs = [casadi.horzcat(*poses).T, casadi.vertcat(*by_coordinate).T, casadi.horzcat(*effects).T]
    return casadi.Function("rollout", [start, inputs], [casadi.densify(output) for output in outputs])


class Prediction:
    """Looks `horizon` steps ahead, with `moves` free inputs of which the last is held to the end."""

    def __init__(self, wheelbase: float, period: float, horizon: int, moves: int) -> None:
        self._rollout = InPlaceFunction(_rollout(wheelbase, period, horizon))
        self._move_at_step = np.minimum(np.arange(horizon), moves - 1)
        self._causal = np.kron(np.tile(np.tri(horizon), (3, 1)), np.ones((1, 2)))
        self._hold = np.kron(np.eye(moves)[self._move_at_step], np.eye(2))

    def along(self, pose: Pose, plan: Array) -> tuple[Array, Array]:
        """The poses after steps 1 to N_p under `plan` (N_u × 2), and their Jacobian by the flattened plan.

        The shapes are 3 × N_p and 3 × N_p × 2 N_u, with x, y and heading on the first axis.
        """
        poses, transitions, effects = self._rollout(pose, plan[self._move_at_step])
        jacobian = ((transitions @ effects) * self._causal) @ self._hold
        return poses.copy(), jacobian.reshape(3, -1, plan.size)
