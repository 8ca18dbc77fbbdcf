"""What is public about a run, from its bag or from a journal: enough to run its algorithm."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.recording.description import require_known_format
from dgbo_ros.tuning.optimisers.optimiser import AlgorithmSettings, Optimiser
from dgbo_ros.tuning.optimisers.registry import optimiser_class
from dgbo_ros.tuning.study.constraints import Constraint
from dgbo_ros.tuning.study.parameters import Choice, Parameter, Range
from dgbo_ros.tuning.study.space import Space


def read_description(text: str) -> dict[str, Any] | None:
    """None for a text that is someone else's."""
    try:
        description = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if not isinstance(description, dict) or not {"format", "hash", "agent", "members"} <= description.keys():
        return None
    require_known_format(description)
    return description


@dataclass(frozen=True)
class PublicStudy:
    space: Space
    graph: Graph
    settings: AlgorithmSettings
    seed: int
    agents: list[str]
    """Those that experiment."""

    @property
    def optimiser(self) -> type[Optimiser[Any]]:
        return optimiser_class(self.settings.name)

    @staticmethod
    def of(description: dict[str, Any]) -> "PublicStudy":
        """From a bag's description, or a journal's first record."""
        shared, stride = description["shared"], description.get("stride")
        parameters = {name: _parameter(shared["parameters"][name]) for name in shared["parameter order"]}
        constraints = [Constraint(text, parameters) for text in description.get("constraints", ())]
        space = Space(parameters, constraints, shared.get("start"), stride and np.array(stride))
        graph = Graph(description.get("members", shared["agents"]), description.get("edges", shared["graph"]))
        keys = description.get("algorithm", shared["algorithm"])
        settings = optimiser_class(keys["name"]).settings_model.model_validate(keys)
        return PublicStudy(space, graph, settings, shared["seed"], shared["agents"])


def _parameter(keys: dict[str, Any]) -> Parameter:
    return Choice(tuple(keys["choices"])) if "choices" in keys else Range(**keys)
