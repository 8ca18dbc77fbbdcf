"""Algorithm 1 of "Multi-agent black-box optimization using a Bayesian approach to alternating direction
method of multipliers" (Krishnamoorthy, Paulson).
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import EXPERIMENT, Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.cost_model import CostModel
from dgbo_ros.tuning.optimisers.design import (
    affordable,
    lacks_data,
    latin_hypercube,
    next_random_point,
    next_spread_point,
)
from dgbo_ros.tuning.optimisers.observations import Plan, Step
from dgbo_ros.tuning.optimisers.optimiser import Census, Optimiser
from dgbo_ros.tuning.optimisers.papers.mabo import convergence
from dgbo_ros.tuning.optimisers.papers.mabo.settings import MaboSettings
from dgbo_ros.tuning.optimisers.papers.mabo.sharing import Share, nearest_allowed
from dgbo_ros.tuning.optimisers.papers.mabo.subproblem import Penalty, Subproblem
from dgbo_ros.tuning.optimisers.shared_point import new_to_all, take_part
from dgbo_ros.tuning.optimisers.surrogate import lowest_sum
from dgbo_ros.tuning.optimisers.training_data import evidence_census, evidence_of, gather_evidence

_PAPERS_RHO = 10.0
_CURVATURE = 4.0  # a parabola whose range over the box is 1 has a curvature from 2 to 8


class Mabo(Optimiser[MaboSettings]):
    """After the initial experiments, a proposal holds x₀ as `consensus`, ρ as `weights`, the `spread` and
    `scale` of the evidence, and the `local_step`, which is 0 where an ADMM iteration begins. In the sharing
    form it also holds the `joint` experiment. An agent's λ/ρ is a note in its plan.
    """

    settings_model = MaboSettings
    report = staticmethod(convergence.report)
    _fitted: tuple[object, Subproblem] | None = None

    def census(self, fleet: Fleet) -> Census:
        last = self._last_step()
        midway = last is not None and self._takes(int(last.decision.vectors["local_step"][0]) + 1)
        starting = lacks_data(self.memory, self._initial)
        return {
            "starting": starting,
            "midway": midway,
            "agents": self.memory.experiments,
            **evidence_census(fleet, self.memory),
        }

    def propose(self, fleet: Fleet, census: Census) -> Program[Vectors]:
        proposal: Vectors = {}
        if not census["starting"]:
            proposal = yield from self._common_scale(fleet, census)
            if census["midway"] and (last := self._last_step()):
                before = last.decision.vectors
                proposal |= {name: before[name] for name in ("consensus", "weights")}
                proposal["local_step"] = before["local_step"] + 1
            else:
                proposal |= yield from self._iterate(fleet, census, proposal)
        if self.settings.owns:
            proposal["joint"] = yield from self._joint_experiment(fleet, proposal)
        return proposal

    def plan(self, proposal: Vectors) -> Plan:
        notes = {"multiplier": self._penalty(proposal).multiplier.tolist()} if "consensus" in proposal else {}
        if not self._has_turn(proposal):
            return Plan(None, notes)
        if "joint" in proposal:
            return replace(take_part(self.memory, proposal["joint"]), notes=notes)
        return Plan(self.space.decode(self.memory.first_untried(self._wish(proposal)[None])), notes)

    def answer(self, fleet: Fleet, census: Census) -> Program[Vectors]:
        state = yield from self._common_scale(fleet, census)
        state |= yield from self._iterate(fleet, census, state)
        point = self.space.repair(state["consensus"][None])[0]
        evidence = evidence_of(self.memory, state["spread"][0], state["scale"][0])
        model = CostModel(evidence, self.space, self._share.columns)
        gap = yield from convergence.possible_gap(fleet, model, self.memory, self.shared_random("gap"), point)
        if self.settings.variant != "paper":
            point = (
                yield from lowest_sum(fleet, model, self.memory, self.shared_random(), point[None])
            ).points[0]
        return {**state, "point": point, "gap": np.array([gap])}

    def _common_scale(self, fleet: Fleet, census: Census) -> Program[Vectors]:
        evidence = yield from gather_evidence(fleet, self.memory, census)
        return {"spread": np.array([census["spread"]]), "scale": np.array([evidence.scale])}

    def _iterate(self, fleet: Fleet, census: Census, scales: Vectors) -> Program[Vectors]:
        """Ends an ADMM iteration by equation 7c, and begins the next by 7a. A coordinator only adds up."""
        if fleet.changed and (last := self._last_step()):
            kept = {name: last.decision.vectors[name] for name in ("consensus", "weights")}
            return {**kept, "local_step": np.zeros(1), "disagreement": np.ones(1)}
        space, before, own = self.space, self._last_penalty(), self._share.columns
        solution, multiplier = self._local_update(scales)
        parts = np.array(
            [np.ones(space.width), solution + multiplier, np.square(solution - before.consensus)]
        )
        owners, total, squares = yield from fleet.sum("admm", parts * own, scale=1.0)

        weights = self._weights(scales["scale"][0] / census["agents"], owners.sum() / census["agents"])
        consensus = nearest_allowed(space, total, weights) if self.settings.owns else total / owners
        state = {"consensus": consensus, "weights": weights, "local_step": np.zeros(1)}
        state["disagreement"] = np.sqrt((squares / owners).max(keepdims=True))
        if self._last_step():
            move = np.clip(before.weights * (consensus - before.consensus) / space.lengths, -1e150, 1e150)
            state["residuals"] = np.array([squares @ space.lengths**2, owners @ move**2])
        return state

    def _weights(self, mean_range: float, mean_width: float) -> Array:
        """ρ. Unless it is given, it is about the costs' curvature, at which ADMM is quickest."""
        if self.settings.rho or self.settings.variant == "paper":
            return (self.settings.rho or _PAPERS_RHO) * self.space.lengths**2
        return np.full(self.space.width, _CURVATURE * mean_range / mean_width)

    def _local_update(self, scales: Vectors) -> tuple[Array, Array]:
        """xᵢ and λ/ρ at the end of the iteration."""
        before, last = self._last_penalty(), self._last_step()
        if not self.memory.experiments:
            return before.consensus, before.multiplier
        if self.settings.variant == "paper" and self._just_experimented():
            solution = self.space.snap(self.memory.points[-1:])[0]
        else:
            solution = self._subproblem(scales).solution(before, self.own_random("solution"))
        return solution, (before.multiplier + solution - before.consensus) * self._share.columns * bool(last)

    def _just_experimented(self) -> bool:
        """Whether the agent has measured a cost since the present iteration began."""
        for step in reversed(self.memory.steps):
            if step.trial:
                return step.trial.failure is None
            if step.decision.vectors.get("local_step") == 0 and step.plan.notes:
                break
        return False

    def _penalty(self, proposal: Vectors) -> Penalty:
        midway = proposal["local_step"][0] > 0
        multiplier = self._last_penalty().multiplier if midway else self._local_update(proposal)[1]
        return Penalty(proposal["consensus"], multiplier, proposal["weights"])

    def _last_penalty(self) -> Penalty:
        if last := self._last_step():
            vectors = last.decision.vectors
            multiplier = last.plan.notes.get(
                "multiplier", np.zeros(self.space.width)
            )  # none while it was lost
            return Penalty(vectors["consensus"], np.array(multiplier), vectors["weights"])
        return Penalty(self.space.pool[0], np.zeros(self.space.width), np.zeros(self.space.width))

    def _last_step(self) -> Step | None:
        steps = (step for step in reversed(self.memory.steps) if step.decision.kind == EXPERIMENT)
        return next((step for step in steps if "consensus" in step.decision.vectors), None)

    def _takes(self, local_step: int) -> bool:
        return self.memory.remaining > 0 and local_step < self.settings.of_agent("local_steps", self.agent)

    def _has_turn(self, proposal: Vectors) -> bool:
        if "consensus" in proposal:
            return self._takes(int(proposal["local_step"][0]))
        return lacks_data(self.memory, self._initial)

    def _wish(self, proposal: Vectors) -> Array:
        """The experiment that this agent would choose."""
        if "consensus" in proposal:
            name = self.settings.of_agent("acquisition", self.agent)
            return self._subproblem(proposal).experiment(
                name, self._penalty(proposal), self.own_random("wish")
            )
        if self.settings.variant == "paper":
            return next_random_point(self.memory, self.own_random("initial"))
        return next_spread_point(
            self.memory, latin_hypercube(self.space, self._initial, self.fixed_random("initial"))
        )

    def _joint_experiment(self, fleet: Fleet, proposal: Vectors) -> Program[Array]:
        """The agents experiment at the same time, so their wishes must meet the constraints together."""
        wish = (
            self._wish(proposal)
            if self._has_turn(proposal)
            else proposal.get("consensus", self.space.pool[0])
        )
        wishes = yield from fleet.sum("wishes", wish * self._share.columns, scale=1.0)
        joint = nearest_allowed(self.space, wishes, np.ones(self.space.width))
        return (yield from new_to_all(fleet, self.memory, self.space.repair(joint[None])))

    def _subproblem(self, scales: Vectors) -> Subproblem:
        spread, scale = scales["spread"][0], scales["scale"][0]
        key = (len(self.memory.steps), self.memory.spent, spread, scale)
        if self._fitted is None or self._fitted[0] != key:
            evidence = evidence_of(self.memory, spread, scale)
            self._fitted = key, Subproblem(self.settings, self.memory, evidence, self._share)
        return self._fitted[1]

    @cached_property
    def _share(self) -> Share:
        owned = (self.settings.owns or {}).get(self.agent) if self.memory.experiments else ()
        return Share(self.space, owned)

    @property
    def _initial(self) -> int:
        wanted = self._share.space.free + (1 if self.settings.variant == "paper" else 2)
        return self.settings.initial or affordable(wanted, self.memory)
