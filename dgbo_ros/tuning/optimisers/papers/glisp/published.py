"""Algorithm 1 of the D-GLISp paper."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.models.idw import remoteness
from dgbo_ros.tuning.models.preference_rbf import PreferenceRbf
from dgbo_ros.tuning.optimisers.design import affordable, next_random_point
from dgbo_ros.tuning.optimisers.ordering import open_pairs
from dgbo_ros.tuning.optimisers.papers.glis.solvers import by_tracking
from dgbo_ros.tuning.optimisers.papers.glisp.method import Method
from dgbo_ros.tuning.optimisers.papers.glisp.worst_case import best_in_worst_case
from dgbo_ros.tuning.optimisers.papers.turns import next_turn, own_point
from dgbo_ros.tuning.optimisers.training_data import ANSWER_RISK, EXPERIMENT_RISK
from dgbo_ros.tuning.state.events import Plan

_ITERATIONS, _STEP_SIZE, _MONTE_CARLO = 100, 0.01, 256


class Published(Method):
    """A proposal is empty while initial experiments run, and then is like one of D-GLIS."""

    _range = 1.0
    """Δr̂."""
    _accepted = EXPERIMENT_RISK

    def propose(self, fleet: Fleet) -> Program[Vectors]:
        if (yield from fleet.sum("starting", self._starting, scale=1.0)):
            return {}
        proposal, explorers = yield from next_turn(
            fleet, self.observations, self.settings.schedule or "round_robin"
        )
        return {**proposal, "points": (yield from self._maximise(fleet, explorers))}

    def plan(self, proposal: Vectors) -> Plan:
        if proposal:
            point = own_point(
                proposal, self.observations, self.agent.graph.agents.index(self.agent.agent), True
            )
        else:
            point = (
                next_random_point(self.observations, self.agent.own_random("initial"))
                if self._starting
                else None
            )
        if point is None:
            return Plan()
        if self.observations.all_tried:
            return self.answers.question(*open_pairs(self.observations.own_trials)[0])
        references = self.answers.references(self.settings.compare_with or "winner")
        return self.answers.question(self.space.decode(point), references[0] if references else None)

    def answer(self, fleet: Fleet) -> Program[Array]:
        self._accepted = ANSWER_RISK
        if self.settings.criterion == "average":
            return (yield from self._maximise(fleet, np.zeros(1)))[0]
        random, anchors = self.agent.shared_random(), self.references[:0]
        return (
            yield from best_in_worst_case(fleet, self.space, random, self._model.wins, self.risk, anchors)
        )[0]

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """This agent's two terms of equation 16, the first as a cost."""
        weight = self.settings.exploration_weight
        if weight is None:
            weight = len(self.agent.graph.agents) * (len(self.observations.trials) - 1)
        return -self._share(points) / self._range, weight * remoteness(points, self.observations.points)

    def risk(self, points: Array) -> Array:
        return self.answers.risk(points, self._accepted)

    def _maximise(self, fleet: Fleet, explorers: Array) -> Program[Array]:
        shares = yield from fleet.sum("shares", self._share(self.references), scale=1.0)
        self._range = float(np.ptp(shares)) or 1.0
        start = self.agent.own_random("start").random((len(explorers), self.space.width))
        step_size, iterations = self.settings.step_size or _STEP_SIZE, self.settings.iterations or _ITERATIONS
        return (
            yield from by_tracking(fleet, self, self.space, start, explorers, "gtadam", step_size, iterations)
        )

    @cached_property
    def _share(self) -> Callable[[Array], Array]:
        return self._model.preferred_share(
            self.references[:_MONTE_CARLO], self.settings.integration or "monte_carlo"
        )

    @cached_property
    def _model(self) -> PreferenceRbf:
        return PreferenceRbf(self.answers.comparisons, 1 / self.observations.search_budget)

    @property
    def _starting(self) -> bool:
        initial = self.settings.initial or affordable(2 * self.space.free_parameters, self.observations)
        return self.observations.remaining > 0 and len(self.observations.trials) < initial
