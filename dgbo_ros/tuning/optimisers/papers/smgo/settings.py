"""The keys of `ma-smgo`."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from dgbo_ros.core.config.settings import Number, Whole
from dgbo_ros.tuning.optimisers.optimiser import AlgorithmSettings
from dgbo_ros.tuning.study.study import Study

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

    @property
    def masked(self) -> bool:
        """The paper assumes that no one can tell whose part is whose."""
        return True

    def check(self, study: Study) -> None:
        for agent in (agent for turn in study.turns for agent in turn):
            problem = "in MA-SMGO all agents experiment at once, so they cannot take turns"
            raise study.document.error(("agents", agent, "resource"), f"{problem}. Use d-bo, or remove it.")
        for agent in (agent for agent in study.agents if study.budget_of(agent) != study.budget):
            raise study.document.error(
                ("agents", agent, "budget"), "in MA-SMGO all have the same. Remove it."
            )

    @model_validator(mode="after")
    def _check(self) -> "SmgoSettings":
        for variant, keys in _OWN_KEYS.items():
            for key in keys:
                if variant != self.variant and getattr(self, key) is not None:
                    raise ValueError(f"'{key}' only applies with 'variant: {variant}'. Remove one of them.")
        return self
