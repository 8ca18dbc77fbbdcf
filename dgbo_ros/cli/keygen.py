"""dgbo keygen"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dgbo_ros.core.network.fleet_key import write_key


def register(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", default="fleet.key", metavar="FILE", help="default: fleet.key")
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    path = Path(arguments.file).expanduser()
    write_key(path)
    print(f"Wrote {path}. Copy it to every robot and to the operator (scp -p), and add to the study:")
    print(f"  key: {path.name}")
