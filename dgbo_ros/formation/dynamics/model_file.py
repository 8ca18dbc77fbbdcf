"""The codec of `model.json`, whose content also opens a journal. Every stored key is spelt out here."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from dgbo_ros.core.config.text import read_text
from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.dynamics.models import ModelData
from dgbo_ros.robot.kinematics import Bicycle, Differential, Samples

MODEL_FORMAT = 1
MODEL_FILE = "model.json"

_Positive = Annotated[float, Field(gt=0)]
_Column = Annotated[list[float], Field(min_length=1, max_length=1000)]
_HYPERPARAMETER_COUNTS = {"body": [4, 4, 4], "world": [4, 6, 6]}  # for each process, by the model's frame


class _StoredSamples(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    heading: _Column
    speed: _Column
    mean_speed: _Column
    steering: _Column
    forward: _Column
    left: _Column
    turn: _Column


class _StoredModel(BaseModel):
    """The schema of format 1."""

    model_config = ConfigDict(allow_inf_nan=False)

    format: Literal[1]
    period: _Positive
    kinematics: Literal["bicycle", "differential"] = "bicycle"
    wheelbase: _Positive | None = None
    rear: float = 0.0
    samples: _StoredSamples
    hyperparameters: dict[Literal["body", "world"], list[list[_Positive]]]
    min_length_share: Annotated[float, Field(ge=0, le=1)] = 0.0
    lag: Annotated[float, Field(ge=0, le=1)] = 0.0

    @model_validator(mode="after")
    def _check_lengths(self) -> "_StoredModel":
        if (self.kinematics == "bicycle") != (self.wheelbase is not None):
            raise ValueError("a bicycle has a wheelbase, and nothing else has")
        if len({len(column) for _, column in self.samples}) > 1:
            raise ValueError("the columns of the samples differ in length")
        for frame, processes in self.hyperparameters.items():
            if [len(process) for process in processes] != _HYPERPARAMETER_COUNTS[frame]:
                raise ValueError("a process has too few or too many hyperparameters")
        return self


def as_data(model_data: ModelData) -> dict[str, Any]:
    samples = model_data.samples
    kinematics = model_data.kinematics
    geometry: dict[str, Any] = {"kinematics": "differential"}
    if isinstance(kinematics, Bicycle):
        geometry = {"wheelbase": kinematics.wheelbase, "rear": kinematics.rear}
    data = {
        "format": MODEL_FORMAT,
        "period": model_data.period,
        **geometry,
        "samples": {
            "heading": samples.heading.tolist(),
            "speed": samples.speed.tolist(),
            "mean_speed": samples.mean_speed.tolist(),
            "steering": samples.steering.tolist(),
            "forward": samples.forward.tolist(),
            "left": samples.left.tolist(),
            "turn": samples.turn.tolist(),
        },
        "hyperparameters": model_data.hyperparameters,
    }
    if model_data.min_length_share:
        data["min_length_share"] = model_data.min_length_share
    if model_data.lag:
        data["lag"] = model_data.lag
    return data


def as_text(model_data: ModelData) -> str:
    return json.dumps(as_data(model_data)) + "\n"


def from_data(data: Any, path: Path) -> ModelData:
    version = data.get("format") if isinstance(data, dict) else None
    if isinstance(version, int) and version > MODEL_FORMAT:
        raise InputError(f"{path}: has format {version}, from a newer dgbo_ros. Upgrade to open it.")
    try:
        stored = _StoredModel.model_validate(data)
    except ValidationError:
        raise InputError(
            f"{path}: is not a whole model. Name the {MODEL_FILE} of a run or of `dgbo learn`."
        ) from None
    samples = Samples(
        heading=np.array(stored.samples.heading),
        speed=np.array(stored.samples.speed),
        mean_speed=np.array(stored.samples.mean_speed),
        steering=np.array(stored.samples.steering),
        forward=np.array(stored.samples.forward),
        left=np.array(stored.samples.left),
        turn=np.array(stored.samples.turn),
    )
    hyperparameters = {str(frame): processes for frame, processes in stored.hyperparameters.items()}
    return ModelData(
        stored.period,
        Differential() if stored.wheelbase is None else Bicycle(stored.wheelbase, stored.rear),
        samples,
        hyperparameters,
        stored.min_length_share,
        stored.lag,
    )


def read_model(path: Path) -> ModelData:
    try:
        data = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError):
        data = None
    return from_data(data, path)
