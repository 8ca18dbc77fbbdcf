"""Other packages' message, service and action types, found by name and filled from a study."""

import array
import importlib
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError

DISCOVERY = 30.0
"""Seconds in which another node must appear."""


def load_type(name: str, kind: str) -> Any:
    package, *_, short = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.{kind}"), short)
    except (ImportError, AttributeError):
        raise InputError(
            f"the type {name} is not installed. Source the workspace that holds {package}."
        ) from None


def discovered_type(name: str, listing: Callable[[], list[tuple[str, list[str]]]], kind: str) -> Any:
    """`listing` gives the names and types in the ROS graph."""
    deadline = time.monotonic() + DISCOVERY
    while name not in (known := dict(listing())):
        if time.monotonic() > deadline:
            raise InputError(
                f"{name} did not appear within {DISCOVERY:g} s. Is its node running? {suggest(name, known)}"
            )
        time.sleep(0.05)
    return load_type(known[name][0], kind)


def filled(kind: Any, given: Any, place: str) -> Any:
    """A message from nested mappings. rclpy checks no types, and ends the process over a wrong one."""
    if not isinstance(given, Mapping):
        raise InputError(f"{place}: must be a mapping of {kind.__name__}'s fields, not {given!r}.")
    message, fields = kind(check_fields=True), kind.get_fields_and_field_types()
    for name, value in given.items():
        if name not in fields:
            raise InputError(f"{place}.{name}: is not a field of {kind.__name__}. {suggest(name, fields)}")
        held, form = getattr(message, name), fields[name]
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
