"""The keys of `ma-smgo`."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from dgbo_ros.algorithms.optimiser import AlgorithmSettings
from dgbo_ros.study.settings import Number, Whole

_Count = Annotated[Whole, Field(ge=1)]
_OWN_KEYS = {"paper": ("proposals", "exclusion"), "default": ("candidates",)}


class SmgoSettings(AlgorithmSettings):
    variant: Literal["default", "paper"] = "default"
    initial: _Count | None = None
    threshold: Annotated[Number, Field(ge=0)] | None = None
    beta: Annotated[Number, Field(ge=0)] = 0.1
    candidates: Annotated[Whole, Field(ge=8, le=100_000)] | None = None
    proposals: _Count | None = None
    exclusion: Annotated[Number, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _check(self) -> "SmgoSettings":
        for variant, keys in _OWN_KEYS.items():
            for key in keys:
                if variant != self.variant and getattr(self, key) is not None:
                    raise ValueError(f"'{key}' only applies with 'variant: {variant}'. Remove one of them.")
        return self
