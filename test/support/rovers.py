"""Starting the rovers, writing a study for them, and looking at them from outside."""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

from nav_msgs.msg import Odometry

from dgbo_ros.core.process import end_group
from dgbo_ros.core.ros.qos import NEWEST_QOS
from dgbo_ros.core.ros.remote_parameters import RemoteParameters
from support.rover import FOLLOW, ORIGINALS, PATH, RETURN

TUNED = {"Pursuit.lookahead": {"low": 0.2, "high": 1.5}, "Pursuit.gain": {"low": 0.5, "high": 2}}


@contextlib.contextmanager
def rovers(*names, pace=1, parts=()):
    """`parts` picks among the rovers' nodes, so that one can die alone."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, Path(__file__).parents[1:3]))}
    command = [sys.executable, "-m", "support.rover", f"--pace={pace}", *names]
    command += [f"--part={part}" for part in parts]
    with subprocess.Popen(command, env=environment, start_new_session=True) as process:
        try:
            yield process
        finally:
            end_group(process, 2)


def rover_study(names, order=FOLLOW, ros=None, **keys):
    objective = {
        "node": "pursuit",
        "episode": {"action": "drive", "goal": {"order": order}},
        "return": {"action": "drive", "type": "test_msgs/action/Fibonacci", "goal": {"order": RETURN}},
        "cost": {"path_error": 1, "path": PATH},
        "timeout": 30,
        **(ros or {}),
    }
    start = {name: ORIGINALS[name] for name in TUNED}
    agents = {name: {"objective": {"ros": objective}} for name in names}
    hardware = {"odometry_timeout": 5, "operator_timeout": 5}
    return {"budget": 1, "parameters": TUNED, "start": start, "agents": agents, "hardware": hardware, **keys}


def write(path, study):
    path.write_text(json.dumps(study))
    return path


class Watch:
    """`node` must be spinning."""

    def __init__(self, node, name):
        self.speed = self.x = 0.0
        self._parameters = RemoteParameters(node, f"/{name}/pursuit")
        node.create_subscription(Odometry, f"/{name}/odom", self._on_odometry, NEWEST_QOS)

    @property
    def parameters(self):
        return self._parameters.read(ORIGINALS, 30)

    def _on_odometry(self, odometry):
        self.speed, self.x = abs(odometry.twist.twist.linear.x), odometry.pose.pose.position.x
