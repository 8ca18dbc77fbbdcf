"""Other packages' message, service and action types, found by name and filled from a study."""

import array
import importlib
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError, Unavailable

AWAY_AFTER = 3.0
"""Seconds after which a node that is not listed, or does not answer, counts as away."""


def absent(name: str, listed: Iterable[str]) -> Unavailable:
    """Says that a name does not answer, and suggests the nearest other one in case it is misspelt."""
    others = [other for other in listed if "/_" not in other]
    hint = suggest(name, others) if others and name not in others else ""
    return Unavailable(f"{name} does not answer. Is its node running? {hint}".strip())


def node_name(name: str, namespace: str) -> str:
    return f"{namespace.rstrip('/')}/{name}"


def type_name(kind: Any) -> str:
    """As in the ROS graph, such as std_srvs/srv/Trigger."""
    package, category, *_ = kind.__module__.split(".")
    return f"{package}/{category}/{kind.__name__}"


def load_type(name: str, kind: str) -> Any:
    package, *_, short = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.{kind}"), short)
    except (ImportError, AttributeError):
        raise InputError(
            f"the type {name} is not installed. Source the workspace that holds {package}."
        ) from None


def discovered_type(name: str, listing: Callable[[], list[tuple[str, list[str]]]], kind: str) -> Any:
    """`listing` gives the names and types in the ROS graph. Raises Unavailable if `name` is missing."""
    deadline = time.monotonic() + AWAY_AFTER
    while name not in (known := dict(listing())):
        if time.monotonic() > deadline:
            raise absent(name, known)
        time.sleep(0.05)
    return load_type(known[name][0], kind)


def filled(kind: Any, given: Any, place: str) -> Any:
    """A message from nested mappings. rclpy checks no types, and ends the process over a wrong one."""
    if not isinstance(given, Mapping):
        raise InputError(f"{place}: must be a mapping of {kind.__name__}'s fields, not {given!r}.")
    # Humble's messages always check their fields, and refuse to be told so.
    message = kind(check_fields=True) if "_check_fields" in kind.__slots__ else kind()
    fields = kind.get_fields_and_field_types()
    for name, value in given.items():
        if name not in fields:
            raise InputError(f"{place}.{name}: is not a field of {kind.__name__}. {suggest(name, fields)}")
        held = getattr(message, name)
        form = fields[name]
        if not isinstance(held, list | array.array | np.ndarray):
            value = _value(form, value, f"{place}.{name}")
        elif isinstance(value, list):
            element = form.removeprefix("sequence<").split(",")[0].split("[")[0].removesuffix(">")
            value = [_value(element, each, f"{place}.{name}.{index}") for index, each in enumerate(value)]
        try:
            setattr(message, name, value)
        except (AssertionError, TypeError, ValueError, OverflowError):
            raise InputError(f"{place}.{name}: must be a {form}, not {repr(value)[:60]}.") from None
    return message


def _value(form: str, given: Any, place: str) -> Any:
    if "/" in form:
        return filled(load_type(form, "msg"), given, place)
    return float(given) if form in ("float", "double") and type(given) is int else given
