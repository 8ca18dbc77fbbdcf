"""dgbo confirm"""

from argparse import Namespace

from dgbo_ros.cli.operating import Fleet, give_order, require_all
from dgbo_ros.core.errors import RunError


def execute(arguments: Namespace) -> None:
    fleet = Fleet(arguments)
    with fleet.console() as console:
        heard = {agent: console.vehicles[agent] for agent in fleet.find(console) if agent in console.vehicles}
        waiting = {
            agent: status.hindrance for agent, status in heard.items() if "dgbo confirm" in status.hindrance
        }
        if not waiting:
            raise RunError(
                "no vehicle is waiting for a confirmation. `dgbo status` shows what they are doing."
            )
        for agent, text in waiting.items():
            print(f"{agent}: {text}")
        require_all(
            give_order(console, list(waiting), "confirm", "confirmed"), "did not take the confirmation"
        )
