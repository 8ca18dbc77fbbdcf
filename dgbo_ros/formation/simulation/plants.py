"""The simulated vehicles: one that obeys at once, and one that slips and obeys late."""

import cmath
import math
from collections import deque

from dgbo_ros.formation.simulation.plant import SimulatedVehicle
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.robot.actuator import DriveCommand
from dgbo_ros.robot.kinematics import State

_INTERVAL = 0.02  # s, at most, between two steps of the integration
_SIDE_SLIP = 1.0  # rad for each m/s² of sideways acceleration, times the slip
_UNDERSTEER = 1.0  # the share by which the turn falls short for each (m/s)², times the slip
_SPARE_FORCE = 1.5  # a vehicle of up to this mass still reaches the acceleration limit


class KinematicPlant(SimulatedVehicle):
    """In each period the speed changes evenly, so that the path is an arc."""

    def _drive(self, command: DriveCommand) -> None:
        settings = self._study.settings
        speed = self.state.speed
        largest_change = settings.limits.max_acceleration * settings.period
        reached = min(max(command.speed, speed - largest_change), speed + largest_change)
        motion = self.kinematics.step(
            (speed + reached) / 2, self.steering_gain * command.steering, settings.period
        )
        forward, left, turn = map(float, motion)
        self.state = _moved(self.state, complex(forward, left), turn, reached)


class SlippingPlant(SimulatedVehicle):
    """Its drive follows each command after a delay and with a first-order lag, and its wheels slip.

    It covers less ground than its odometry says, turns less the faster it is, and drifts outward in a bend.
    The lag and the slip grow with the mass. The brakes do not weaken with it, since the grip grows too.
    """

    def __init__(self, study: FormationStudy, vehicle: str) -> None:
        super().__init__(study, vehicle)
        self._parts = math.ceil(study.settings.period / _INTERVAL - 1e-9)
        self._interval = study.settings.period / self._parts
        self._put_back()

    @property
    def mass(self) -> float:
        load = self.physics.load
        return (
            load.mass if load and self.steps * self._study.settings.period >= load.time else self.physics.mass
        )

    @property
    def _wheel_speed(self) -> float:
        return self._drive_state.speed

    def _put_back(self) -> None:
        super()._put_back()
        self._drive_state = self._told = DriveCommand(0.0, 0.0)
        self._on_the_way = deque([self._told] * round(self.physics.delay / self._interval))

    def _drive(self, command: DriveCommand) -> None:
        """The wanted speed changes evenly through the period, as it does for a real vehicle."""
        first = self._told.speed
        for part in range(1, self._parts + 1):
            self._on_the_way.append(
                command._replace(speed=first + (command.speed - first) * part / self._parts)
            )
            self._follow(self._on_the_way.popleft())
        self._told = command

    def _follow(self, wanted: DriveCommand) -> None:
        mass, interval, before = self.mass, self._interval, self._drive_state
        share = interval / (interval + self.physics.lag * mass)
        braking = self._study.settings.limits.max_acceleration * interval
        change = min(
            max(share * (wanted.speed - before.speed), -braking), braking * min(_SPARE_FORCE / mass, 1)
        )
        steering = before.steering + share * (wanted.steering - before.steering)
        # Friction brings it to rest, which a lag alone never would.
        resting = wanted.speed == 0 and before.speed + change < braking
        self._drive_state = DriveCommand(0.0 if resting else before.speed + change, steering)

        slip = self.physics.slip * mass
        speed = (before.speed + self._drive_state.speed) / 2 / (1 + slip)
        steering *= self.steering_gain / (1 + _UNDERSTEER * slip * speed**2)
        forward, left, turn = map(float, self.kinematics.step(speed, steering, interval))
        drift = -math.atan(_SIDE_SLIP * slip * speed * turn / interval)
        move = complex(forward, left) * cmath.rect(1, drift)
        self.state = _moved(self.state, move, turn, self._drive_state.speed / (1 + slip))


def plant_of(study: FormationStudy, vehicle: str) -> SimulatedVehicle:
    """A kinematic plant with a delay is one that slips and lags by nothing."""
    simulator = study.settings.simulator
    obeys_at_once = simulator.plant == "kinematic" and not simulator.physics_of(vehicle).delay
    return KinematicPlant(study, vehicle) if obeys_at_once else SlippingPlant(study, vehicle)


def _moved(state: State, move: complex, turn: float, speed: float) -> State:
    return State(state.position + cmath.rect(1, state.heading) * move, state.heading + turn, speed)
