"""dgbo simulate"""

import math
import re
from argparse import REMAINDER, ArgumentParser, Namespace

from dgbo_ros.cli.ros_check import require_ros
from dgbo_ros.core.config.text import ROS_NAME
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.process_plan import claim_domain


def register(parser: ArgumentParser) -> None:
    parser.add_argument(
        "robots",
        nargs="*",
        default=["robot_1=0.15", "robot_2=0.4"],
        metavar="NAME=LAG",
        help="each robot's namespace, and the time constant of its wheels in s (default: %(default)s)",
    )
    parser.add_argument("--domain", type=int, metavar="N", help="the DDS domain (default: an unused one)")
    parser.add_argument("--stamped", action="store_true", help="take TwistStamped on cmd_vel, and not Twist")
    parser.add_argument("--ros-args", nargs=REMAINDER, default=[], help="for the simulator's node")
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    lags = dict(map(_robot, arguments.robots))
    require_ros()
    from dgbo_ros.core.ros.isolation import local_context
    from dgbo_ros.demos.ros.differential_drive import simulate

    with claim_domain(arguments.domain) as domain, local_context(domain, arguments.ros_args) as context:
        print(f"Simulating {', '.join(lags)} (localhost, ROS_DOMAIN_ID={domain})", flush=True)
        simulate(context, lags, arguments.stamped)


def _robot(word: str) -> tuple[str, float]:
    name, _, text = word.partition("=")
    try:
        lag = float(text)
    except ValueError:
        lag = math.nan
    if not re.fullmatch(ROS_NAME, name) or not 0 < lag < math.inf:
        raise InputError(f"{word}: write a robot as NAME=LAG, with a lag above 0 s, as in robot_1=0.2.")
    return name, lag
