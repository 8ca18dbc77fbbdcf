"""dgbo node"""

from argparse import REMAINDER, ArgumentParser, Namespace

from dgbo_ros.cli.arguments import add_study
from dgbo_ros.cli.ros_check import require_ros
from dgbo_ros.core.run import open_run


def register(parser: ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument("--agent", required=True)
    parser.add_argument("--out", required=True, metavar="DIR")
    parser.add_argument("--domain", required=True, type=int, metavar="N")
    parser.add_argument("--record", action="store_true")
    parser.add_argument("--ros-args", nargs=REMAINDER, default=[])
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    run = open_run(arguments.study, arguments.set, arguments.seed, arguments.out)
    run.setup.require_member(arguments.agent)
    require_ros()
    run.run_node(arguments.agent, arguments.domain, arguments.ros_args, arguments.record)
