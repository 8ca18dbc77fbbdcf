"""The lap controller on the stand-in car of the tests: tyre slip, 100 ms of delay, and noise.

Run with `PYTHONPATH=test python -m benchmarks.real_vehicles TRACK.csv`, on an idle machine with ROS.
"""

import json
import signal
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.runs import print_table
from dgbo_ros.core.run import open_run
from support import loopback
from support.processes import started, wait_until
from support.slipping import distances_from

HARDWARE = {"pose": {}, "delay": 0.15}


def study_in(folder: Path, track: Path, **hardware) -> Path:
    agents = {"a": {"objective": {"path": str(track), "stretch": [50, 110]}}}
    keys = {"budget": 1, "parameters": {"lateral_weight": {"low": 30, "high": 30}}, "agents": agents}
    (folder / "study.yaml").write_text(json.dumps({**keys, "hardware": {**HARDWARE, **hardware}}))
    return folder / "study.yaml"


def at_the_start(stack: ExitStack, track: Path, **hardware):
    from support.rig import operator, stand_in

    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    study = study_in(folder, track, **hardware)
    path = open_run(study).setup.check_agent("a").objective.track
    place, console = path.points[0] - 0.33 * path.tangents[0], stack.enter_context(operator())
    car = stack.enter_context(
        stand_in(folder, console, "a", place.real, place.imag, np.angle(path.tangents[0]))
    )
    return (
        folder,
        path,
        console,
        car,
        stack.enter_context(started("run", study, "--ros", "--agent=a", "--out", folder)),
    )


def lap(track: Path) -> None:
    from support.rig import aborts, arm

    with ExitStack() as stack:
        folder, path, console, car, robot = at_the_start(stack, track)
        arm(console, "a")
        robot.wait(90)
        moving = [line for line in car.lines("truth") if line[4] > 0.05]
        errors = distances_from(path, [line[1:4] for line in moving])
        assert not aborts(folder, "a")
        print(
            f"Over {path.length:.0f} m with a tightest radius of {1 / abs(path.curvature).max():.2f} m, "
            f"the front wheel stays within {errors.max():.2f} m of the path "
            f"({np.sqrt(np.mean(errors**2)):.3f} m RMS), "
            f"where the track allows {min(path.left.min(), path.right.min()):.1f} m."
        )


def stops(track: Path, repeats: int = 3) -> None:
    """From the earliest moment at which a condition can hold, until the car hears the stop command."""
    from support.rig import arm

    def rows():
        with ExitStack() as stack:
            _, _, console, car, robot = at_the_start(stack, track, max_stray=25)

            def first_jump(since):
                return next(at for at, fault in car.lines("localised", since) if fault == "jump")

            causes = {
                "heartbeat silent": (
                    lambda: setattr(console, "present", False),
                    lambda _: console.last_beat + 0.5,
                ),
                "odometry stale": (lambda: car.spoil("mute"), lambda since: since + 0.3 - 0.025),
                "jump in the pose": (lambda: car.spoil("jump"), first_jump),
                "emergency stop": (console.stop, float),
                "Ctrl-C": (lambda: robot.send_signal(signal.SIGINT), float),
            }
            for name, (cause, earliest) in causes.items():
                delays = []
                for _ in range(1 if name == "Ctrl-C" else repeats):
                    arm(console, "a")
                    wait_until(lambda: car.speed > 0.5)
                    since = time.time()
                    cause()
                    delays.append(car.stops(since) - earliest(since))
                    console.present = True
                    console.release()
                    car.spoil("heal")
                    time.sleep(0.5)
                yield name, f"{1000 * max(delays):.0f}"

    print_table(["Cause of a stop", "longest delay, ms"], rows())


if __name__ == "__main__":
    loopback.confine()
    lap(Path(sys.argv[1]).absolute())
    stops(Path(sys.argv[1]).absolute())
