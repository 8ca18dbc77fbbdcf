"""Whether ADMM has converged. Small residuals alone do not say: agents can agree on a wrong point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import ANSWER, EXPERIMENT, MEMBERS, Decision
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.surrogate import Surrogate, lowest_sum
from dgbo_ros.tuning.study.space import Space

_DEVIATIONS = 2.0
_AGREEMENT = 0.01  # of each parameter's range
_GAP = 1e-3  # of the sum of the agents' ranges of cost


def possible_gap(
    fleet: Fleet, model: Surrogate, memory: Observations, random: np.random.Generator, point: Array
) -> Program[float]:
    """By how much, on the common scale, some other point may still beat this one."""
    ranking = yield from lowest_sum(fleet, model, memory, random, point[None], -_DEVIATIONS)
    cost, deviation = model.evaluate(point[None])
    here = yield from fleet.sum("consensus cost", [cost[0], deviation[0] ** 2])
    _, lowest, variance = ranking.totals[:, 0]
    return max(float(here[0] - lowest + _DEVIATIONS * np.sqrt(here[1] + variance)), 0.0)


def report(space: Space, decisions: Sequence[Decision]) -> dict[str, Any]:
    # An earlier answer's iteration is repeated when a run is continued.
    decisions = [each for each in decisions if each.kind != MEMBERS]
    steps = [each for each in decisions[:-1] if each.kind == EXPERIMENT] + list(decisions[-1:])
    residuals = np.reshape(
        [each.vectors["residuals"] for each in steps if "residuals" in each.vectors], (-1, 2)
    )
    admm: dict[str, Any] = {"converged": False, "consensus": None, "possible_gap": None}
    if decisions and decisions[-1].kind == ANSWER:
        last = decisions[-1].vectors
        admm["converged"] = bool(last["disagreement"][0] <= _AGREEMENT and last["gap"][0] <= _GAP)
        admm["consensus"] = space.decode(space.repair(last["consensus"][None])[0])
        admm["possible_gap"] = float(last["gap"][0] * last["scale"][0])
    return {
        "admm": {
            **admm,
            "primal_residuals": residuals[:, 0].tolist(),
            "dual_residuals": residuals[:, 1].tolist(),
        }
    }
