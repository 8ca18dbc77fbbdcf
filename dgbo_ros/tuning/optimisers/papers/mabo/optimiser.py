"""Algorithm 1 of "Multi-agent black-box optimization using a Bayesian approach to alternating direction
method of multipliers" (Krishnamoorthy, Paulson).
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.cost_model import CostModel
from dgbo_ros.tuning.optimisers.design import (
    affordable,
    lacks_data,
    latin_hypercube,
    next_random_point,
    next_spread_point,
)
from dgbo_ros.tuning.optimisers.optimiser import Optimiser, Totals
from dgbo_ros.tuning.optimisers.papers.mabo import convergence
from dgbo_ros.tuning.optimisers.papers.mabo.settings import MaboSettings
from dgbo_ros.tuning.optimisers.papers.mabo.sharing import OwnedParameters, nearest_allowed
from dgbo_ros.tuning.optimisers.papers.mabo.subproblem import Penalty, Subproblem
from dgbo_ros.tuning.optimisers.search import lowest_sum
from dgbo_ros.tuning.optimisers.shared_point import first_untried_by_all, plan_shared_experiment
from dgbo_ros.tuning.optimisers.training_data import agree_on_scale, spread_contribution, training_data
from dgbo_ros.tuning.state.decisions import Experiment
from dgbo_ros.tuning.state.events import Plan

_PAPERS_RHO = 10.0
_CURVATURE = 4.0  # a parabola whose range over the box is 1 has a curvature from 2 to 8


class _Iteration(NamedTuple):
    proposal: Vectors
    notes: dict[str, Any]
    """The agent's own."""


class Mabo(Optimiser[MaboSettings]):
    """After the initial experiments, a proposal holds x₀ as `consensus`, ρ as `weights`, the `spread` and
    `scale` of the data, and the `local_step`, which is 0 where an ADMM iteration begins. In the sharing
    form it also holds the `joint` experiment. An agent's λ/ρ is a note in its plan.
    """

    settings_model = MaboSettings
    avoids_repeats = True
    report = staticmethod(convergence.report)
    _fitted: tuple[object, Subproblem] | None = None

    def contribution(self, fleet: Fleet) -> Totals:
        last = self._last_iteration()
        midway = last is not None and self._takes(int(last.proposal["local_step"][0]) + 1)
        starting = lacks_data(self.observations, self._initial)
        return {
            "starting": starting,
            "midway": midway,
            "initial": self._initial / fleet.size,
            "agents": self.observations.task.runs_experiments,
            **spread_contribution(fleet, self.observations),
        }

    def propose(self, fleet: Fleet, totals: Totals) -> Program[Vectors]:
        proposal: Vectors = {}
        if not totals["starting"]:
            proposal = yield from self._common_scale(fleet, totals)
            if totals["midway"] and (last := self._last_iteration()):
                before = last.proposal
                proposal |= {name: before[name] for name in ("consensus", "weights")}
                proposal["local_step"] = before["local_step"] + 1
            else:
                proposal |= yield from self._iterate(fleet, totals, proposal)
        if self.settings.owns:
            proposal["joint"] = yield from self._joint_experiment(fleet, proposal)
        return proposal

    def plan(self, proposal: Vectors) -> Plan:
        notes = {"multiplier": self._penalty(proposal).multiplier.tolist()} if "consensus" in proposal else {}
        if not self._has_turn(proposal):
            return Plan(None, notes)
        if "joint" in proposal:
            return replace(plan_shared_experiment(self.observations, proposal["joint"]), notes=notes)
        return Plan(self.space.decode(self.observations.first_untried(self._wish(proposal)[None])), notes)

    def answer(self, fleet: Fleet, totals: Totals) -> Program[Vectors]:
        state = yield from self._common_scale(fleet, totals)
        state |= yield from self._iterate(fleet, totals, state)
        point = self.space.repair(state["consensus"][None])[0]
        data = training_data(self.observations, state["spread"][0], state["scale"][0])
        model = CostModel(data, self.space, self._share.columns)
        gap = yield from convergence.possible_gap(
            fleet, model, self.observations, self.shared_random("gap"), point
        )
        if self.settings.variant != "paper":
            point = (
                yield from lowest_sum(fleet, model, self.observations, self.shared_random(), point[None])
            ).points[0]
        return {**state, "point": point, "gap": np.array([gap])}

    def shared_points(self, totals: Totals) -> Array:
        design = latin_hypercube(self.space, round(totals["initial"]), self.fixed_random("initial"))
        return np.vstack([design, self.observations.public_points])

    def _common_scale(self, fleet: Fleet, totals: Totals) -> Program[Vectors]:
        data = yield from agree_on_scale(fleet, self.observations, totals)
        return {"spread": np.array([totals["spread"]]), "scale": np.array([data.scale])}

    def _iterate(self, fleet: Fleet, totals: Totals, scales: Vectors) -> Program[Vectors]:
        """Ends an ADMM iteration by equation 7c, and begins the next by 7a. A coordinator only adds up."""
        if fleet.changed and (last := self._last_iteration()):
            kept = {name: last.proposal[name] for name in ("consensus", "weights")}
            return {**kept, "local_step": np.zeros(1), "disagreement": np.ones(1)}
        space, before, own = self.space, self._last_penalty(), self._share.columns
        solution, multiplier = self._local_update(scales)
        parts = np.array(
            [np.ones(space.width), solution + multiplier, np.square(solution - before.consensus)]
        )
        owners, total, squares = yield from fleet.sum("admm", parts * own, scale=1.0)

        weights = self._weights(scales["scale"][0] / totals["agents"], owners.sum() / totals["agents"])
        consensus = nearest_allowed(space, total, weights) if self.settings.owns else total / owners
        state = {"consensus": consensus, "weights": weights, "local_step": np.zeros(1)}
        state["disagreement"] = np.sqrt((squares / owners).max(keepdims=True))
        if self._last_iteration():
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
        before, last = self._last_penalty(), self._last_iteration()
        if not self.observations.has_costs:
            return before.consensus, np.zeros(self.space.width)
        if self.settings.variant == "paper" and self._just_experimented():
            solution = self.space.snap(self.observations.points[-1:])[0]
        else:
            solution = self._subproblem(scales).solution(before, self.own_random("solution"))
        return solution, (before.multiplier + solution - before.consensus) * self._share.columns * bool(last)

    def _just_experimented(self) -> bool:
        """Whether the agent has measured a cost since the present iteration began."""
        for step in reversed(self.observations.steps):
            if trial := step.learned_trial:
                return trial.cost is not None
            if isinstance(step.decision, Experiment) and step.decision.proposal.get("local_step") == 0:
                break
        return False

    def _penalty(self, proposal: Vectors) -> Penalty:
        midway = proposal["local_step"][0] > 0
        multiplier = self._last_penalty().multiplier if midway else self._local_update(proposal)[1]
        return Penalty(proposal["consensus"], multiplier, proposal["weights"])

    def _last_penalty(self) -> Penalty:
        if last := self._last_iteration():
            vectors = last.proposal
            multiplier = last.notes.get("multiplier", np.zeros(self.space.width))  # none while it was lost
            return Penalty(vectors["consensus"], np.array(multiplier), vectors["weights"])
        return Penalty(self.space.pool[0], np.zeros(self.space.width), np.zeros(self.space.width))

    def _last_iteration(self) -> _Iteration | None:
        for step in reversed(self.observations.steps):
            if isinstance(step.decision, Experiment) and "consensus" in step.decision.proposal:
                return _Iteration(step.decision.proposal, step.plan.notes)
        return None

    def _takes(self, local_step: int) -> bool:
        return self.observations.remaining > 0 and local_step < self.settings.of_agent(
            "local_steps", self.agent
        )

    def _has_turn(self, proposal: Vectors) -> bool:
        if "consensus" in proposal:
            return self._takes(int(proposal["local_step"][0]))
        return lacks_data(self.observations, self._initial)

    def _wish(self, proposal: Vectors) -> Array:
        """The experiment that this agent would choose."""
        if "consensus" in proposal:
            name = self.settings.of_agent("acquisition", self.agent)
            return self._subproblem(proposal).experiment(
                name, self._penalty(proposal), self.own_random("wish")
            )
        if self.settings.variant == "paper":
            return next_random_point(self.observations, self.own_random("initial"))
        return next_spread_point(
            self.observations, latin_hypercube(self.space, self._initial, self.fixed_random("initial"))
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
        return (yield from first_untried_by_all(fleet, self.observations, self.space.repair(joint[None])))

    def _subproblem(self, scales: Vectors) -> Subproblem:
        spread, scale = scales["spread"][0], scales["scale"][0]
        key = (self.observations, spread, scale)
        if self._fitted is None or self._fitted[0] != key:
            data = training_data(self.observations, spread, scale)
            self._fitted = key, Subproblem(self.settings, self.observations, data, self._share)
        return self._fitted[1]

    @cached_property
    def _share(self) -> OwnedParameters:
        owned = (self.settings.owns or {}).get(self.agent) if self.observations.task.runs_experiments else ()
        return OwnedParameters(self.space, owned)

    @property
    def _initial(self) -> int:
        wanted = self._share.space.free_parameters + (1 if self.settings.variant == "paper" else 2)
        return self.settings.initial or affordable(wanted, self.observations)
