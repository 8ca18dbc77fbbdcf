"""dgbo init"""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from dgbo_ros.core.config.shipped import CONFIG
from dgbo_ros.core.errors import InputError

_FILES = ("study.yaml", "costs.py")


def register(parser: ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", default=".", metavar="DIR", help="where (default: here)")
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    folder = Path(arguments.folder)
    for name in _FILES:
        if (folder / name).exists():
            raise InputError(
                f"{folder / name}: exists already, and nothing was written. Name another folder."
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in _FILES:
            (folder / name).write_bytes((CONFIG / "init" / name).read_bytes())
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}). Name another folder.") from None
    print(f"Wrote {' and '.join(_FILES)}. Now try: dgbo run {shlex.quote(str(folder / _FILES[0]))}")
