"""MuJoCo's two-joint arm follows a periodic path under a load. It crashes 0.5 rad off that path."""

import math

import mujoco

from benchmarks.loops.loop import Crash, Delay, Loop, clipped, gusts
from benchmarks.loops.mujoco_models import model_of

PERIOD, STEPS = 0.01, 400  # s
JOINTS = {"shoulder": (0.5, 3.0), "elbow": (0.35, 5.0)}  # each one's amplitude in rad, and pace in rad/s
GEAR = 200.0  # N m for a command of 1


def drive(gains, physics, random) -> float:
    model = model_of("reacher", *physics[:3])
    data, delay = mujoco.MjData(model), Delay(round(3 * physics[3]), (0.0, 0.0))
    loads = [[random_part + 3.0 for random_part in gusts(random, STEPS, 2.0)] for _ in JOINTS]
    integrals, speeds, errors, efforts = [0.0, 0.0], [0.0, 0.0], 0.0, 0.0
    for step, noise in enumerate(random.normal(size=(STEPS, 2)).tolist()):
        angles, true_speeds, torques = data.qpos.tolist(), data.qvel.tolist(), []
        for index, (joint, (amplitude, pace)) in enumerate(JOINTS.items()):
            phase = pace * step * PERIOD
            error = amplitude * (1 - math.cos(phase)) - angles[index]
            if abs(error) > 0.5:
                raise Crash
            integrals[index] += PERIOD * error
            speeds[index] += gains["filter"] * (true_speeds[index] + 0.2 * noise[index] - speeds[index])
            torques.append(
                gains[f"{joint}_p"] * error
                + gains[f"{joint}_i"] * integrals[index]
                + gains[f"{joint}_d"] * (amplitude * pace * math.sin(phase) - speeds[index])
                + gains[f"{joint}_feedforward"] * amplitude * pace**2 * math.cos(phase)
            )
            errors += error**2
            efforts += torques[index] ** 2
            data.qfrc_applied[index] = loads[index][step]
        data.ctrl[:] = delay([clipped(torque / GEAR, 1.0) for torque in torques])
        mujoco.mj_step(model, data)
    return 10 * math.sqrt(errors / STEPS) + 0.04 * math.sqrt(efforts / STEPS)


def _gains_of(joint: str) -> dict[str, tuple[float, float, float]]:
    return {
        f"{joint}_p": (15.0, 45.0, 600.0),
        f"{joint}_i": (5.0, 30.0, 1000.0),
        f"{joint}_d": (3.0, 9.0, 50.0),
        f"{joint}_feedforward": (0.0, 0.4, 2.0),
    }


LOOP = Loop({**_gains_of("shoulder"), **_gains_of("elbow"), "filter": (0.15, 0.6, 1.0)}, drive)
