"""What an optimiser sees: a read-only view of one agent's state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.optimisers.constraint_model import ConstraintModel
from dgbo_ros.tuning.optimisers.ordering import open_pairs
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.decisions import Experiment, MembersChanged, ProvisionalAnswer
from dgbo_ros.tuning.state.steps import public_points
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Trial, rejected_settings

AvoidsRepeats = bool | Literal["if exact"]
"""Whether an optimiser never searches a setting twice; or does so only where costs prove noisy."""
_MOST_RESERVED, _MOST_RESERVED_IN_ALL = 10, 32  # experiments: of one agent, and of the fleet
LEAST_RESERVE = 3
"""With less, knowing that the objective is exact would free no experiment."""
_MOST_MODELLED = 900  # rows of a history, since the models take the cube of their data in time
_MOST_COORDINATES = 2**20  # in those rows, since each choice takes one
_SETTINGS_AT_ONCE = 250  # since a setting takes far more memory than its point
_TRUSTED_SHARE = 0.75  # of its search, which a robot must have run for its model to count in its absence
FEWEST_TO_CORRECT = 4  # runs, from which the same holds if the others' runs go on correcting the model


@dataclass(frozen=True, eq=False)
class AgentTask:
    """What the study asks of one agent."""

    space: Space
    budget: int
    history: Sequence[Trial] = ()
    validate: int | None = 0
    """How often the answer is driven. With None, that depends on the budget and the noise."""
    by_preference: bool = False
    avoids_repeats: AvoidsRepeats = False
    runs_experiments: bool = True
    """False for a coordinator, which only takes part in the decisions."""
    weight: float = 1.0
    """Of its cost in the fleet's sum."""
    publishes_costs: bool = False
    fleet_size: int = 1
    learns_from_fleet: bool = False

    @property
    def is_twin(self) -> bool:
        """Whether it is a simulator that informs the search, and counts in nothing else."""
        return not self.weight

    @property
    def full_reserve(self) -> int:
        """The experiments that are kept back for validation, unless the objective turns out to be exact."""
        if self.is_twin:
            return 0
        if self.validate is not None:
            return self.validate * (2 if self.space.start else 1)
        if self.by_preference or self.budget < 8:
            return 1
        share = max(min(self.budget // 4, _MOST_RESERVED), LEAST_RESERVE)
        # Two runs of the candidate show each robot's noise, and many robots make up for so few.
        return min(share, max(_MOST_RESERVED_IN_ALL // self.fleet_size, 2))

    @property
    def validation_runs(self) -> int:
        """The most that one candidate is driven."""
        return self.full_reserve if self.validate is None else self.validate

    @property
    def _most_modelled(self) -> int:
        return min(_MOST_MODELLED, _MOST_COORDINATES // self.space.width)

    @cached_property
    def modelled_history(self) -> list[Trial]:
        """Of a long history: the cheapest rows, as many that went wrong, and a sample of the rest."""
        history, third = self.history, self._most_modelled // 3
        if len(history) <= self._most_modelled:
            return list(history)
        wrong = np.array([trial.went_wrong for trial in history])
        costs = np.where(wrong, np.nan, np.array([trial.cost for trial in history], dtype=float))
        rows = np.union1d(np.argsort(costs, kind="stable")[:third], _evenly(np.flatnonzero(wrong), third))
        rest = np.setdiff1d(np.flatnonzero(~wrong), rows)
        return [history[row] for row in np.union1d(rows, _evenly(rest, self._most_modelled - len(rows)))]

    @cached_property
    def history_points(self) -> Array:
        return self.space.encode([trial.setting for trial in self.modelled_history])

    @cached_property
    def unmodelled_wrong_points(self) -> Array:
        """Where a history too long to model whole went wrong, as `Space.compact` gives it."""
        is_long = len(self.history) > self._most_modelled
        wrong = (trial.setting for trial in self.history if is_long and trial.went_wrong)
        batches = iter(lambda: list(islice(wrong, _SETTINGS_AT_ONCE)), [])
        return np.vstack([self.space.compact(self.space.encode(each)) for each in chain([[]], batches)])


class Observations:
    def __init__(self, task: AgentTask, state: AgentState | None = None) -> None:
        self.task, self.space = task, task.space
        self.state = state or AgentState()
        self.steps = self.state.current_steps
        """Those since the study was last edited. The trials are those of all time."""
        self.search_budget = max(task.budget - task.full_reserve, 1)
        ended_after = self.state.search_ended_after
        budget = task.budget if ended_after is None else min(task.budget, ended_after + task.full_reserve)
        self.unspent = budget - len(self.state.trials)

        own = self.state.learned_trials
        journalled = [*self.state.added_trials, *own]
        trials = [*task.modelled_history, *journalled]
        points = np.vstack([task.history_points, self.space.encode([trial.setting for trial in journalled])])
        costs = (task.weight or 1.0) * np.array([trial.cost for trial in trials], dtype=float)
        validation_runs = min(self.unspent, task.validation_runs)
        if self.space.start:  # every other run then goes to the start
            validation_runs = min(validation_runs, self.unspent // 2 + 1)
        self.constraint_model = ConstraintModel(
            self.space,
            trials,
            points,
            costs,
            self.state.is_away,
            max(validation_runs, 0),
            task.unmodelled_wrong_points,
        )
        fewest = FEWEST_TO_CORRECT if task.learns_from_fleet else self.search_budget * _TRUSTED_SHARE
        if self.state.is_away and len(trials) < fewest:
            # A model of so few runs, which its robot can no longer add to, would only mislead the fleet.
            own, trials, points, costs = [], [], points[:0], costs[:0]
        self.own_trials: list[Trial] = own
        self.trials: list[Trial] = trials
        """What the agent learns from: its history, the runs that a user added, then its own experiments."""
        self.points: Array = points
        self.costs: Array = costs
        """One per point, times the agent's weight; NaN where there is none."""

    def before(self, step: int) -> "Observations":
        """With only the steps before that one of `steps`, so that what was public then can be found again."""
        steps = self.state.steps[: self.state.first_step + step]
        return Observations(self.task, replace(self.state, steps=steps, pending=None))

    @property
    def takes_part(self) -> bool:
        """Whether the agent has a robot that works."""
        return self.task.runs_experiments and not self.state.is_away

    @property
    def counts(self) -> bool:
        """Whether it also has a say in the answer, which a twin has not."""
        return self.takes_part and not self.task.is_twin

    @property
    def has_costs(self) -> bool:
        return bool(np.isfinite(self.costs).any())

    @cached_property
    def remaining(self) -> int:
        """How many more experiments the agent can spend on the search."""
        if not self.takes_part or self.is_exhausted or self.state.search_ended_after is not None:
            return 0
        return max(self.unspent - self._reserve(), 0)

    @property
    def is_free(self) -> bool:
        """Whether it can start an experiment of the search now."""
        return self.state.pending is None and self.remaining > 0

    @property
    def queued(self) -> Setting | None:
        """The setting that a user wants tried next, if the agent is free for it."""
        allowed = (setting for setting in self.state.queue if self.space.holds(setting))
        return next(allowed, None) if self.is_free else None

    @property
    def has_earlier_trials(self) -> bool:
        """Whether any came from a history, from a user, or from before the study was last edited."""
        return len(self.trials) > sum(step.learned_trial is not None for step in self.steps)

    @property
    def start_is_untried(self) -> bool:
        start = self.space.start
        return start is not None and all(trial.setting != start for trial in self.own_trials)

    @cached_property
    def is_exact(self) -> bool | None:
        """Whether repeated settings gave the same numbers. None if no setting has been repeated."""
        return repeats_agree(self.own_trials)

    @property
    def crashed(self) -> NDArray[np.bool_]:
        """For each point, whether its run gave no cost, or scored a crash as a huge one."""
        return self.constraint_model.failed | np.isnan(self.costs) if self.trials else np.zeros(0, dtype=bool)

    @property
    def has_failed(self) -> bool:
        return bool(self.constraint_model.failed.any())

    @property
    def explored_points(self) -> Array:
        """Also those of failures that were put down to the robot, since their settings may yet be unsafe."""
        blamed = [step.trial.setting for step in self.state.steps if step.trial and step.robot_at_fault]
        return np.vstack([self.points, self.space.encode(blamed)])

    @cached_property
    def public_points(self) -> Array:
        """The points that the fleet has named so far."""
        return public_points(self.steps, self.space)

    @property
    def proposals(self) -> list[dict[str, Array]]:
        """What the optimiser has proposed, oldest first. Steps that needed no proposal are left out."""
        decisions = (step.decision for step in self.steps)
        return [each.proposal for each in decisions if isinstance(each, Experiment) and each.proposal]

    @property
    def follows_change(self) -> bool:
        """Whether the members have just changed."""
        return bool(self.steps) and isinstance(self.steps[-1].decision, MembersChanged)

    @property
    def all_tried(self) -> bool:
        if not self.space.is_enumerated or len(self._excluded) < len(self.space.pool):
            return False
        return bool(self.would_repeat(self.space.pool).all())

    @property
    def is_exhausted(self) -> bool:
        """Whether the search has nothing left to try: no setting and, with preferences, no open pair."""
        return self.all_tried and not (self.task.by_preference and open_pairs(self.own_trials))

    def would_repeat(self, points: Array) -> NDArray[np.bool_]:
        """For each snapped point, whether it has been tried, if the optimiser avoids repeats."""
        return np.array([point.tobytes() in self._excluded for point in points + 0.0], dtype=bool)

    def first_untried(self, points: Array) -> Array:
        """The first of these allowed points that is new or, failing that, the new one nearest the first."""
        fresh = points[~self.would_repeat(points)]
        if len(fresh):
            return fresh[0]
        fresh = self.space.pool[~self.would_repeat(self.space.pool)]
        return fresh[np.argmin(np.square(fresh - points[0]).sum(axis=1))] if len(fresh) else points[0]

    @property
    def _may_be_noisy(self) -> bool:
        """Validation shows whether it is. Without any, one repeat does, once nothing new is left to try."""
        if self.is_exact is not None or self.task.validate != 0:
            return self.is_exact is False
        return self.space.is_enumerated and 1 < len(self.space.pool) <= len(self.trials)

    @cached_property
    def _excluded(self) -> set[bytes]:
        if not self.task.avoids_repeats or not self.trials:
            return set()
        points = self.points
        if self.task.avoids_repeats == "if exact" and self._may_be_noisy:
            points = points[self.constraint_model.went_wrong_at(points)]
        snapped = self.space.snap(points) + 0.0  # adding turns -0.0, whose bytes differ, into 0.0
        inside = np.abs(snapped - points).max(axis=1) < 1e-6
        return {point.tobytes() for point in snapped[inside]}

    def _reserve(self) -> int:
        """How many experiments are kept back for validation, by what is known so far."""
        task = self.task
        if self.start_is_untried or not any(trial.is_informative for trial in self.trials):
            return 0  # there is nothing to validate yet
        if task.validate is not None:
            return task.full_reserve
        # Where settings can be rejected, a second candidate may be needed.
        if task.by_preference:
            return 2 if self.has_failed or rejected_settings(self.trials) else 1
        reserve = min(task.full_reserve, max(self._spendable_since_raise // 2, 1))
        if self.has_failed:
            return reserve
        if self.is_exact:
            return min(reserve, 2 if self.constraint_model.has_limits else 1)
        if self.space.start or self.constraint_model.has_limits or not task.learns_from_fleet:
            return reserve
        # There is no start to compare with, and the search's careful steps have been near the candidate.
        return min(reserve, max(task.full_reserve // 2, LEAST_RESERVE))

    @property
    def _spendable_since_raise(self) -> int:
        """The experiments that were left when the budget was last raised after an answer, or else all."""
        budget, spent, spent_before = self.task.budget, 0, 0
        for step in self.state.steps:
            spent += step.trial is not None
            if isinstance(step.decision, ProvisionalAnswer) and step.budget < budget:
                spent_before = spent
        return budget - spent_before


def repeats_agree(trials: Sequence[Trial]) -> bool | None:
    """None if no setting has been repeated."""
    first: dict[tuple[object, ...], Trial] = {}
    agree = None
    for trial in trials:
        earlier = first.setdefault(tuple(trial.setting.values()), trial)
        if earlier is not trial:
            if not _same_numbers(earlier, trial):
                return False
            agree = True
    return agree


def _evenly(rows: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int)]


def _same_numbers(one: Trial, other: Trial) -> bool:
    if one.constraints.keys() != other.constraints.keys():
        return False
    numbers = np.array(
        [[trial.cost, *map(trial.constraints.get, one.constraints)] for trial in (one, other)], dtype=float
    )
    return bool(np.allclose(numbers[0], numbers[1], rtol=1e-12, atol=0, equal_nan=True))
