"""Finding and calling a user's Python function. `serve_one_call` does it in a process of its own."""

import importlib
import inspect
import json
import os
import signal
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import ExperimentError, InputError, Unavailable
from dgbo_ros.core.interrupts import user_code
from dgbo_ros.tuning.objectives import modules
from dgbo_ros.tuning.objectives.fingerprint import Fingerprint, of_named_function, of_objects
from dgbo_ros.tuning.objectives.objective import as_outcome, as_returned, as_ride


def find_function(reference: str, folder: Path) -> Callable[..., Any]:
    """`module:function`, with the module looked for in `folder` first."""
    module_name, name = _split(reference)
    if not module_name or not name:
        raise InputError(f"'{reference}' must be written as module:function, such as costs:lap_time.")
    try:
        module = modules.import_beside(module_name, folder)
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
) -> tuple[Callable[..., Any], dict[str, Any], Fingerprint]:
    """The function, given or named, its description and its fingerprint. It is called with `positional`."""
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
    plain_args = json.loads(json.dumps(args, default=lambda value: type(value).__name__))
    return function, {"python": name, "args": plain_args}, _fingerprint(given, folder, args)


def _fingerprint(given: Any, folder: Path, args: dict[str, Any]) -> Fingerprint:
    held = [value for _, value in sorted(args.items()) if callable(value)]
    if callable(given):
        return of_objects(given, *held)
    module_name, name = _split(str(given))
    origin = modules.user_folder(modules.import_beside(module_name, folder))
    return of_named_function(Path(origin) if origin else None, module_name, name, *held)


def _split(reference: str) -> tuple[str, str]:
    module_name, _, name = reference.partition(":")
    return module_name.removesuffix(".py"), name


def call(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    try:
        with user_code():
            return function(*arguments, **keywords)
    except Unavailable:
        raise
    except (Exception, SystemExit) as error:
        raise ExperimentError(_describe(error)) from None


def _describe(error: BaseException) -> str:
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith("<")
    ]
    own = frames[-1].filename in (__file__, modules.__file__, importlib.__file__)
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
            ride = as_ride(value, Path.cwd())
            value = {**as_returned(ride.measurement), "picture": ride.picture}
        else:
            value = as_returned(as_outcome(value))
        print(json.dumps({"value": value}), file=reply)
    except Unavailable as error:
        print(json.dumps({"unavailable": str(error)}), file=reply)
    except ExperimentError as error:
        print(json.dumps({"failure": str(error)}), file=reply)
    reply.close()
