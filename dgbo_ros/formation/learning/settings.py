"""The keys of `dgbo learn --set`."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field, field_validator

from dgbo_ros.core.config.settings import Number, Settings


class Quantities(Settings):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    time: str | None = None
    x: str | None = None
    y: str | None = None
    heading: str | None = None
    speed: str | None = None
    steering: str | None = None
    yaw_rate: str | None = None
    speed_command: str | None = None
    yaw_rate_command: str | None = None


class Topics(Settings):
    odometry: str | None = None
    command: str | None = None


class LearnSettings(Settings):
    columns: Quantities = Quantities()
    units: Quantities = Quantities()
    topics: Topics = Topics()
    kinematics: Literal["bicycle", "differential"] | None = None
    """Without it, the log decides."""
    period: Annotated[Number, Field(ge=0.01, le=2)] = 0.2
    steering_ratio: Number = 1.0
    """What the logged steering is divided by, to give the wheels' angle to the left."""
    wheelbase: Annotated[Number, Field(gt=0)] = 0.591
    """Turns a yaw rate into a steering angle, where no angle was logged."""

    @field_validator("steering_ratio")
    @classmethod
    def _check_ratio(cls, ratio: float) -> float:
        if not ratio:
            raise ValueError("cannot be 0. Give the logged angle for each radian of the wheels, such as 15.")
        return ratio
