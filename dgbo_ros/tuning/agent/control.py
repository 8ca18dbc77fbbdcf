"""Control runs: an agent repeats a setting to learn about its robot, and not about the setting."""

import numpy as np
from scipy.spatial.distance import cdist

from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.state.agent_state import FAILURES_BEFORE_CONTROL
from dgbo_ros.tuning.state.decisions import Experiment, Validation
from dgbo_ros.tuning.study.parameters import Setting

_LEAST_RESERVE = 3  # with less, knowing that the objective is exact would free no experiment


def setting_to_repeat(observations: Observations) -> Setting | None:
    """The agent's control run, if it needs one now."""
    state = observations.state
    if state.pending is not None or observations.unspent <= 0:
        return None
    if state.is_away:
        return _dropped_setting(observations)
    has_worked = any(trial.is_informative for trial in observations.trials)
    keeps_failing = len(state.failures_in_a_row) >= FAILURES_BEFORE_CONTROL
    if (has_worked and keeps_failing) or _must_check_noise(observations):
        return _safest_setting(observations)
    return None


def _dropped_setting(observations: Observations) -> Setting | None:
    """An unavailable robot is asked again after each of the fleet's experiments, since that is free."""
    state = observations.state
    if (state.trouble and state.trouble.charged) or not isinstance(state.last_decision, Experiment):
        return None
    return next(step.plan.setting for step in reversed(state.steps) if step.plan.setting)


def _must_check_noise(observations: Observations) -> bool:
    """When only the reserve is left, one repeat shows whether validation needs all of it."""
    task, last = observations.task, observations.state.last_step_of(Experiment, Validation)
    if task.validate is not None or task.by_preference or not last or isinstance(last.decision, Validation):
        return False
    if observations.remaining or observations.is_exhausted or observations.unspent < _LEAST_RESERVE:
        return False
    return observations.is_exact is None and not observations.has_failed


def _safest_setting(observations: Observations) -> Setting | None:
    """Of those that have always worked: the start, or else the latest of those farthest from any failure."""
    space, model, trials = observations.space, observations.constraint_model, observations.trials
    points = observations.points
    allowed = np.abs(space.snap(points) - points).max(axis=1, initial=0) < 1e-6  # a history may lie outside
    worked = np.flatnonzero(allowed & space.allows(points) & ~model.went_wrong_at(points))
    if not len(worked):
        return None
    if any(trials[row].setting == space.start for row in worked):
        return space.start
    clearance = cdist(points[worked], points[model.failed]).min(axis=1, initial=np.inf)
    return trials[worked[clearance == clearance.max()][-1]].setting
