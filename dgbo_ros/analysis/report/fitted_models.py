"""What the agents' data say of any setting. The report fits its own models, whatever the algorithm was."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.randomness import stream
from dgbo_ros.tuning.models.failures import is_crash_score
from dgbo_ros.tuning.models.warped_process import WarpedProcess
from dgbo_ros.tuning.optimisers.observations import AgentTask, Observations
from dgbo_ros.tuning.optimisers.papers.glisp.bayesian import preference_model
from dgbo_ros.tuning.optimisers.papers.glisp.comparison_data import ComparisonData
from dgbo_ros.tuning.optimisers.search import perturb
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Trial

_MOST_TRIALS = 600
Model = Callable[[Array], Array]
"""From points to three rows: the cost, and one standard deviation below it and above it."""


class FittedModels:
    """With preferences, an agent's cost is the share of all settings that it likes better."""

    def __init__(self, space: Space, trials: Mapping[str, Sequence[Trial]], by_preference: bool) -> None:
        self.space = space
        self._observations = {
            agent: Observations(AgentTask(space, 1, each[-_MOST_TRIALS:], by_preference=by_preference))
            for agent, each in trials.items()
        }
        models = {
            agent: (_preference_model if by_preference else _cost_model)(observations)
            for agent, observations in self._observations.items()
        }
        self.models = {agent: model for agent, model in models.items() if model}

    def total(self, points: Array) -> Array:
        each = np.array([model(points) for model in self.models.values()])
        return np.vstack([each[:, 0].sum(axis=0), np.linalg.norm(each[:, 1:], axis=0)])

    def rivals(self, answer: Array) -> Array:
        """Allowed points that no agent's limits speak against, all over the box and round the answer."""
        random = stream(0, "rivals")
        near = perturb(self.space, random, np.tile(answer, (512, 1)), 0.3 * random.random((512, 1)))
        points = np.vstack([self.space.pool[:1024], self.space.repair(near)])
        risks = sum(
            observations.constraint_model.risk(points, for_answer=False)
            for observations in self._observations.values()
        )
        return np.vstack([answer, points[risks == 0]])

    def importance(self) -> Array:
        """Each parameter's total effect on the summed cost, by Jansen's estimator, as a share of all."""
        first, second = (self.space.draw(512, stream(0, "importance", n)) for n in range(2))
        base, owner = self.total(first)[0], self.space.parameter_index
        effects = [
            np.mean((self.total(np.where(owner == index, second, first))[0] - base) ** 2)
            for index in range(owner.max() + 1)
        ]
        return np.array(effects) / (sum(effects) or 1.0)


def _cost_model(observations: Observations) -> Model | None:
    usable = np.isfinite(observations.costs)
    usable[usable] = ~is_crash_score(observations.points[usable], observations.costs[usable], 0.0)
    if usable.sum() < 3:
        return None
    process = WarpedProcess(
        observations.points[usable], observations.costs[usable], observations.space.parameter_index
    )
    return lambda points: np.array([*process.predict(points, -1.0), process.predict(points, 1.0)[1]])


def _preference_model(observations: Observations) -> Model | None:
    comparisons = ComparisonData(observations).comparisons
    if not len(comparisons.preferences):
        return None
    process = preference_model(observations.space, comparisons, stream(0, "report"))

    def model(points: Array) -> Array:
        worse = 1 - process.ranks(points)
        return np.array([worse.mean(axis=1), *[worse.std(axis=1)] * 2])

    return model
