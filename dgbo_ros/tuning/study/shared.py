"""What all agents must agree on, as journals and bags hold it. This is a stored format."""

from collections.abc import Sequence
from typing import Any

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.tuning.study.constraints import Constraint
from dgbo_ros.tuning.study.parameters import Choice, Parameter, Range
from dgbo_ros.tuning.study.scoring import OWN_COST, Scoring
from dgbo_ros.tuning.study.space import Space


def encode_shared(space: Space, graph: Graph, seed: int) -> dict[str, Any]:
    return {
        **({"start": space.start} if space.start else {}),
        "seed": seed,
        "parameters": {name: _encode_parameter(each) for name, each in space.parameters.items()},
        "parameter order": list(space.parameters),
        "constraints": [constraint.canonical for constraint in space.constraints],
        "agents": graph.agents,
        "graph": graph.edges,
    }


def encode_scoring(scoring: Scoring) -> dict[str, Any]:
    cost = {} if scoring.cost == OWN_COST else {"cost": scoring.cost}
    return {**cost, **({"limits": scoring.limits} if scoring.limits else {})}


def shared_scoring(shared: dict[str, Any]) -> Scoring:
    return Scoring(shared.get("cost", OWN_COST), tuple(shared.get("limits", ())))


def shared_space(
    shared: dict[str, Any], constraints: Sequence[str] = (), max_step: Array | None = None
) -> Space:
    """It has only the `constraints` that are given, as they were written or as they are stored."""
    parameters = {name: _decode_parameter(shared["parameters"][name]) for name in shared["parameter order"]}
    return Space(
        parameters, [Constraint(text, parameters) for text in constraints], shared.get("start"), max_step
    )


def _encode_parameter(parameter: Parameter) -> dict[str, Any]:
    keys: dict[str, Any] = {"per_agent": True} if parameter.per_agent else {}
    if isinstance(parameter, Choice):
        return {"choices": parameter.choices, **keys}
    if parameter.step:
        keys["step"] = parameter.step
    bounds = {"low": parameter.low, "high": parameter.high}
    return {**bounds, "log": parameter.log, "integer": parameter.integer, **keys}


def _decode_parameter(keys: dict[str, Any]) -> Parameter:
    per_agent = keys.get("per_agent", False)
    if "choices" in keys:
        return Choice(tuple(keys["choices"]), per_agent)
    return Range(keys["low"], keys["high"], keys["log"], keys["integer"], keys.get("step"), per_agent)
