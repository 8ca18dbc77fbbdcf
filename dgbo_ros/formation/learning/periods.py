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
        yaw_rate = signals["yaw_rate"].mean(starts, period, held=False)
        steering = steering_for(yaw_rate, mean_speed, settings.wheelbase)
    samples = Samples(heading[0], speed, mean_speed, steering, move.real, move.imag, heading[1] - heading[0])

    usable = np.logical_and.reduce([signal.covers(starts, period) for signal in signals.values()])
    top_speed = np.percentile(mean_speed[usable], 99) if usable.any() else 0.0
    return Periods(samples, usable, mean_speed > 0.05 * top_speed)


def without_faults(periods: Periods, period: float) -> Periods:
    """Leaves out reversing, turns on the spot, and moves that the speed cannot explain."""
    samples, usable, moving = periods
    distance = samples.mean_speed * period
    excess = abs(np.hypot(samples.forward, samples.left) - distance)
    if not usable.any():
        return periods
    jumping = excess > 10 * np.median(excess[usable]) + 0.5 * np.percentile(distance[usable], 90)
    reversing = moving & (samples.forward < -0.5 * distance)
    on_the_spot = abs(samples.steering) > _MOST_STEERING
    return Periods(samples, usable & ~(jumping | reversing | on_the_spot), moving)


def check_agreement(log: Log, periods: Periods, settings: LearnSettings) -> None:
    """Raises for a wrong unit, sign or column, which would otherwise give a wrong model in silence."""
    samples = periods.samples.where(periods.usable & periods.moving)
    if len(samples.turn) < FEWEST_PERIODS:
        raise InputError(
            f"{log.path}: holds only {len(samples.turn)} periods of {settings.period:g} s in which the "
            "vehicle moves and all is logged. Drive for longer, or give --set units.time=ms."
        )
    fast = samples.mean_speed >= np.median(samples.mean_speed)
    moves = (samples.forward + 1j * samples.left)[fast]
    ratio = np.median(samples.mean_speed[fast] * settings.period) / (np.median(abs(moves)) + 1e-12)
    off_heading = np.percentile(abs(np.angle(moves * np.exp(-0.5j * samples.turn[fast]))), 60)
    steering = np.percentile(abs(samples.steering[fast]), 95)
    if not 0.75 < ratio < 1.33:
        problem = f"the speed is {ratio:.3g} times what the positions show"
        fix = "Give the units, such as --set units.speed=km/h or --set units.x=mm"
    elif off_heading > 0.8:
        problem = f"the vehicle moves {np.degrees(off_heading):.0f}° off its heading"
        fix = "Log it anticlockwise from x; if it is in degrees, --set units.heading=deg"
    elif "steering" in log.signals and steering > _MOST_STEERING:
        problem = f"the steering reaches {steering:.3g} rad"
        fix = "Give --set units.steering=deg, or for a steering wheel's angle --set steering_ratio=15"
    else:
        return
    raise InputError(f"{log.path}: {problem}. {fix}.")
