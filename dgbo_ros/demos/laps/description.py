"""The message on `/<agent>/lap`: all that a real lap's controller starts from, as JSON. A stored format."""

import json

import numpy as np

from dgbo_ros.core.network.codec import Fields
from dgbo_ros.core.recording.description import description_fields, require_known_format
from dgbo_ros.demos.lane.world import tuned
from dgbo_ros.demos.laps.lap import Lap
from dgbo_ros.demos.laps.settings import LapSettings
from dgbo_ros.demos.laps.track import Track
from dgbo_ros.tuning.study.parameters import Setting


def lap_fields(lap: Lap) -> Fields:
    """`settings` holds the study's keys for the objective, with the controller as it was tuned."""
    settings = lap.settings.model_dump(mode="json", by_alias=True)
    settings["controller"] = lap.controller.model_dump(mode="json", by_alias=True)
    return description_fields(
        {
            "settings": settings,
            "waypoints": [lap.track.waypoints.real.tolist(), lap.track.waypoints.imag.tolist()],
            "widths": lap.track.widths.tolist(),
            "start": lap.start,
            "most_failures": lap.most_failures,
        }
    )


def lap_in(text: str, changes: Setting) -> Lap:
    """Raises ExperimentError for `changes` that the controller cannot take."""
    keys = json.loads(text)
    require_known_format(keys)
    settings = LapSettings.model_validate(keys["settings"])
    x, y = np.array(keys["waypoints"])
    track = Track(x + 1j * y, settings, np.array(keys["widths"]))
    return Lap(settings, tuned(settings.controller, changes), track, keys["start"], keys["most_failures"])
