"""The keys of a formation study. Units are SI."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from dgbo_ros.core.config.settings import NonNegative, Number, Pair, Positive, Settings, Whole, vehicle_names
from dgbo_ros.core.network.graph import GraphSettings
from dgbo_ros.robot.hardware import Area, Hardware

MARGIN = 0.1
"""Kept from obstacles and other vehicles (m), for what the model and the measurements get wrong."""
ASTRAY = 1.0
"""A vehicle that is farther than this (m) from its slot has lost its place."""
_RADIUS = 0.3  # m, where `min_distance` says nothing about a vehicle's size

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
    keep_learning: bool = True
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


class Shape(Settings):
    spacing: Pair = (-0.5, 0.9)
    at: dict[str, Pair] | None = None


class ShapeChange(Shape):
    after: NonNegative
    """The metres along the route at which the change begins."""

    @model_validator(mode="after")
    def _check(self) -> "ShapeChange":
        if len(self.model_fields_set & {"spacing", "at"}) != 1:
            raise ValueError("needs the new shape. Give either 'spacing' or 'at'.")
        return self


class Offsets(Shape):
    frame: Literal["world", "path"] = "world"
    changes: tuple[ShapeChange, ...] = ()


Coordinate = Annotated[Number, Field(ge=-1e7, le=1e7)]


class ObstacleSettings(Settings):
    circle: tuple[Coordinate, Coordinate, Annotated[Number, Field(gt=0, le=1e5)]] | None = None
    polygon: Annotated[tuple[tuple[Coordinate, Coordinate], ...], Field(min_length=3)] | None = None

    @field_validator("circle", mode="before")
    @classmethod
    def _check_circle(cls, value: Any) -> Any:
        if isinstance(value, list) and len(value) != 3:
            raise ValueError(f"must be [x, y, radius], not {value}.")
        return value

    @model_validator(mode="after")
    def _check(self) -> "ObstacleSettings":
        if (self.circle is None) == (self.polygon is None):
            raise ValueError("write either {circle: [x, y, radius]} or {polygon: [[x, y], ...]}.")
        return self


class Limits(Settings):
    max_speed: Positive = 2.0
    max_acceleration: Positive = 2.0
    max_steering: Annotated[Number, Field(gt=0)] = math.pi / 4
    max_yaw_rate: Annotated[Number, Field(gt=0, le=10)] = 1.5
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
    """The nominal distances from the tracked point to the axles, l_f and l_r, and a disc round the body."""

    front: Positive = 0.205
    rear: NonNegative = 0.386
    radius: Annotated[Number, Field(ge=0.02, le=100)] | None = None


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


Mass = Annotated[Number, Field(ge=0.1, le=10)]


class Load(Settings):
    """From that time (s) on, the vehicle has this mass."""

    time: NonNegative
    mass: Mass


class Physics(Settings):
    """Of a simulated vehicle. The mass is a factor, by which the slip and the lag (s) grow."""

    delay: Annotated[Number, Field(ge=0, le=1)] = 0.0
    lag: Annotated[Number, Field(ge=0, le=0.5)] = 0.08
    slip: Annotated[Number, Field(ge=0, le=0.5)] = 0.06
    mass: Mass = 1.0
    steering_gain: Annotated[Number, Field(ge=0.3, le=3)] | None = None
    load: Load | None = None


class Simulator(Physics):
    plant: Literal["kinematic", "slipping"] = "kinematic"
    vehicles: dict[str, Physics] = Field(default_factory=dict)
    links: LinkFaults | None = None
    spread: Annotated[Number, Field(ge=0, le=0.9)] = 0.2
    noise: Noise | None = None

    @model_validator(mode="after")
    def _check(self) -> "Simulator":
        given = self.model_fields_set.union(*(own.model_fields_set for own in self.vehicles.values()))
        unused = sorted(given & {"lag", "slip", "mass", "load"})
        if unused and self.plant == "kinematic":
            raise ValueError(f"a kinematic plant has no '{unused[0]}'. Add 'plant: slipping'.")
        return self

    def physics_of(self, vehicle: str) -> Physics:
        own = self.vehicles.get(vehicle, Physics())
        keys = {
            key: getattr(own if key in own.model_fields_set else self, key) for key in Physics.model_fields
        }
        return Physics(**(keys if self.plant == "slipping" else {**keys, "lag": 0, "slip": 0}))


class FormationSettings(Settings):
    algorithm: AlgorithmSettings = AlgorithmSettings()
    seed: Annotated[Whole, Field(ge=0)] = 0
    vehicles: Annotated[tuple[str, ...], BeforeValidator(vehicle_names)]
    leader: str | None = None
    kinematics: Literal["bicycle", "differential"] = "bicycle"
    graph: GraphSettings = GraphSettings(shape="line")
    offsets: Offsets = Offsets()
    reference: Reference = Reference()
    obstacles: tuple[ObstacleSettings, ...] = ()
    map: str | None = None
    limits: Limits = Limits()
    geometry: Geometry = Geometry()
    period: Annotated[Number, Field(ge=0.01, le=5)] = 0.2
    real_time: bool = False
    patience: Annotated[Number, Field(ge=0, le=1e9)] | None = None
    model: str | None = None
    hardware: Hardware = Hardware()
    simulator: Simulator = Simulator()

    @property
    def differential(self) -> bool:
        return self.kinematics == "differential"

    @property
    def max_steering(self) -> float:
        """The largest steering angle (rad), or a differential drive's largest yaw rate (rad/s)."""
        return self.limits.max_yaw_rate if self.differential else self.limits.max_steering

    @property
    def radius(self) -> float:
        """Of the disc round a vehicle's tracked point that must touch nothing, in m."""
        return self.geometry.radius or self.algorithm.min_distance / 2 or _RADIUS

    @property
    def noise(self) -> Noise:
        """That of the simulated measurements. The paper's variant has none unless the study gives it."""
        unset = Noise(position=0, heading=0, speed=0) if self.algorithm.paper else Noise()
        return self.simulator.noise or unset
