"""dgbo status"""

from argparse import Namespace

from dgbo_ros.cli.operating import Fleet, describe, require_all


def execute(arguments: Namespace) -> None:
    fleet = Fleet(arguments)
    with fleet.console() as console:
        agents = fleet.find(console)
        console.wait(1.0, lambda: console.progress.keys() >= console.vehicles.keys())
        for agent in agents:
            progress = console.progress.get(agent)
            done = f" ({progress.experiments} of {progress.budget} done)" if progress else ""
            print(f"{agent}: {describe(console, agent)}{done}")
        require_all([agent for agent in agents if agent not in console.vehicles], "cannot be heard")
