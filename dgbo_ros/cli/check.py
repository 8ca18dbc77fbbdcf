"""dgbo check"""

from argparse import ArgumentParser, Namespace

from dgbo_ros.cli.arguments import add_study
from dgbo_ros.core.run import open_run


def register(parser: ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument("--agent", metavar="NAME", help="as that agent's robot reads it")
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    open_run(arguments.study, arguments.set, arguments.seed, robot=arguments.agent).check()
