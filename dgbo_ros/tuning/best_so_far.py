"""The best setting of a run that has no answer yet, and whether more runs are likely to pay."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.agent.validation_runs import ValidationRuns, went_wrong
from dgbo_ros.tuning.band_check import CheckedPosterior
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.prediction import Prediction, weighted_sum
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.decisions import Experiment, Validation
from dgbo_ros.tuning.state.edits import is_edited
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.space import Space, among

UNLIKELY = 0.1
_SPARE_COSTS = 4


def as_figures(prediction: Prediction) -> dict[str, Any]:
    """Of one point, as `result.json` and `Study.predict` give it."""
    interval = [float(prediction.low[0]), float(prediction.high[0])]
    return {"mean": float(prediction.mean[0]), "interval": interval}


def can_advise(space: Space, fewest_costs: int) -> bool:
    """False while an agent's model has too few costs to know its own doubt."""
    return fewest_costs >= space.free_parameters + _SPARE_COSTS


@dataclass(frozen=True)
class BestSoFar:
    settings: dict[str, Setting]
    """By agent. They differ only in the `per_agent` parameters."""
    basis: str
    """Why it is the best, as the end of a sentence."""
    cost: dict[str, Any] | None = None
    """The predicted sum."""
    cost_of_start: dict[str, Any] | None = None
    chance_of_gain: float | None = None

    @property
    def more_runs_are_unlikely_to_pay(self) -> bool:
        return self.chance_of_gain is not None and self.chance_of_gain < UNLIKELY

    @property
    def standing(self) -> str:
        sentences = [f"This is the best setting so far, {self.basis}. It is not validated yet."]
        if self.cost:
            start = f", against {_describe(self.cost_of_start)} with the start" if self.cost_of_start else ""
            sentences.append(f"Its summed cost is predicted to be {_describe(self.cost)}{start}.")
        return " ".join([*sentences, self.advice]).strip()

    @property
    def advice(self) -> str:
        if self.chance_of_gain is None:
            return ""
        chance = f"the likeliest rival has a chance of {self.chance_of_gain:.0%} to be clearly better"
        if self.more_runs_are_unlikely_to_pay:
            return f"Further runs are unlikely to pay: {chance}."
        return f"Further runs may still pay: {chance}."


def _describe(figures: dict[str, Any]) -> str:
    return "{:.5g} (95%: {:.5g} to {:.5g})".format(figures["mean"], *figures["interval"])


class FleetData:
    """The agents' runs, as far as their journals are at hand. Twins inform the models, and nothing else."""

    def __init__(self, setup: TuningSetup, states: Mapping[str, AgentState]) -> None:
        study, self.space = setup.study, setup.study.space
        at_hand = {
            agent: Observations(setup.task_of(agent), states[agent])
            for agent in study.agents
            if agent in states and states[agent].started and not is_edited(states[agent], setup)
        }
        self.observations = {agent: each for agent, each in at_hand.items() if not each.task.is_twin}
        trials = {} if setup.optimiser.by_preference else {a: each.trials for a, each in at_hand.items()}
        weights = {agent: study.weight_of(agent) for agent in trials}
        self.posterior = CheckedPosterior(self.space, trials, weights)
        self.modelled = [agent for agent in self.observations if agent in self.posterior.agents]
        self.unmodelled = [a for a in study.agents if study.weight_of(a) and a not in self.modelled]

    def best_so_far(self) -> BestSoFar | None:
        """Never one that a run speaks against. None if the runs show nothing yet."""
        if settings := self._candidate():
            basis = "as the fleet has chosen it for validation"
        elif self.modelled and (settings := self._modelled_best()):
            runs = f"the runs of {', '.join(self.modelled)} alone" if self.unmodelled else "all runs"
            basis = f"by a model of {runs}"
        elif settings := self._measured_best():
            basis = "of the few that have been driven"
        else:
            return None
        if self.unmodelled:
            return BestSoFar(settings, basis)
        posterior, start = self.posterior, self.space.start
        points = {agent: self.space.encode([setting]) for agent, setting in settings.items()}
        cost_of_start = as_figures(posterior.total(self.space.encode([start]))) if start else None
        parts = [
            (self.observations[a].task.weight, posterior.of_agent(a, each)) for a, each in points.items()
        ]
        chance = self._chance_of_gain(next(iter(points.values()))[0])
        return BestSoFar(settings, basis, as_figures(weighted_sum(parts)), cost_of_start, chance)

    def _chance_of_gain(self, point: Array) -> float | None:
        fewest = min(int(np.isfinite(each.costs).sum()) for each in self.observations.values())
        return self.posterior.chance_of_gain(point) if can_advise(self.space, fewest) else None

    def _candidate(self) -> dict[str, Setting]:
        """The one that is being validated or, in a finished run, the answer."""
        settings = {}
        for agent, observations in self.observations.items():
            setting = observations.state.own_answer
            step = observations.state.last_step_of(Validation, Experiment)
            if not setting and step and isinstance(step.decision, Validation):
                setting = ValidationRuns(observations, step.decision.candidate).own_setting
            if not setting or len(setting) < len(self.space.parameters) or went_wrong(observations, setting):
                return {}
            settings[agent] = setting
        shared = {tuple(self.space.shared_part(each).values()) for each in settings.values()}
        return settings if len(shared) == 1 else {}

    def _modelled_best(self) -> dict[str, Setting]:
        point = self.posterior.best_point()
        points = {agent: self.posterior.own_point(agent, point) for agent in self.observations}
        if any(self._objects(agent, own[None])[0] for agent, own in points.items()):
            return {}
        return {agent: self.space.setting_at(own) for agent, own in points.items()}

    def _measured_best(self) -> dict[str, Setting]:
        """Of the allowed settings that every agent has driven acceptably."""
        driven = (trial.setting for each in list(self.observations.values())[:1] for trial in each.trials)
        settings = list(filter(self.space.holds, driven))
        points, totals = self.space.encode(settings), np.zeros(len(settings))
        for agent, observations in self.observations.items():
            for row, point in enumerate(points):
                costs = observations.costs[among(observations.points, point[None])]
                totals[row] += costs.mean() if len(costs) else np.nan
            totals[self._objects(agent, points)] = np.nan
        if not np.isfinite(totals).any():
            return {}
        return dict.fromkeys(self.observations, settings[np.nanargmin(totals)])

    def _objects(self, agent: str, points: Array) -> NDArray[np.bool_]:
        model = self.observations[agent].constraint_model
        return model.went_wrong_at(points) | (model.limit_excess(points) > 0)
