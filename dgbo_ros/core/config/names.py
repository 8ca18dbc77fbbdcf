"""The names of a study's agents."""

import re
from collections.abc import Iterable
from typing import Any

from dgbo_ros.core.config.document import Document
from dgbo_ros.core.config.yaml_lines import Key

_MOST_VEHICLES = 1000
# An agent's name becomes a folder and a ROS namespace.
_AGENT_NAME = re.compile(r"(?=.{1,64}$)[A-Za-z](_?[A-Za-z0-9])*")


def check_agent_names(names: Iterable[str], document: Document, key: Key) -> None:
    folders: dict[str, str] = {}
    for name in names:
        if not _AGENT_NAME.fullmatch(name):
            raise document.error(
                (*key, name),
                "an agent's name must start with a letter and hold at most 64 letters (A-Z), digits and "
                "single underscores between them. Rename it, for example to car_1.",
            )
        if twin := folders.get(name.lower()):
            problem = "stands twice" if twin == name else f"differs from '{twin}' only in letter case"
            raise document.error((*key, name), f"{problem}. Rename one.")
        folders[name.lower()] = name


def vehicle_names(value: Any) -> list[str]:
    """The names that a formation's `vehicles` gives, as a list or as a count. Raises ValueError."""
    if isinstance(value, list) and 0 < len(value) <= _MOST_VEHICLES:
        return [str(name) for name in value]
    if not str(value).isdecimal() or not 0 < int(value) <= _MOST_VEHICLES:
        raise ValueError(f"must be a number from 1 to {_MOST_VEHICLES} or a list of names, not {value!r}.")
    return [f"car_{number + 1}" for number in range(int(value))]
