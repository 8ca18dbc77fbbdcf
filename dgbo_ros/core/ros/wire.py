"""Builds rclpy's messages from the fields that the codecs write."""

import array
from functools import cache
from typing import Any

import numpy as np

from dgbo_ros.core.network.codec import Fields
from dgbo_ros.core.ros.interfaces import load_type

_ARRAY_CODES = {"sequence<double>": "d", "sequence<int64>": "q", "sequence<uint8>": "B"}


def ros_message(ros_type: str, fields: Fields) -> Any:
    message_class, field_types = _definition(ros_type)
    return message_class(**{name: _value(field_types[name], value) for name, value in fields.items()})


@cache
def _definition(ros_type: str) -> tuple[Any, dict[str, str]]:
    message_class = load_type(ros_type, "msg")
    return message_class, message_class.get_fields_and_field_types()


def _value(field_type: str, value: Any) -> Any:
    if isinstance(value, dict):
        return ros_message(field_type, value)
    if isinstance(value, np.ndarray):
        return array.array(_ARRAY_CODES[field_type], value.tobytes())
    if isinstance(value, bytes):
        return array.array(_ARRAY_CODES[field_type], value)
    if isinstance(value, list):
        element_type = field_type.removeprefix("sequence<").removesuffix(">")
        return [_value(element_type, element) for element in value]
    return value
