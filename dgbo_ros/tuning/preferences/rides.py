"""A calibrator's experiments. Each is on disk before it is judged, so that no restart repeats it."""

import json
import sys
import time
from pathlib import Path

from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.core.network.messages import VALIDATION
from dgbo_ros.core.storage.files import replace_file, writing
from dgbo_ros.core.web.files import PICTURE_TYPES
from dgbo_ros.tuning.agent.state import ride_entry
from dgbo_ros.tuning.agent.storage import Logbook
from dgbo_ros.tuning.objectives.objective import Ride
from dgbo_ros.tuning.preferences.calibrator import Calibrator
from dgbo_ros.tuning.preferences.question import Option
from dgbo_ros.tuning.study.trial import Trial

TRACE_FORMAT = 1


class Rides:
    """Steps that have the same setting share one ride, except in a validation."""

    def __init__(self, calibrator: Calibrator, logbook: Logbook, folder: Path) -> None:
        self._calibrator, self._logbook, self._past, self._folder = calibrator, logbook, logbook.past, folder

    def option(self, step: int) -> Option | None:
        """None if the step's setting has still to be ridden, or its ride failed."""
        steps, setting = self._past.steps, self._past.steps[step].plan.setting or {}
        if not self._calibrator.experiment:
            return Option(step, setting, None, None)
        for ridden, ride in reversed(list(self._past.rides.items())):
            # An earlier ride that spoiled its trial may be from an experiment that has been mended since.
            usable = ridden == step or not ((trial := steps[ridden].trial) is None or trial.failure)
            shared = ridden == step or steps[step].decision.kind != VALIDATION
            if (
                usable
                and shared
                and steps[ridden].void is None
                and steps[ridden].plan.setting == setting
                and not ride["failure"]
            ):
                return Option(
                    ridden, setting, ride["cost"], self._folder / ride["file"] if ride["file"] else None
                )
        return None

    def failure(self, step: int) -> str | None:
        return self._past.rides.get(step, {}).get("failure")

    def run(self, step: int) -> str | None:
        """Rides the step's setting, for the first time or again. Returns the cause if that fails."""
        setting, began, stopwatch = self._past.steps[step].plan.setting or {}, time.time(), time.monotonic()
        try:
            ride, failure = self._calibrator.ride(setting, step), None
        except ExperimentError as error:
            ride, failure = Ride(), str(error)
        seconds = time.monotonic() - stopwatch
        file = self._keep(step, ride) if self._calibrator.is_person and step not in self._past.rides else None
        self._logbook.append(
            ride_entry(
                step, Trial(setting, ride.cost, failure, None, ride.constraints or {}), began, seconds, file
            )
        )
        return failure

    def _keep(self, step: int, ride: Ride) -> str | None:
        """Copies a picture, which the next ride may overwrite. A bad one must not cost the ride."""
        if ride.trace:
            suffix, content = ".json", json.dumps({"format": TRACE_FORMAT, **ride.trace}).encode()
        elif ride.picture:
            suffix = Path(ride.picture).suffix.lower()
            try:
                if suffix not in PICTURE_TYPES:
                    raise OSError(0, f"its name must end in one of {', '.join(PICTURE_TYPES)}")
                content = Path(ride.picture).read_bytes()
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", error)
                print(f"dgbo: the picture {ride.picture!r} cannot be shown ({cause}).", file=sys.stderr)
                return None
        else:
            return None
        with writing(self._folder):
            self._folder.mkdir(mode=0o700, exist_ok=True)
        replace_file(self._folder / f"{step}{suffix}", content, private=True)
        return f"{step}{suffix}"
