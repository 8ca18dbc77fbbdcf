"""The keys of `objective: {path: ...}`. Their defaults are in config/vehicles/small_car.yaml."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, model_validator

from dgbo_ros.core.config.settings import NonNegative, Number, Positive, Settings
from dgbo_ros.demos.lane.settings import ControllerSettings, Vehicle
from dgbo_ros.demos.lane.world import merged, shipped_settings
from dgbo_ros.robot.hardware import Topic

_ONLY_IN_TRAFFIC = ("catch_up_kmh", "safety_distance", "following_gap", "passing_gap")


class Source(Settings):
    file: str | None = None
    topic: Topic | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> "Source":
        if (self.file is None) == (self.topic is None):
            raise ValueError("name a CSV file, or write {topic: NAME} for a nav_msgs/Path.")
        return self


class Weights(Settings):
    error: NonNegative
    steering: NonNegative
    time: NonNegative


class LapSettings(Settings):
    path: Source
    period: Annotated[Positive, Field(le=0.2)]
    smoothing: NonNegative
    closed: bool | None
    stretch: tuple[NonNegative, Positive] | None
    width: Positive
    odometry_ahead: Number
    max_lateral_acceleration: Positive
    vehicle: Vehicle
    weights: Weights
    controller: ControllerSettings

    @model_validator(mode="before")
    @classmethod
    def _fill_in_defaults(cls, given: Mapping[str, Any]) -> Any:
        lane = {"controller": shipped_settings("lane_keeping")["defaults"]["controller"]}
        return merged(merged(lane, shipped_settings("small_car")), given)

    def tunable(self) -> dict[str, type]:
        return {name: type(value) for name, value in self.controller if name not in _ONLY_IN_TRAFFIC}
