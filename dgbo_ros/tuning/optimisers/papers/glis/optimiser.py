"""Algorithm 1 of "Multi-agent active learning for distributed black-box optimization"
(Cannelli, Zhu, Farina, Bemporad, Piga), with its parts made exchangeable.
"""

from functools import cached_property
from typing import ClassVar

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.design import (
    affordable,
    lacks_data,
    latin_hypercube,
    next_random_point,
    next_spread_point,
    with_centre,
)
from dgbo_ros.tuning.optimisers.observations import AvoidsRepeats
from dgbo_ros.tuning.optimisers.optimiser import Optimiser, Totals
from dgbo_ros.tuning.optimisers.papers.glis.acquisition import Acquisition
from dgbo_ros.tuning.optimisers.papers.glis.settings import GlisSettings
from dgbo_ros.tuning.optimisers.papers.glis.solvers import by_sums, by_tracking
from dgbo_ros.tuning.optimisers.papers.turns import next_turn, own_point
from dgbo_ros.tuning.optimisers.training_data import agree_on_scale, spread_contribution
from dgbo_ros.tuning.state.events import Plan


class Glis(Optimiser[GlisSettings]):
    """A proposal is empty while initial experiments run. After that it holds `points`: a shortlist for
    everyone or, from gradient tracking, a point per agent. Under round-robin, `turn` says who experiments.
    """

    settings_model = GlisSettings
    avoids_repeats: ClassVar[AvoidsRepeats] = True

    def contribution(self, fleet: Fleet) -> Totals:
        observations = self.observations
        # Where no one waits for a slow agent, the others model as soon as it has one cost.
        unready = self._lacks_data and not (self.settings.asynchronous and observations.has_costs)
        return {
            "starting": unready,
            "initial": self._initial / fleet.size,
            **spread_contribution(fleet, observations),
        }

    def propose(self, fleet: Fleet, totals: Totals) -> Program[Vectors]:
        if totals["starting"]:
            return {}
        proposal, explorers = yield from next_turn(fleet, self.observations, self.settings.schedule)
        acquisition = yield from self._acquisition(fleet, totals, exploring=True)
        if self.settings.solver == "sums":
            proposal["points"] = yield from by_sums(
                fleet,
                acquisition,
                self.observations,
                self.shared_random(),
                True,
                self._design(round(totals["initial"])),
            )
        else:
            proposal["points"] = yield from self._track(fleet, acquisition, explorers)
        return proposal

    def plan(self, proposal: Vectors) -> Plan:
        if self._lacks_data or (not proposal and self.settings.asynchronous):
            return Plan(self.space.decode(self._initial_point())) if self.observations.is_free else Plan()
        rank = self.graph.agents.index(self.agent)
        point = (
            own_point(proposal, self.observations, rank, self.settings.solver != "sums") if proposal else None
        )
        return Plan() if point is None else Plan(self.space.decode(point))

    @property
    def _lacks_data(self) -> bool:
        return lacks_data(self.observations, self._initial)

    def answer(self, fleet: Fleet, totals: Totals) -> Program[Vectors]:
        acquisition = yield from self._acquisition(fleet, totals, exploring=False)
        if self.settings.solver == "sums":
            points = yield from by_sums(
                fleet,
                acquisition,
                self.observations,
                self.shared_random(),
                False,
                self._design(round(totals["initial"])),
            )
        else:
            points = yield from self._track(fleet, acquisition, np.zeros(1))
        return {"point": points[0]}

    def shared_points(self, totals: Totals) -> Array:
        return np.vstack([self._design(round(totals["initial"])), self.observations.public_points])

    def _acquisition(self, fleet: Fleet, totals: Totals, exploring: bool) -> Program[Acquisition]:
        data = yield from agree_on_scale(fleet, self.observations, totals)
        return Acquisition(self.settings, self.observations, data, fleet.size, exploring)

    def _track(self, fleet: Fleet, acquisition: Acquisition, explorers: Array) -> Program[Array]:
        start = self.own_random("start").random((len(explorers), self.space.width))
        settings = self.settings
        return by_tracking(
            fleet,
            acquisition,
            self.space,
            start,
            explorers,
            settings.solver,
            settings.step_size,
            settings.iterations,
        )

    def _design(self, count: int) -> Array:
        if count not in self._designs:
            design = latin_hypercube(self.space, count, self.fixed_random("initial"))
            self._designs[count] = with_centre(self.space, design) if count > 2 else design
        return self._designs[count]

    @cached_property
    def _designs(self) -> dict[int, Array]:
        return {}

    @property
    def _initial(self) -> int:
        wanted = (
            2 * self.space.free_parameters
            if self.settings.variant == "paper"
            else self.space.free_parameters + 2
        )
        return self.settings.initial or affordable(wanted, self.observations)

    def _initial_point(self) -> Array:
        if self.settings.variant == "paper":
            return next_random_point(self.observations, self.own_random("initial"))
        return next_spread_point(self.observations, self._design(self._initial))
