"""MuJoCo's cart balances a pole while it moves to and fro. It crashes if the pole falls or the rail ends."""

import math

import mujoco

from benchmarks.loops.loop import Crash, Delay, Loop, clipped, gusts
from benchmarks.loops.mujoco_models import model_of

PERIOD, STEPS = 0.02, 400  # s


def drive(gains, physics, random) -> float:
    model = model_of("inverted_pendulum", *physics[:3])
    data, delay, pushes = mujoco.MjData(model), Delay(round(1.5 * physics[3])), gusts(random, STEPS, 0.3)
    data.qpos[1] = random.normal(0, 0.02)
    reference = rate = errors = efforts = 0.0
    for step, noise in enumerate(random.normal(size=(STEPS, 3)).tolist()):
        (position, angle), (speed, true_rate) = data.qpos.tolist(), data.qvel.tolist()
        goal = 0.3 if step < STEPS / 2 else -0.3
        reference += PERIOD * gains["approach"] * (goal - reference)
        rate += gains["filter"] * (true_rate + 0.08 * noise[0] - rate)
        lean = gains["position_p"] * (reference - position) - gains["position_d"] * (speed + 0.03 * noise[1])
        error = angle + 0.004 * noise[2] - clipped(lean, gains["most_lean"])
        command = clipped(gains["angle_p"] * error + gains["angle_d"] * rate, 3.0)

        data.ctrl[0], data.qfrc_applied[1] = delay(command), pushes[step]
        mujoco.mj_step(model, data)
        if abs(angle) > 0.6 or abs(position) > 0.95:
            raise Crash
        errors += abs(goal - position)
        efforts += command**2
    return errors / STEPS + 0.5 * math.sqrt(efforts / STEPS)


LOOP = Loop(
    {
        "angle_p": (2.0, 4.5, 15.0),
        "angle_d": (0.3, 1.0, 2.5),
        "position_p": (0.015, 0.04, 0.4),
        "position_d": (0.03, 0.1, 0.4),
        "most_lean": (0.03, 0.15, 0.4),
        "approach": (0.5, 1.2, 20.0),
        "filter": (0.25, 0.7, 1.0),
    },
    drive,
)
