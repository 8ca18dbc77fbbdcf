"""Finding and calling a user's Python function. `serve_one_call` does it in a process of its own."""

import hashlib
import importlib
import importlib.machinery
import importlib.util
import inspect
import json
import os
import signal
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import ExperimentError, InputError
from dgbo_ros.tuning.objectives.objective import as_outcome, as_ride


def find_function(reference: str, folder: Path) -> Callable[..., Any]:
    """`module:function`, with the module looked for in `folder` first."""
    module_name, _, name = reference.partition(":")
    module_name = module_name.removesuffix(".py")
    if not module_name or not name:
        raise InputError(f"'{reference}' must be written as module:function, such as costs:lap_time.")
    try:
        module = _import(module_name, folder)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"cannot import '{module_name}' ({_describe(error)}). It must be beside the study or installed."
        ) from None
    function = getattr(module, name, None)
    if not callable(function):
        known = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise InputError(f"'{module_name}' has no function '{name}'. {suggest(name, known)}")
    return function


def load_function(
    given: Any, folder: Path, positional: str, args: dict[str, Any]
) -> tuple[Callable[..., Any], dict[str, Any]]:
    """The function that is given or named, and its description. `positional` names what it is called with."""
    name = getattr(given, "__name__", type(given).__name__) if callable(given) else str(given)
    function = given if callable(given) else find_function(name, folder)
    try:
        inspect.signature(function).bind(*positional.split(", "), **args)
    except TypeError as error:
        raise InputError(
            f"cannot call {name}({positional}, **args): {error}. Correct it or 'args'."
        ) from None
    except ValueError:
        pass  # a compiled function may have no signature to check
    return function, {
        "python": name,
        "args": json.loads(json.dumps(args, default=lambda value: type(value).__name__)),
    }


def call(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    try:
        return function(*arguments, **keywords)
    except (Exception, SystemExit) as error:
        raise ExperimentError(_describe(error)) from None


def _import(name: str, folder: Path) -> ModuleType:
    importlib.invalidate_caches()
    top = name.partition(".")[0]
    beside = importlib.machinery.PathFinder.find_spec(top, [str(folder)])
    if beside is None:
        return importlib.import_module(name)
    if sys.path[:1] != [str(folder)]:
        sys.path.insert(0, str(folder))  # for what the module imports from beside itself
    if top not in sys.modules or getattr(sys.modules[top], "__file__", None) == beside.origin:
        return importlib.import_module(name)
    # The name is taken, perhaps by another study's module: import this one under a package of its own.
    package = "_study_" + hashlib.sha256(os.fsencode(folder)).hexdigest()[:12]
    specification = importlib.machinery.ModuleSpec(package, None, is_package=True)
    specification.submodule_search_locations = [str(folder)]
    sys.modules.setdefault(package, importlib.util.module_from_spec(specification))
    return importlib.import_module(f"{package}.{name}")


def _describe(error: BaseException) -> str:
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith("<")
    ]
    own = frames[-1].filename in (__file__, importlib.__file__)
    place = "" if own else f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}"
    return f"{type(error).__name__}: {error}{place}"


def serve_one_call() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a `finally` can stop the vehicle
    request = json.load(sys.stdin)
    reply = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what the function prints must not pass for the reply
    function = find_function(request["function"], Path(request["folder"]))
    try:
        value = call(function, request["setting"], **request["args"])
        if request["ride"]:
            value = as_ride(value, Path.cwd())._asdict()
        else:
            value = dict(zip(("cost", "constraints"), as_outcome(value), strict=True))
        print(json.dumps({"value": value}), file=reply)
    except ExperimentError as error:
        print(json.dumps({"failure": str(error)}), file=reply)
    reply.close()
