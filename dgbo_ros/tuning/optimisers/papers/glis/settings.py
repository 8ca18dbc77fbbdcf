"""The keys of `d-glis` and `d-bo`. The name and the variant only choose the other keys' defaults."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from dgbo_ros.core.config.settings import Number, Whole
from dgbo_ros.tuning.optimisers.optimiser import AlgorithmSettings
from dgbo_ros.tuning.study.study import Study

_PRESETS: dict[tuple[str, str], dict[str, Any]] = {
    ("d-bo", "default"): {"surrogate": "gp", "exploration": "deviation"},
    ("d-glis", "default"): {},
    ("d-glis", "paper"): {"solver": "gtadam", "schedule": "round_robin"},
}


class GlisSettings(AlgorithmSettings):
    variant: Literal["default", "paper"] = "default"
    surrogate: Literal["gp", "inverse_quadratic", "gaussian", "thin_plate"] = "inverse_quadratic"
    exploration: Literal["idw", "deviation"] = "idw"
    exploration_weight: Annotated[Number, Field(ge=0)] | None = None
    solver: Literal["sums", "gtadam", "gradient_tracking"] = "sums"
    schedule: Literal["parallel", "round_robin", "asynchronous"] = "parallel"
    initial: Annotated[Whole, Field(ge=1)] | None = None
    iterations: Annotated[Whole, Field(ge=1)] = 1000
    step_size: Annotated[Number, Field(gt=0)] = 0.01

    @property
    def asynchronous(self) -> bool:
        return self.schedule == "asynchronous"

    def check(self, study: Study) -> None:
        if self.asynchronous and study.turns:
            problem = "agents that share a resource cannot go at their own pace. Remove this, or 'resource'."
            raise study.document.error(("algorithm", "schedule"), problem)

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if (keys["name"], keys.get("variant")) == ("d-bo", "paper"):
            raise ValueError("d-bo has no paper variant. Remove 'variant', or use 'name: d-glis'.")
        preset = dict(_PRESETS.get((keys["name"], str(keys.get("variant", "default"))), {}))
        if keys.get("surrogate", "gp") != "gp":
            preset.pop("exploration", None)
        return {**preset, **keys}

    @model_validator(mode="after")
    def _check(self) -> "GlisSettings":
        if self.exploration == "deviation" and self.surrogate != "gp":
            raise ValueError("only 'surrogate: gp' has a deviation. Use it, or 'exploration: idw'.")
        return self
