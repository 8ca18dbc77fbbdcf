"""Four hosts over real DDS on a bad network: `python -m benchmarks.hosts`. It needs root and iproute2.

Each host is a network namespace whose only link is a TAP device, and this process is the switch between them.
It drops a fifth of all frames, cuts the fleet in two for 10 s, and kills one agent.
"""

import fcntl
import json
import os
import random
import select
import struct
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import dgbo_ros
from dgbo_ros.core.network.fleet_key import write_key
from dgbo_ros.core.process import end_group
from dgbo_ros.core.storage.journal import read_journal
from support import loopback

AGENTS, LOSS, PARTITION = "abcd", 0.2, 10.0
_TUNSETIFF, _TAP = 0x400454CA, 0x1002
STUDY = {
    "budget": 7,
    "key": "fleet.key",
    "parameters": {name: {"low": 0, "high": 1} for name in "xy"},
    "agents": {name: {"objective": {"python": "costs:cost", "args": {"name": name}}} for name in AGENTS},
}
COSTS = """
import pathlib
def cost(params, name):
    with pathlib.Path(__file__).with_name(name + ".calls").open("a") as log:
        print(params, file=log)
    return (params["x"] - "abcd".index(name) / 4) ** 2 + (params["y"] - 0.7) ** 2
"""


class Switch(threading.Thread):
    def __init__(self):
        super().__init__(daemon=True)
        self.ports, self.cut = [], False

    def plug(self, stack):
        """A new host. Returns what runs a command on it."""
        holder = stack.enter_context(
            subprocess.Popen(
                ["unshare", "--net", "sh", "-c", "echo; exec sleep 1d"],
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
        )
        stack.callback(end_group, holder, 1)
        holder.stdout.readline()
        device, enter = f"tap{len(self.ports)}", ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]
        self.ports.append(os.open("/dev/net/tun", os.O_RDWR))
        fcntl.ioctl(self.ports[-1], _TUNSETIFF, struct.pack("16sH", device.encode(), _TAP))
        subprocess.run(["ip", "link", "set", device, "netns", str(holder.pid)], check=True)
        for words in (
            "link set lo up",
            f"address add 10.9.0.{len(self.ports)}/24 dev {device}",
            f"link set {device} up",
            f"route add default dev {device}",
        ):
            subprocess.run([*enter, "ip", *words.split()], check=True)
        return enter

    def run(self):
        with suppress(OSError):  # the hosts are gone
            self._forward()

    def _forward(self):
        chance = random.Random(0)
        while True:
            for source in select.select(self.ports, [], [])[0]:
                frame = os.read(source, 2048)
                for target in (port for port in self.ports if port != source):
                    apart = self.cut and (source in self.ports[:2]) != (target in self.ports[:2])
                    lost = chance.random() < LOSS
                    if not apart and not lost:
                        os.write(target, frame)


def decisions(folder, agent):
    return sum(
        entry["kind"] == "decision" for entry in read_journal(folder / agent / agent / "journal.jsonl")
    )


def run_with_faults(folder):
    with ExitStack() as stack:
        switch = Switch()
        hosts = {agent: switch.plug(stack) for agent in AGENTS}
        switch.start()

        def start(agent):
            command = [
                f"{sys.prefix}/bin/dgbo",
                "run",
                folder / "s.yaml",
                "--ros",
                f"--agent={agent}",
                f"--out={folder / agent}",
            ]
            environment = {**os.environ, "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
            process = subprocess.Popen(
                [*hosts[agent], *command], env=environment, stdout=subprocess.DEVNULL, start_new_session=True
            )
            stack.callback(end_group, process, 5)
            return process

        def reach(step):
            while decisions(folder, "c") < step:
                time.sleep(0.1)

        processes = {agent: start(agent) for agent in AGENTS}
        reach(2)
        switch.cut = True
        time.sleep(PARTITION)
        switch.cut = False
        reach(5)
        processes["c"].kill()
        processes["c"].wait()
        processes["c"] = start("c")
        assert [process.wait() for process in processes.values()] == [0] * len(AGENTS)


def main():
    if not loopback.enter_own_network():
        sys.exit("This needs the right to make network namespaces. Run it as root.")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "s.yaml").write_text(json.dumps(STUDY))
        (folder / "costs.py").write_text(COSTS)
        write_key(folder / "fleet.key")
        run_with_faults(folder)
        calls = [len((folder / f"{agent}.calls").read_text().splitlines()) for agent in AGENTS]
        clean = dgbo_ros.run(folder / "s.yaml", out=folder / "clean")
        for agent in AGENTS:
            assert json.loads((folder / agent / "result.json").read_text())["best"] == clean.best
            tables = (folder / run / agent / "experiments.csv" for run in (agent, "clean"))
            assert len(set(map(Path.read_text, tables))) == 1
        repeats = sum(calls) - sum(agent["experiments"] for agent in clean.agents.values())
        print(f"Every agent has the experiments and the answer of a run without faults. Repeated: {repeats}.")


if __name__ == "__main__":
    main()
