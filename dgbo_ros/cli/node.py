"""dgbo node"""

from argparse import Namespace

from dgbo_ros.cli.ros_check import require_ros
from dgbo_ros.tuning.setup import Setup, open_study, require_member


def execute(arguments: Namespace) -> None:
    setup = open_study(arguments.study, arguments.set, arguments.seed, arguments.out)
    require_member(setup, arguments.agent)
    require_ros()
    if isinstance(setup, Setup):
        from dgbo_ros.tuning.ros.process import run_vehicle

        run_vehicle(setup, arguments.agent, arguments.domain, arguments.ros_args, arguments.record)
    else:
        from dgbo_ros.formation.ros.process import drive_vehicle

        drive_vehicle(setup, arguments.agent, arguments.domain, arguments.ros_args, arguments.record)
