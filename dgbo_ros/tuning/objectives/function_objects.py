"""The code and the values that a lambda, a closure, a partial or a callable instance is made of."""

import ast
import dataclasses
import dis
import enum
import functools
import hashlib
import itertools
import linecache
import numbers
import sys
from collections import deque
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from dgbo_ros.tuning.objectives.definitions import canonical
from dgbo_ros.tuning.objectives.modules import is_installed

_DEEPEST = 8  # levels of containers, which may also hold themselves
_CONSTRUCTORS = ("__init__", "__post_init__", "__new__")
_ATTRIBUTE, _GLOBAL, _CELL, _ARGUMENT = "attribute ", "global ", "cell ", "argument "
_MUTATORS = {"add", "append", "clear", "discard", "extend", "insert", "pop", "remove", "setdefault", "update"}


class CodeAndValues:
    """Walks from some objects to all of the user's code that they hold or call, and calls none of it."""

    def __init__(self, *roots: object) -> None:
        self.code: list[str] = []
        self._values: list[tuple[str, str]] = []
        self._assigned: set[str] = set()
        """The places that the code assigns to. They hold its state, such as a count of calls."""
        self._mutated: set[str] = set()
        """The names under which the code changes a container. Those hold state too, such as a log."""
        self._contents: list[tuple[str, str]] = []
        self._seen: dict[int, object] = {}
        self._queue: deque[tuple[str, Any]] = deque(("", root) for root in roots)
        while self._queue:
            place, value = self._queue.popleft()
            if place not in self._assigned:
                self._visit(place, value)

    @property
    def values(self) -> list[str]:
        contents = [each for each in self._contents if each[0].split()[-1] not in self._mutated]
        return [f"{place}={text}" for place, text in self._values + contents if place not in self._assigned]

    def _visit(self, place: str, value: Any) -> None:
        if (text := _constant(value)) is not None:
            self._values.append((place, text))
            return
        if id(value) in self._seen:
            return
        self._seen[id(value)] = value
        if isinstance(value, FunctionType):
            self._function(value)
        elif isinstance(value, MethodType):
            self._queue += [("", value.__func__), ("", value.__self__)]
        elif isinstance(value, functools.partial):
            self._queue += [("", value.func), *_arguments_of(value)]
        elif isinstance(value, property):
            self._queue += [("", each) for each in (value.fget, value.fset) if each]
        elif isinstance(value, functools.cached_property):
            self._assigned.add(place)
            self._queue.append(("", value.func))
        elif isinstance(value, staticmethod | classmethod):
            self._queue.append(("", value.__func__))
        elif isinstance(value, tuple):
            self._class(type(value))
            self._queue += [(place, item) for item in value]
        elif isinstance(value, set | np.ndarray):
            self._contents.append((place or _ARGUMENT, _contents_of(value, depth=0)))
        elif isinstance(value, list | dict):
            self._contents.append((place or _ARGUMENT, _contents_of(value, depth=0)))
            items = value.values() if isinstance(value, dict) else value
            self._queue += [
                (place, item) for item in items if isinstance(item, FunctionType | functools.partial)
            ]
        elif isinstance(value, type):
            self._class(value)
        elif not isinstance(value, ModuleType):
            self._instance(value)

    def _function(self, function: FunctionType) -> None:
        code = function.__code__
        instructions = list(_all_instructions(code))
        self._note_assignments(code, instructions)
        if is_installed(code.co_filename):
            self.code.append(function.__name__)
        else:
            self.code.append(_text_of(code))
            self._mutated |= _names_mutated_by(code)
            self._globals(function, instructions)
            names = reversed(code.co_varnames[: code.co_argcount])
            self._queue += zip(names, reversed(function.__defaults__ or ()), strict=False)
            self._queue += sorted((function.__kwdefaults__ or {}).items())
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                self._queue.append((_CELL + name, cell.cell_contents))
            except ValueError:
                continue  # the variable has no value yet

    def _note_assignments(self, code: CodeType, instructions: list[dis.Instruction]) -> None:
        for each in instructions:
            if each.opname == "STORE_GLOBAL":
                self._assigned.add(_GLOBAL + each.argval)
            elif each.opname == "STORE_DEREF" and each.argval in code.co_freevars:
                self._assigned.add(_CELL + each.argval)
            elif each.opname == "STORE_ATTR" and code.co_name not in _CONSTRUCTORS:
                self._assigned.add(_ATTRIBUTE + each.argval)

    def _globals(self, function: FunctionType, instructions: list[dis.Instruction]) -> None:
        """Those that it reads, and what it reads from the user's modules among them."""
        holder: dict[str, Any] = {}
        for each in instructions:
            if each.opname == "LOAD_GLOBAL":
                holder, kind = function.__globals__, _GLOBAL
            elif each.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                kind = _ATTRIBUTE
            elif each.opname == "LOAD_DEREF" and each.argval in function.__code__.co_freevars:
                holder = _names_in_module(_cell_value(function, each.argval))
                continue
            else:
                holder = {}
                continue
            if each.argval in holder:
                self._queue.append((kind + each.argval, holder[each.argval]))
            holder = _names_in_module(holder.get(each.argval))

    def _class(self, kind: type) -> None:
        for base in filter(_is_users, kind.__mro__):
            is_generated = dataclasses.is_dataclass(base) or issubclass(base, tuple | enum.Enum)
            for name, member in sorted(vars(base).items()):
                if not name.startswith("_" if issubclass(base, tuple | enum.Enum) else "__"):
                    self._queue.append((_ATTRIBUTE + name, member))
                elif callable(member) and (not is_generated or name in ("__call__", "__post_init__")):
                    self._queue.append(("", member))

    def _instance(self, value: object) -> None:
        kind, attributes = type(value), dict(getattr(value, "__dict__", {}))
        if _is_users(kind) or kind is SimpleNamespace:
            self._class(kind)  # first, so that it is known which attributes its methods assign to
            slots = [name for base in kind.__mro__ for name in vars(base).get("__slots__", ())]
            attributes |= {name: getattr(value, name) for name in slots if hasattr(value, name)}
            own = sorted(name for name in attributes if not name.startswith("__"))
            self._queue += [(_ATTRIBUTE + name, attributes[name]) for name in own]
        elif "__wrapped__" in attributes:
            self._queue.append(("", attributes["__wrapped__"]))
        elif callable(value):
            self.code.append(getattr(value, "__name__", kind.__name__))


def _constant(value: object) -> str | None:
    """The text of an immutable number or text, the same for numpy's numbers as for Python's."""
    if isinstance(value, enum.Enum):
        return value.name
    if value is None or isinstance(value, bool | str | bytes):
        return repr(value)
    if isinstance(value, numbers.Integral):
        return repr(int(value))
    if isinstance(value, numbers.Complex):
        return repr(complex(value))
    if isinstance(value, frozenset):
        return repr(sorted(filter(None, map(_constant, value))))
    return None


def _contents_of(value: object, depth: int) -> str:
    """The numbers and texts in nested containers. Any other object counts only by its type."""
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return hashlib.sha256(value.tobytes()).hexdigest()
    if depth < _DEEPEST:
        if isinstance(value, dict):
            return repr(sorted(_contents_of(item, depth + 1) for item in value.items()))
        if isinstance(value, set):
            return repr(sorted(_contents_of(item, depth + 1) for item in value))
        if isinstance(value, list | tuple):
            return " ".join(["(", *(_contents_of(item, depth + 1) for item in value), ")"])
    return _constant(value) or type(value).__name__


def _arguments_of(partial: "functools.partial[Any]") -> list[tuple[str, object]]:
    """By the names that the function knows them by."""
    code = getattr(partial.func, "__code__", None)
    names = code.co_varnames[isinstance(partial.func, MethodType) : code.co_argcount] if code else ()
    places = itertools.chain(names, itertools.repeat(_ARGUMENT))
    return [*zip(places, partial.args, strict=False), *sorted(partial.keywords.items())]


def _names_mutated_by(code: CodeType) -> set[str]:
    """`log` in `log.append(x)`, `self.log[key] = x` and the like. Without its source, that is unknown."""
    definition, names = _definition_of(code), set()
    for node in ast.walk(definition) if definition else ():
        if isinstance(node, ast.AugAssign):
            container: ast.expr = node.target
        elif isinstance(node, ast.Subscript) and not isinstance(node.ctx, ast.Load):
            container = node
        elif isinstance(node, ast.Attribute) and node.attr in _MUTATORS:
            container = node.value
        else:
            continue
        while isinstance(container, ast.Subscript):
            container = container.value
        names.add(getattr(container, "id", None) or getattr(container, "attr", ""))
    return names


def _is_users(kind: type) -> bool:
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    if file is None:  # built in, or defined in a notebook or by a script that was run from a file
        return kind.__module__.partition(".")[0] not in sys.stdlib_module_names
    return not is_installed(file)


def _names_in_module(value: object) -> dict[str, Any]:
    """Those of a module of the user's. Anything else has none."""
    if isinstance(value, ModuleType) and not is_installed(vars(value).get("__file__") or ""):
        return vars(value) if value.__name__ not in sys.stdlib_module_names else {}
    return {}


def _cell_value(function: FunctionType, name: str) -> object:
    try:
        return (function.__closure__ or ())[function.__code__.co_freevars.index(name)].cell_contents
    except ValueError:
        return None


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _all_instructions(code: CodeType) -> Iterator[dis.Instruction]:
    for each in _nested(code):
        yield from (step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG")


def _text_of(code: CodeType) -> str:
    """From its source if there is one, since that is the same in every Python version."""
    node = _definition_of(code)
    return canonical([node.args.args, node.args.kwonlyargs, node.body]) if node else _bytecode(code)


@functools.cache  # so that a later edit of the file cannot change the text of code that was loaded before
def _definition_of(code: CodeType) -> ast.FunctionDef | ast.Lambda | None:
    """Its source, if that still gives this code."""
    bytecode = _bytecode(code)
    linecache.checkcache(code.co_filename)
    for compiled, node in _functions_in("".join(linecache.getlines(code.co_filename))):
        if compiled.co_name == code.co_name and _bytecode(compiled) == bytecode:
            return node
    return None


@functools.lru_cache(maxsize=8)
def _functions_in(source: str) -> list[tuple[CodeType, ast.FunctionDef | ast.Lambda]]:
    try:
        tree = ast.parse(source)
        module = compile(tree, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return []
    # Both sides are in the order of the source, which tells several lambdas on one line apart.
    nodes = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.Lambda)]
    by_place: dict[tuple[str, int], deque[ast.FunctionDef | ast.Lambda]] = {}
    for node in sorted(nodes, key=lambda node: (node.lineno, node.col_offset)):
        first_line = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
        by_place.setdefault((getattr(node, "name", "<lambda>"), first_line), deque()).append(node)
    return [
        (code, candidates.popleft())
        for code in _nested(module)
        if (candidates := by_place.get((code.co_name, code.co_firstlineno)))
    ]


def _bytecode(code: CodeType) -> str:
    """Without line numbers and docstrings."""

    def text(argument: object) -> str:
        if isinstance(argument, CodeType):
            return _bytecode(argument)
        return _constant(argument) or repr(argument)

    return repr([(each.opname, text(each.argval)) for each in dis.get_instructions(code)])
