"""Algorithm 1 of "Multi-agent active learning for distributed black-box optimization"
(Cannelli, Zhu, Farina, Bemporad, Piga), with its parts made exchangeable.
"""

import numpy as np

from dgbo_ros.algorithms.design import affordable, lacks_data, next_random_point, next_spread_point
from dgbo_ros.algorithms.evidence import evidence_census, gather_evidence
from dgbo_ros.algorithms.glis.acquisition import Acquisition
from dgbo_ros.algorithms.glis.settings import GlisSettings
from dgbo_ros.algorithms.glis.solvers import by_sums, by_tracking
from dgbo_ros.algorithms.memory import Plan
from dgbo_ros.algorithms.optimiser import Census, Optimiser
from dgbo_ros.consensus.fleet import Fleet
from dgbo_ros.consensus.messages import Vectors
from dgbo_ros.consensus.program import Program
from dgbo_ros.study.parameters import Array


class Glis(Optimiser[GlisSettings]):
    """A proposal is empty while initial experiments run. After that it holds `points`: a shortlist for
    everyone or, from gradient tracking, a point per agent. Under round-robin, `turn` says who experiments.
    """

    settings_model = GlisSettings

    def census(self) -> Census:
        return {"starting": lacks_data(self.memory, self._initial), **evidence_census(self.memory)}

    def propose(self, fleet: Fleet, census: Census) -> Program[Vectors]:
        if census["starting"]:
            return {}
        proposal: Vectors = {}
        movers: Array = np.arange(fleet.size, dtype=float)
        if self.settings.schedule == "round_robin":
            movers = proposal["turn"] = yield from self._whose_turn(fleet)
        acquisition = yield from self._acquisition(fleet, census, exploring=True)
        if self.settings.solver == "sums":
            proposal["points"] = yield from by_sums(
                fleet, acquisition, self.memory, self.shared_random(), True
            )
        else:
            proposal["points"] = yield from self._track(fleet, acquisition, 1.0 * (movers == fleet.rank))
        return proposal

    def plan(self, proposal: Vectors) -> Plan:
        rank = self.graph.agents.index(self.agent)
        if not proposal:
            return (
                Plan(self.space.decode(self._initial_point()))
                if lacks_data(self.memory, self._initial)
                else Plan()
            )
        if not self.memory.remaining or rank not in proposal.get("turn", [rank]):
            return Plan()
        points = proposal["points"].reshape(-1, self.space.width)
        if self.settings.solver != "sums" and "turn" not in proposal:
            points = points[[rank]]
        return Plan(self.space.decode(self.memory.first_untried(points)))

    def answer(self, fleet: Fleet, census: Census) -> Program[Vectors]:
        acquisition = yield from self._acquisition(fleet, census, exploring=False)
        if self.settings.solver == "sums":
            points = yield from by_sums(fleet, acquisition, self.memory, self.shared_random(), False)
        else:
            points = yield from self._track(fleet, acquisition, np.zeros(1))
        return {"point": points[0]}

    def _acquisition(self, fleet: Fleet, census: Census, exploring: bool) -> Program[Acquisition]:
        evidence = yield from gather_evidence(fleet, self.memory, census)
        return Acquisition(self.settings, self.memory, evidence, fleet.size, exploring)

    def _track(self, fleet: Fleet, acquisition: Acquisition, explorers: Array) -> Program[Array]:
        start = self.own_random("start").random((len(explorers), self.space.width))
        return by_tracking(fleet, acquisition, self.memory, self.settings, start, explorers)

    def _whose_turn(self, fleet: Fleet) -> Program[Array]:
        """The rank of the next agent in the cycle that can still experiment."""
        own = (np.arange(fleet.size) == fleet.rank) * (self.memory.remaining > 0)
        able = np.flatnonzero((yield from fleet.sum("able", own, scale=1.0)))
        turns = (step.decision.vectors.get("turn") for step in reversed(self.memory.steps))
        last = next((turn[0] for turn in turns if turn is not None), -1)
        return np.array([next((rank for rank in able if rank > last), able[0])], dtype=float)

    @property
    def _initial(self) -> int:
        wanted = 2 * self.space.free if self.settings.variant == "paper" else self.space.free + 2
        return self.settings.initial or affordable(wanted, self.memory)

    def _initial_point(self) -> Array:
        if self.settings.variant == "paper":
            return next_random_point(self.memory, self.own_random("initial"))
        return next_spread_point(self.memory, self._initial, self.fixed_random("initial"))
