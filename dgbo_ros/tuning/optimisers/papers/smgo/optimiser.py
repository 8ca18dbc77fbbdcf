"""MA-SMGO, from "Multi-agent global optimization with decision variable coupling" (Sabug, Ruiz, Fagiano)."""

from copy import deepcopy
from functools import cached_property

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.cost_model import CostModel
from dgbo_ros.tuning.optimisers.design import affordable, lacks_data, latin_hypercube
from dgbo_ros.tuning.optimisers.optimiser import Optimiser, Totals
from dgbo_ros.tuning.optimisers.papers.smgo.published import Published
from dgbo_ros.tuning.optimisers.papers.smgo.repaired import Repaired
from dgbo_ros.tuning.optimisers.papers.smgo.search_history import SearchHistory
from dgbo_ros.tuning.optimisers.papers.smgo.settings import SmgoSettings
from dgbo_ros.tuning.optimisers.papers.smgo.strategy import Strategy, known_cost
from dgbo_ros.tuning.optimisers.search import lowest_sum
from dgbo_ros.tuning.optimisers.shared_point import cost_at, first_untried_by_all, plan_shared_experiment
from dgbo_ros.tuning.optimisers.training_data import TrainingData, agree_on_scale, spread_contribution
from dgbo_ros.tuning.state.events import Plan
from dgbo_ros.tuning.study.space import Space

_MODELLED = 64  # trials round the best point, from which the answer is settled


class Smgo(Optimiser[SmgoSettings]):
    settings_model = SmgoSettings
    shared_experiments = True
    avoids_repeats = True

    def contribution(self, fleet: Fleet) -> Totals:
        """With section III-A's improvement: the agent's cost at the best point, less that at the last."""
        history, improvement, failed = self._trail, 0.0, False
        history.follow(self.observations.proposals)
        if len(history.totals) < len(history.points) and self.observations.takes_part:
            last = cost_at(self.observations, history.points[-1])
            best = (
                last if history.best is None else known_cost(self.observations, history.points[history.best])
            )
            failed = fleet.changed or np.isnan(best - last)
            improvement = 0.0 if failed else best - last
        starting = lacks_data(self.observations, self._initial)
        return {
            "improvement": improvement,
            "failed": failed,
            "starting": starting,
            **spread_contribution(fleet, self.observations),
        }

    def propose(self, fleet: Fleet, totals: Totals) -> Program[Vectors]:
        outcome = self._judge(totals)
        if totals["starting"]:
            proposal = {"point": self._initial_point()}
        else:
            data = yield from agree_on_scale(fleet, self.observations, totals)
            if self._trail.best is None or fleet.changed:
                proposal = {"point": (yield from self._modelled_best(fleet, data, self._trail))}
            else:
                proposal = yield from self._strategy.choose(fleet, data, self.shared_random())
        point = yield from first_untried_by_all(fleet, self.observations, proposal["point"][None])
        return {**proposal, "point": point, "outcome": outcome}

    def propose_start(self, totals: Totals) -> Vectors:
        return {"point": self.space.encode([self.space.start or {}])[0], "outcome": self._judge(totals)}

    def plan(self, proposal: Vectors) -> Plan:
        if len(proposal["outcome"]) != 2:
            raise ValueError("a proposal must say how the last experiment went")
        return plan_shared_experiment(self.observations, proposal["point"])

    def answer(self, fleet: Fleet, totals: Totals) -> Program[Vectors]:
        # No decision stores this outcome, so the cached trail must not keep it.
        history = deepcopy(self._trail)
        history.judge(np.array([totals["improvement"], totals["failed"]]))
        if self.settings.variant == "paper" and history.best is not None and not totals["withdrawn"]:
            return {"point": history.points[history.best]}
        data = yield from agree_on_scale(fleet, self.observations, totals)
        return {"point": (yield from self._modelled_best(fleet, data, history))}

    def _judge(self, totals: Totals) -> Array:
        outcome = np.array([totals["improvement"], totals["failed"]])
        self._trail.judge(outcome)
        return outcome

    def _modelled_best(self, fleet: Fleet, data: TrainingData, history: SearchHistory) -> Program[Array]:
        """The best sample may only be the luckiest, and a history may know a better point."""
        anchors = history.points[[] if history.best is None else [history.best]]
        whole = history.best is None or len(data.points) <= _MODELLED
        model = CostModel(data, self.space) if whole else _NearbyModel(data, self.space, anchors[0])
        return (yield from lowest_sum(fleet, model, self.observations, self.shared_random(), anchors)).points[
            0
        ]

    def _initial_point(self) -> Array:
        done = len(self._trail.points)
        if self.settings.variant == "paper" or done >= self._initial:
            return self.space.draw(1, self.shared_random("initial"))[0]
        return latin_hypercube(self.space, self._initial, self.fixed_random("initial"))[done]

    @property
    def _initial(self) -> int:
        usual = (
            1
            if self.settings.variant == "paper"
            else affordable(self.space.free_parameters + 2, self.observations)
        )
        return self.settings.initial or usual

    @cached_property
    def _trail(self) -> SearchHistory:
        return SearchHistory(self.space.width)

    @cached_property
    def _strategy(self) -> Strategy:
        kind = Published if self.settings.variant == "paper" else Repaired
        return kind(self, self._trail)


class _NearbyModel(CostModel):
    """Of the trials nearest to a point. It objects to going beyond them."""

    def __init__(self, data: TrainingData, space: Space, centre: Array) -> None:
        nearby = data.nearest(centre, _MODELLED)
        super().__init__(nearby, space)
        self._centre, self._reach = centre, np.linalg.norm(nearby.points - centre, axis=1).max()

    def risk(self, points: Array) -> Array:
        return super().risk(points) + (np.linalg.norm(points - self._centre, axis=1) > self._reach)
