"""What one agent tells onlookers: its study, its decisions and, if the study asks, its costs."""

import json
import math

from dgbo_ros.core.network.codec import fields_of
from dgbo_ros.core.network.messages import MEMBERS, WIRE_FORMAT, Decision, Envelope, Message
from dgbo_ros.core.network.signatures import signed
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.topics import Emit, Fields
from dgbo_ros.tuning.agent.state import AgentState
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.trial import Trial

VOID = "void"
"""The `failure` of a trial that has been struck out."""


class Chronicle:
    """After a restart it tells everything again, so that each bag stands alone."""

    def __init__(self, setup: TuningSetup, agent: str, description: str, emit: Emit) -> None:
        self._setup, self._agent, self._emit = setup, agent, emit
        self._decisions: list[Decision] = []
        self._trials: dict[int, bool] = {}
        emit(topics.RUN, topics.STRING_TYPE, {"data": description})

    def follow(self, past: AgentState) -> None:
        told = self._decisions
        if told and told[-1].kind != past.steps[len(told) - 1].decision.kind:
            told.pop()  # it was overruled
        for step in past.steps[len(told) :]:
            epoch = sum(each.kind == MEMBERS for each in told)
            envelope = Envelope(WIRE_FORMAT, self._setup.hash, epoch, len(told), 0, self._agent, "")
            self._emit(
                topics.DECIDED,
                topics.DECISION_TYPE,
                fields_of(signed(Message(envelope, step.decision), self._setup.key)),
            )
            told.append(step.decision)
        for index, step in enumerate(past.steps if self._setup.study.publish_costs else ()):
            if (trial := step.trial or step.struck) and self._trials.get(index) != bool(step.trial):
                self._trials[index] = bool(step.trial)
                self._emit(
                    topics.TRIAL,
                    topics.TRIAL_TYPE,
                    trial_fields(index, trial if step.trial else Trial(trial.setting, None, VOID)),
                )


def trial_fields(step: int, trial: Trial) -> Fields:
    cost, failure = math.nan if trial.cost is None else trial.cost, trial.failure or ""
    return {
        "step": step,
        "setting": json.dumps(trial.setting),
        "cost": cost,
        "failure": failure.encode(errors="replace").decode(),
    }


def episode_fields(step: int, setting: Setting) -> Fields:
    """It comes before a drive's odometry."""
    return trial_fields(step, Trial(setting, None))
