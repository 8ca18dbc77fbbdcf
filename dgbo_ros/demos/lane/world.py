"""What every experiment with the lane controller has: a road, a vehicle, and the controller's settings."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from pydantic import StrictBool, ValidationError

from dgbo_ros.core.config.document import parse_yaml
from dgbo_ros.core.config.shipped import CONFIG
from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.demos.lane.settings import ControllerSettings, Positive, Road, Section, Start, Vehicle


class World(Section):
    duration: Positive
    period: Positive
    real_time: StrictBool
    start: Start
    road: Road
    vehicle: Vehicle
    controller: ControllerSettings

    @property
    def steps(self) -> int:
        """N_total of equation 19: the duration in periods, rounded up to an even number."""
        return 2 * math.ceil(self.duration / (2 * self.period) * (1 - 1e-12))

    @classmethod
    def tunable(cls) -> dict[str, type]:
        """The controller's parameters that a study may tune, and their types."""
        return {name: type(value) for name, value in cls.model_validate({}).controller}

    def tuned(self, params: Mapping[str, float | int | str]) -> ControllerSettings:
        """This experiment's controller settings with `params` in place. Raises ExperimentError."""
        return tuned(self.controller, params)


def tuned(controller: ControllerSettings, params: Mapping[str, float | int | str]) -> ControllerSettings:
    plain = {name: v.item() if isinstance(v, np.generic) else v for name, v in params.items()}
    try:
        return ControllerSettings.model_validate({**dict(controller), **plain})
    except ValidationError as error:
        raise ExperimentError("; ".join(map(_explain, error.errors()))) from None


@cache
def shipped_settings(world: str) -> dict[str, Any]:
    path = CONFIG / "vehicles" / f"{world}.yaml"
    return parse_yaml(path.read_text(encoding="utf-8"), str(path))[0]


def merged(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in overrides.items():
        nested = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        result[key] = merged(base[key], value) if nested else value
    return result


def _explain(problem: Mapping[str, Any]) -> str:
    name = problem["loc"][0]
    if problem["type"] == "extra_forbidden":
        return (
            f"the controller has no parameter {name!r}; it has {', '.join(ControllerSettings.model_fields)}"
        )
    return f"{name} is {problem['input']!r}, but {problem['msg'].removeprefix('Input ')}"
