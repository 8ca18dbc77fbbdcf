"""Three Gaussian processes that predict a vehicle's positions over a horizon.

Controls have two rows, the accelerations (m/s²) and the steering angles (rad). Derivatives are by the
flattened controls.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import casadi
import numpy as np

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.solvers.compiled import InPlaceFunction
from dgbo_ros.formation.dynamics.chains import body_chain, world_chain
from dgbo_ros.formation.dynamics.gaussian_process import DynamicsProcesses, Prior, likeliest
from dgbo_ros.robot.kinematics import Bicycle, Samples, State

_FULL_FIT, _REFIT = 150, 4  # evaluations of the likelihood


@dataclass(frozen=True)
class ModelData:
    """All that a model is made from, and all that is saved of it."""

    period: float
    bicycle: Bicycle
    samples: Samples
    hyperparameters: dict[str, list[list[float]]] = field(default_factory=dict)
    """By the frame of the model that they were fitted for."""


class Rollout(NamedTuple):
    positions: Points
    """After each step."""
    entropy: float
    linearisation: Array
    """x and y after each step, their Jacobian column by column, and the entropy's gradient."""
    heading: float
    """After the first step."""


class _Data(NamedTuple):
    """Of processes that share their inputs."""

    inputs: Array
    targets: Array
    precision: Array
    priors: list[Prior]

    def likeliest(self, row: int, start: Array, evaluations: int) -> list[float]:
        return likeliest(
            self.inputs, self.targets[row], self.precision, start, self.priors[row], evaluations
        ).tolist()


class MotionModel(ABC):
    frame: ClassVar[str]
    noise_share: ClassVar[float]

    def __init__(self, model_data: ModelData) -> None:
        self.period, self.bicycle, self.samples = model_data.period, model_data.bicycle, model_data.samples
        self._chains: dict[int, InPlaceFunction] = {}
        self._learned = 0
        data = self._data()
        self._fitted = list(model_data.hyperparameters.get(self.frame, ())) or [
            each.likeliest(row, prior.typical, _FULL_FIT)
            for each in data
            for row, prior in enumerate(each.priors)
        ]
        self._condition(data)

    @property
    def model_data(self) -> ModelData:
        return ModelData(self.period, self.bicycle, self.samples, {self.frame: list(self._fitted)})

    def learn(self, sample: Samples, window: int) -> None:
        """The oldest sample leaves. The processes take turns to be refitted, which bounds the time taken."""
        self.samples = self.samples.followed_by(sample, window)
        data, turn = self._data(), self._learned % 3
        each, row = [(each, row) for each in data for row in range(len(each.targets))][turn]
        self._fitted[turn] = each.likeliest(row, np.array(self._fitted[turn]), _REFIT)
        self._learned += 1
        self._condition(data)

    def following(self, state: State, control: Array) -> State:
        """The state one period later."""
        rollout = self.rollout(state, control[:, None], with_entropy=False)
        return State(
            complex(rollout.positions[0]), rollout.heading, float(state.speed + self.period * control[0])
        )

    def rollout(self, state: State, controls: Array, with_entropy: bool) -> Rollout:
        horizon, entropy, arguments = controls.shape[1], 0.0, []
        for processes, points, means, slopes in self._predictions(state, controls):
            value, by_points = processes.log_determinant(points) if with_entropy else (0.0, (0.0,))
            entropy += value
            arguments += [means, slopes.reshape(-1, points.shape[1]), by_points]
        start = (state.position.real, state.position.imag, state.heading, state.speed)
        stacked = self.prepared(horizon)(start, controls, *arguments)[0][0].copy()
        return Rollout(stacked[: 2 * horizon].view(complex), entropy, stacked[:-1], float(stacked[-1]))

    def prepared(self, horizon: int) -> InPlaceFunction:
        """The first call for a horizon is slow, so make it before the vehicle drives."""
        if horizon not in self._chains:
            self._chains[horizon] = InPlaceFunction(self._chain(horizon))
        return self._chains[horizon]

    def _condition(self, data: list[_Data]) -> None:
        fitted = iter(self._fitted)
        self._processes = [
            DynamicsProcesses(*each[:3], np.array([next(fitted) for _ in each.priors]), self.noise_share)
            for each in data
        ]

    def _drive(self, state: State, controls: Array, within: float) -> Array:
        """Each step's speed, at the share `within` of it, and steering angle."""
        drive = controls.T.copy()
        drive[:, 0] = state.speed + self.period * (controls[0].cumsum() - (1 - within) * controls[0])
        return drive

    @abstractmethod
    def _data(self) -> list[_Data]: ...

    @abstractmethod
    def _predictions(
        self, state: State, controls: Array
    ) -> list[tuple[DynamicsProcesses, Array, Array, Array]]:
        """For each group of processes: itself, its inputs, its means and their slopes."""

    @abstractmethod
    def _chain(self, horizon: int) -> casadi.Function: ...


class WorldModel(MotionModel):
    """The paper's: Δθ from (v, α), and Δx and Δy from (cos θ, sin θ, v, α).

    The paper leaves the mean function open. It is the bicycle here: a window of 100 steps misses many
    headings, and with a zero mean the vehicle would seem not to move in those.
    """

    frame = "world"
    noise_share = 0.0

    def _data(self) -> list[_Data]:
        samples, alike = self.samples, np.ones(len(self.samples.turn))
        drive = np.column_stack([samples.speed, samples.steering])
        inputs = np.column_stack([np.cos(samples.heading), np.sin(samples.heading), drive])
        forward, left, turn = samples.motion - np.array(
            self.bicycle.motion(samples.speed * self.period, samples.steering)
        )
        move = (forward + 1j * left) * np.exp(1j * samples.heading)
        # The noise is mostly the acceleration's doing, which these inputs leave out.
        turning, moving = (
            Prior(np.array([0.05, 0.03, 4, 2]), 0.2),
            Prior(np.array([0.02, 0.03, 2, 2, 4, 2]), 0.2),
        )
        return [
            _Data(drive, turn[None], alike, [turning]),
            _Data(inputs, np.array([move.real, move.imag]), alike, [moving] * 2),
        ]

    def _predictions(
        self, state: State, controls: Array
    ) -> list[tuple[DynamicsProcesses, Array, Array, Array]]:
        (turning, moving), drive = self._processes, self._drive(state, controls, 0.0)
        turns, slopes = turning.mean(drive)
        whole = turns + self.bicycle.curvature(drive[:, 1]) * self.period * drive[:, 0]
        headings = (state.heading + whole.cumsum() - whole).T
        inputs = np.concatenate([np.cos(headings), np.sin(headings), drive], axis=1)
        return [(turning, drive, turns, slopes), (moving, inputs, *moving.mean(inputs))]

    def _chain(self, horizon: int) -> casadi.Function:
        return world_chain(horizon, self.period, self.bicycle)


class BodyModel(MotionModel):
    """What the bicycle gets wrong per metre (forward, left, turn), from the mean speed and the steering.

    So one sample serves every heading, acceleration is accounted for, and a standing vehicle stays put.
    """

    frame = "body"
    noise_share = 0.01

    def motion(self, mean_speed: Array, steering: Array) -> Array:
        """Forward, left and turn, in one period for each pair."""
        distance, errors = mean_speed * self.period, self._processes[0].mean(np.c_[mean_speed, steering])[0]
        return np.array(self.bicycle.motion(distance, steering)) + distance * errors

    def _data(self) -> list[_Data]:
        samples = self.samples
        drive = np.column_stack([samples.mean_speed, samples.steering])
        distance = np.maximum(samples.mean_speed * self.period, 1e-6)
        errors = (samples.motion - np.array(self.bicycle.motion(distance, samples.steering))) / distance
        lengths = 2 * np.maximum(abs(drive).max(axis=0), 0.05)
        moving = Prior(np.array([0.05, 0.01, *lengths]), 1.0)
        turning = Prior(np.array([0.1 / self.bicycle.wheelbase, 0.01, *lengths]), 1.0)
        return [_Data(drive, errors, distance**2, [moving, moving, turning])]

    def _predictions(
        self, state: State, controls: Array
    ) -> list[tuple[DynamicsProcesses, Array, Array, Array]]:
        drive = self._drive(state, controls, 0.5)
        return [(self._processes[0], drive, *self._processes[0].mean(drive))]

    def _chain(self, horizon: int) -> casadi.Function:
        return body_chain(horizon, self.period, self.bicycle)
