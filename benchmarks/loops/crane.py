"""A gantry crane carries a load 3 m. It crashes into its end stop, or if the load swings by 0.5 rad."""

import math

from benchmarks.loops.loop import Crash, Delay, Loop, clipped, gusts

PERIOD, STEPS, GOAL = 0.02, 450, 3.0  # s, -, m


def drive(gains, physics, random) -> float:
    rope, lag, strength = 1.5 * physics[0], 0.12 * physics[1], physics[2]
    delay, winds = Delay(round(5 * physics[3])), gusts(random, STEPS, 0.3)
    position = speed = acceleration = rate = reference = last_angle = filtered_rate = 0.0
    errors = swings = efforts = 0.0
    angle = random.normal(0, 0.02)
    for wind, (offset, misangle) in zip(winds, random.normal(size=(STEPS, 2)).tolist(), strict=True):
        reference_speed = clipped(gains["approach"] * (GOAL - reference), gains["speed"])
        reference += PERIOD * reference_speed
        seen_angle = angle + 0.003 * misangle
        filtered_rate += gains["filter"] * ((seen_angle - last_angle) / PERIOD - filtered_rate)
        last_angle = seen_angle
        command = (
            gains["position_p"] * (reference - position - 0.005 * offset)
            + gains["position_d"] * (gains["feedforward"] * reference_speed - speed)
            + gains["swing_p"] * seen_angle
            + gains["swing_d"] * filtered_rate
        )
        command = clipped(command, 4.0)

        acceleration += PERIOD * (strength * delay(command) - acceleration) / lag
        speed += PERIOD * acceleration
        position += PERIOD * speed
        rate += PERIOD * (wind - (9.81 * math.sin(angle) + acceleration * math.cos(angle)) / rope)
        angle += PERIOD * rate
        if abs(angle) > 0.5 or position > GOAL + 0.4:
            raise Crash
        errors += abs(position + rope * math.sin(angle) - GOAL)
        swings += angle**2
        efforts += command**2
    return errors / STEPS + 3 * math.sqrt(swings / STEPS) + 0.2 * efforts / STEPS


LOOP = Loop(
    {
        "speed": (0.3, 0.55, 3.0),
        "approach": (0.3, 0.8, 5.0),
        "feedforward": (0.0, 0.5, 1.2),
        "position_p": (0.2, 0.8, 8.0),
        "position_d": (0.5, 1.8, 8.0),
        "swing_p": (0.0, 2.0, 15.0),
        "swing_d": (0.0, 0.5, 5.0),
        "filter": (0.05, 0.3, 1.0),
    },
    drive,
)
