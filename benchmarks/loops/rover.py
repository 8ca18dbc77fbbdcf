"""A differential drive follows a slalom by regulated pure pursuit. It crashes 0.35 m off it, or at 45 s."""

import math

from benchmarks.loops.loop import Crash, Delay, Loop, clipped

PERIOD, LENGTH, MOST_STEPS = 0.05, 8.0, 900  # s, m


def path(x: float) -> float:
    return 0.6 * math.sin(1.3 * x) * min(x, 1.0)


def drive(gains, physics, random) -> float:
    lag, grip, acceleration = 0.2 * physics[0], 0.8 * physics[1], 1.5 * physics[2]
    delay = Delay(round(3 * physics[3]), (0.0, 0.0))
    x = speed = turn = last_command = errors = jerks = 0.0
    y, heading = random.normal(0, 0.04), random.normal(0, 0.08)
    for step, (offset, misheading, slip) in enumerate(random.normal(size=(MOST_STEPS, 3)).tolist(), 1):
        ahead = gains["lookahead"] + gains["lookahead_time"] * speed
        rise = path(x + ahead) - (y + 0.015 * offset)
        bearing = math.atan2(rise, ahead) - (heading + 0.03 * misheading)
        curvature = 2 * math.sin(bearing) / math.hypot(rise, ahead)
        wanted_speed = gains["speed"] / (1 + gains["slowdown"] * abs(curvature))
        wanted_turn = (
            gains["pursuit"] * curvature * speed + gains["heading"] * bearing - gains["damping"] * turn
        )
        command = last_command + gains["smoothing"] * (clipped(wanted_turn, 3.0) - last_command)
        jerks += (command - last_command) ** 2
        last_command = command

        wanted_speed, command = delay((wanted_speed, command))
        speed += PERIOD * clipped((wanted_speed - speed) / lag, acceleration)
        turn += PERIOD * (grip * command - turn) / lag
        heading += PERIOD * (turn + 0.6 * speed * slip)
        x, y = x + PERIOD * speed * math.cos(heading), y + PERIOD * speed * math.sin(heading)
        if abs(y - path(x)) > 0.35:
            raise Crash
        errors += (y - path(x)) ** 2
        if x >= LENGTH:
            return step * PERIOD / 10 + 15 * math.sqrt(errors / step) + 3 * math.sqrt(jerks / step)
    raise Crash


LOOP = Loop(
    {
        "speed": (0.25, 0.5, 2.0),
        "lookahead": (0.1, 0.6, 1.2),
        "lookahead_time": (0.0, 0.3, 1.0),
        "slowdown": (0.0, 0.6, 1.5),
        "pursuit": (0.3, 1.0, 3.0),
        "heading": (0.0, 0.8, 4.0),
        "damping": (0.0, 0.3, 1.5),
        "smoothing": (0.1, 0.7, 1.0),
    },
    drive,
)
