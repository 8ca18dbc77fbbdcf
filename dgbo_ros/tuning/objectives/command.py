"""`objective: {command: [./lap.sh, wet]}`"""

import contextlib
import json
import os
import shlex
import shutil
from typing import Annotated, Any

from pydantic import Field, field_validator

from dgbo_ros.core.config.document import Key
from dgbo_ros.core.config.settings import Number, Settings, validate
from dgbo_ros.core.errors import ExperimentError, InputError
from dgbo_ros.core.process import last_line_of
from dgbo_ros.core.web.files import PICTURE_TYPES
from dgbo_ros.tuning.objectives.fingerprint import of_command
from dgbo_ros.tuning.objectives.objective import Objective, Ride, as_ride
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.study import Study


class _CommandSettings(Settings):
    command: Annotated[list[str], Field(min_length=1)]
    timeout: Annotated[Number, Field(gt=0)] | None = None

    @field_validator("command", mode="before")
    @classmethod
    def _words(cls, command: Any) -> Any:
        if not isinstance(command, list):
            return shlex.split(command) if isinstance(command, str) else command
        return [json.dumps(word) if isinstance(word, int | float) else word for word in command]


class CommandObjective(Objective):
    waits = True

    def __init__(self, keys: dict[str, Any], study: Study, key: Key) -> None:
        self._settings = validate(_CommandSettings, keys, study.document, key)
        self._folder = study.document.folder
        super().__init__({"command": self._settings.command})
        with study.document.blame(*key, "command"):
            self._check_program(self._settings.command[0])
        self.fingerprint = of_command(self._settings.command, self._folder)

    def measure(self, setting: Setting, step: int) -> Any:
        line = self._last_line(setting)
        try:
            return json.loads(line) if line.startswith("{") else float(line)
        except ValueError:
            raise ExperimentError(
                f"the last line of output must be the cost, but is {line[:100]!r}"
            ) from None

    def ride(self, setting: Setting, step: int) -> Ride:
        line = self._last_line(setting)
        for read in (float, json.loads):
            with contextlib.suppress(ValueError):
                if isinstance(value := read(line), float | dict):
                    return as_ride(value, self._folder)
        return as_ride(line if line.lower().endswith(tuple(PICTURE_TYPES)) else None, self._folder)

    def _last_line(self, setting: Setting) -> str:
        settings = self._settings
        return last_line_of(
            settings.command, self._folder, json.dumps(setting), settings.timeout, self.cancelled
        )

    def _check_program(self, program: str) -> None:
        path = self._folder / program
        if os.sep not in program:
            if not shutil.which(program):
                fix = f"Write ./{program} for the file beside the study." if path.is_file() else "Install it."
                raise InputError(f"there is no program '{program}' on the PATH. {fix}")
        elif not path.is_file():
            raise InputError(f"there is no file {path}. Give the path from the study's folder.")
        elif not os.access(path, os.X_OK):
            raise InputError(f"{path} is not executable. Run: chmod +x {shlex.quote(str(path))}")
