"""The definitions in the user's source files that a name depends on, in a form that ignores their layout."""

import ast
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from dgbo_ros.tuning.objectives.modules import imported_module

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
_NAMED = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_WITHOUT_EFFECT = ("ctx", "kind", "type_comment", "returns", "annotation")

Reference = tuple[str, ...]
"""A dotted name, such as `helpers.lap.time`, in its parts."""


def canonical(node: object) -> str:
    """Without docstrings and annotations, and without the empty fields that Python versions differ in."""
    if isinstance(node, list):
        return f"[{', '.join(canonical(each) for each in node if not _is_docstring(each))}]"
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = [
        f"{name}={canonical(value)}"
        for name, value in ast.iter_fields(node)
        if name not in _WITHOUT_EFFECT and value is not None and value != []
    ]
    return f"{type(node).__name__}({', '.join(fields)})"


def source_file(folder: Path, module: str) -> Path | None:
    stem = folder.joinpath(*module.split("."))
    return next((path for path in (stem / "__init__.py", Path(f"{stem}.py")) if path.is_file()), None)


def definitions_used(folder: Path, start: Reference) -> list[str]:
    """Of `module.name`, and of all that it uses in the modules that can be imported from the folder."""
    found: set[str] = set()
    modules: dict[Path, _Module] = {}
    seen, queue = {start}, deque([start])
    while queue:
        reference = queue.popleft()
        # The longest beginning that names a module of the user's.
        for length in range(len(reference), 0, -1):
            if path := source_file(folder, ".".join(reference[:length])):
                break
        if path is None:
            continue
        if path not in modules:
            modules[path] = _Module(path, reference[:length])
        for text, uses in modules[path].definitions(reference[length:]):
            found.add(text)
            # Modules that import each other under new names could lengthen a reference for ever.
            new = {each for each in uses - seen if len(each) < 20}
            seen |= new
            queue += new
    return sorted(found - {""})


class _Module:
    def __init__(self, path: Path, name: Reference) -> None:
        self._name = name
        self._package = ".".join(name if path.name == "__init__.py" else name[:-1])
        try:
            body = ast.parse(path.read_bytes()).body
        except (SyntaxError, ValueError):
            body = []  # a function imports it late, and will fail with the cause
        self._statements = [each for each in body if not _is_docstring(each) and not _is_main_block(each)]

    def definitions(self, reference: Reference) -> Iterator[tuple[str, set[Reference]]]:
        """The text that defines a name of this module, and what that uses. No name stands for all."""
        if not reference:
            names = {name for statement in self._statements for name in _changed_names(statement)}
            yield "", {(*self._name, name) for name in names}
            return
        name, *attributes = reference
        texts = []
        for statement in self._statements:
            for alias, target in self._imports(statement):
                if alias == name and _is_at_module_level(statement):
                    yield f"{name} is {'.'.join(target)}", {(*target, *attributes)}
                elif alias == "*":
                    yield "", {(*target[:-1], *reference)}
            if name in _changed_names(statement) and not isinstance(statement, ast.Import | ast.ImportFrom):
                texts.append(canonical(statement))
                yield "", self._uses(statement)
        if texts:
            yield f"{'.'.join(self._name)}: {' '.join(texts)}", set()

    def _imports(self, statement: ast.stmt) -> Iterator[tuple[str, Reference]]:
        """Each name that an import anywhere in the statement binds, and what it stands for."""
        for node in ast.walk(statement):
            if isinstance(node, ast.Import):
                for alias in node.names:
                    parts = tuple(alias.name.split("."))
                    yield (alias.asname, parts) if alias.asname else (parts[0], parts[:1])
            elif isinstance(node, ast.ImportFrom):
                module = imported_module(node, self._package).split(".")
                for alias in node.names:
                    yield alias.asname or alias.name, (*module, alias.name)

    def _uses(self, statement: ast.stmt) -> set[Reference]:
        imported = dict(self._imports(statement))
        return {
            (*imported[name], *attributes) if name in imported else (*self._name, name, *attributes)
            for name, *attributes in _references(statement)
        }


def _references(node: ast.AST) -> set[Reference]:
    """The dotted names in a node, without those that start with a function's local variable."""
    if dotted := _dotted(node):
        return {dotted}
    fields = {name: value for name, value in ast.iter_fields(node) if name not in _WITHOUT_EFFECT}
    found: set[Reference] = set()
    for name, value in fields.items():
        children = [
            each for each in (value if isinstance(value, list) else [value]) if isinstance(each, ast.AST)
        ]
        inner = {reference for child in children for reference in _references(child)}
        if isinstance(node, _FUNCTIONS) and name == "body":
            local = _local_names(node.args, children)
            inner = {reference for reference in inner if reference[0] not in local}
        found |= inner
    return found


def _local_names(arguments: ast.arguments, body: list[ast.AST]) -> set[str]:
    names = {node.arg for node in ast.iter_child_nodes(arguments) if isinstance(node, ast.arg)}
    nodes = [node for statement in body for node in _in_same_scope(statement)]
    names |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    return names - {name for node in nodes if isinstance(node, ast.Global) for name in node.names}


def _changed_names(statement: ast.stmt) -> set[str]:
    """Those that a module's statement binds, or may change in place as `LIMITS.update(...)` does."""
    names = set()
    for node in _in_same_scope(statement):
        if isinstance(node, _NAMED):
            names.add(node.name)
        elif isinstance(node, ast.alias):
            names.add(node.asname or node.name.partition(".")[0])
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
            if isinstance(node.value.func, ast.Attribute):
                names.add(_first_name(node.value.func))
        elif isinstance(node, ast.expr) and isinstance(getattr(node, "ctx", None), ast.Store):
            names.add(_first_name(node))
    return names - {""}


def _in_same_scope(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    if not isinstance(node, (*_FUNCTIONS, ast.ClassDef, ast.comprehension)):
        for child in ast.iter_child_nodes(node):
            yield from _in_same_scope(child)


def _dotted(node: ast.AST) -> Reference | None:
    if isinstance(node, ast.Name):
        return (node.id,)
    if isinstance(node, ast.Attribute) and (base := _dotted(node.value)):
        return (*base, node.attr)
    return None


def _first_name(node: ast.AST) -> str:
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return node.id if isinstance(node, ast.Name) else ""


def _is_at_module_level(statement: ast.stmt) -> bool:
    return not isinstance(statement, _NAMED)


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _is_main_block(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.If) and ast.unparse(statement.test) == "__name__ == '__main__'"
