"""`model.json`. This is a stored format: add to it, but change nothing."""

import json
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from dgbo_ros.core.config.text import read_text
from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.dynamics.models import Knowledge
from dgbo_ros.robot.kinematics import Bicycle, Samples

MODEL_FORMAT = 1
MODEL_FILE = "model.json"

_Positive = Annotated[float, Field(gt=0)]
_LENGTHS = {"body": [4, 4, 4], "world": [4, 6, 6]}


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format: int
    period: _Positive
    wheelbase: _Positive
    rear: float
    samples: dict[str, Annotated[list[float], Field(min_length=1, max_length=1000)]]
    hyperparameters: dict[str, list[list[_Positive]]]


def as_data(knowledge: Knowledge) -> dict[str, Any]:
    return {
        "format": MODEL_FORMAT,
        "period": knowledge.period,
        **knowledge.bicycle._asdict(),
        "samples": {name: values.tolist() for name, values in knowledge.samples._asdict().items()},
        "hyperparameters": knowledge.hyperparameters,
    }


def as_text(knowledge: Knowledge) -> str:
    return json.dumps(as_data(knowledge)) + "\n"


def from_data(data: Any, path: Path) -> Knowledge:
    version = data.get("format") if isinstance(data, dict) else None
    if isinstance(version, int) and version > MODEL_FORMAT:
        raise InputError(f"{path}: has format {version}, from a newer dgbo_ros. Upgrade to open it.")
    try:
        stored = _Stored.model_validate(data)
        samples = Samples(*np.array([stored.samples[name] for name in Samples._fields], dtype=float))
        if all(
            [len(row) for row in rows] == _LENGTHS[frame] for frame, rows in stored.hyperparameters.items()
        ):
            return Knowledge(
                stored.period, Bicycle(stored.wheelbase, stored.rear), samples, stored.hyperparameters
            )
    except (ValidationError, KeyError, ValueError):
        pass
    raise InputError(f"{path}: is not a whole model. Name the {MODEL_FILE} of a run or of `dgbo learn`.")


def read_model(path: Path) -> Knowledge:
    try:
        data = json.loads(read_text(path))
    except json.JSONDecodeError:
        data = None
    return from_data(data, path)
