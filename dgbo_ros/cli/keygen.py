"""dgbo keygen"""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from dgbo_ros.core.config.document import open_document
from dgbo_ros.core.config.shipped import shipped_studies
from dgbo_ros.core.network.fleet_key import KEY_FILE, default_key_path, write_key


def register(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        default=KEY_FILE,
        metavar="STUDY",
        help=f"the study to put it beside, or a file (default: {KEY_FILE})",
    )
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    path = _key_path(Path(arguments.file).expanduser())
    write_key(path)
    print(f"Wrote {path}. Copy it into the study's folder on every robot and on the operator's computer:")
    print(f"  scp -p {shlex.quote(str(path))} ROBOT:STUDY_FOLDER/")
    if path.name == KEY_FILE:
        print("Every study in that folder then uses it.")
    else:
        print(f"Then add to the study:\n  key: {path.name}")


def _key_path(given: Path) -> Path:
    if given.suffix in (".yaml", ".yml") or str(given) in shipped_studies():
        return default_key_path(open_document(given))
    return given / KEY_FILE if given.is_dir() else given
