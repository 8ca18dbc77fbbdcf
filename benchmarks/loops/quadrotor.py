"""A planar quadrotor flies a figure of eight in gusts. It crashes 1.5 m off course, or tilted by 1.2 rad."""

import math

from benchmarks.loops.loop import Crash, Delay, Loop, clipped, gusts

PERIOD, STEPS, PACE, GRAVITY = 0.02, 400, 1.1, 9.81  # s, -, rad/s, m/s²


def drive(gains, physics, random) -> float:
    mass, inertia, lag = physics[0], physics[1], 0.05 * physics[2]
    delay, winds = Delay(round(2 * physics[3]), (GRAVITY, 0.0)), gusts(random, STEPS, 0.5)
    x = z = tilt = rate = torque = integral = errors = efforts = 0.0
    speed_x, speed_z, thrust = PACE, 0.8 * PACE, GRAVITY * mass
    for step, noise in enumerate(random.normal(size=(STEPS, 4)).tolist()):
        phase = PACE * step * PERIOD
        error_x, error_z = math.sin(phase) - x, 0.4 * math.sin(2 * phase) - z
        integral += PERIOD * error_z
        wanted_x = (
            gains["x_p"] * error_x
            + gains["x_d"] * (PACE * math.cos(phase) - speed_x - 0.05 * noise[0])
            - gains["feedforward"] * PACE**2 * math.sin(phase)
        )
        wanted_z = (
            gains["z_p"] * error_z
            + gains["z_i"] * integral
            + gains["z_d"] * (0.8 * PACE * math.cos(2 * phase) - speed_z - 0.05 * noise[1])
            - gains["feedforward"] * 1.6 * PACE**2 * math.sin(2 * phase)
        )
        tilt_error = clipped(wanted_x / GRAVITY, 0.8) - tilt - 0.01 * noise[2]
        wanted_torque = clipped(gains["tilt_p"] * tilt_error - gains["tilt_d"] * (rate + 0.05 * noise[3]), 40)
        wanted_thrust = GRAVITY + clipped(wanted_z, 8.0)
        efforts += (wanted_torque / 40) ** 2 + (wanted_z / 25) ** 2

        wanted_thrust, wanted_torque = delay((wanted_thrust, wanted_torque))
        thrust += PERIOD * (wanted_thrust - thrust) / lag
        torque += PERIOD * (wanted_torque - torque) / lag
        rate += PERIOD * torque / inertia
        tilt += PERIOD * rate
        speed_x += PERIOD * (thrust / mass * math.sin(tilt) + winds[step] - 0.3 * speed_x)
        speed_z += PERIOD * (thrust / mass * math.cos(tilt) - GRAVITY - 0.3 * speed_z)
        x, z = x + PERIOD * speed_x, z + PERIOD * speed_z
        if math.hypot(error_x, error_z) > 1.5 or abs(tilt) > 1.2:
            raise Crash
        errors += error_x**2 + error_z**2
    return math.sqrt(errors / STEPS) + math.sqrt(efforts / STEPS)


LOOP = Loop(
    {
        "x_p": (0.5, 1.8, 20.0),
        "x_d": (0.5, 1.6, 10.0),
        "z_p": (1.0, 4.0, 40.0),
        "z_i": (0.3, 1.5, 30.0),
        "z_d": (1.0, 2.5, 15.0),
        "tilt_p": (8.0, 25.0, 150.0),
        "tilt_d": (2.0, 7.0, 25.0),
        "feedforward": (0.0, 0.4, 1.5),
    },
    drive,
)
