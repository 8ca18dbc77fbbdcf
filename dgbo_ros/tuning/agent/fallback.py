"""Where no candidate can be validated, the answer is a setting that is known to be good."""

import itertools
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.agent.validation_runs import ValidationRuns, own_setting
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.optimiser import Optimiser, Totals
from dgbo_ros.tuning.prediction import Posterior
from dgbo_ros.tuning.state.decisions import (
    Rejection,
    StudyChanged,
)
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.space import among

_MUCH_WORSE = 0.05  # of the summed ranges of cost
_MOST_FALLBACKS = 256  # the latest shared settings, among which a known good one is looked for
_SURE = 0.995  # high, since the best of many noisy settings has been lucky


class Lead(Enum):
    """Of one setting over another, by their measured costs alone."""

    NONE = auto()
    UNSURE = auto()
    CLEAR = auto()
    EXACT = auto()


def best_known(
    optimiser: Optimiser[Any], fleet: Fleet, totals: Totals, rejected: tuple[Rejection, ...]
) -> Program[Setting | None]:
    """Of the settings that every agent has driven acceptably, the best by cost and risk of crashes."""
    observations, space = optimiser.observations, optimiser.space
    start = space.encode([space.start] if space.start else [])
    shared = _shared_points(optimiser, fleet, totals, rejected)
    points, own_points = np.vstack([start, shared]), np.vstack([start, _as_validated(observations, shared)])

    ruled_out = _objects_to(observations, own_points)
    if observations.counts:
        ruled_out |= ~among(own_points, observations.points)
    own_loss = observations.constraint_model.crash_loss(own_points, fleet.size, validated=False)
    own_loss *= not observations.task.is_twin
    ruled_out, crash_loss = yield from fleet.sum("known good", [ruled_out, own_loss], scale=1.0)
    if ruled_out.all():
        return None
    good = np.flatnonzero(ruled_out == 0)
    start_is_good = space.start is not None and good[0] == 0
    if start_is_good and any(each.worse_than_start for each in rejected):
        return space.start  # the search's measurements have been shown to mislead

    # Summed only now, since a setting that few have driven would give their costs away.
    # In a replay of the public sums, the agent has no runs of its own.
    costs = [_measured_costs(observations, own_points[row]) or [0.0] for row in good]
    own = [float(np.mean(each)) for each in costs]
    if start_is_good:
        own[0] = min(costs[0])  # another setting must beat its best run, in case conditions have changed
    total = yield from fleet.sum("known costs", own)
    best = points[good[np.argmin(total + (np.ptp(total) or 1.0) * crash_loss[good])]]
    return _as_driven(observations, (yield from fleet.adopt("answer", best)), alone=fleet.size == 1)


def best_known_to_the_spent(
    optimiser: Optimiser[Any], fleet: Fleet, totals: Totals, rejected: tuple[Rejection, ...]
) -> Program[Setting | None]:
    """The most promising setting that only agents with budget left, such as newcomers, have yet to drive."""
    observations = optimiser.observations
    points = _shared_points(optimiser, fleet, totals, rejected)
    if not len(points):
        return None
    own_points = _as_validated(observations, points)
    undriven = observations.counts & ~among(own_points, observations.points)
    ruled_out = _objects_to(observations, own_points) | (undriven & (observations.unspent <= 0))
    ruled_out, undriven = yield from fleet.sum("known to the spent", [ruled_out, undriven], scale=1.0)
    good = np.flatnonzero(ruled_out == 0)
    if not undriven[good].any():
        return None
    own = [_cost_nearby(observations, own_points[row]) for row in good]
    best = good[np.argmin((yield from fleet.sum("likely costs", own)))]
    return _as_driven(observations, points[best]) if undriven[best] else None


def is_known_good(observations: Observations, fleet: Fleet, setting: Setting) -> Program[bool]:
    """Whether every agent has driven it, and none objects."""
    point = observations.space.encode([setting])
    objects = _objects_to(observations, point) | (observations.counts & ~among(point, observations.points))
    return not (yield from fleet.sum("obstacles", objects[0], scale=1.0))


def lead_of(observations: Observations, fleet: Fleet, known: Setting, candidate: Setting) -> Program[Lead]:
    """Each agent estimates its noise from its repeats of the two, as in Welch's test."""
    points = _as_validated(observations, observations.space.encode([known, candidate]))
    runs = [_measured_costs(observations, point) for point in points]
    validated = [trial.cost for trial in ValidationRuns(observations, candidate).of_candidate]
    if validated and not among(points[:1], points[1:])[0]:
        # A lucky run in the search may be why it is the candidate.
        runs[1] = (observations.task.weight * np.array(validated, dtype=float)).tolist()
    lead = variance = 0.0
    freedom = sum(map(len, runs)) - 2
    is_noisy = observations.counts and not observations.is_exact
    if all(runs):
        lead = float(np.mean(runs[1]) - np.mean(runs[0]))
        if is_noisy and freedom:
            squares = sum(len(each) * np.var(each) for each in runs)
            variance = float(squares / freedom * sum(1 / len(each) for each in runs))
    own = [not all(runs), is_noisy and freedom < 1, lead, variance]
    undriven, noise_unknown, lead, total = yield from fleet.sum("lead", own)
    if undriven or lead <= 0:
        return Lead.NONE
    if noise_unknown or not total:
        return Lead.UNSURE if noise_unknown else Lead.EXACT
    total_freedom = 1 / (yield from fleet.sum("freedom", (variance / total) ** 2 / max(freedom, 1)))
    return Lead.CLEAR if lead > stdtrit(total_freedom, _SURE) * np.sqrt(total) else Lead.UNSURE


def is_outdone(
    optimiser: Optimiser[Any], fleet: Fleet, totals: Totals, known: Setting, candidate: Setting
) -> Program[bool]:
    """Whether the runs show clearly that a known setting is much worse than a candidate that is not."""
    observations, space = optimiser.observations, optimiser.space
    posterior = Posterior(space, {fleet.agent: observations.trials if observations.counts else []})
    loss = doubt = spread = 0.0
    if posterior.agents:
        driven = _as_validated(observations, space.encode([known]))
        costs = posterior.of_agent(
            fleet.agent, np.vstack([driven, space.encode([own_setting(optimiser, candidate)])])
        )
        weight, measured = observations.task.weight, observations.costs[~observations.crashed]
        loss = weight * (costs.mean[0] - costs.mean[1])
        doubt = weight * np.hypot(costs.mean[0] - costs.low[0], costs.high[1] - costs.mean[1])
        spread = np.ptp(measured)
    own = [observations.counts and not posterior.agents, loss, doubt**2, spread]
    lacking, loss, squared_doubt, spread = yield from fleet.sum("outdone", own)
    if lacking or loss <= _MUCH_WORSE * spread:
        return False
    if not optimiser.settings.learns_from_fleet:
        return bool(loss > np.sqrt(squared_doubt))
    # Together, the robots' runs may settle what each one's few leave in doubt.
    points = space.snap(space.encode([known, candidate]))
    return (yield from optimiser.expects_better(fleet, totals, points[0], points[1:]))


def _cost_nearby(observations: Observations, point: Array) -> float:
    """At the nearest setting that has not gone wrong, which may be this one."""
    points = observations.points[~observations.constraint_model.went_wrong_at(observations.points)]
    if not len(points):
        return 0.0
    return float(
        np.mean(_measured_costs(observations, points[np.argmin(np.square(points - point).sum(axis=1))]))
    )


def _as_driven(observations: Observations, point: Array, alone: bool = False) -> Setting:
    """A setting from before an edit of the bounds keeps its digits. Only a lone agent may go by its own."""
    space, edit = observations.space, observations.state.last_step_of(StudyChanged)
    if edit is None or not isinstance(edit.decision, StudyChanged):
        return space.setting_at(point)
    own = [trial.setting for trial in observations.own_trials if alone and space.holds(trial.setting)]
    earlier = [*edit.decision.settings, *own]
    same = itertools.compress(earlier, among(space.encode(earlier), point[None]))
    return next(same, space.setting_at(point))


def _shared_points(
    optimiser: Optimiser[Any], fleet: Fleet, totals: Totals, rejected: tuple[Rejection, ...]
) -> Array:
    space = optimiser.space
    shared = optimiser.observations.points if fleet.size == 1 else optimiser.shared_points(totals)
    shared = space.repair(shared[-_MOST_FALLBACKS:])
    return shared[~among(shared, space.encode([each.setting for each in rejected]))]


def _as_validated(observations: Observations, points: Array) -> Array:
    """Those that were candidates get the `per_agent` values with which this agent drove them."""
    space = observations.space
    if not space.per_agent.any():
        return points
    settings = (_as_driven(observations, point) for point in points)
    return space.encode([ValidationRuns(observations, each).own_setting or each for each in settings])


def _objects_to(observations: Observations, points: Array) -> NDArray[np.bool_]:
    model = observations.constraint_model
    return (model.went_wrong_at(points) | (model.limit_excess(points) > 0)) & (not observations.task.is_twin)


def _measured_costs(observations: Observations, point: Array) -> list[float]:
    """With preferences, the one cost is how many more comparisons the setting lost than it won."""
    if not observations.counts:
        return [0.0]
    here = among(observations.points, point[None])
    if not observations.task.by_preference:
        return observations.costs[here].tolist()
    setting, losses = observations.trials[int(np.argmax(here))].setting, 0
    for trial in observations.trials:
        if trial.judgement and trial.judgement.preference:
            side = (trial.setting == setting) - (trial.judgement.against == setting)
            losses += side * trial.judgement.preference
    return [observations.task.weight * losses]
