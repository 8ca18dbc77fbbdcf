"""The kinds of objective, by the key that selects each."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.config.yaml_lines import Key
from dgbo_ros.demos.driving_objective import simulation_objective
from dgbo_ros.tuning.objectives.command import CommandObjective
from dgbo_ros.tuning.objectives.manual import Manual
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.objectives.python import PythonObjective
from dgbo_ros.tuning.objectives.ros import RosObjective
from dgbo_ros.tuning.optimisers.registry import algorithm_settings, optimiser_class
from dgbo_ros.tuning.preferences.calibrator import Calibrator
from dgbo_ros.tuning.study.study import Study

KINDS: dict[str, Callable[[dict[str, Any], Study, Key], Objective]] = {
    "python": PythonObjective,
    "command": CommandObjective,
    "simulation": simulation_objective,
    "manual": Manual,
    "ros": RosObjective,
    "path": lambda *arguments: resolve_name("dgbo_ros.demos.laps.objective:LapObjective")(
        *arguments
    ),  # loads solvers
}


def build_objective(study: Study, agent: str) -> Objective:
    """Checks all that can be checked without running an experiment."""
    entry, algorithm = study.agents[agent], algorithm_settings(study).name
    judged = optimiser_class(algorithm).by_preference
    for name in ("objective",) if judged else ("preference", "experiment"):
        if getattr(entry, name) is not None:
            fix = (
                "Give a 'preference' in its place"
                if judged
                else "Use 'algorithm: d-glisp', or an 'objective'"
            )
            raise study.document.error(("agents", agent, name), f"does not go with {algorithm}. {fix}.")
    name = "preference" if judged else "objective"
    if name not in entry.model_fields_set:
        raise study.document.error(("agents", agent, name), "is missing. Add this key.")
    if not judged:
        return _experiment(study, agent, "objective")
    return Calibrator(
        study, agent, None if entry.experiment is None else _experiment(study, agent, "experiment")
    )


def _experiment(study: Study, agent: str, name: str) -> Objective:
    keys, key = getattr(study.agents[agent], name), ("agents", agent, name)
    if keys == "manual":
        keys = {keys: None}
    if name == "experiment" and isinstance(keys, dict) and "manual" in keys:
        raise study.document.error(key, "a person who drives by hand needs no 'experiment'. Remove it.")
    if not isinstance(keys, dict) or not keys:
        raise study.document.error(key, 'must be manual, or a mapping such as {python: "costs:lap_time"}.')
    kinds = [kind for kind in KINDS if kind in keys]
    if len(kinds) > 1:
        raise study.document.error(key, f"has both '{kinds[0]}' and '{kinds[1]}'. Keep one.")
    if not kinds:
        odd = next((each for each in keys if each not in ("args", "timeout")), next(iter(keys)))
        raise study.document.error((*key, odd), f"is not a kind of objective. {suggest(odd, KINDS)}")
    return KINDS[kinds[0]](keys, study, key)
