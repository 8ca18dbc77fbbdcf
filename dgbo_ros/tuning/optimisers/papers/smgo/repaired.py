"""MA-SMGO's default: exploit round a centre until that is used up, explore, then take the next centre."""

from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.models.local_trend import LocalTrend
from dgbo_ros.tuning.models.set_membership import SetMembership
from dgbo_ros.tuning.optimisers.papers.smgo.candidates import drawn_from
from dgbo_ros.tuning.optimisers.papers.smgo.strategy import LEAST_SLOPE, Strategy
from dgbo_ros.tuning.optimisers.search import perturb
from dgbo_ros.tuning.optimisers.training_data import TrainingData

_CANDIDATES = 256
_THRESHOLD = 1e-5  # of the sum of the agents' ranges of cost
_CATCH_UP = 0.02  # of its way to the best point, which a step from a lesser centre must promise
_RADIUS, _LEVELS = 0.5, 8
_PATIENCE = 3  # choices in a row that promise nothing, after which a centre is used up
_APART = 0.15  # in some coordinate, between a new centre and the points exploited so far
_EXPLORING = 0.25  # of all experiments, before a new centre is taken


@dataclass(frozen=True)
class _State:
    centre: float = -1
    """The index of the sample that is exploited round, or -1 for none."""
    level: float = 0
    """How often the trust region has been halved."""
    idle: float = 0
    """Choices in a row in which exploiting promised too little."""
    exploiting: float = 0


class Repaired(Strategy):
    def choose(self, fleet: Fleet, data: TrainingData, random: np.random.Generator) -> Program[Vectors]:
        state = self._state_after_last_trial()
        if state.centre >= 0:
            point, merit = yield from self._exploit(fleet, data, state, random)
            threshold = (
                (_THRESHOLD * data.scale) if self.settings.threshold is None else self.settings.threshold
            )
            if merit >= max(threshold, _CATCH_UP * self.history.totals[int(state.centre)]):
                return {"point": point, "state": np.array(astuple(replace(state, idle=0, exploiting=1)))}
            state = replace(state, idle=state.idle + 1)
        point, _ = yield from self._explore(fleet, data, random)
        return {"point": point, "state": np.array(astuple(replace(state, exploiting=0)))}

    def _state_after_last_trial(self) -> _State:
        """The state after the last experiment's outcome."""
        history, last = self.history, len(self.history.points) - 1
        if "state" not in history.last:
            return _State(float(history.best or 0))
        state = _State(*history.last["state"].tolist())
        if (
            state.centre >= 0
            and state.exploiting
            and history.totals[last] < history.totals[int(state.centre)]
        ):
            distance = np.abs(history.points[last] - history.points[int(state.centre)]).max()
            return _State(last, max(state.level - (distance > _radius(state) / 2), 0))
        if history.best == last:
            return _State(last, 1)
        level = state.level + (1 / np.sqrt(max(self.space.free_parameters, 1)) if state.exploiting else 1)
        if state.centre >= 0 and level < _LEVELS and state.idle < _PATIENCE:
            return replace(state, level=level)
        return _State(self._next_centre(), 1)

    def _next_centre(self) -> int:
        """The best sample away from all that have been exploited, once the box has been explored enough."""
        states = [_State(*each.get("state", ())) for each in self.observations.proposals]
        exploited = np.array([state.exploiting for state in states], dtype=bool)
        if exploited.mean() > 1 - _EXPLORING:
            return -1
        exploited[[int(state.centre) for state in states if state.centre >= 0]] = True
        points = self.history.points
        away = cdist(points, points[exploited], "chebyshev").min(axis=1, initial=1) > _APART
        totals = np.where(away, self.history.totals, np.inf)
        return int(np.argmin(totals)) if np.isfinite(totals).any() else -1

    def _exploit(
        self, fleet: Fleet, data: TrainingData, state: _State, random: np.random.Generator
    ) -> Program[tuple[Array, float]]:
        centre, count = self.history.points[int(state.centre)], self.settings.candidates or _CANDIDATES
        radii = _radius(state) * np.resize([1, 1, 0.4, 0.15], (count, 1))
        points = self.space.repair(perturb(self.space, random, np.tile(centre, (count, 1)), radii))
        if not len(data.costs):
            return self.best_of(fleet, data, points, np.zeros(count))
        trend = LocalTrend(data.points, data.costs, centre, 4 * self.space.free_parameters + 4)
        estimates, uncertainty = trend.predict(np.vstack([centre, points]))
        merits = estimates[0] - estimates[1:] + self.settings.beta * uncertainty[1:]
        return self.best_of(fleet, data, points, merits * data.scale)

    def _explore(
        self, fleet: Fleet, data: TrainingData, random: np.random.Generator
    ) -> Program[tuple[Array, float]]:
        if (rows := self.unlearned(data)) is None:
            self.model, rows = SetMembership(self.space.width), np.flatnonzero(data.usable).tolist()
        for row in rows:
            self.model.add(self.observations.points[row], self.observations.costs[row])
        count = (self.settings.candidates or _CANDIDATES) // 4
        spread = self.space.draw(count, random)
        points = np.vstack([spread, self.space.repair(drawn_from(self.history.points, count, random))])
        if not len(data.costs):
            return self.best_of(fleet, data, points, np.zeros(len(points)))
        lower, upper = self.model.bounds(points, LEAST_SLOPE * data.scale)
        return self.best_of(fleet, data, points, upper - lower)


def _radius(state: _State) -> float:
    return _RADIUS * 0.5**state.level
