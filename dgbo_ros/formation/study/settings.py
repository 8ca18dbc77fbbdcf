"""The keys of a formation study. Units are SI."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from dgbo_ros.core.config.settings import NonNegative, Number, Pair, Positive, Settings, Whole, vehicle_names
from dgbo_ros.core.network.graph import GraphSettings
from dgbo_ros.robot.hardware import Area, Hardware

_PAPER = {
    "rho": 100.0,
    "effort_weight": 0.1,
    "smoothness_weight": 0.0,
    "learning_weight": 10.0,
    "guiding_weight": 0.0,
    "wander": None,
    "trust_radius": 0.1,
    "min_distance": 0.0,
}


class AlgorithmSettings(Settings):
    name: Literal["gp-dmpc"] = "gp-dmpc"
    variant: Literal["default", "paper"] = "default"
    horizon: Annotated[Whole, Field(ge=2, le=50)] = 5
    iterations: Annotated[Whole, Field(ge=1, le=1000)] = 10
    rho: Positive = 10.0
    trust_radius: Positive = 0.5
    tracking_weight: Positive = 100.0
    guiding_weight: NonNegative = 10.0
    wander: Positive | None = 0.2
    formation_weight: Positive = 10.0
    effort_weight: NonNegative = 0.01
    smoothness_weight: NonNegative = 0.05
    learning_weight: NonNegative = 0.1
    experiment_steps: Annotated[Whole, Field(ge=0)] = 100
    window: Annotated[Whole, Field(ge=10, le=1000)] = 100
    retrain: bool = True
    min_distance: NonNegative = 0.6
    deadline: Annotated[Number, Field(gt=0, lt=1)] = 0.75
    """The share of the period after which a real-time step ends its iterations."""
    brake_after: Positive = 1.0

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        if isinstance(value, str):
            return {"name": value}
        if isinstance(value, Mapping) and value.get("variant") == "paper":
            return {**_PAPER, **value}
        return value

    @property
    def paper(self) -> bool:
        return self.variant == "paper"


class Reference(Settings):
    """A figure-eight, unless `waypoints` names a CSV file."""

    size: tuple[Positive, Positive] = (6.0, 3.0)
    lap_time: Annotated[Number, Field(gt=0, le=1e4)] = 40.0
    waypoints: str | None = None
    speed: Annotated[Number, Field(ge=0.01)] = 1.0
    smoothing: NonNegative = 0.0
    closed: bool | None = None
    laps: Annotated[Number, Field(gt=0, le=1000)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        if isinstance(value, str):
            return {} if value.replace("-", "_") == "figure_eight" else {"waypoints": value}
        return value

    @model_validator(mode="after")
    def _check(self) -> "Reference":
        for key in ("size", "lap_time"):
            if self.waypoints and key in self.model_fields_set:
                raise ValueError(f"'{key}' does not apply to waypoints. Remove it; 'speed' sets the pace.")
        for key in ("speed", "smoothing", "closed"):
            if not self.waypoints and key in self.model_fields_set:
                raise ValueError(f"'{key}' does not apply to a figure-eight. Give 'waypoints', or remove it.")
        return self


class Offsets(Settings):
    frame: Literal["world", "path"] = "world"
    spacing: Pair = (-0.5, 0.9)
    at: dict[str, Pair] | None = None


class Limits(Settings):
    max_speed: Positive = 2.0
    max_acceleration: Positive = 2.0
    max_steering: Annotated[Number, Field(gt=0)] = math.pi / 4
    arena: Area | None = None

    @field_validator("max_steering")
    @classmethod
    def _check_steering(cls, angle: float) -> float:
        if angle > 1.4:
            raise ValueError(
                f"must be at most 1.4 rad. If {angle:g} is in degrees, write {math.radians(angle):.3g}."
            )
        return angle


class Geometry(Settings):
    """The nominal distances from the tracked point to the axles, l_f and l_r."""

    front: Positive = 0.205
    rear: NonNegative = 0.386


class Noise(Settings):
    """Standard deviations, in m, rad and m/s."""

    position: NonNegative = 0.01
    heading: NonNegative = 0.005
    speed: NonNegative = 0.02


class LinkOutage(Settings):
    """A time (s) in which one vehicle's links are cut, or without `vehicle` all links."""

    start: NonNegative
    duration: Annotated[Number, Field(gt=0, le=3600)]
    vehicle: str | None = None


class LinkFaults(Settings):
    delay: Annotated[Number, Field(ge=0, le=10)] = 0.0
    jitter: Annotated[Number, Field(ge=0, le=10)] = 0.0
    loss: Annotated[Number, Field(ge=0, le=0.9)] = 0.0
    outage: LinkOutage | None = None


class Simulator(Settings):
    links: LinkFaults | None = None
    spread: Annotated[Number, Field(ge=0, le=0.9)] = 0.2
    noise: Noise | None = None


class FormationSettings(Settings):
    algorithm: AlgorithmSettings = AlgorithmSettings()
    seed: Annotated[Whole, Field(ge=0)] = 0
    vehicles: Annotated[tuple[str, ...], BeforeValidator(vehicle_names)]
    leader: str | None = None
    graph: GraphSettings = GraphSettings(shape="line")
    offsets: Offsets = Offsets()
    reference: Reference = Reference()
    limits: Limits = Limits()
    geometry: Geometry = Geometry()
    period: Annotated[Number, Field(ge=0.01, le=5)] = 0.2
    real_time: bool = False
    model: str | None = None
    hardware: Hardware = Hardware()
    simulator: Simulator = Simulator()

    @property
    def noise(self) -> Noise:
        """That of the simulated measurements. The paper's variant has none unless the study gives it."""
        unset = Noise(position=0, heading=0, speed=0) if self.algorithm.paper else Noise()
        return self.simulator.noise or unset
