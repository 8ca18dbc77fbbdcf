"""dgbo resume"""

from argparse import Namespace

from dgbo_ros.cli.operating import PATIENCE, Fleet, give_order, require_all
from dgbo_ros.core.errors import RunError


def execute(arguments: Namespace) -> None:
    fleet = Fleet(arguments)
    with fleet.console() as console:
        agents = fleet.find(console)

        def stopped() -> list[str]:
            return [agent for agent, status in console.vehicles.items() if status.stopped]

        if stopped():
            if not arguments.release:
                raise RunError("the emergency stop is raised. Once all is safe, add --release.")
            console.wait(PATIENCE, lambda: console.orders.stopped)
            console.wait(0.5)  # for any further stops that it has yet to hear of
            console.release()
            console.wait(PATIENCE, lambda: not stopped())
            require_all(stopped(), "did not release the emergency stop")
            print("The emergency stop is released. Real vehicles stay disarmed until `dgbo arm`.")
        require_all(give_order(console, agents, "resume", "resumed"), "did not resume")
