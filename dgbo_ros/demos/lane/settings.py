"""The sections of a driving experiment's settings. Their defaults are in config/vehicles."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

KMH = 1 / 3.6
"""One km/h in m/s."""

# Strict, so that a YAML `true` is not taken for 1.
Real = Annotated[float, Field(strict=True)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
Fraction = Annotated[Real, Field(gt=0, le=1)]
Exponent = Annotated[Real, Field(ge=-12, le=12)]
Count = Annotated[int, Field(strict=True, ge=1)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Vehicle(Section):
    """Size (m) and actuator limits. The body reaches `length` back from the front wheel."""

    length: Positive
    width: Positive
    min_speed_kmh: NonNegative
    max_speed_kmh: Positive
    max_acceleration: Positive
    max_steering_deg: Annotated[Positive, Field(lt=90)]
    max_steering_rate_deg_s: Positive

    @model_validator(mode="after")
    def _speeds_are_ordered(self) -> "Vehicle":
        if self.min_speed_kmh >= self.max_speed_kmh:
            raise ValueError(
                f"min_speed_kmh ({self.min_speed_kmh}) must be below max_speed_kmh ({self.max_speed_kmh})"
            )
        return self


class Road(Section):
    """One or two lanes along the x axis, centred on y = 0 and y = `lane_width` (m)."""

    lanes: Annotated[Count, Field(le=2)]
    lane_width: Positive
    margin: NonNegative

    @property
    def edges(self) -> tuple[float, float]:
        """The least and the greatest y allowed to the front wheel (m)."""
        return -self.margin, self.centre(self.lanes) + self.margin

    def centre(self, lane: int) -> float:
        return (lane - 1) * self.lane_width

    def lane_at(self, y: float) -> int:
        return 1 if y < self.lane_width / 2 else self.lanes


class Start(Section):
    lateral: Real
    heading_deg: Real
    speed_kmh: NonNegative


class Obstacle(Section):
    """A vehicle that keeps its lane and speed. Its front starts `ahead` metres before the car's."""

    lane: Annotated[Count, Field(le=2)]
    ahead: Real
    speed_kmh: NonNegative


class CostWeights(Section):
    """The factors of f_mult1 and f_mult2 in equation 20, and of the collision indicator in equation 19."""

    speed: NonNegative
    steering: NonNegative
    collision: NonNegative


class ControllerSettings(Section):
    """What a study may tune. Each field is also a ROS parameter of the controller node."""

    control_fraction: Fraction
    horizon: Annotated[Count, Field(le=200)]
    log_speed_weight: Exponent
    log_steering_weight: Exponent
    speed_kmh: Positive
    catch_up_kmh: NonNegative
    lateral_weight: NonNegative
    heading_weight: NonNegative
    input_weight: Positive
    road_weight: Positive
    obstacle_weight: Positive
    max_heading_deg: Annotated[Positive, Field(le=180)]
    safety_distance: Positive
    following_gap: NonNegative
    passing_gap: NonNegative
    braking_fraction: Fraction
    solver: Literal["daqp", "osqp"]
    max_iterations: Annotated[Count, Field(le=1_000_000)]

    @property
    def control_horizon(self) -> int:
        """N_u: ε_c N_p rounded half up, and at least 1."""
        # The small term keeps a product such as 0.58 × 25 = 14.499999999999998 on the right side.
        return max(1, int(self.control_fraction * self.horizon + 0.5 + 1e-9))
