"""`objective: {python: "costs:lap_time", args: {track: monza}}`"""

import json
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from dgbo_ros.core.config.document import Key
from dgbo_ros.core.config.settings import Number, Settings, validate
from dgbo_ros.core.errors import ExperimentError, InputError, Unavailable
from dgbo_ros.core.process import last_line_of, python_command
from dgbo_ros.tuning.objectives import functions
from dgbo_ros.tuning.objectives.objective import Objective, Ride, as_ride
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.study import Study


class _PythonSettings(Settings):
    python: Any
    args: dict[str, Any] = Field(default_factory=dict)
    timeout: Annotated[Number, Field(gt=0)] | None = None


class PythonObjective(Objective):
    """Calls the function in this process. With a timeout, in a new one each time: only that can be killed."""

    def __init__(self, keys: dict[str, Any], study: Study, key: Key) -> None:
        self._settings = settings = validate(_PythonSettings, keys, study.document, key)
        self._folder = study.document.folder
        self.waits = settings.timeout is not None
        with study.document.blame(*key, "python"):
            if callable(settings.python) and self.waits:
                raise InputError("with a timeout, name the function as module:function.")
            self._function, description, self.fingerprint = functions.load_function(
                settings.python, self._folder, "params", settings.args
            )
        super().__init__(description)

    def measure(self, setting: Setting, step: int) -> Any:
        return self._call(setting, ride=False)

    def ride(self, setting: Setting, step: int) -> Ride:
        return as_ride(self._call(setting, ride=True), Path.cwd())

    def _call(self, setting: Setting, ride: bool) -> Any:
        settings = self._settings
        if not self.waits:
            return functions.call(self._function, setting, **settings.args)
        request = {
            "function": settings.python,
            "folder": str(self._folder),
            "args": settings.args,
            "setting": setting,
            "ride": ride,
        }
        command = python_command(functions.__name__, "serve_one_call")
        line = last_line_of(command, Path.cwd(), json.dumps(request), settings.timeout, self.cancelled)
        reply = json.loads(line) if line else {"failure": "the function ended its process"}
        if "unavailable" in reply:
            raise Unavailable(reply["unavailable"])
        if "failure" in reply:
            raise ExperimentError(reply["failure"])
        return reply["value"]
