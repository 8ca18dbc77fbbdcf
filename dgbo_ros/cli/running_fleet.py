"""What the commands that act on a running fleet share."""

from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from dgbo_ros.cli.ros_check import require_ros
from dgbo_ros.core.config.document import open_document
from dgbo_ros.core.config.settings import vehicle_names
from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.network.fleet_key import find_key
from dgbo_ros.robot.hardware import Hardware, own_domain, read_hardware

if TYPE_CHECKING:
    from dgbo_ros.robot.ros.operator_console import Console

_STANDING = ("deciding", "asking", "queued", "rejoining", "no_quorum", "away")
DISCOVERY = 2.5  # s in which unnamed vehicles are looked for
PATIENCE = 6.0  # s for those that are named


class RunningFleet:
    """Reads only the study's names and hardware, which is quick and needs none of a robot's files."""

    def __init__(self, arguments: Namespace, on_robot: bool = False, signs: bool = True) -> None:
        self.hardware, self.members = Hardware(), list[str]()
        document = None
        if arguments.study:
            document = open_document(arguments.study, arguments.set)
            self.hardware = read_hardware(document)
            with document.blame("vehicles"):
                self.members = _names(document.data)
        self.key = find_key(document) if signs else None
        self.expected: list[str] = getattr(arguments, "agent", None) or self.members
        self._only = bool(getattr(arguments, "agent", None))
        self.own_domain = own_domain(arguments.domain)
        chosen = arguments.domain is not None and not on_robot  # there, --domain is the vehicle's own
        self.domain = (
            self.own_domain if chosen or self.hardware.fleet_domain is None else self.hardware.fleet_domain
        )

    @contextmanager
    def console(self) -> Iterator["Console"]:
        require_ros()
        from dgbo_ros.robot.ros.operator_console import console_on

        with console_on(self.domain, self.key) as console:
            yield console

    def find(self, console: "Console") -> list[str]:
        """The vehicles to act on, also those that should be there and are not."""
        if self.expected:
            console.wait(PATIENCE, lambda: console.vehicles.keys() >= set(self.expected))
        else:
            console.wait(PATIENCE, lambda: console.vehicles)
            console.wait(DISCOVERY)
        agents = list(dict.fromkeys([*self.expected, *(() if self._only else sorted(console.vehicles))]))
        if not agents:
            raise RunError(
                f"no vehicle is heard in domain {self.domain}. `dgbo doctor STUDY` looks for the cause."
            )
        return agents


def give_order(console: "Console", agents: list[str], order: str, done: str) -> dict[str, str]:
    """Prints what became of it, and returns the refusals."""
    refusals = {
        agent: console.order(agent, order) if agent in console.vehicles else "not heard" for agent in agents
    }
    for agent, refusal in refusals.items():
        print(f"{agent}: {f'NOT {done}: {refusal}' if refusal else done}", flush=True)
    return {agent: refusal for agent, refusal in refusals.items() if refusal}


def require_all(failures: Collection[str], what: str) -> None:
    if failures:
        raise RunError(f"{', '.join(failures)} {what}. `dgbo doctor STUDY` looks for the cause.")


def describe(console: "Console", agent: str) -> str:
    status, progress = console.vehicles.get(agent), console.progress.get(agent)
    if progress and progress.state == "finished":
        return "finished"
    if status is None or console.is_silent(agent):
        return "not heard"
    parts = []
    if status.stopped:
        parts.append("EMERGENCY STOP")
    if status.paused and status.hindrance != "paused":
        parts.append("paused")
    if status.drives:
        if status.armed:
            parts.append("armed")
        doing = progress.state if progress and progress.state in _STANDING else "driving"
        parts.append(status.hindrance or doing)
    elif status.hindrance and not parts:
        parts.append(status.hindrance)
    elif progress and progress.state == "no_quorum" and not parts:
        parts.append(f"cannot reach a majority: waiting for {progress.waiting_for}")
    elif progress and not parts:
        parts.append(f"waiting for {progress.waiting_for}" if progress.waiting_for else progress.state)
    return ", ".join(parts) or "starting"


def _names(keys: dict[str, Any]) -> list[str]:
    agents = keys.get("agents")
    try:
        return list(agents) if isinstance(agents, dict) else vehicle_names(keys.get("vehicles"))
    except ValueError as error:
        raise InputError(str(error)) from None
