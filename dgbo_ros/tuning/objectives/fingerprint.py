"""Short hashes that tell whether an objective is still the one that a run was started with."""

import ast
import hashlib
import itertools
import re
import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from dgbo_ros.tuning.objectives.definitions import canonical, definitions_used, source_file
from dgbo_ros.tuning.objectives.function_objects import CodeAndValues
from dgbo_ros.tuning.objectives.modules import imports_of, is_installed

_SCRIPT_SUFFIXES = (".py", ".sh", ".bash", ".m", ".jl", ".r", ".js", ".lua", ".rb", ".pl")
_INSTALLED_PROGRAMS = ("/usr/", "/bin/", "/opt/ros/", f"{sys.prefix}/bin/")


@dataclass(frozen=True)
class Fingerprint:
    """The same in every process. Only code without a source file hashes differently in another Python."""

    code: str
    """Of the user's own code. Comments, layout, unrelated functions and installed modules do not count."""
    values: str
    """Of the numbers, texts and arrays that a function object was made with, except its own state."""


def of_named_function(folder: Path | None, module: str, name: str, *held: object) -> Fingerprint:
    """`folder` is where the module was imported from, or None if it is installed. `held` is passed to it."""
    definitions = definitions_used(folder, (*module.split("."), name)) if folder else []
    ingredients = CodeAndValues(*held)
    return Fingerprint(_hash([*definitions, *ingredients.code]), _hash(ingredients.values))


def of_objects(*objects: object) -> Fingerprint:
    ingredients = CodeAndValues(*objects)
    return Fingerprint(_hash(ingredients.code), _hash(ingredients.values))


def of_command(command: Sequence[str], folder: Path) -> Fingerprint:
    """Of the user's own scripts and programs that it names. Any other file may be one that it writes."""
    words = list(command)
    for word in command:
        with suppress(ValueError):
            words += shlex.split(word)  # as in `sh -c "./lap.sh wet"`
    paths = [folder / word for word in words]
    paths += [source_file(folder, name) or folder for flag, name in itertools.pairwise(words) if flag == "-m"]
    own = [path for path in paths if _is_own_script(path, folder) or _is_own_program(path, folder)]
    texts = {text for path in own for text in _script_texts(path, folder)}
    return Fingerprint(_hash(sorted(texts)), _hash([]))


def combined(*parts: Fingerprint | None) -> Fingerprint | None:
    given = [part for part in parts if part]
    if len(given) < 2:
        return given[0] if given else None
    return Fingerprint(_hash(part.code for part in given), _hash(part.values for part in given))


def _is_own_script(path: Path, folder: Path) -> bool:
    head = _head_of_own_file(path, folder)
    return head is not None and (path.suffix.lower() in _SCRIPT_SUFFIXES or head.startswith(b"#!"))


def _is_own_program(path: Path, folder: Path) -> bool:
    return _head_of_own_file(path, folder) == b"\x7fELF"


def _head_of_own_file(path: Path, folder: Path) -> bytes | None:
    """Its first four bytes. None if it is installed, or no file that can be read."""
    if is_installed(str(path)) or (str(path).startswith(_INSTALLED_PROGRAMS) and folder not in path.parents):
        return None
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4)
    return None


def _script_texts(script: Path, folder: Path) -> Iterator[str]:
    """A Python script comes with the modules that it imports, any other with the scripts that it names."""
    paths = [(script, script.parent)]
    for path, root in paths:
        source = path.read_bytes()
        text = hashlib.sha256(source).hexdigest()
        found: list[tuple[Path, Path]] = []
        if path.suffix == ".py":
            with suppress(SyntaxError, ValueError):
                text = canonical(ast.parse(source))
            package = ".".join(path.parent.relative_to(root).parts)
            files = {source_file(root, name) for name in imports_of(source, package) if name}
            found = [(file, root) for file in files if file]
        elif _is_own_script(path, folder):
            words = {word.lstrip("/") for word in re.findall(r"[\w./-]+", source.decode(errors="replace"))}
            named = {(place / word).resolve() for word in words for place in (folder, path.parent)}
            found = [(file, file.parent) for file in named if _is_own_script(file, folder)]
        paths += [each for each in found if each not in paths]
        yield f"{path.name}: {text}"


def _hash(texts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(texts).encode(errors="backslashreplace")).hexdigest()[:12]
