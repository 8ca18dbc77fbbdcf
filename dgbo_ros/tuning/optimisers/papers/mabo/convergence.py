"""Whether ADMM has converged. Small residuals alone do not say: agents can agree on a wrong point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.search import Surrogate, lowest_sum
from dgbo_ros.tuning.state.decisions import Answer, Experiment, FleetDecision, MembersChanged
from dgbo_ros.tuning.study.space import Space

_DEVIATIONS = 2.0
_AGREEMENT = 0.01  # of each parameter's range
_GAP = 1e-3  # of the sum of the agents' ranges of cost


def possible_gap(
    fleet: Fleet, model: Surrogate, observations: Observations, random: np.random.Generator, point: Array
) -> Program[float]:
    """By how much, on the common scale, some other point may still beat this one."""
    ranking = yield from lowest_sum(fleet, model, observations, random, point[None], -_DEVIATIONS)
    cost, deviation = model.evaluate(point[None])
    here = yield from fleet.sum("consensus cost", [cost[0], deviation[0] ** 2])
    _, lowest, variance = ranking.totals[:, 0]
    return max(float(here[0] - lowest + _DEVIATIONS * np.sqrt(here[1] + variance)), 0.0)


def report(space: Space, decisions: Sequence[FleetDecision]) -> dict[str, Any]:
    decisions = [each for each in decisions if not isinstance(each, MembersChanged)]
    iterations = [each.proposal for each in decisions if isinstance(each, Experiment)]
    admm: dict[str, Any] = {"converged": False, "consensus": None, "possible_gap": None}
    # Only the last answer counts, since an earlier one's iteration is repeated when a run is continued.
    if decisions and isinstance(decisions[-1], Answer):
        last = decisions[-1].conclusion.details
        iterations.append(last)
        admm["converged"] = bool(last["disagreement"][0] <= _AGREEMENT and last["gap"][0] <= _GAP)
        admm["consensus"] = space.decode(space.repair(last["consensus"][None])[0])
        admm["possible_gap"] = float(last["gap"][0] * last["scale"][0])
    residuals = np.reshape([each["residuals"] for each in iterations if "residuals" in each], (-1, 2))
    return {
        "admm": {
            **admm,
            "primal_residuals": residuals[:, 0].tolist(),
            "dual_residuals": residuals[:, 1].tolist(),
        }
    }
