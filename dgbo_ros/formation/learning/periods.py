"""A log cut into periods of driving, and the checks that its signals agree with each other."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.learning.log import Log, steering_for
from dgbo_ros.formation.learning.settings import LearnSettings
from dgbo_ros.robot.kinematics import Samples

FEWEST_PERIODS = 20
_MOST_STEERING = 1.4  # rad; beyond it the vehicle turns on the spot, or the unit is wrong
TURNING = 0.1  # rad/s, which is more than the noise of a gyroscope
_MOST_SPEED = 120.0  # m/s
_MOST_SIDEWAYS = 60.0  # m/s²
UNITS_FIX = "Give the units, such as --set units.x=cm --set units.speed=cm/s"


class Periods(NamedTuple):
    samples: Samples
    usable: NDArray[np.bool_]
    """Not in a gap. After `without_faults`, also not in reverse and without a jump in the pose."""
    moving: NDArray[np.bool_]


def periods_at(log: Log, starts: Array, settings: LearnSettings) -> Periods:
    """The periods that begin at these times (s)."""
    signals = log.signals
    period = settings.period
    x, y, heading = (signals[name].at(np.array([starts, starts + period])) for name in ("x", "y", "heading"))
    move = (x[1] - x[0] + 1j * (y[1] - y[0])) * np.exp(-1j * heading[0])
    speed = mean_speed = abs(move) / period
    if "speed" in signals:
        speed = abs(signals["speed"].at(starts))
        mean_speed = abs(signals["speed"].mean(starts, period, held=False))
    if "steering" in signals:
        steering = signals["steering"].mean(starts, period, held=True) / settings.steering_ratio
    else:
        wanted_speed, steering = _twist(log, starts, period, mean_speed, heading[1] - heading[0])
        if settings.kinematics != "differential":
            steering = steering_for(steering, wanted_speed, settings.wheelbase)
    samples = Samples(heading[0], speed, mean_speed, steering, move.real, move.imag, heading[1] - heading[0])

    usable = np.logical_and.reduce([signal.covers(starts, period) for signal in signals.values()])
    top_speed = np.percentile(mean_speed[usable], 99) if usable.any() else 0.0
    moving = mean_speed > 0.05 * top_speed
    if settings.kinematics == "differential":
        moving |= abs(steering) > TURNING
    return Periods(samples, usable, moving)


def _twist(log: Log, starts: Array, period: float, speed: Array, turn: Array) -> tuple[Array, Array]:
    """The speed and the yaw rate that were commanded, or else those that were measured."""
    signals = log.signals
    if "yaw_rate_command" in signals:
        wanted = signals.get("speed_command")
        speed = wanted.mean(starts, period, held=True) if wanted else speed
        return speed, signals["yaw_rate_command"].mean(starts, period, held=True)
    measured = signals.get("yaw_rate")
    return speed, measured.mean(starts, period, held=False) if measured else turn / period


def without_faults(periods: Periods, settings: LearnSettings) -> Periods:
    """Leaves out reversing, a car's turns on the spot, and moves that the speed cannot explain."""
    samples, usable, moving = periods
    distance = samples.mean_speed * settings.period
    excess = abs(np.hypot(samples.forward, samples.left) - distance)
    if not usable.any():
        return periods
    jumping = excess > 10 * np.median(excess[usable]) + 0.5 * np.percentile(distance[usable], 90)
    driving = distance > 0.05 * np.percentile(distance[usable], 99)
    reversing = driving & (samples.forward < -0.5 * distance)
    on_the_spot = (abs(samples.steering) > _MOST_STEERING) & (settings.kinematics != "differential")
    return Periods(samples, usable & ~(jumping | reversing | on_the_spot), moving)


def check_agreement(log: Log, periods: Periods, settings: LearnSettings) -> None:
    """Raises for a wrong unit, sign or column, which would otherwise give a wrong model in silence."""
    samples = periods.samples.where(periods.usable & periods.moving)
    if len(samples.turn) < FEWEST_PERIODS:
        raise InputError(
            f"{log.path}: holds only {len(samples.turn)} periods of {settings.period:g} s in which the "
            f"vehicle moves and all is logged. {_why_too_few(log, periods, settings.period)}"
        )
    # A differential drive may turn on the spot for most of the log.
    fast = samples.mean_speed >= max(
        np.median(samples.mean_speed), 0.05 * np.percentile(samples.mean_speed, 99)
    )
    moves = (samples.forward + 1j * samples.left)[fast]
    ratio = np.median(samples.mean_speed[fast] * settings.period) / (np.median(abs(moves)) + 1e-12)
    off_heading = np.percentile(abs(np.angle(moves * np.exp(-0.5j * samples.turn[fast]))), 60)
    steering = np.percentile(abs(samples.steering[fast]), 95)
    sideways = np.percentile(abs(samples.mean_speed * samples.turn)[fast], 75) / settings.period
    if not 0.75 < ratio < 1.33:
        problem = f"the speed is {ratio:.3g} times what the positions show"
        fix = "Give the units, such as --set units.speed=km/h or --set units.x=mm"
    elif (speed := np.median(samples.mean_speed[fast])) > _MOST_SPEED:
        problem = f"the vehicle would drive at {speed:.3g} m/s"
        fix = UNITS_FIX
    elif off_heading > 0.8:
        problem = f"the vehicle moves {np.degrees(off_heading):.0f}° off its heading"
        fix = "Log it anticlockwise from x; if it is in degrees, --set units.heading=deg"
    elif "steering" in log.signals and steering > _MOST_STEERING:
        problem = f"the steering reaches {steering:.3g} rad"
        fix = "Give --set units.steering=deg, or for a steering wheel's angle --set steering_ratio=15"
    elif sideways > _MOST_SIDEWAYS:
        problem = f"the vehicle would take its bends at {sideways:.3g} m/s²"
        fix = UNITS_FIX
    else:
        return
    raise InputError(f"{log.path}: {problem}. {fix}.")


def _why_too_few(log: Log, periods: Periods, period: float) -> str:
    """The cause and the fix."""
    poses = log.signals["x"]
    span = np.ptp(poses.times)
    if span < FEWEST_PERIODS * period and poses.interval < 0.002:
        return (
            f"Its {len(poses.times)} poses span only {span:.3g} s, with the time in "
            f"{log.units.get('time', 's')}. Give the right unit with --set units.time=UNIT."
        )
    if not any(np.ptp(log.signals[name].values) for name in ("x", "y")):
        return "Its x and y never change. Log a drive, or name other columns or topics."
    covered = {name: signal.covers(poses.times, period).sum() for name, signal in log.signals.items()}
    scarcest = min(covered, key=lambda name: covered[name])
    if covered[scarcest] < covered["x"] / 2:
        return (
            f"The {scarcest} is logged for only {covered[scarcest] / covered['x']:.0%} of the poses. "
            "Log it throughout and on the same clock, or name another column or topic."
        )
    if periods.moving.sum() < periods.usable.sum() / 2:
        return "The vehicle stands still for most of the log. Log more driving."
    if periods.usable.mean() < 0.5 and span > 3 * period:
        return "Most of the log falls into gaps between its readings. Log at a steady rate."
    return "Drive for longer."
