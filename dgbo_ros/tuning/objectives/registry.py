"""The kinds of objective, and how an agent's entry in the study becomes its evaluator."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from dgbo_ros.core.config.text import suggest
from dgbo_ros.tuning.objectives.fingerprint import Fingerprint, combined
from dgbo_ros.tuning.objectives.manual import Manual
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.preferences.judges import Judge, Terminal, Web, read_judge
from dgbo_ros.tuning.study.study import Study

# Named rather than imported, since the demos' solvers take a while to load.
KINDS = {
    "python": "dgbo_ros.tuning.objectives.python:PythonObjective",
    "command": "dgbo_ros.tuning.objectives.command:CommandObjective",
    "simulation": "dgbo_ros.demos.driving_objective:simulation_objective",
    "manual": "dgbo_ros.tuning.objectives.manual:Manual",
    "told": "dgbo_ros.tuning.objectives.told:Told",
    "ros": "dgbo_ros.tuning.objectives.ros:RosObjective",
    "path": "dgbo_ros.demos.laps.objective:LapObjective",
}
"""Each is called with the objective's keys, the study, and the place of those keys in it."""


@dataclass(frozen=True)
class Evaluator:
    """A coordinator has neither an objective nor a judge, nor has an agent whose outcomes the user tells."""

    objective: Objective | None = None
    """With a judge, it is the `experiment:` that drives a setting before it is judged."""
    judge: Judge | Web | Terminal | None = None

    @property
    def description(self) -> dict[str, Any]:
        """What is measured, as JSON data. Trials of different descriptions are never mixed."""
        objective = self.objective and self.objective.description
        if self.judge is None:
            return objective or {}
        # A person may move between the page and the terminal.
        preference = self.judge.description if isinstance(self.judge, Judge) else "person"
        return {"preference": preference, "experiment": objective}

    @property
    def fingerprint(self) -> Fingerprint | None:
        """Of the user's code behind the description, if there is any."""
        of_judge = self.judge.fingerprint if isinstance(self.judge, Judge) else None
        return combined(of_judge, self.objective.fingerprint if self.objective else None)

    @property
    def front_end(self) -> Web | Terminal | None:
        """Where a person answers, if one does."""
        if isinstance(self.objective, Manual):
            return self.objective.front_end
        return None if isinstance(self.judge, Judge) else self.judge


def build_evaluator(study: Study, agent: str, algorithm: str, by_preference: bool) -> Evaluator:
    """Checks all that can be checked without running an experiment."""
    entry = study.agents[agent]
    if by_preference:
        needed, foreign, fix = "preference", ["objective"], "Give a 'preference' in its place"
    else:
        needed, foreign, fix = (
            "objective",
            ["preference", "experiment"],
            "Use 'algorithm: d-glisp', or an 'objective'",
        )
    for name in foreign:
        if getattr(entry, name) is not None:
            raise study.document.error(("agents", agent, name), f"does not go with {algorithm}. {fix}.")
    if needed not in entry.model_fields_set:
        other_way = (
            "" if by_preference else ", or do the experiments yourself with `dgbo ask` and `dgbo tell`"
        )
        raise study.document.error(("agents", agent, needed), f"is missing. Add this key{other_way}.")
    if not by_preference:
        return Evaluator(_experiment(study, agent, "objective"))
    experiment = None if entry.experiment is None else _experiment(study, agent, "experiment")
    return Evaluator(experiment, read_judge(study, agent))


def _experiment(study: Study, agent: str, name: str) -> Objective:
    keys, key = getattr(study.agents[agent], name), ("agents", agent, name)
    if keys in ("manual", "told"):
        keys = {keys: None}
    if name == "experiment" and isinstance(keys, dict) and "manual" in keys:
        raise study.document.error(key, "a person who drives by hand needs no 'experiment'. Remove it.")
    if name == "experiment" and isinstance(keys, dict) and "told" in keys:
        raise study.document.error(key, "a ride gives nothing to tell. Remove this.")
    if not isinstance(keys, dict) or not keys:
        raise study.document.error(
            key, 'must be manual, told, or a mapping such as {python: "costs:lap_time"}.'
        )
    kinds = [kind for kind in KINDS if kind in keys]
    if len(kinds) > 1:
        raise study.document.error(key, f"has both '{kinds[0]}' and '{kinds[1]}'. Keep one.")
    if not kinds:
        odd = next((each for each in keys if each not in ("args", "timeout")), next(iter(keys)))
        raise study.document.error((*key, odd), f"is not a kind of objective. {suggest(odd, KINDS)}")
    return resolve_name(KINDS[kinds[0]])(keys, study, key)
