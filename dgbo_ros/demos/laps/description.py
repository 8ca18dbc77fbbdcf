"""The message on `/<agent>/lap`: all that a real lap's controller starts from, as JSON. A stored format."""

import json

import numpy as np

from dgbo_ros.core.recording.description import DESCRIPTION_FORMAT
from dgbo_ros.demos.lane.world import tuned
from dgbo_ros.demos.laps.lap import Lap
from dgbo_ros.demos.laps.settings import LapSettings
from dgbo_ros.demos.laps.track import Track
from dgbo_ros.tuning.study.parameters import Setting


def describe_lap(lap: Lap) -> str:
    track = lap.track
    return json.dumps(
        {
            "format": DESCRIPTION_FORMAT,
            "settings": {**lap.settings.model_dump(mode="json"), "controller": lap.controller.model_dump()},
            "waypoints": [track.waypoints.real.tolist(), track.waypoints.imag.tolist()],
            "widths": track.widths.tolist(),
            "start": lap.start,
            "most_failures": lap.most_failures,
        }
    )


def lap_in(text: str, changes: Setting) -> Lap:
    """Raises ExperimentError for `changes` that the controller cannot take."""
    keys = json.loads(text)
    settings, (x, y) = LapSettings.model_validate(keys["settings"]), np.array(keys["waypoints"])
    track = Track(x + 1j * y, settings, np.array(keys["widths"]))
    return Lap(settings, tuned(settings.controller, changes), track, keys["start"], keys["most_failures"])
