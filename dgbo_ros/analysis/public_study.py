"""What is public about a run, from its bag or from a journal: enough to run its algorithm."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.network.messages import WIRE_FORMAT, Decision
from dgbo_ros.core.recording.description import require_known_format
from dgbo_ros.tuning.optimisers.optimiser import AlgorithmSettings, Optimiser
from dgbo_ros.tuning.optimisers.registry import optimiser_class
from dgbo_ros.tuning.state.decision_codec import DecisionCodec
from dgbo_ros.tuning.state.decisions import FleetDecision
from dgbo_ros.tuning.state.migration import migrate_decision
from dgbo_ros.tuning.study.shared import shared_space
from dgbo_ros.tuning.study.space import Space

_ROUNDING = 1e-9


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


def differing(one: Decision, other: Decision) -> str | None:
    """What differs between them beyond rounding, if anything."""
    if one.kind != other.kind:
        return "kind"
    for name in {**one.vectors, **other.vectors}:
        a, b = one.vectors.get(name, np.empty(0)), other.vectors.get(name, np.empty(0))
        if a.shape != b.shape or not np.allclose(a, b, rtol=_ROUNDING, atol=_ROUNDING**2):
            return f"'{name}'"
    return None


@dataclass(frozen=True)
class PublicStudy:
    space: Space
    graph: Graph
    settings: AlgorithmSettings
    shared: dict[str, Any]

    @property
    def seed(self) -> int:
        return self.shared["seed"]

    @property
    def agents(self) -> list[str]:
        """Those that experiment."""
        return self.shared["agents"]

    @property
    def optimiser(self) -> type[Optimiser[Any]]:
        return optimiser_class(self.settings.name)

    def current_form(self, decision: Decision, message_format: int) -> Decision:
        """A decision from a bag, as this release would send it."""
        if message_format == WIRE_FORMAT:
            return decision
        return migrate_decision(
            decision, DecisionCodec(self.space, self.agents), self.optimiser.by_preference
        )

    def decode(self, decision: Decision) -> FleetDecision:
        return DecisionCodec(self.space, self.agents).decode(decision)

    @staticmethod
    def of(description: dict[str, Any]) -> "PublicStudy":
        """From a bag's description, or a journal's first record."""
        shared, max_step = description["shared"], description.get("stride")
        constraints = description.get("constraints", shared["constraints"])
        space = shared_space(shared, constraints, max_step and np.array(max_step))
        graph = Graph(description.get("members", shared["agents"]), description.get("edges", shared["graph"]))
        keys = description.get("algorithm", shared["algorithm"])
        settings = optimiser_class(keys["name"]).settings_model.model_validate(keys)
        return PublicStudy(space, graph, settings, shared)
