"""The keys of `d-glisp`."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from dgbo_ros.core.config.settings import Number, Whole
from dgbo_ros.tuning.optimisers.optimiser import AlgorithmSettings
from dgbo_ros.tuning.study.history import PREFERRED, UNACCEPTABLE
from dgbo_ros.tuning.study.history_columns import OTHER
from dgbo_ros.tuning.study.study import Study

_PAPERS_KEYS = ("integration", "schedule", "exploration_weight", "initial", "iterations", "step_size")


class GlispSettings(AlgorithmSettings):
    variant: Literal["default", "paper"] = "default"
    criterion: Literal["average", "worst_case"] = "average"
    compare_with: Literal["any", "winner", "previous"] | None = None
    integration: Literal["monte_carlo", "taylor", "midpoint"] | None = None
    schedule: Literal["parallel", "round_robin"] | None = None
    exploration_weight: Annotated[Number, Field(ge=0)] | None = None
    initial: Annotated[Whole, Field(ge=1)] | None = None
    iterations: Annotated[Whole, Field(ge=1)] | None = None
    step_size: Annotated[Number, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _check(self) -> "GlispSettings":
        for key in _PAPERS_KEYS:
            if self.variant != "paper" and getattr(self, key) is not None:
                raise ValueError(f"'{key}' only applies with 'variant: paper'. Add that, or remove it.")
        if self.variant == "paper" and self.compare_with == "any":
            raise ValueError("the paper's method cannot choose among any. Use 'compare_with: winner'.")
        return self

    def check(self, study: Study) -> None:
        for name in study.space.parameters:
            if name in (PREFERRED, UNACCEPTABLE) or name.startswith(OTHER):
                raise study.document.error(
                    ("parameters", name), "names a column of experiments.csv. Rename it."
                )
