"""The stand-in's physics under the product's controllers, on a virtual clock."""

import math

import numpy as np

from dgbo_ros.demos.lane.world import tuned
from dgbo_ros.demos.laps.lap import Lap, actuator_of
from dgbo_ros.formation.control.command_scheduler import CommandScheduler
from dgbo_ros.formation.simulation.virtual_time import in_virtual_time
from dgbo_ros.formation.trace import errors_of, with_state
from dgbo_ros.robot.kinematics import State
from dgbo_ros.robot.locator import Locator
from support.stand_in.car import WHEELBASE, Car

INTERVAL = 0.025


def sense(car, locator, stamp):
    x, y, heading, speed, _ = car.measured()
    locator.hear_odometry(stamp, State(complex(x, y), heading, speed), stamp)


class SlippingPlant:
    """In place of a formation's plant. During `fault`, a range of ticks, its guard has stopped it."""

    def __init__(self, runner, fault=()):
        controller, study = runner.controller, runner.controller.study
        self._runner, self._fault, self._period = runner, fault, study.settings.period
        position, heading, _ = study.start(controller.vehicle)
        seed = [study.settings.seed, study.settings.vehicles.index(controller.vehicle)]
        self._car = Car(position.real, position.imag, heading, seed, spread=0.1)
        hardware = study.settings.hardware.model_copy(update={"pose": None})
        self._scheduler, self._locator, self._tick = CommandScheduler(study), Locator(hardware), 0
        self._lead = hardware.delay  # of the car's clock, since the first tick begins before 0
        self.truth = []
        sense(self._car, self._locator, -self._lead)

    def measurement(self):
        self._runner.controller.held = self._tick in self._fault
        self._halted_at = math.inf
        return self._scheduler.measurement(self._tick, self._locator)

    def halt(self, time):
        self._halted_at = min(self._halted_at, time)

    def advance(self, _):
        for part in range(round(self._period / INTERVAL)):
            stamp = self._tick * self._period + part * INTERVAL - self._lead
            if part == round(self._lead / INTERVAL):
                x, y, heading, speed, _ = self._car.truth
                self.truth.append(State(complex(x, y), heading, speed))
            if stamp + self._lead >= self._halted_at - 1e-9:
                self._scheduler.forget()
            drive = self._scheduler.drive_at(stamp, INTERVAL)
            self._car.command(*self._scheduler.actuator.send(drive, stamp))
            self._car.run_until(stamp + INTERVAL + self._lead)
            sense(self._car, self._locator, stamp + INTERVAL)
        self._scheduler.take(self._runner.output)
        self._tick += 1
        self.state = self.truth[-1]


def slipping_formation(study, runners, faults=None):
    plants = {name: SlippingPlant(runner, (faults or {}).get(name, ())) for name, runner in runners.items()}
    traces = {name: [] for name in runners}
    for name, row in in_virtual_time(runners, study.settings, plants):
        traces[name].append(row)
    for name, rows in traces.items():
        traces[name] = [
            with_state(row, true) for row, true in zip(rows, plants[name].truth[1:], strict=False)
        ]
    return errors_of(study, traces)


def slipping_lap(laps, setting, seed=0):
    """The lap, and the front wheel's true distances from the path."""
    settings, track, hardware = laps.settings, laps.track, laps.hardware.model_copy(update={"pose": None})
    start = track.points[0] - settings.vehicle.length * track.tangents[0]
    car, locator = (
        Car(start.real, start.imag, np.angle(track.tangents[0]), seed, spread=0.1),
        Locator(hardware),
    )
    lap, actuator = (
        Lap(settings, tuned(settings.controller, setting), track, 0, 3),
        actuator_of(settings, hardware.delay),
    )
    stamp, fronts = 0.0, []
    while not lap.finished:
        sense(car, locator, stamp)
        state = locator.at(stamp)
        car.command(
            *actuator.send(lap.step(state, actuator.foresee(state, stamp, stamp + hardware.delay)), stamp)
        )
        car.run_until(stamp := stamp + settings.period)
        fronts.append(car.truth[:3])
    return lap, distances_from(track, fronts)


def distances_from(track, poses):
    x, y, heading = np.transpose(poses)
    fronts = x + 1j * y + WHEELBASE * np.exp(1j * heading)
    return abs(track.lateral(fronts, track.nearest(fronts, 0, track.steps)))
