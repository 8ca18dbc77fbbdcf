"""dgbo export"""

import codecs
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import replace_file
from dgbo_ros.core.storage.result import Result, read_result
from dgbo_ros.tuning.export.parameter_file import ParameterFile


def execute(arguments: Namespace) -> None:
    result, path = read_result(Path(arguments.result)), Path(arguments.file)
    try:
        raw = path.read_bytes()
        file = ParameterFile(raw.removeprefix(codecs.BOM_UTF8).decode(), str(path))
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Give an existing parameter file."
        ) from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not UTF-8, which ROS needs. Save it so.") from None
    changes = [
        file.change(node, name, result.best[source])
        for node, name, source in _targets(result, arguments.node)
    ]
    for warning in _warnings(result):
        print(f"dgbo: warning: {warning}", file=sys.stderr)
    target = Path(arguments.out or path).resolve()  # a link, as in a colcon workspace, stays one
    content = codecs.BOM_UTF8 * raw.startswith(codecs.BOM_UTF8) + file.changed(changes).encode()
    mode = path.stat().st_mode & 0o777
    replace_file(target, content, private=True)
    target.chmod(mode)
    for change in changes:
        print(f"{target}:{change.line}: {change.node}: {change.name}: {change.old} -> {change.new}")


def _targets(result: Result, chosen: str | None) -> list[tuple[str | None, str, str]]:
    """The node, its name for a parameter, and the study's."""
    nodes = result.get("nodes", {})
    if len(nodes) > 1 and chosen:
        nodes = {
            node: names
            for node, names in nodes.items()
            if node.strip("/").endswith(chosen.strip("/").split("/")[-1])
        }
        if not nodes:
            raise InputError(
                f"--node {chosen}: the run tuned only {', '.join(result.nodes)}. Name one of them."
            )
    own = {name: name for name in result.best}
    return [
        (chosen or node, name, source)
        for node, names in (nodes or {None: own}).items()
        for name, source in names.items()
    ]


def _warnings(result: Result) -> Iterator[str]:
    validation = result.get("validation") or {}
    if undriven := [
        name for name, each in result.get("agents", {}).items() if name not in result.get("driven_by", ())
    ]:
        yield (
            f"this setting is a model's answer, and was never driven by {', '.join(undriven)}. 'validate: "
            "3' drives it."
        )
    if result.get("missing"):
        yield f"it was agreed without {', '.join(result.missing)}."
    if result.get("acceptable") is False:
        yield "not every agent is sure to accept it."
    if validation.get("unacceptable"):
        yield (
            f"it failed or was unacceptable in {validation['unacceptable']} of its "
            f"{validation['driven']} runs."
        )
    if validation.get("pairs") and (validation["interval"] or [0, validation["difference"]])[1] >= 0:
        yield "the validation does not show it to be better than the start."
