"""D-GLISp's default: every agent asks, in every step, the question that helps the fleet's choice most."""

from functools import cache, cached_property, partial

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.core.randomness import stream
from dgbo_ros.tuning.models.preference_prior import PreferencePrior
from dgbo_ros.tuning.models.preference_process import Comparisons, PreferenceProcess
from dgbo_ros.tuning.optimisers.ordering import open_pairs
from dgbo_ros.tuning.optimisers.papers.glisp.method import REFERENCES, Method
from dgbo_ros.tuning.optimisers.papers.glisp.questions import (
    CONTENDERS,
    contenders,
    scattered,
    worth_of_asking,
)
from dgbo_ros.tuning.optimisers.papers.glisp.worst_case import best_in_worst_case
from dgbo_ros.tuning.optimisers.search import search
from dgbo_ros.tuning.optimisers.training_data import ANSWER_RISK, EXPERIMENT_RISK
from dgbo_ros.tuning.state.events import Plan
from dgbo_ros.tuning.study.space import Space

_HYPOTHESES = 96
_MOST_BLENDED = 8


class Bayesian(Method):
    """A proposal holds the `contenders`."""

    def propose(self, fleet: Fleet) -> Program[Vectors]:
        return {"contenders": (yield from self._contenders(fleet, EXPERIMENT_RISK))}

    def plan(self, proposal: Vectors) -> Plan:
        space, answers = self.space, self.answers
        points = proposal["contenders"].reshape(-1, space.width)
        if self.observations.all_tried:
            pairs = open_pairs(self.observations.own_trials)[:256]
            firsts, seconds = (space.encode(side) for side in zip(*pairs, strict=True))
            return answers.question(
                *pairs[np.argmax(np.diag(worth_of_asking(self._model, points, firsts, seconds)))]
            )
        new = np.vstack([points, scattered(space, self.agent.own_random("question"), points, 48, 96)])
        violations = self.observations.would_repeat(new) + answers.risk(new, EXPERIMENT_RISK)
        new = new[violations <= violations.min()]
        references = answers.references(self.settings.compare_with or "any")[-40:]
        if not references:
            return Plan(space.decode(self.observations.first_untried(new)))
        worth = worth_of_asking(self._model, points, new, space.encode(references))
        row, column = divmod(int(np.argmax(worth)), len(references))
        return answers.question(space.decode(self.observations.first_untried(new[[row]])), references[column])

    def answer(self, fleet: Fleet) -> Program[Array]:
        points = yield from self._contenders(fleet, ANSWER_RISK)
        if self.settings.criterion == "worst_case":
            return points[0]

        def terms(at: Array) -> Array:
            return np.array([self.answers.risk(at, ANSWER_RISK), -self._model.ranks(at).mean(axis=1)])

        ranking = yield from search(
            fleet, self.space, self.agent.shared_random("answer"), terms, lambda totals: totals[1], points
        )
        return ranking.points[0]

    def _contenders(self, fleet: Fleet, accepted: float) -> Program[Array]:
        space, random, risk = (
            self.space,
            self.agent.shared_random(),
            partial(self.answers.risk, accepted=accepted),
        )
        proposals = (proposal.get("contenders") for proposal in reversed(self.observations.proposals))
        earlier = next((each for each in proposals if each is not None), np.empty(0)).reshape(-1, space.width)
        # Late questions cannot settle a far-off chance any more, but can still sharpen the best guess.
        blend = max(
            round(
                _MOST_BLENDED * min(len(self.observations.steps) / self.observations.search_budget, 1) ** 3
            ),
            1,
        )
        points = yield from contenders(fleet, space, random, self._model, risk, earlier, blend)
        if self.settings.criterion == "worst_case":
            anchors = np.vstack([points, earlier])
            return (yield from best_in_worst_case(fleet, space, random, self._model.wins, risk, anchors))[
                :CONTENDERS
            ]
        return points

    @cached_property
    def _model(self) -> PreferenceProcess:
        return preference_model(self.space, self.answers.comparisons, self.agent.own_random("draws"))


def preference_model(
    space: Space, comparisons: Comparisons, random: np.random.Generator
) -> PreferenceProcess:
    return PreferenceProcess(
        _prior(tuple(space.parameter_index)), comparisons, space.pool[:REFERENCES], random
    )


@cache
def _prior(owner: tuple[int, ...]) -> PreferencePrior:
    return PreferencePrior(np.array(owner), _HYPOTHESES, stream(0, "preference prior"))
