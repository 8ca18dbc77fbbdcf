"""A single-track model with tyre slip, behind a servo and a speed loop that obey 100 ms late."""

import math
from collections import deque

import numpy as np
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st

STEP = 0.002
DELAY = 0.1
WATCHDOG = 0.5  # s without a command, after which the drive stops
WHEELBASE = 0.33


class Car:
    """Poses are the rear axle's. `spread` varies the mass, the grip and the servo's gain."""

    def __init__(self, x=0.0, y=0.0, heading=0.0, seed=0, spread=0.0):
        self._random = np.random.default_rng(seed)
        mass, grip, self._gain = (1 + spread * self._random.uniform(-1, 1, 3)).tolist()
        p = self._parameters = parameters_vehicle2()
        p.a, p.b, p.m, p.I_z, p.h_s = 0.159, 0.171, 3.74 * mass, 0.047 * mass, 0.074
        p.tire.p_dy1, p.tire.p_ky1 = 1.05 * grip, -5.0 * grip
        p.steering.min, p.steering.max, p.steering.v_min, p.steering.v_max = -0.45, 0.45, -3.2, 3.2
        p.longitudinal.a_max, p.longitudinal.v_switch, p.longitudinal.v_min, p.longitudinal.v_max = (
            5,
            7,
            0,
            10,
        )
        self.time, self._commands = 0.0, deque([(-math.inf, 0.0, 0.0)])
        self._state = [x + p.b * math.cos(heading), y + p.b * math.sin(heading), 0.0, 0.0, heading, 0.0, 0.0]

    def command(self, speed, steering):
        self._commands.append((self.time + DELAY, speed, steering))

    def run_until(self, time):
        while self.time < time - STEP / 2:
            while len(self._commands) > 1 and self._commands[1][0] <= self.time + 1e-9:
                self._commands.popleft()
            since, speed, steering = self._commands[0]
            speed *= self.time - since < WATCHDOG
            inputs = [40 * (self._gain * steering - self._state[2]), 15 * (speed - self._state[3])]
            # The slip equations are stiff at a crawl.
            parts = 4 if 0.1 <= self._state[3] < 0.4 else 1
            for _ in range(parts):
                rates = vehicle_dynamics_st(self._state, inputs, self._parameters)
                self._state = [
                    value + STEP / parts * rate for value, rate in zip(self._state, rates, strict=True)
                ]
            self.time += STEP

    @property
    def truth(self):
        """x, y, heading, forward speed and yaw rate."""
        x, y, _, speed, heading, yaw_rate, slip = self._state
        back = self._parameters.b
        return (
            x - back * math.cos(heading),
            y - back * math.sin(heading),
            heading,
            speed * math.cos(slip),
            yaw_rate,
        )

    def measured(self):
        return (self.truth + self._random.normal(0, [0.01, 0.01, 0.005, 0.015, 0.02])).tolist()
