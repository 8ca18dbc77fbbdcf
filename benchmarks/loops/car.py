"""CommonRoad's single-track car, with tyre slip, drives a slalom at 20 m/s. It crashes 1.5 m off the path."""

import copy
import math
from functools import cache

from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st

from benchmarks.loops.loop import Crash, Delay, Loop, gusts

PERIOD, STEPS, SPEED = 0.01, 700, 20.0  # s, -, m/s
WIDTH, WAVE = 1.2, 2 * math.pi / 60  # m, rad/m

saloon = cache(parameters_vehicle2)


def path(x: float) -> tuple[float, float, float]:
    """The offset, the heading and the curvature."""
    return (
        WIDTH * (1 - math.cos(WAVE * x)),
        WIDTH * WAVE * math.sin(WAVE * x),
        WIDTH * WAVE**2 * math.cos(WAVE * x),
    )


def drive(gains, physics, random) -> float:
    car = copy.copy(saloon())
    car.tire = copy.copy(car.tire)
    car.I_z *= physics[0]
    car.tire.p_ky1 *= physics[1]
    lag, delay, winds = 0.08 * physics[2], Delay(round(8 * physics[3])), gusts(random, STEPS, 0.03, 0.98)
    state = [0.0, random.normal(0, 0.1), 0.0, SPEED, 0.0, 0.0, 0.0]
    command = integral = errors = efforts = 0.0
    for wind, noise in zip(winds, random.normal(size=(STEPS, 2)).tolist(), strict=True):
        x, y, steering, _, heading, yaw_rate, _ = state
        offset, direction, _ = path(x)
        curvature = path(x + SPEED * gains["preview"])[2]
        error = offset - y - 0.03 * noise[0]
        integral += PERIOD * error
        wanted = (
            gains["feedforward"] * (car.a + car.b) * curvature
            + gains["offset_p"] * error
            + gains["offset_i"] * integral
            + gains["heading_p"] * (direction - heading - 0.005 * noise[1])
            + gains["yaw_rate_p"] * (SPEED * curvature - yaw_rate)
        )
        command += gains["smoothing"] * (wanted - command)

        steering_rate = (delay(command) - steering) / lag
        slopes = vehicle_dynamics_st(state, [steering_rate, 0.0], car)
        state = [value + PERIOD * slope for value, slope in zip(state, slopes, strict=True)]
        state[6] += PERIOD * wind
        if abs(offset - y) > 1.5:
            raise Crash
        errors += (offset - y) ** 2
        efforts += steering_rate**2
    return math.sqrt(errors / STEPS) + math.sqrt(efforts / STEPS)


LOOP = Loop(
    {
        "offset_p": (0.003, 0.015, 0.2),
        "offset_i": (0.001, 0.005, 0.1),
        "heading_p": (0.08, 0.3, 2.0),
        "yaw_rate_p": (0.0, 0.04, 0.25),
        "feedforward": (0.0, 0.7, 1.6),
        "preview": (0.0, 0.15, 0.7),
        "smoothing": (0.03, 0.3, 1.0),
    },
    drive,
)
