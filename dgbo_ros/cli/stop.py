"""dgbo stop"""

import sys
from argparse import Namespace

from dgbo_ros.cli.operating import PATIENCE, Fleet, require_all
from dgbo_ros.core.errors import InputError


def execute(arguments: Namespace) -> None:
    try:
        fleet = Fleet(arguments, signs=False)
    except InputError as error:
        print(f"dgbo: {error}\nStopping whatever can be reached without the study.", file=sys.stderr)
        fleet = Fleet(Namespace(study=None, domain=arguments.domain))
    with fleet.console() as console:
        console.stop()
        agents = fleet.find(console)

        def unconfirmed() -> list[str]:
            return [
                agent
                for agent in agents
                if agent not in console.vehicles or not console.vehicles[agent].stopped
            ]

        console.wait(PATIENCE, lambda: not set(unconfirmed()) & set(console.vehicles))
        for agent in agents:
            print(f"{agent}: {'NOT CONFIRMED' if agent in unconfirmed() else 'stopped'}")
        require_all(unconfirmed(), "did not confirm the stop")
        print("The stop holds until `dgbo resume --release`.")
