"""dgbo watch"""

import time
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from pathlib import Path

from dgbo_ros.cli.arguments import add_running_fleet
from dgbo_ros.cli.event_sinks import watch
from dgbo_ros.cli.running_fleet import RunningFleet


def register(parser: ArgumentParser) -> None:
    add_running_fleet(parser)
    parser.add_argument("--listen", metavar="[HOST:]PORT", help="default: any port on 127.0.0.1")
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    fleet = RunningFleet(arguments, signs=False)
    with fleet.console() as console:
        members = fleet.expected or fleet.find(console)
    with ExitStack() as stack:
        watch(
            stack,
            Path(arguments.study or "fleet").stem,
            members,
            arguments,
            fleet.domain,
            local=False,
            out=None,
        )
        while True:
            time.sleep(1)
