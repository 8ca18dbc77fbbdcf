"""What one agent has driven of a candidate for the answer, and what it still owes."""

from typing import Any

from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.optimiser import Optimiser
from dgbo_ros.tuning.state.decisions import (
    Experiment,
    Validation,
)
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.trial import Trial


class ValidationRuns:
    """With `validate: N`, both are driven in turn. By default, the start's runs from the search count too."""

    def __init__(self, observations: Observations, candidate: Setting) -> None:
        self.observations, self.candidate = observations, candidate
        self.in_pairs = observations.task.validate is not None
        self.of_candidate: list[Trial] = []
        self.of_start: list[Trial] = []
        """In this validation."""
        self.own_setting: Setting | None = None
        """The candidate with this agent's own `per_agent` values, once a run of it has been planned."""
        start = observations.space.start
        for step in observations.state.steps if observations.counts else ():
            decision, trial = step.decision, step.learned_trial
            if isinstance(decision, Experiment) or step.is_outdated:
                self.of_candidate, self.of_start, self.own_setting = [], [], None
            elif isinstance(decision, Validation):
                # A calibrator's ride of the start is a comparison with one candidate, and serves no other.
                is_relevant = decision.candidate == candidate
                if decision.drives_start:
                    if (
                        trial
                        and trial.setting == start
                        and (is_relevant or not observations.task.by_preference)
                    ):
                        self.of_start.append(trial)
                elif is_relevant and step.plan.setting:
                    self.own_setting = step.plan.setting
                    self.of_candidate += [trial] if trial else []
        self.all_of_start = [trial for trial in observations.own_trials if trial.setting == start]

    @property
    def can_drive(self) -> bool:
        return self.observations.counts and self.observations.unspent > 0

    @property
    def owes_candidate(self) -> bool:
        observations, task = self.observations, self.observations.task
        one_is_enough = not self.in_pairs and observations.is_exact and not observations.has_failed
        wanted = 1 if one_is_enough else task.validation_runs
        return self.can_drive and len(self.of_candidate) < wanted

    @property
    def owes_start(self) -> bool:
        of_start = self.of_start if self.in_pairs else self.all_of_start
        return self.can_drive and len(of_start) < len(self.of_candidate)

    @property
    def preferences(self) -> list[int]:
        """In each comparison of the two, whether the candidate was BETTER, the SAME or WORSE."""
        start, found = self.observations.space.start, []
        for trial in (*self.of_candidate, *self.of_start):
            if trial.judgement and trial.judgement.preference is not None:
                pair = (trial.setting, trial.judgement.against)
                if pair == (self.candidate, start):
                    found.append(trial.judgement.preference)
                elif pair == (start, self.candidate):
                    found.append(-trial.judgement.preference)
        return found


def own_setting(optimiser: Optimiser[Any], candidate: Setting) -> Setting:
    """With this agent's own `per_agent` values. Those stay fixed once a validation run has been planned."""
    space = optimiser.space
    if not space.per_agent.any() or optimiser.observations.task.is_twin:
        return candidate
    if planned := ValidationRuns(optimiser.observations, candidate).own_setting:
        return planned
    own = space.setting_at(optimiser.own_point(space.encode([candidate])[0]))
    return own | space.shared_part(candidate)


def went_wrong(observations: Observations, setting: Setting) -> bool:
    """A twin's runs have no say in that."""
    point = observations.space.encode([setting])
    return not observations.task.is_twin and bool(observations.constraint_model.went_wrong_at(point)[0])
