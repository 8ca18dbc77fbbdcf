"""The versioned JSON text on `/<agent>/run` and `/<agent>/lap`. Each product chooses its own keys."""

import json
from typing import Any

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.codec import Fields

DESCRIPTION_FORMAT = 1


def description_fields(keys: dict[str, Any]) -> Fields:
    """The fields of a `std_msgs/String`."""
    return {"data": json.dumps({"format": DESCRIPTION_FORMAT, **keys})}


def require_known_format(description: dict[str, Any]) -> None:
    if description["format"] != DESCRIPTION_FORMAT:
        raise InputError("the bag was recorded by a newer dgbo_ros. Upgrade to open it.")
