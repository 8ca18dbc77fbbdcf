"""dgbo watch"""

import time
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

from dgbo_ros.cli.observing import watch
from dgbo_ros.cli.operating import Fleet


def execute(arguments: Namespace) -> None:
    fleet = Fleet(arguments, signs=False)
    with fleet.console() as console:
        members = fleet.expected or fleet.find(console)
    with ExitStack() as stack:
        watch(stack, Path(arguments.study or "fleet").stem, members, arguments, fleet.domain, local=False)
        while True:
            time.sleep(1)
