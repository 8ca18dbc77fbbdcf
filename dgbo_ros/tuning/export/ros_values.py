"""A study's values as ROS parameters, which are strictly typed."""

import re
from typing import Any

from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.study.parameters import Value

_KINDS = {bool: "true or false", int: "an integer", float: "a real number", str: "a text"}


def split_element(name: str) -> tuple[str, int | None]:
    """`max_velocity[0]` is an element of the list `max_velocity`."""
    match = re.fullmatch(r"(.+)\[(\d{1,6})\]", name, re.ASCII)
    return (match[1], int(match[2])) if match else (name, None)


def element_of(name: str, held: Any) -> Any:
    """The part of a parameter's value that the name stands for."""
    base, index = split_element(name)
    if index is None:
        if isinstance(held, list):
            raise InputError(f"{base} is a list. Name one element, as in {base}[0].")
        return held
    if not isinstance(held, list):
        raise InputError(f"{base} is no list. Name it {base}.")
    if index >= len(held):
        raise InputError(f"{base} has only {len(held)} elements. Count them from 0.")
    return held[index]


def typed_like(name: str, value: Value, held: Any) -> Value:
    """The value in the type of `held`, which is the parameter's present value."""
    if type(held) is float and type(value) is int:
        return float(value)
    if type(held) is not type(value):
        fix = (
            f"Add 'type: int' to it in the study, or write {held}.0 if the node takes a real number"
            if type(held) is int and type(value) is float
            else f"Correct it in the study, or correct its present value {held!r}"
        )
        raise InputError(
            f"{name} is {_KINDS.get(type(held), 'of another type')}, so it cannot be {value!r}. {fix}."
        )
    return value
