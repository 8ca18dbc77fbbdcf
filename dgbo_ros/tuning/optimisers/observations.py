"""Everything one agent knows. It is rebuilt from the journal, so nothing else may outlast a step."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.messages import MEMBERS, STOP, Decision
from dgbo_ros.tuning.optimisers.constraint_model import ConstraintModel
from dgbo_ros.tuning.optimisers.ordering import open_pairs
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Trial

SHARED_POINTS = ("point", "joint")
"""The names under which a decision holds one point for all."""
POINTS = (*SHARED_POINTS, "points", "contenders")


@dataclass(frozen=True)
class Plan:
    """An agent's private part of a decision."""

    setting: Setting | None = None
    """Its experiment in this step, if it has one."""
    notes: dict[str, Any] = field(default_factory=dict)
    """JSON data that its algorithm needs in later steps."""
    against: int | None = None
    """The earlier step whose setting a calibrator is to compare this one with."""


@dataclass
class Step:
    decision: Decision
    plan: Plan
    trial: Trial | None = None
    void: str | None = None
    """Why the experiment does not count: it was struck out, or never run."""
    struck: Trial | None = None
    """What it had given."""

    @property
    def pending(self) -> bool:
        return self.plan.setting is not None and self.trial is None and self.void is None


class Observations:
    def __init__(
        self,
        space: Space,
        budget: int,
        history: Sequence[Trial],
        steps: Sequence[Step] = (),
        experiments: bool = True,
        judged: bool = False,
        validations: int = 0,
    ) -> None:
        self.space, self.validations = space, validations
        self.budget = budget - 2 * validations
        """For tuning. The rest is kept back to validate the answer."""
        self.experiments = experiments
        """False for a coordinator, which only takes part in the decisions."""
        self.judged = judged
        """Whether trials are compared by a calibrator, rather than measured."""
        self.steps: list[Step] = []
        self.spent = 0
        self.running: int | None = None
        """The step whose experiment has not ended."""
        self.succeeded = False
        """Whether any of the agent's own experiments has."""
        self._caution: ConstraintModel | None = None
        self._history = list(history)
        self._forget_own_trials()
        for step in map(copy.copy, steps):  # an experiment may end on another thread meanwhile
            self.add_step(step.decision, step.plan)
            self.steps[-1].void, self.steps[-1].struck = step.void, step.struck
            if step.void is not None:
                self.running = None
            if step.trial:
                self.add_trial(step.trial)

    @property
    def free(self) -> bool:
        """Whether it can start an experiment now."""
        return self.running is None and self.remaining > 0

    @property
    def unspent(self) -> int:
        return self.budget + 2 * self.validations - self.spent

    @property
    def caution(self) -> ConstraintModel:
        if self._caution is None:
            self._caution = ConstraintModel(self.space, self.trials, self.points, self.costs)
        return self._caution

    @property
    def public_points(self) -> Array:
        """The first point of each decision that names any."""
        named = (step.decision.vectors.get(name) for step in self.steps for name in POINTS)
        return np.reshape(
            [each[: self.space.width] for each in named if each is not None], (-1, self.space.width)
        )

    @property
    def follows_change(self) -> bool:
        return bool(self.steps) and self.steps[-1].decision.kind == MEMBERS

    def last_of(self, *kinds: str) -> Step | None:
        return next((step for step in reversed(self.steps) if step.decision.kind in kinds), None)

    @property
    def own_trials(self) -> list[Trial]:
        return self.trials[len(self._history) :]

    @property
    def all_tried(self) -> bool:
        pool = self.space.pool if self.space.listed else None
        return pool is not None and len(self._tried) >= len(pool) and self.tried(pool).all()

    @property
    def exhausted(self) -> bool:
        """Whether every allowed setting has been tried and, if they are judged, put in order."""
        return self.all_tried and not (self.judged and open_pairs(self.own_trials))

    @property
    def remaining(self) -> int:
        """How many more experiments the agent can run."""
        return max(self.budget - self.spent, 0) if self.experiments and not self.exhausted else 0

    def tried(self, points: Array) -> Any:
        """For each snapped point, whether it has been tried."""
        return np.array([point.tobytes() in self._tried for point in points + 0.0], dtype=bool)

    def first_untried(self, points: Array) -> Array:
        """The first of these allowed points that is new or, failing that, the new one nearest the first."""
        fresh = points[~self.tried(points)]
        if len(fresh):
            return fresh[0]
        fresh = self.space.pool[~self.tried(self.space.pool)]
        return fresh[np.argmin(np.square(fresh - points[0]).sum(axis=1))] if len(fresh) else points[0]

    def add_step(self, decision: Decision, plan: Plan) -> None:
        if plan.setting is not None:
            self.running = len(self.steps)
        self.steps.append(Step(decision, plan))
        if decision.kind == STOP and not self.succeeded:
            # The objective was broken, which says nothing about the settings. They stay charged.
            self._forget_own_trials()

    def add_trial(self, trial: Trial) -> None:
        assert self.running is not None
        self.steps[self.running].trial, self.running = trial, None
        self.spent += 1
        self.succeeded |= trial.informs(self.judged)
        self._learn([trial])

    def _forget_own_trials(self) -> None:
        self.trials: list[Trial] = []
        """What the agent learns from: its history, then its own experiments."""
        self.points: Array = np.empty((0, self.space.width))
        self.costs: Array = np.empty(0)
        """One per point; NaN where there is none."""
        self._tried: set[bytes] = set()
        self._learn(self._history)

    def _learn(self, trials: list[Trial]) -> None:
        points = self.space.encode([trial.setting for trial in trials])
        self._caution = None
        self.trials += trials
        self.points = np.vstack([self.points, points])
        self.costs = np.append(self.costs, [np.nan if trial.cost is None else trial.cost for trial in trials])
        if trials:
            snapped = self.space.snap(points) + 0.0  # adding turns -0.0, whose bytes differ, into 0.0
            inside = np.abs(snapped - points).max(axis=1) < 1e-6
            self._tried.update(point.tobytes() for point in snapped[inside])
