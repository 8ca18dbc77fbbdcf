"""A calibrator's trials made fit for a model."""

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.failures import FailureModel
from dgbo_ros.tuning.models.preference_process import Comparisons
from dgbo_ros.tuning.optimisers.observations import Observations, Plan
from dgbo_ros.tuning.optimisers.ordering import unacceptable
from dgbo_ros.tuning.optimisers.training_data import ANSWER_RISK
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.space import among


class Answers:
    def __init__(self, memory: Observations) -> None:
        self._memory, space = memory, memory.space
        said = [
            (t.setting, t.judgement) for t in memory.trials if t.judgement and t.judgement.verdict is not None
        ]
        self.comparisons = Comparisons(
            space.encode([setting for setting, _ in said]),
            space.encode([judgement.against for _, judgement in said]),
            np.array([judgement.verdict for _, judgement in said], dtype=float),
        )
        self._rejected = unacceptable(memory.trials)
        spoiled = np.array(
            [bool(t.failure) or t.setting in self._rejected for t in memory.trials], dtype=bool
        )
        self._failures = FailureModel(memory.points, spoiled, space.owner)
        self._spoiled = memory.points[spoiled]

    def risk(self, points: Array, accepted: float) -> Array:
        """By how much the chance of failing, or of being unacceptable, exceeds what is accepted."""
        known = among(points, self._spoiled)
        failing = np.maximum(np.maximum(self._failures.probability(points), known) - accepted, 0)
        return failing + self._memory.caution.objection(points, answering=accepted == ANSWER_RISK)

    def references(self, compare_with: str) -> list[Setting]:
        """What a new setting may be compared with: only what the calibrator has met in this run."""
        met = [trial for trial in self._memory.own_trials if not trial.failure]
        settings = [trial.setting for trial in met if trial.setting not in self._rejected]
        if compare_with == "winner" and settings:
            winner = settings[0]
            for trial in met:
                if trial.judgement and trial.judgement.verdict == -1 and trial.setting in settings:
                    winner = trial.setting
            return [winner]
        return (settings if compare_with == "any" else settings[-1:]) or [trial.setting for trial in met[-1:]]

    def question(self, setting: Setting, against: Setting | None) -> Plan:
        steps = enumerate(self._memory.steps)
        met = [
            index
            for index, step in steps
            if step.trial and not step.trial.failure and step.plan.setting == against
        ]
        return Plan(setting, against=met[0] if met else None)
