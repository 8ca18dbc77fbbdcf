"""dgbo pause"""

from argparse import Namespace

from dgbo_ros.cli.operating import Fleet, give_order, require_all


def execute(arguments: Namespace) -> None:
    fleet = Fleet(arguments)
    with fleet.console() as console:
        require_all(give_order(console, fleet.find(console), "pause", "paused"), "did not pause")
