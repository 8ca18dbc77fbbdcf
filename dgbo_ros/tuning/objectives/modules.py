"""Importing the user's modules from beside a study, as they are on disk now.

A process may run many studies. A module keeps its state from one run to the next until it, or a module that
it imports, is edited. Modules of the same name beside two studies take turns in `sys.modules`.
"""

import ast
import functools
import hashlib
import importlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

_PACKAGE = __name__.partition(".")[0]
_PRIVATE_PACKAGE = "_study_"
_INSTALLED = (sysconfig.get_path("stdlib") + os.sep, str(Path(__file__).parents[2]) + os.sep)

_sources: dict[str, bytes] = {}
"""By file, the content that its module was made from."""
_set_aside: dict[str, dict[str, ModuleType]] = {}
"""By folder, the modules that had to leave `sys.modules` for another study's."""
_added_folders: set[str] = set()
"""Those that are on `sys.path` only for a study."""


class _SourceLoader(SourceFileLoader):
    """Never uses cached bytecode, which misses an edit of the same length within the same second."""

    def get_code(self, fullname: str) -> CodeType:
        _sources[self.path] = source = self.get_data(self.path)
        return compile(source, self.path, "exec", dont_inherit=True)


class _Finder:
    """Gives that loader to the modules beside the study, also to those that a function imports later."""

    folder = ""

    @classmethod
    def find_spec(
        cls, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target)
        if spec and spec.origin and _folder_of(name, spec.origin) == cls.folder:
            spec.loader = _SourceLoader(name, spec.origin)
        return spec


def import_beside(name: str, folder: Path) -> ModuleType:
    """Looks for the module in `folder` first, and then among the installed ones."""
    importlib.invalidate_caches()
    _make_room(str(folder))
    top = name.partition(".")[0]
    beside = PathFinder.find_spec(top, [str(folder)])
    if beside is None or top == _PACKAGE:
        return importlib.import_module(name)
    _enter(str(folder))
    if top not in sys.modules or getattr(sys.modules[top], "__file__", None) == beside.origin:
        return importlib.import_module(name)
    # An installed module has that name: import this one under a package of its own.
    package = _PRIVATE_PACKAGE + hashlib.sha256(os.fsencode(folder)).hexdigest()[:12]
    spec = ModuleSpec(package, None, is_package=True)
    spec.submodule_search_locations = [str(folder)]
    sys.modules.setdefault(package, importlib.util.module_from_spec(spec))
    return importlib.import_module(f"{package}.{name}")


def is_installed(file: str) -> bool:
    """Whether it belongs to Python, to this package or to a library, rather than to the user."""
    return file.startswith((*_INSTALLED, "<frozen ")) or "-packages" + os.sep in file


def user_folder(module: ModuleType) -> str | None:
    """The folder from which one of the user's own source modules was imported."""
    names = vars(module)
    file = names.get("__file__")
    return _folder_of(names.get("__name__", ""), file) if isinstance(file, str) else None


def imported_module(statement: ast.ImportFrom, package: str) -> str:
    """The full name in `from name import ...`, where the statement stands in a module of that package."""
    parts = package.split(".") if package else []
    base = parts[: len(parts) - statement.level + 1] if statement.level else []
    return ".".join(filter(None, [*base, statement.module]))


def imports_of(source: bytes, package: str) -> set[str]:
    """Every name that may be a module which the source imports."""
    names: set[str] = set()
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = imported_module(node, package)
                names.update([module], (f"{module}.{alias.name}" for alias in node.names))
    return names


@functools.cache  # since every import looks at all loaded modules
def _folder_of(name: str, file: str) -> str | None:
    if is_installed(file):
        return None
    parts = name.split(".")
    if parts[0].startswith(_PRIVATE_PACKAGE):
        del parts[0]
    stem = "/" + "/".join(parts)
    for ending in (f"{stem}.py", f"{stem}/__init__.py"):
        if file.endswith(ending):
            return file.removesuffix(ending)
    return None


def _user_modules() -> dict[str, tuple[ModuleType, str]]:
    """Each imported one by name, with its folder."""
    modules = {name: each for name, each in list(sys.modules.items()) if type(each) is ModuleType}
    return {
        name: (module, folder)
        for name, module in modules.items()
        if name != "__main__" and (folder := user_folder(module))
    }


def _make_room(folder: str) -> None:
    """Removes what other studies brought, and any other module of the user's whose name is needed here."""
    for name, (module, origin) in _user_modules().items():
        top = Path(folder, name.partition(".")[0])
        name_is_needed = top.with_suffix(".py").is_file() or top.is_dir()
        if origin != folder and (origin in _added_folders or name_is_needed):
            _set_aside.setdefault(origin, {})[name] = module
            _remove(name)
    sys.path[:] = [entry for entry in sys.path if entry == folder or entry not in _added_folders]


def _enter(folder: str) -> None:
    """Makes the modules in the folder importable, and drops those that are out of date."""
    if folder not in map(os.path.abspath, sys.path):
        _added_folders.add(folder)
    if sys.path[:1] != [folder]:
        sys.path.insert(0, folder)
    _Finder.folder = folder
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder)
    for name, module in sorted(_set_aside.pop(folder, {}).items()):
        parent, _, child = name.rpartition(".")
        sys.modules.setdefault(name, module)
        if parent in sys.modules:
            setattr(sys.modules[parent], child, sys.modules[name])
    modules = {name: module for name, (module, origin) in _user_modules().items() if origin == folder}
    for name in _out_of_date(modules):
        _remove(name)


def _out_of_date(modules: dict[str, ModuleType]) -> set[str]:
    """Those that were edited, and all that hold on to them."""
    made_from, names = {}, set()
    for name, module in modules.items():
        file = Path(str(module.__file__))
        source = file.read_bytes() if file.is_file() else b""
        # Of a module that the user imported before, the earlier content is unknown.
        made_from[name] = _sources.setdefault(str(file), source)
        if made_from[name] != source:
            names.add(name)
    if not names:
        return names
    needs = {
        name: imports_of(made_from[name], module.__package__ or "") | {name.rpartition(".")[0]}
        for name, module in modules.items()
    }
    while more := {name for name in modules if needs[name] & names} - names:
        names |= more
    return names


def _remove(name: str) -> None:
    module = sys.modules.pop(name)
    parent, _, child = name.rpartition(".")
    # `from package import module` would find it there.
    if parent in sys.modules and vars(sys.modules[parent]).get(child) is module:
        delattr(sys.modules[parent], child)
