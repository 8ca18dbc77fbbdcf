"""An agent with a `preference:`, and perhaps an `experiment:` that drives a setting before it is judged."""

from typing import Any

from dgbo_ros.core.config.settings import validate
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.tuning.objectives.fingerprint import combined
from dgbo_ros.tuning.objectives.objective import Objective, Ride
from dgbo_ros.tuning.preferences.judges import Judge, Terminal, Web, function_judge, simulated_judge
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.study import Study
from dgbo_ros.tuning.study.trial import Trial

_KINDS = ("python", "simulated", "web", "terminal")


class Calibrator(Objective):
    def __init__(self, study: Study, agent: str, experiment: Objective | None) -> None:
        self.experiment = experiment
        self.judge = _judge(study, agent)
        # A person may move between the page and the terminal.
        preference = self.judge.description if isinstance(self.judge, Judge) else "person"
        super().__init__({"preference": preference, "experiment": experiment and experiment.description})
        self.fingerprint = combined(
            self.judge.fingerprint if isinstance(self.judge, Judge) else None,
            experiment.fingerprint if experiment else None,
        )

    @property
    def is_person(self) -> bool:
        return not isinstance(self.judge, Judge)

    def measure(self, setting: Setting, step: int) -> Any:
        return self.ride(setting, step).cost

    def run(self, setting: Setting, step: int = 0) -> Trial:
        """Only the experiment, which need not give a cost."""
        try:
            return Trial(setting, self.measure(setting, step))
        except ExperimentError as error:
            return Trial(setting, None, str(error))

    def ride(self, setting: Setting, step: int) -> Ride:
        with self.unless_cancelled():
            return self.experiment.ride(dict(setting), step) if self.experiment else Ride()

    def tidy(self) -> None:
        if self.experiment:
            self.experiment.tidy()

    def cancel(self) -> None:
        super().cancel()
        if self.experiment:
            self.experiment.cancel()


def _judge(study: Study, agent: str) -> Judge | Web | Terminal:
    given, key, document = study.agents[agent].preference, ("agents", agent, "preference"), study.document
    keys = {given: None} if isinstance(given, str) else given
    if not isinstance(keys, dict) or not keys:
        raise document.error(key, 'must be web, terminal, simulated, or such as {python: "comfort:compare"}.')
    kind = next((kind for kind in _KINDS if kind in keys), next(iter(keys)))
    if kind not in _KINDS:
        raise document.error(key, f"'{kind}' is not a way to answer. {suggest(kind, _KINDS)}")
    if kind == "python":
        return function_judge(keys, study, key)
    for other in (other for other in keys if other != kind):
        raise document.error(
            (*key, other), f"does not go beside '{kind}'. Its keys go inside: {{{kind}: {{...}}}}."
        )
    inner, at = {} if keys[kind] is None else keys[kind], (*key, kind)
    if kind != "simulated":
        return (
            validate(Web, inner, document, at) if kind == "web" else validate(Terminal, inner, document, at)
        )
    if study.agents[agent].experiment is None:
        raise document.error(key, "a simulated preference compares the costs of an 'experiment'. Add one.")
    return simulated_judge(inner, study, at)


def experiment_of(objective: Objective) -> Objective | None:
    """What drives a setting."""
    return objective.experiment if isinstance(objective, Calibrator) else objective


def with_experiment(objective: Objective, experiment: Objective) -> Objective:
    if not isinstance(objective, Calibrator):
        return experiment
    objective.experiment = experiment
    return objective
