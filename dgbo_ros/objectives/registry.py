"""The kinds of objective, by the key that selects each."""

from collections.abc import Callable
from typing import Any

from dgbo_ros.objectives.command import CommandObjective
from dgbo_ros.objectives.objective import Objective
from dgbo_ros.objectives.python import PythonObjective
from dgbo_ros.objectives.simulation import simulation_objective
from dgbo_ros.study.study import Study
from dgbo_ros.study.text import suggest
from dgbo_ros.study.yaml_lines import Key

KINDS: dict[str, Callable[[dict[str, Any], Study, Key], Objective]] = {
    "python": PythonObjective,
    "command": CommandObjective,
    "simulation": simulation_objective,
}


def build_objective(study: Study, agent: str) -> Objective:
    """Checks all that can be checked without running an experiment."""
    keys, key = study.agents[agent].objective, ("agents", agent, "objective")
    if not isinstance(keys, dict) or not keys:
        raise study.document.error(key, 'must be a mapping, such as {python: "costs:lap_time"}.')
    kinds = [kind for kind in KINDS if kind in keys]
    if len(kinds) > 1:
        raise study.document.error(key, f"has both '{kinds[0]}' and '{kinds[1]}'. Keep one.")
    if not kinds:
        odd = next((name for name in keys if name not in ("args", "timeout")), next(iter(keys)))
        raise study.document.error((*key, odd), f"is not a kind of objective. {suggest(odd, KINDS)}")
    return KINDS[kinds[0]](keys, study, key)
