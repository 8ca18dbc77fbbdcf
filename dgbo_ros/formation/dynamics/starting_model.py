"""The model that each vehicle starts from: the built-in one, or one that was saved."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dgbo_ros.core.config.document import Document, Key
from dgbo_ros.core.randomness import spread_evenly, stream
from dgbo_ros.formation.dynamics.model_file import MODEL_FILE, read_model
from dgbo_ros.formation.dynamics.models import MIN_LENGTH_SHARE, BodyModel, ModelData, WorldModel
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.robot.kinematics import Samples


def starting_models(
    study: FormationStudy, document: Document, key: Key = (), vehicles: Sequence[str] = ()
) -> dict[str, ModelData]:
    """`model` names one file for all, a folder that holds one, or a run with a model for each vehicle."""
    vehicles = vehicles or study.settings.vehicles
    name = study.settings.model
    if name is None:
        return dict.fromkeys(vehicles, _fitted(_built_in(study), study))
    root = document.path_at((*key, "model"), name)
    paths = {vehicle: _file_of(vehicle, root, document, (*key, "model")) for vehicle in vehicles}
    models = {path: replace(read_model(path), min_length_share=MIN_LENGTH_SHARE) for path in paths.values()}
    for path, model in models.items():
        if problem := _mismatch(model, study):
            raise document.error((*key, "model"), f"{path} {problem}")
    models = {path: _fitted(model, study) for path, model in models.items()}
    return {vehicle: models[path] for vehicle, path in paths.items()}


def _file_of(vehicle: str, root: Path, document: Document, key: Key) -> Path:
    for path in (root, root / vehicle / MODEL_FILE, root / MODEL_FILE):
        if path.is_file():
            return path
    fix = f"Name a run of the same vehicles, or one {MODEL_FILE} for all."
    raise document.error(key, f"{root} holds no model for {vehicle}. {fix}")


def _mismatch(model: ModelData, study: FormationStudy) -> str | None:
    period = study.settings.period
    wheelbase, saved = study.kinematics.wheelbase, model.kinematics.wheelbase
    if not math.isclose(model.period, period):
        return (
            f"describes steps of {model.period:g} s, but the period is {period:g} s. "
            f"Change the period, or run `dgbo learn` with --set period={period:g}."
        )
    if type(model.kinematics) is not type(study.kinematics):
        kind = "bicycle" if saved else "differential"
        return (
            f"describes other kinematics than the study's. Set 'kinematics: {kind}', or name another model."
        )
    if saved and wheelbase and not 0.5 <= saved / wheelbase <= 2:
        return (
            f"describes a vehicle with a wheelbase of {saved:.2f} m, but the study's is "
            f"{wheelbase:.2f} m. Set 'geometry' and 'limits' to that vehicle's, or name another model."
        )
    return None


def _fitted(model_data: ModelData, study: FormationStudy) -> ModelData:
    """With hyperparameters for the study's variant, which are fitted now if the model has none."""
    model = WorldModel(model_data) if study.settings.algorithm.paper else BodyModel(model_data)
    return model.model_data


def _built_in(study: FormationStudy) -> ModelData:
    """100 periods of the nominal vehicle, spread over its headings and limits."""
    limits = study.settings.limits
    period = study.settings.period
    heading, speed, change, steering = spread_evenly(100, 4, stream(0, "starting model")).T
    speed = speed * limits.max_speed
    steering = (2 * steering - 1) * study.settings.max_steering
    reached = np.clip(speed + (2 * change - 1) * limits.max_acceleration * period, 0, limits.max_speed)
    mean_speed = (speed + reached) / 2
    motion = study.kinematics.step(mean_speed, steering, period)
    return ModelData(
        period, study.kinematics, Samples(2 * np.pi * heading, speed, mean_speed, steering, *motion)
    )
