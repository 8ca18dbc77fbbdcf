"""dgbo export"""

import codecs
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TextIO

from dgbo_ros.core.config.text import read_bytes
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.limits import STUDY_BYTES
from dgbo_ros.core.notices import printable
from dgbo_ros.core.storage.result import Result
from dgbo_ros.core.storage.result_reader import read_answer
from dgbo_ros.tuning.export.editing import edited
from dgbo_ros.tuning.export.parameter_file import ParameterFile
from dgbo_ros.tuning.export.saving import save_copy, save_in_place
from dgbo_ros.tuning.export.targets import assignments_of


def register(parser: ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a run's folder, or its result.json")
    parser.add_argument("file", metavar="PARAMS.yaml", help="only the tuned values in it change")
    parser.add_argument("--node", metavar="NAME", help="whose parameters they are, where that is unclear")
    parser.add_argument("--agent", metavar="NAME", help="write the values of this robot alone")
    parser.add_argument("--out", metavar="FILE", help="write a changed copy, and leave the file alone")
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    result = read_answer(Path(arguments.result))
    path = Path(arguments.file)
    target = Path(arguments.out or path)
    raw = _read(path)
    file = ParameterFile(raw.decode("utf-8-sig"), str(path))
    text, changes = edited(file, assignments_of(result, file, arguments.node, arguments.agent))
    content = text.encode("utf-8-sig" if raw.startswith(codecs.BOM_UTF8) else "utf-8")

    print_verdict(result, sys.stdout)
    if target.resolve() != path.resolve():
        save_copy(path, target, content)
    elif changes:
        print(f"The file as it was: {save_in_place(path, content)}")
    for change in changes:
        print(
            printable(f"{target}:{change.line}: {change.node}: {change.name}: {change.old} -> {change.new}")
        )
    if not changes:
        print(f"{path} holds these values already.")


def print_verdict(result: Result, file: TextIO) -> None:
    """Says what is known of a setting that is about to be used. Warnings go to standard error."""
    if message := result.get("message"):
        print(printable(message), file=file)
    if result.verdict == "untested":
        print(
            "dgbo: warning: this setting is untested. Try it with care, or validate it first: "
            "give the study 'validate: 3' and more budget, and run it again.",
            file=sys.stderr,
        )
    if result.get("missing"):
        print(f"dgbo: warning: it was not tried on {', '.join(result.missing)}.", file=sys.stderr)


def _read(path: Path) -> bytes:
    raw = read_bytes(path, STUDY_BYTES)
    try:
        raw.decode()
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not UTF-8, which ROS needs. Save it so.") from None
    return raw
