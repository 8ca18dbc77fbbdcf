"""dgbo init"""

import re
import shlex
from argparse import REMAINDER, SUPPRESS, ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from dgbo_ros.cli.ros_check import require_ros
from dgbo_ros.core.config.shipped import CONFIG
from dgbo_ros.core.config.text import ROS_NAME, read_text
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.limits import STUDY_BYTES
from dgbo_ros.core.notices import printable

if TYPE_CHECKING:
    from dgbo_ros.tuning.drafting.draft import Draft

_STUDY = "study.yaml"


def register(parser: ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", default=".", metavar="DIR", help="where (default: here)")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--nav2", metavar="PARAMS.yaml", help="tune the controller that this file names")
    source.add_argument("--node", metavar="NAME", help="tune this running node")
    parser.add_argument(
        "--agent",
        action="append",
        default=[],
        metavar="NAME",
        help="a robot's namespace; once for each robot",
    )
    parser.add_argument("--domain", type=int, metavar="N", help="the node's domain (default: ROS_DOMAIN_ID)")
    parser.add_argument("--ros-args", nargs=REMAINDER, help=SUPPRESS)  # the launch system always adds it
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    folder, agents = Path(arguments.folder), list(dict.fromkeys(arguments.agent))
    study = shlex.quote(str(folder / _STUDY))
    if arguments.domain is not None and not arguments.node:
        raise InputError("--domain only applies to --node. Remove it.")
    if not arguments.nav2 and not arguments.node:
        if agents:
            raise InputError("--agent only applies to --nav2 and --node. Add one of them, or remove it.")
        files = {name: (CONFIG / "init" / name).read_bytes() for name in (_STUDY, "costs.py")}
        _write(folder, files)
        print(f"Wrote {' and '.join(files)}. Now try: dgbo run {study}")
        return
    for agent in agents:
        if not re.fullmatch(ROS_NAME, agent):
            raise InputError(f"--agent {agent}: give a namespace of letters, digits and '_', without '/'.")
    draft = _from_file(Path(arguments.nav2), agents) if arguments.nav2 else _from_node(arguments, agents)
    agents = agents or ["robot"]
    files = {_STUDY: draft.text(agents).encode()}
    if draft.course and not (folder / draft.course).exists():  # the user may have put their own there
        files[draft.course] = (CONFIG / "nav2" / draft.course).read_bytes()
    _write(folder, files)
    for line in (f"Wrote {' and '.join(files)}, to tune {', '.join(draft.ranges)}.", *draft.advice):
        print(printable(line))
    print(f"Then check it with: dgbo doctor {study} --agent {agents[0]}")


def _from_file(path: Path, agents: list[str]) -> "Draft":
    from dgbo_ros.tuning.drafting.nav2 import draft_from_file
    from dgbo_ros.tuning.export.parameter_file import ParameterFile

    return draft_from_file(ParameterFile(read_text(path, STUDY_BYTES), str(path)), agents)


def _from_node(arguments: Namespace, agents: list[str]) -> "Draft":
    name = arguments.node
    if not re.fullmatch(rf"/?_?{ROS_NAME}(/_?{ROS_NAME})*", name):
        raise InputError(f"--node {name}: is not a node's name. Write it as `ros2 node list` does.")
    owner = name if name.startswith("/") else "/".join(["", *agents[:1], name])
    require_ros()
    from dgbo_ros.robot.hardware import own_domain
    from dgbo_ros.robot.ros.domains import open_context
    from dgbo_ros.tuning.ros.drafting import draft_from_node

    with open_context(own_domain(arguments.domain)) as context:
        return draft_from_node(context, owner, any(owner.startswith(f"/{agent}/") for agent in agents))


def _write(folder: Path, files: dict[str, bytes]) -> None:
    for name in files:
        if (folder / name).exists():
            raise InputError(
                f"{folder / name}: exists already, and nothing was written. Name another folder."
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}). Name another folder.") from None
