"""dgbo arm"""

import select
import sys
from argparse import Namespace
from typing import TYPE_CHECKING

from dgbo_ros.cli.operating import Fleet, describe, give_order, require_all

if TYPE_CHECKING:
    from dgbo_ros.robot.ros.operator_console import Console

_BEAT = 0.1  # s


def execute(arguments: Namespace) -> None:
    fleet = Fleet(arguments)
    with fleet.console() as console:
        found = fleet.find(console)
        agents = [agent for agent in found if agent not in console.vehicles or console.vehicles[agent].drives]
        if not agents:
            print("No agent here commands a real vehicle itself, so none needs arming.")
            return
        heartbeat = console.create_timer(_BEAT, console.beat)
        try:
            refusals = give_order(console, agents, "arm", "armed")
            if fleet.hardware.dead_man or len(refusals) == len(agents):
                require_all(refusals, "could not be armed")
                print("The vehicles move while the dead-man button is held.")
                return
            print("The vehicles move while this runs. Ctrl-C stops them; Enter arms them again.", flush=True)
            _attend(console, agents)
        finally:
            heartbeat.cancel()


def _attend(console: "Console", agents: list[str]) -> None:
    shown: dict[str, str] = {}
    keyboard = [sys.stdin] if sys.stdin and sys.stdin.isatty() else []
    while set(shown.values()) != {"finished"}:
        console.wait(0.2)
        if select.select(keyboard, [], [], 0)[0] and sys.stdin.readline():
            give_order(console, [agent for agent in agents if shown.get(agent) != "finished"], "arm", "armed")
        for agent in agents:
            if (text := describe(console, agent)) != shown.get(agent):
                shown[agent] = text
                print(f"{agent}: {text}", flush=True)
