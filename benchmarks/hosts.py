"""Fleets over real DDS on a bad network: `python -m benchmarks.hosts`. It needs root and iproute2."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

import dgbo_ros
from benchmarks.runs import chosen, print_table
from benchmarks.switch import Switch
from dgbo_ros.core.network.fleet_key import write_key
from dgbo_ros.core.process import end_group
from support import loopback

LOSS = 0.2
PARTITION, SETTLING, IDLE = 10.0, 12.0, 12.0  # s
SIZES = (4, 8, 12)
DESIGN, CLEAN, LOSSY = 5, 3, 10
"""How many experiments come before the timed decisions, and after those without loss and with it."""
COSTS = """
import pathlib, time
def cost(params, name, centre):
    log = pathlib.Path(__file__).with_name(name + ".calls")
    began, number = time.monotonic(), len(log.read_text().splitlines()) + 1
    with log.open("a") as file:
        print(began, end=" ", file=file, flush=True)
        while log.with_name(f"hold.{number}").exists():
            time.sleep(0.1)
        print(time.monotonic(), file=file)
    return (params["x"] - centre) ** 2 + (params["y"] - 0.7) ** 2
"""


class Hosts:
    """One agent on each host, in a ring, with a fleet key and otherwise the default settings."""

    def __init__(self, size, budget, folder, stack):
        self.agents = [f"a{number:02}" for number in range(size)]
        self.switch = Switch()
        self._folder, self._stack, self._processes = folder, stack, {}
        agents = {
            name: {"objective": {"python": "costs:cost", "args": {"name": name, "centre": number / size}}}
            for number, name in enumerate(self.agents)
        }
        parameters = {name: {"low": 0, "high": 1} for name in "xy"}
        study = {"budget": budget, "key": "fleet.key", "parameters": parameters, "agents": agents}
        (folder / "s.yaml").write_text(json.dumps(study))
        (folder / "costs.py").write_text(COSTS)
        write_key(folder / "fleet.key")
        for agent in self.agents:
            (folder / f"{agent}.calls").touch()
        self._enter = {agent: self.switch.plug(stack) for agent in self.agents}
        self.switch.start()

    def start(self, agent):
        folder = self._folder
        command = [f"{sys.prefix}/bin/dgbo", "run", folder / "s.yaml", "--ros", f"--agent={agent}"]
        self._processes[agent] = subprocess.Popen(
            [*self._enter[agent], *command, f"--out={folder / agent}"],
            env={**os.environ, "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"},
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._stack.callback(end_group, self._processes[agent], 5)

    def kill(self, agent):
        self._processes[agent].kill()
        self._processes[agent].wait()

    def hold(self, number):
        """That experiment, counted from 1, lasts until it is released."""
        (self._folder / f"hold.{number}").touch()

    def release(self, number):
        (self._folder / f"hold.{number}").unlink()

    def reach(self, number):
        """Waits until every agent has begun that experiment."""
        while min(len(self._calls(agent)) for agent in self.agents) < number:
            assert not any(process.poll() for process in self._processes.values()), "an agent has failed"
            time.sleep(0.1)

    def finish(self):
        assert [process.wait() for process in self._processes.values()] == [0] * len(self.agents)

    def decision_times(self):
        """Seconds from the end of the fleet's last experiment until the last agent begins its next."""
        began, ended = np.max([np.loadtxt(self._calls(agent)) for agent in self.agents], axis=0).T
        return began[1:] - ended[:-1]

    def repeats(self):
        """Raises AssertionError unless all have the experiments and the answer of a run in one process."""
        folder, calls = self._folder, sum(len(self._calls(agent)) for agent in self.agents)
        clean = dgbo_ros.run(folder / "s.yaml", out=folder / "clean")
        for agent in self.agents:
            assert json.loads((folder / agent / "result.json").read_text())["best"] == clean.best
            tables = (folder / run / agent / "experiments.csv" for run in (agent, "clean"))
            assert len(set(map(Path.read_text, tables))) == 1
        return calls - sum(agent["experiments"] for agent in clean.agents.values())

    def _calls(self, agent):
        return (self._folder / f"{agent}.calls").read_text().splitlines()


@contextmanager
def hosts(size, budget):
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        yield Hosts(size, budget, Path(folder), stack)


def repeats_after_faults():
    with hosts(4, budget=7) as fleet:
        fleet.switch.loss = LOSS
        for agent in fleet.agents:
            fleet.start(agent)
        fleet.reach(2)
        fleet.switch.apart = {0, 1}
        time.sleep(PARTITION)
        fleet.switch.apart = set()
        fleet.reach(5)
        fleet.kill(fleet.agents[2])
        fleet.start(fleet.agents[2])
        fleet.finish()
        return fleet.repeats()


def idle_traffic(fleet):
    """The kB/s that the busiest agent sends on topics, and for discovery."""
    time.sleep(SETTLING)
    before = fleet.switch.sent.copy()
    time.sleep(IDLE)
    sent = fleet.switch.sent.copy() - before
    numbers = range(len(fleet.agents))
    return [max(sent[host, discovery] for host in numbers) / IDLE / 1e3 for discovery in (False, True)]


def fleet_row(size):
    with hosts(size, budget=DESIGN + CLEAN + LOSSY) as fleet:
        fleet.hold(DESIGN)
        fleet.hold(DESIGN + CLEAN)
        for agent in fleet.agents:
            fleet.start(agent)
        fleet.reach(DESIGN)
        idle = idle_traffic(fleet)
        fleet.release(DESIGN)
        fleet.reach(DESIGN + CLEAN)
        fleet.switch.loss = LOSS
        time.sleep(SETTLING)
        fleet.release(DESIGN + CLEAN)
        fleet.finish()
        clean, lossy = np.split(fleet.decision_times()[DESIGN - 1 :], [CLEAN])
        assert fleet.repeats() == 0
    return size, f"{np.median(clean):.1f}", f"{np.median(lossy):.1f} / {lossy.max():.1f}", *np.round(idle, 1)


def main():
    parts, _ = chosen(__doc__, ["faults", "fleets"])
    if not loopback.enter_own_network():
        sys.exit("This needs the right to make network namespaces. Run it as root.")
    if "faults" in parts:
        repeats = repeats_after_faults()
        print(f"Every agent has the experiments and the answer of a run without faults. Repeated: {repeats}.")
    if "fleets" in parts:
        header = [
            "Agents",
            "s per decision, no loss",
            f"at {LOSS:.0%} loss, median / worst",
            "idle kB/s on topics",
            "for DDS discovery",
        ]
        print_table(header, map(fleet_row, SIZES))


if __name__ == "__main__":
    main()
