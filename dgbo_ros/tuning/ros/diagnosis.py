"""What `dgbo doctor` finds wrong with a `ros` objective. It changes nothing, and nothing moves."""

import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from rclpy.context import Context

from dgbo_ros.core.errors import InputError, Unavailable
from dgbo_ros.core.ros.interfaces import AWAY_AFTER
from dgbo_ros.core.ros.spinning import spinning
from dgbo_ros.robot.orders import Orders
from dgbo_ros.robot.ros.diagnosis import Finding, TopicWatch, clock_finding
from dgbo_ros.tuning.objectives.ros import RosObjective
from dgbo_ros.tuning.ros.objective import TunedNodes


def objective_findings(keys: RosObjective, agent: str, context: Context) -> Iterator[Finding]:
    """Runs the checks that the agent makes before an experiment, but goes on after a problem."""
    tuned = TunedNodes(keys, agent, Path(), Orders(), False, context, f"dgbo_doctor_{os.getpid()}")
    errors: list[BaseException] = []
    try:
        watch = TopicWatch(tuned.node, agent, keys.hardware, None, commands=False) if tuned.monitor else None
        with spinning([tuned.node], errors.append):
            tuned.await_discovery()
            for subject, check in tuned.checks().items():
                yield _finding(subject, check)
            if watch:
                deadline = time.monotonic() + AWAY_AFTER
                while not watch.heard_all() and time.monotonic() < deadline:
                    time.sleep(0.05)
                yield from watch.findings()
                yield clock_finding(tuned.node)
            if tuned.monitor and tuned.monitor.position is not None:
                yield _finding("the robot can start from where it stands", tuned.check_place)
        if errors:
            raise errors[0]
    finally:
        tuned.node.destroy_node()


def _finding(subject: str, check: Callable[[], None]) -> Finding:
    try:
        check()
    except (InputError, Unavailable) as error:
        return Finding(False, str(error))
    return Finding(True, subject)
