"""What the agents' runs say of any setting, by the optimiser's own model and from its own data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.analysis.report.runs import learned
from dgbo_ros.core.arrays import Array
from dgbo_ros.core.randomness import stream
from dgbo_ros.tuning.band_check import CheckedPosterior
from dgbo_ros.tuning.best_so_far import can_advise
from dgbo_ros.tuning.optimisers.observations import AgentTask, Observations
from dgbo_ros.tuning.optimisers.papers.glisp.bayesian import preference_model
from dgbo_ros.tuning.optimisers.papers.glisp.comparison_data import ComparisonData
from dgbo_ros.tuning.prediction import Posterior, Prediction, weighted_sum
from dgbo_ros.tuning.study.parameters import Choice
from dgbo_ros.tuning.study.space import Space, among
from dgbo_ros.tuning.study.trial import Measurement, Trial

_SLICE_POINTS = 60


class PreferencePosterior(Posterior):
    """An agent's cost is the share of all settings that it likes better."""

    def __init__(
        self, space: Space, trials: Mapping[str, Sequence[Trial]], weights: Mapping[str, float]
    ) -> None:
        super().__init__(
            space, {agent: [*map(_without_cost, each)] for agent, each in trials.items()}, weights
        )
        self._preferences = {}
        for agent, each in trials.items():
            comparisons = ComparisonData(
                Observations(AgentTask(space, 1, each, by_preference=True))
            ).comparisons
            if len(comparisons.preferences):
                self._preferences[agent] = preference_model(space, comparisons, stream(0, "report"))

    @property
    def agents(self) -> list[str]:
        return list(self._preferences)

    def of_agent(self, agent: str, points: Array) -> Prediction:
        shares = 1 - self._preferences[agent].ranks(points)
        mean, (low, high) = shares.mean(axis=1), np.percentile(shares, [2.5, 97.5], axis=1)
        return Prediction(mean, np.minimum(low, mean), np.maximum(high, mean))


def _without_cost(trial: Trial) -> Trial:
    outcome = trial.outcome
    return Trial(trial.setting, replace(outcome, cost=None)) if isinstance(outcome, Measurement) else trial


class Slice(NamedTuple):
    """The settings that differ from the centre in one parameter."""

    name: str
    points: Array
    is_allowed: NDArray[np.bool_]
    """By the study's `constraints`."""
    is_known: NDArray[np.bool_]
    total: Prediction

    @property
    def is_untried(self) -> NDArray[np.bool_]:
        return self.is_allowed & ~self.is_known


class FittedModels:
    """Of the agents that count. Twins inform their models, as they did in the search.

    The *centre* is the answer or, without one, the models' best guess.
    """

    def __init__(self, data: RunData) -> None:
        assert data.study
        self.space, runs = data.study.space, data.runs
        self.weights = {agent: data.agents[agent].weight for agent in runs}
        self.trials = {agent: [*data.agents[agent].history, *learned(runs[agent])] for agent in self.weights}
        self._by_preference = data.study.optimiser.by_preference
        kind = PreferencePosterior if self._by_preference else CheckedPosterior
        self.posterior = kind(self.space, self.trials, self.weights)
        self.agents = self.posterior.counted_agents
        self._counted_trials = {agent: each for agent, each in self.trials.items() if self.weights[agent]}
        twins = {agent for agent, each in data.agents.items() if not each.weight}
        self.is_whole = set(self.agents) >= set(data.study.agents) - twins
        self._answer = data.conclusion.best if data.conclusion else None
        self._own_answers = data.own_answers
        self._blind = [
            agent
            for agent, trials in self._counted_trials.items()
            if not data.agents[agent].state and any(trial.broken_limits for trial in trials)
        ]
        """A bag says that these agents broke a limit, but not how near their other runs came to it."""

    @cached_property
    def centre(self) -> Array:
        return self.space.encode([self._answer])[0] if self._answer else self.posterior.best_point()

    def centre_of(self, agent: str) -> Array:
        """With the agent's own values of any `per_agent` parameters."""
        own = self._own_answers.get(agent, {})
        if len(own) == len(self.space.parameters):
            return self.space.encode([own])[0]
        return self.posterior.own_point(agent, self.centre)

    def moved(self, agent: str, points: Array, varied: NDArray[np.bool_] | bool = False) -> Array:
        """The points with this agent's own values, except in the `varied` coordinates."""
        return np.where(self.space.per_agent & ~np.array(varied), self.centre_of(agent), points)

    def total(self, points: Array, varied: NDArray[np.bool_] | bool = False) -> Prediction:
        return weighted_sum(
            [
                (self.weights[agent], self.posterior.of_agent(agent, self.moved(agent, points, varied)))
                for agent in self.agents
            ]
        )

    @cached_property
    def acceptable_points(self) -> Array:
        """Some that are known, and that no agent's runs speak against."""
        points = self.posterior.rivals(self.centre, for_answer=True)[1:]
        for number, agent in enumerate(self._blind):
            proven = self.space.encode([each.setting for each in self.trials[agent] if not each.went_wrong])
            points = points[among(points, proven)] if number else proven
        return points[self.posterior.is_known(points) & ~self.went_wrong_at(points)]

    def went_wrong_at(self, points: Array) -> NDArray[np.bool_]:
        """For each point, whether any run of it failed or was unacceptable."""
        trials = (trial for each in self._counted_trials.values() for trial in each)
        return among(points, self.space.encode([trial.setting for trial in trials if trial.went_wrong]))

    @cached_property
    def slices(self) -> list[Slice]:
        return [self._slice(index) for index in range(len(self.space.parameters))]

    @property
    def unexplored(self) -> list[str]:
        """The parameters with values that were never tried near the centre."""
        return [each.name for each in self.slices if each.is_untried.any()]

    @cached_property
    def chance_of_gain(self) -> float | None:
        """None where the agents' data at hand cannot tell."""
        counts = (
            sum(self._by_preference or trial.cost is not None for trial in self.trials[agent])
            for agent in self.agents
        )
        can_tell = self.is_whole and can_advise(self.space, min(counts))
        return self.posterior.chance_of_gain(self.centre) if can_tell else None

    @cached_property
    def known_share(self) -> float:
        """Of all settings, those near which anything was tried."""
        return float(self.posterior.is_known(self.space.pool[:1024]).mean())

    @cached_property
    def importance(self) -> Array:
        """Each parameter's total effect on the summed cost, by Jansen's estimator, as a share of all."""
        first, second = (self.space.draw(512, stream(0, "importance", n)) for n in range(2))
        base, owner = self.posterior.total(first).mean, self.space.parameter_index
        effects = [
            np.mean((self.posterior.total(np.where(owner == index, second, first)).mean - base) ** 2)
            for index in range(owner.max() + 1)
        ]
        return np.array(effects) / (sum(effects) or 1.0)

    @cached_property
    def spread(self) -> float:
        """How much worse a typical setting is than the best."""
        costs = self.posterior.total(self.space.pool[:1024]).mean
        return float(np.median(costs) - costs.min())

    def _slice(self, index: int) -> Slice:
        space = self.space
        (name, parameter), varied = list(space.parameters.items())[index], space.parameter_index == index
        is_choice = isinstance(parameter, Choice)
        points = np.tile(self.centre, (parameter.width if is_choice else _SLICE_POINTS, 1))
        points[:, varied] = np.eye(len(points)) if is_choice else np.linspace(0, 1, len(points))[:, None]
        points = space.snap(points)
        points = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]
        # Without `per_agent` parameters, all agents are at the same points.
        viewpoints = self.agents if space.per_agent.any() else self.agents[:1]
        driven = [self.moved(agent, points, varied) for agent in viewpoints]
        allowed = np.all([space.allows(each) for each in driven], axis=0)
        known = np.all([self.posterior.is_known(each) for each in driven], axis=0)
        return Slice(name, points, allowed, allowed & known, self.total(points, varied))
