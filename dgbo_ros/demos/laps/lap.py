"""One lap, from rest to rest: the lane MPC along a track, and what the lap costs."""

import cmath
import math

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.demos.lane.bicycle import Command, Pose
from dgbo_ros.demos.lane.mpc import Mpc
from dgbo_ros.demos.lane.mpc_problem import MpcGoal
from dgbo_ros.demos.lane.settings import KMH, ControllerSettings
from dgbo_ros.demos.laps.settings import LapSettings
from dgbo_ros.demos.laps.track import Track
from dgbo_ros.demos.own_vehicle import LearnedCar
from dgbo_ros.robot.actuator import Actuator, DriveCommand
from dgbo_ros.robot.guard import ASKEW
from dgbo_ros.robot.kinematics import Bicycle, State, described, wrapped


def actuator_of(settings: LapSettings, delay: float) -> Actuator:
    vehicle = settings.vehicle
    bicycle = Bicycle(vehicle.length, settings.odometry_ahead)
    return Actuator(bicycle, vehicle.max_speed_kmh * KMH, math.radians(vehicle.max_steering_deg), delay)


def front_of(state: State, settings: LapSettings) -> complex:
    """The middle of the front axle, as x + iy in the track's frame (m)."""
    return state.position + cmath.rect(settings.vehicle.length - settings.odometry_ahead, state.heading)


def starting_index(track: Track, state: State, settings: LapSettings, stray: float) -> int | str:
    """Where a lap from this state begins, or why none can. A loop may begin anywhere."""
    front = front_of(state, settings)
    count = track.steps if track.closed else min(int(stray / track.spacing) + 1, track.steps // 2 + 1)
    aligned = abs(np.angle(track.tangents[:count] * cmath.rect(1, -state.heading))) < ASKEW
    gaps = np.where(aligned, abs(track.points[:count] - front), np.inf)
    index = int(gaps.argmin())
    if gaps[index] <= stray and -track.right[index] < track.lateral(front, index) < track.left[index]:
        return index
    index = int(abs(track.points[:count] - front).argmin()) if track.closed else 0
    start = State(track.points[index], float(np.angle(track.tangents[index])), 0.0)
    return f"it is not at the start: put its front wheels at {described(start)}"


class Lap:
    """Begins at the track's point `start`, and fails after `most_failures` solver failures in a row."""

    def __init__(
        self,
        settings: LapSettings,
        controller: ControllerSettings,
        track: Track,
        start: int,
        most_failures: int,
    ) -> None:
        self.settings = settings
        self.controller = controller
        self.track = track
        self._mpc = Mpc(settings.vehicle, controller, settings.period, Command(0.0, 0.0))
        self._index = start
        self._end = start + track.steps if track.closed else track.steps
        self.most_failures = most_failures
        self._failures_in_a_row = 0
        self.start = start
        self._speeds = self._speed_profile(start)
        self._time_limit = 3 * float((track.spacing / self._speeds).sum()) + 10
        self._errors: list[float] = []
        self._steering = [0.0]
        self.finished = False

    def step(self, measured: State, foreseen: State) -> DriveCommand:
        """`foreseen` is the state in which the command will act. Raises ExperimentError."""
        track = self.track
        settings = self.settings
        fronts = np.array([front_of(measured, settings), front_of(foreseen, settings)])
        front, foreseen_front = fronts
        # The search covers the delay and a second at top speed, and a quarter of that backwards.
        reach = int((abs(foreseen_front - front) + settings.vehicle.max_speed_kmh * KMH) / track.spacing) + 1
        self._index, ahead = track.nearest(fronts, self._index - reach // 4, self._index + reach).tolist()
        here = track.wrap(self._index)
        lateral = float(track.lateral(front, self._index))
        if not -track.right[here] <= lateral <= track.left[here]:
            raise ExperimentError(f"it left the track, at {front.real:.1f}, {front.imag:.1f}")
        if len(self._errors) * settings.period > self._time_limit:
            raise ExperimentError(f"the lap was not finished in {self._time_limit:.0f} s")
        self._errors.append(lateral)
        if ahead >= self._end - 1:
            self.finished = True
            return DriveCommand(0.0, self._steering[-1])

        failures = self._mpc.failures
        pose = Pose(foreseen_front.real, foreseen_front.imag, foreseen.heading)
        speed, steering = self._mpc.step(pose, self._goal(ahead))
        self._failures_in_a_row = self._failures_in_a_row + 1 if self._mpc.failures > failures else 0
        if self._failures_in_a_row >= self.most_failures:
            raise ExperimentError(f"the solver failed in {self._failures_in_a_row} steps in a row")
        self._steering.append(steering)
        return DriveCommand(speed * math.cos(steering), steering)

    @property
    def numbers(self) -> dict[str, float]:
        """The cost weighs the RMS error (m), mean steering rate (rad/s), and time for each metre (s/m)."""
        weights = self.settings.weights
        seconds = len(self._errors) * self.settings.period
        error = float(np.sqrt(np.mean(np.square(self._errors))))
        steered = float(abs(np.diff(self._steering)).sum())
        cost = (
            weights.error * error
            + weights.steering * steered / seconds
            + weights.time * seconds / (len(self._speeds) * self.track.spacing)
        )
        return {"cost": float(cost), "path_error": error, "steering_rate": steered / seconds, "time": seconds}

    @property
    def distance_left(self) -> float:
        """In m, from where it was last measured."""
        return (self._end - self._index) * self.track.spacing

    def _goal(self, index: int) -> MpcGoal:
        track = self.track
        vehicle = self.settings.vehicle
        controller = self.controller
        speed = self._speeds[min(max(index - self.start, 0), len(self._speeds) - 1)]
        look_ahead = 1.5 * controller.horizon * self.settings.period * controller.speed_kmh * KMH  # m
        last = index + int(look_ahead / track.spacing) + 1
        near = track.wrap(np.arange(index, last))

        def frame(poses: Array, jacobian: Array) -> tuple[Array, Array]:
            fronts = poses[0] + 1j * poses[1]
            at = track.wrap(track.nearest(fronts, index, last))
            tangents = track.tangents[at]
            # The front wheel follows the path, so the body lags its direction by the steering angle.
            body = np.angle(tangents) - np.arcsin(np.clip(vehicle.length * track.curvature[at], -1, 1))
            sideways = tangents.real[:, None] * jacobian[1] - tangents.imag[:, None] * jacobian[0]
            outputs = np.array([track.lateral(fronts, at), wrapped(poses[2] - body)])
            return outputs, np.array([sideways, jacobian[2]])

        right, left = (max(side[near].min() - vehicle.width / 2, 0.0) for side in (track.right, track.left))
        direction = float(np.angle(track.tangents[near[0]]))
        return MpcGoal(0.0, speed, (-right, left), speed_limit=speed, direction=direction, frame=frame)

    def _speed_profile(self, start: int) -> Array:
        """The cruising speed, or less where a bend or the lap's end calls for braking."""
        track = self.track
        settings = self.settings
        bends = abs(track.curvature[track.wrap(np.arange(start, self._end))]) + 1e-9
        cruise = min(self.controller.speed_kmh, settings.vehicle.max_speed_kmh) * KMH
        squares = np.r_[np.minimum(cruise**2, settings.max_lateral_acceleration / bends), 0.0]
        braking = self.controller.braking_fraction * settings.vehicle.max_acceleration
        # Braking keeps v² + 2 a s constant, so at each point that sum may not exceed its value further on.
        room = 2 * braking * track.spacing * np.arange(len(squares))
        least_ahead = np.minimum.accumulate((squares + room)[::-1])[::-1]
        return np.sqrt(least_ahead - room)[:-1]


def simulated_lap(
    settings: LapSettings,
    controller: ControllerSettings,
    track: Track,
    most_failures: int,
    car: LearnedCar | None = None,
) -> dict[str, float]:
    """The numbers of a lap by a learned car, or else a kinematic bicycle. Either obeys at once."""
    lap = Lap(settings, controller, track, 0, most_failures)
    actuator = actuator_of(settings, 0.0)
    state = State(0j, float(np.angle(track.tangents[0])), 0.0)
    state = state._replace(position=track.points[0] - front_of(state, settings))
    time = 0.0
    while not lap.finished:
        drive = actuator.send(lap.step(state, state), time)
        if car:
            front = front_of(state, settings)
            command = Command(drive.speed / math.cos(drive.steering), drive.steering)
            x, y, heading = car.moved(Pose(front.real, front.imag, state.heading), command, settings.period)
            state = State(complex(x, y) - front_of(State(0j, heading, 0.0), settings), heading, drive.speed)
        else:
            state = actuator.foresee(state._replace(speed=drive.speed), time, time + settings.period)
        time += settings.period
    return lap.numbers
