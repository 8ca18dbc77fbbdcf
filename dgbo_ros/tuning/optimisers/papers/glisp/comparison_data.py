"""A calibrator's trials made fit for a model."""

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.failures import FailureModel
from dgbo_ros.tuning.models.preference_process import Comparisons
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.training_data import ANSWER_RISK
from dgbo_ros.tuning.state.events import Plan
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.space import among
from dgbo_ros.tuning.study.trial import BETTER, rejected_settings


class ComparisonData:
    def __init__(self, observations: Observations) -> None:
        self._observations, space = observations, observations.space
        said = [
            (t.setting, t.judgement)
            for t in observations.trials
            if t.judgement and t.judgement.preference is not None
        ]
        self.comparisons = Comparisons(
            space.encode([setting for setting, _ in said]),
            space.encode([judgement.against for _, judgement in said]),
            np.array([judgement.preference for _, judgement in said], dtype=float),
        )
        self._rejected = rejected_settings(observations.trials)
        spoiled = np.array(
            [bool(t.failure) or t.setting in self._rejected for t in observations.trials], dtype=bool
        )
        self._failures = FailureModel(observations.points, spoiled, space.parameter_index)
        self._spoiled = observations.points[spoiled]

    def risk(self, points: Array, accepted: float) -> Array:
        """By how much the chance of failing, or of being unacceptable, exceeds what is accepted."""
        known = among(points, self._spoiled)
        failing = np.maximum(np.maximum(self._failures.probability(points), known) - accepted, 0)
        return failing + self._observations.constraint_model.violation(
            points, for_answer=accepted == ANSWER_RISK
        )

    def references(self, compare_with: str) -> list[Setting]:
        """What a new setting may be compared with: only what the calibrator has met in this run."""
        met = [trial for trial in self._observations.own_trials if not trial.failure]
        settings = [trial.setting for trial in met if trial.setting not in self._rejected]
        if compare_with == "winner" and settings:
            winner = settings[0]
            for trial in met:
                if trial.judgement and trial.judgement.preference == BETTER and trial.setting in settings:
                    winner = trial.setting
            return [winner]
        return (settings if compare_with == "any" else settings[-1:]) or [trial.setting for trial in met[-1:]]

    def question(self, setting: Setting, against: Setting | None) -> Plan:
        steps = enumerate(self._observations.state.steps)
        met = [
            index
            for index, step in steps
            if step.learned_trial and not step.learned_trial.failure and step.plan.setting == against
        ]
        return Plan(setting, against=met[0] if met else None)
