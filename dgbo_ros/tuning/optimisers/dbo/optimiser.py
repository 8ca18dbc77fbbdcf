"""D-BO searches in a trust region from the study's `start`, and otherwise globally as D-GLIS does."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.dbo.agent_model import AgentModel
from dgbo_ros.tuning.optimisers.dbo.trust_region import TrustRegion
from dgbo_ros.tuning.optimisers.optimiser import Totals
from dgbo_ros.tuning.optimisers.papers.glis.optimiser import Glis
from dgbo_ros.tuning.optimisers.papers.glis.settings import GlisSettings
from dgbo_ros.tuning.optimisers.search import CANDIDATES
from dgbo_ros.tuning.optimisers.training_data import private_factor
from dgbo_ros.tuning.state.events import Plan

_PROBES, _BATCH = 192, 256
_CENTRE_SHARES, _ANSWER_SHARES = (1.0, 0.4, 0.15), (1.0, 0.4, 0.15, 0.05, 0.015)  # of the radius, per batch
_PESSIMISM, _OPTIMISM, _CRASH_WEIGHT = 0.75, 1.5, 3.0  # in deviations of the summed cost
_DEVIATIONS_PER_RANGE = 3.0
_LONGEST_SHORTLIST = 24
_SCATTER = 0.25  # of the radius, by which an agent's own setting differs from its public one
_CLEAR = 3.0  # times the noise


class DboSettings(GlisSettings):
    trust_region: bool = True

    @property
    def may_search_locally(self) -> bool:
        """A study that chooses any part of the global search gets that search."""
        parts = (self.exploration, self.solver, self.exploration_weight, self.initial)
        is_default = parts == ("deviation", "sums", None, None) and self.schedule != "round_robin"
        return self.trust_region and is_default


@dataclass(frozen=True)
class Forecast:
    """The fleet's totals at some points. Costs are in deviations of the summed cost."""

    points: Array
    violation: Array
    cost: Array
    """With the penalty for crashes nearby."""
    uncertainty: Array
    noise: float

    def ranked(self, weight_of_uncertainty: float) -> NDArray[np.intp]:
        return np.lexsort((self.cost + weight_of_uncertainty * self.uncertainty, self.violation))


class Dbo(Glis):
    """In the trust region, a proposal's `points` are its centre and then a shortlist.

    It also holds the `radius`, and the fleet's number of `crashes` so far.
    """

    settings_model = DboSettings
    settings: DboSettings
    _model: AgentModel
    """Fitted in `contribution`, with which every step begins."""

    def contribution(self, fleet: Fleet) -> Totals:
        region, observations = self._region(), self.observations
        if region is None:
            return super().contribution(fleet)
        self._model = AgentModel(observations, region.centre)
        return {
            **super().contribution(fleet),
            "histories": bool(observations.task.history),
            "deviation": self._model.deviation * private_factor(fleet, observations),
            "crashes": observations.crashed.sum(),
        }

    def propose(self, fleet: Fleet, totals: Totals) -> Program[Vectors]:
        region = self._region()
        if region is None or totals["histories"]:
            return (yield from super().propose(fleet, totals))
        random = self.shared_random()
        centre, survey = yield from self._best_setting(fleet, totals, region, random, for_answer=False)
        is_clear = bool(survey.cost.std() > _CLEAR * survey.noise)
        hope = survey.points[survey.ranked(-_OPTIMISM)[0]]
        region = region.moved_to(centre, hope, self._newly_crashed_share(totals), is_clear)

        forecast = yield from self._forecast(fleet, totals, region.draw(2 * _BATCH, random), False)
        # Before any costs differ, optimism would only send every robot to a corner of the region.
        optimism = _OPTIMISM if totals["deviation"] else 0.0
        # Each entry is the best of its own share of the candidates, so that the robots spread out.
        order, count = forecast.ranked(-optimism), min(3 * fleet.size - 2, _LONGEST_SHORTLIST)
        shortlist = [order[order % count == share][0] for share in range(count)]
        return {
            "points": np.vstack([centre, forecast.points[shortlist]]),
            "radius": np.array([region.radius]),
            "crashes": np.array([totals["crashes"]]),
        }

    def plan(self, proposal: Vectors) -> Plan:
        if "radius" not in proposal:
            return super().plan(proposal)
        if not self.observations.is_free:
            return Plan()
        region, shortlist = self._region_in(proposal), proposal["points"].reshape(-1, self.space.width)[1:]
        # The seed is public, so the agent's own costs make its setting private.
        random = self.own_random("scatter", self.observations.costs.tobytes().hex())
        point = shortlist[int(random.random() * len(shortlist))]
        scattered = region.draw(8, random, _SCATTER if len(shortlist) > 1 else 0.0, near=point)
        return Plan(self.space.decode(self.observations.first_untried(scattered)))

    def answer(self, fleet: Fleet, totals: Totals) -> Program[Vectors]:
        region = self._region()
        if region is None or totals["histories"]:
            return (yield from super().answer(fleet, totals))
        point, _ = yield from self._best_setting(fleet, totals, region, self.shared_random(), for_answer=True)
        return {"point": point}

    def _best_setting(
        self,
        fleet: Fleet,
        totals: Totals,
        region: TrustRegion,
        random: np.random.Generator,
        for_answer: bool,
    ) -> Program[tuple[Array, Forecast]]:
        """The best by a pessimistic forecast, in ever closer batches. Also returns the first batch."""
        visited = np.vstack([self.space.encode([self.space.start or {}]), self.observations.public_points])
        visited = self.space.repair(visited[-_BATCH // 8 :])
        probes = region.draw(_PROBES, random, near=np.resize(visited[::-1], (_PROBES, self.space.width)))
        yield from self._model.learn_from_fleet(fleet, probes, totals["deviation"] or 1.0)

        best, kept, forecasts = region.centre, visited, []
        for share in _ANSWER_SHARES if for_answer else _CENTRE_SHARES:
            points = np.vstack([best, kept, region.clip(region.draw(_BATCH, random, share, near=best))])
            forecasts.append((yield from self._forecast(fleet, totals, points, for_answer)))
            best, kept = points[forecasts[-1].ranked(_PESSIMISM)[0]], kept[:0]
        return best, forecasts[0]

    def _forecast(self, fleet: Fleet, totals: Totals, points: Array, for_answer: bool) -> Program[Forecast]:
        model, limits, scale = self._model, self.observations.constraint_model, totals["deviation"] or 1.0
        cost = model.cost(points, scale) + _CRASH_WEIGHT * model.crash_rate(points) / fleet.size
        violation = np.zeros(len(points))
        if for_answer:
            cost += _DEVIATIONS_PER_RANGE * limits.crash_loss(points, fleet.size, validated=True)
        if for_answer or limits.restricts_experiments:
            violation = limits.violation(points, for_answer)
        own = np.concatenate(
            [violation, cost, model.variance(points, scale), [model.noise_deviation / scale]]
        )
        total = yield from fleet.sum("forecast", own, scale=1.0)
        violation, cost, variance = total[:-1].reshape(3, -1)
        return Forecast(points, violation, cost, np.sqrt(variance), total[-1])

    def _newly_crashed_share(self, totals: Totals) -> float:
        """Of the robots, since the last proposal."""
        proposals = self.observations.proposals
        known = proposals[-1]["crashes"][0] if proposals else 0.0
        return float(np.clip((totals["crashes"] - known) / totals["taking part"], 0, 1))

    def _region(self) -> TrustRegion | None:
        """None if the search is global: from the beginning, or because the region is exhausted."""
        space, proposals = self.space, self.observations.proposals
        is_small = space.is_enumerated and len(space.pool) <= CANDIDATES
        if space.start is None or is_small or not self.settings.may_search_locally:
            return None
        if not proposals:
            return TrustRegion.around_start(space, len(self.graph.agents))
        if "radius" not in proposals[-1]:
            return None
        region = self._region_in(proposals[-1])
        return None if region.is_exhausted else region

    def _region_in(self, proposal: Vectors) -> TrustRegion:
        return TrustRegion(self.space, proposal["points"][: self.space.width], float(proposal["radius"][0]))
