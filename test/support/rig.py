"""A stand-in car in a process of its own, and an operator at the track side."""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

from std_msgs.msg import String

from dgbo_ros.core.process import end_group
from dgbo_ros.core.storage.journal import read_journal
from dgbo_ros.robot.ros.operator_console import console_on
from dgbo_ros.tuning.state.journal_codec import read_state
from dgbo_ros.tuning.study.trial import Interrupted
from support.processes import wait_until


class StandIn:
    def __init__(self, name, log, node):
        self._log, self._faults = log, node.create_publisher(String, f"/{name}/fault", 1)

    def lines(self, kind, since=0.0):
        entries = (json.loads(line) for line in self._log.read_text().split("\n")[:-1] if kind in line)
        return [(entry["time"], *entry[kind]) for entry in entries if entry["time"] > since]

    @property
    def speed(self):
        return next((line[4] for line in self.lines("truth")[-1:]), 0.0)

    def spoil(self, word):
        wait_until(self._faults.get_subscription_count)
        self._faults.publish(String(data=word))

    def stops(self, since):
        """When the stop command came, once the car stands and has been told nothing else since."""
        wait_until(
            lambda: any(not speed for _, speed, _ in self.lines("command", since)) and self.speed < 0.02, 20
        )
        commands = self.lines("command", since)
        first = next(index for index, (_, speed, _) in enumerate(commands) if not speed)
        assert not any(speed for _, speed, _ in commands[first:])
        return commands[first][0]


@contextlib.contextmanager
def stand_in(folder, node, name, *arguments):
    log, environment = (
        folder / f"{name}.truth",
        {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, Path(__file__).parents[1:3]))},
    )
    command = [sys.executable, "-m", "support.stand_in", name, *map(str, arguments)]
    environment["PYTHONPATH"] += os.pathsep + os.environ.get("PYTHONPATH", "")
    with (
        log.open("w") as file,
        subprocess.Popen(command, stdout=file, env=environment, start_new_session=True) as process,
    ):
        try:
            yield StandIn(name, log, node)
        finally:
            end_group(process, 2)


@contextlib.contextmanager
def operator(domain=None, key=None):
    """A console whose heartbeat goes out while its `present` is set."""
    with console_on(int(os.environ["ROS_DOMAIN_ID"]) if domain is None else domain, key) as console:
        console.present = True

        def beat():
            if console.present:
                console.last_beat = time.time()
                console.beat()

        console.create_timer(0.1, beat)
        yield console


def arm(console, agent):
    wait_until(lambda: agent in console.vehicles and not console.is_silent(agent))
    deadline = time.monotonic() + 30
    while refusal := console.order(agent, "arm"):
        assert time.monotonic() < deadline, refusal
        time.sleep(0.1)


def aborts(out, agent):
    """Why the agent's experiments were broken off."""
    ended = read_state(out / agent / "journal.jsonl").uncharged
    return [each.outcome.cause for each in ended if isinstance(each.outcome, Interrupted)]


def formation_aborts(out, vehicle):
    entries = read_journal(out / vehicle / "journal.jsonl")
    return [entry["reason"] for entry in entries if entry["kind"] == "abort"]
