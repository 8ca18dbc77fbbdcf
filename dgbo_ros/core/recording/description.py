"""The message on `/<agent>/run`: what is public about a run, as JSON. This is a stored format."""

import json
from typing import Any

from dgbo_ros.core.config.text import read_text
from dgbo_ros.demos.driving_objective import DrivingObjective
from dgbo_ros.formation.setup import FormationSetup
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.preferences.calibrator import experiment_of
from dgbo_ros.tuning.setup import TuningSetup

DESCRIPTION_FORMAT = 1


def describe_agent(setup: TuningSetup, agent: str, objective: Objective, embedded: bool = False) -> str:
    study, stride = setup.study, setup.study.space.stride
    experiment = experiment_of(objective)
    world = experiment.core.world if experiment and isinstance(experiment.core, DrivingObjective) else None
    return _text(
        setup,
        agent,
        shared=setup.shared,
        members=setup.graph.agents,
        edges=setup.graph.edges,
        algorithm=setup.algorithm.model_dump(mode="json"),
        constraints=[each.text for each in study.space.constraints],
        budget=study.budget_of(agent),
        real=study.robot is not None,
        embedded=embedded,
        validate=study.validations,
        stride=None if stride is None else stride.clip(max=1e9).tolist(),
        controller=world
        and world.model_dump(mode="json", include={"period", "road", "vehicle", "controller"}),
    )


def describe_vehicle(setup: FormationSetup, vehicle: str) -> str:
    settings, document = setup.mission.settings, setup.document
    name = settings.reference.waypoints
    keys = {name: value for name, value in document.data.items() if name != "key"}
    return _text(
        setup,
        vehicle,
        formation={**keys, "real_time": settings.real_time},
        members=setup.members,
        edges=setup.mission.graph.edges,
        waypoints=name and read_text(document.path_at(("reference", "waypoints"), name)),
        wheelbase=setup.mission.bicycle.wheelbase,
        real=setup.robot is not None,
    )


def _text(setup: TuningSetup | FormationSetup, agent: str, **keys: Any) -> str:
    return json.dumps(
        {
            "format": DESCRIPTION_FORMAT,
            "name": setup.document.name,
            "hash": setup.hash,
            "agent": agent,
            **keys,
        }
    )
