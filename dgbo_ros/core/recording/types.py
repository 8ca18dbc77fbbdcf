"""ROS message types, and messages made from plain fields, without ROS."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from dgbo_ros.core.config.shipped import DEFINITIONS

_ACKERMANN = {
    "ackermann_msgs/msg/AckermannDrive": "\n".join(
        f"float32 {name}"
        for name in ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
    ),
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
}
_EMPTY = {"string": "", "bool": False}


@cache
def typestore() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    own = {f"dgbo_ros/msg/{path.stem}": path.read_text() for path in DEFINITIONS.glob("*.msg")}
    store.register(
        {name: get_types_from_msg(text, name)[name] for name, text in {**own, **_ACKERMANN}.items()}
    )
    return store


def serialised(kind: str, fields: Mapping[str, Any]) -> bytes:
    return bytes(typestore().serialize_cdr(made(kind, fields), kind))


def made(kind: str, fields: Mapping[str, Any]) -> Any:
    """Fields that are left out are zero or empty."""
    store = typestore()
    return store.types[kind](
        **{name: _value(form, fields.get(name)) for name, form in store.fielddefs[kind][1]}
    )


def _value(form: Any, given: Any) -> Any:
    node, details = form
    if node == Nodetype.BASE:
        return _EMPTY.get(details[0], 0) if given is None else given
    if node == Nodetype.NAME:
        return made(details, given or {})
    element, length = details
    element_node, element_details = element
    if element_node == Nodetype.NAME or element_details[0] == "string":
        return [_value(element, each) for each in given or ()]
    number_type = element_details[0]
    if given is None:
        return np.zeros(length if node == Nodetype.ARRAY else 0, number_type)
    if isinstance(given, bytes):
        return np.frombuffer(given, np.uint8)
    return np.ascontiguousarray(given, number_type)
