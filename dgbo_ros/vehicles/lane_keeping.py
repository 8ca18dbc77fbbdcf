"""The lane-keeping experiment: everything that defines it, and a way to run it without ROS."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from pydantic import StrictBool, ValidationError, field_validator, model_validator
from ruamel.yaml import YAML

from dgbo_ros.study.errors import ExperimentError
from dgbo_ros.study.shipped import CONFIG
from dgbo_ros.vehicles.drive import Drive
from dgbo_ros.vehicles.lane_controller import LaneController
from dgbo_ros.vehicles.settings import (
    ControllerSettings,
    CostWeights,
    Count,
    Obstacle,
    Positive,
    Road,
    Section,
    Start,
    Vehicle,
)
from dgbo_ros.vehicles.simulation import Simulation


class LaneKeeping(Section):
    """One agent's experiment. `model_validate` fills what is left out from config/vehicles."""

    scenario: Count
    duration: Positive
    period: Positive
    real_time: StrictBool
    start: Start
    road: Road
    vehicle: Vehicle
    obstacles: tuple[Obstacle, ...]
    weights: CostWeights
    controller: ControllerSettings

    @model_validator(mode="before")
    @classmethod
    def _fill_in_defaults(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        defaults, scenarios = _config()["defaults"], _config()["scenarios"]
        number = given.get("scenario")
        # An unknown scenario borrows the default's keys, so that it alone is reported.
        known = isinstance(number, int) and number in scenarios
        return _merged(_merged(defaults, scenarios[number if known else defaults["scenario"]]), given)

    @field_validator("scenario")
    @classmethod
    def _scenario_exists(cls, number: int) -> int:
        if number not in _config()["scenarios"]:
            choices = ", ".join(map(str, _config()["scenarios"]))
            raise ValueError(f"there is no scenario {number}; choose one of {choices}")
        return number

    @property
    def steps(self) -> int:
        """N_total of equation 19: the duration in periods, rounded up to an even number."""
        return 2 * math.ceil(self.duration / (2 * self.period) * (1 - 1e-12))

    @staticmethod
    def tunable() -> dict[str, type]:
        """The controller's parameters that a study may tune, and their types."""
        return {name: type(value) for name, value in LaneKeeping.model_validate({}).controller}

    def tuned(self, params: Mapping[str, float | int | str]) -> ControllerSettings:
        """This experiment's controller settings with `params` in place. Raises ExperimentError."""
        plain = {name: v.item() if isinstance(v, np.generic) else v for name, v in params.items()}
        try:
            return ControllerSettings.model_validate({**dict(self.controller), **plain})
        except ValidationError as error:
            raise ExperimentError("; ".join(map(_explain, error.errors()))) from None

    def drive(self, params: Mapping[str, float | int | str]) -> Drive:
        """Runs one whole experiment with the controller tuned to `params`."""
        settings = self.tuned(params)
        simulation = Simulation(self)
        controller = LaneController(self.road, self.vehicle, settings, self.period, simulation.observe())
        while not simulation.finished:
            simulation.advance(controller.step(simulation.observe()))
        return simulation.result(controller.solver_failures)


@cache
def _config() -> dict[str, Any]:
    return YAML(typ="safe", pure=True).load(CONFIG / "vehicles" / "lane_keeping.yaml")


def _merged(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in overrides.items():
        nested = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if nested else value
    return merged


def _explain(problem: Mapping[str, Any]) -> str:
    name = problem["loc"][0]
    if problem["type"] == "extra_forbidden":
        return (
            f"the controller has no parameter {name!r}; it has {', '.join(ControllerSettings.model_fields)}"
        )
    return f"{name} is {problem['input']!r}, but {problem['msg'].removeprefix('Input ')}"
