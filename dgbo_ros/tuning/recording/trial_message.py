"""msg/Trial.msg, in which an agent publishes a trial if the study has `publish_costs: true`."""

import json
import math
from typing import Any

from dgbo_ros.core.network.codec import Fields
from dgbo_ros.tuning.state.steps import Step
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.trial import Completed, Failed, Trial, Unacceptable

# The field `failure` holds the cause of a failure, or one of these. They stand in bags.
VOIDED = "void"
UNACCEPTABLE = "unacceptable"
ROBOT_AT_FAULT = "the robot was at fault: "
"""It is followed by the cause."""


def published_failure(step: Step) -> str:
    """The message's `failure` for a step whose experiment has ended. It is empty if all went well."""
    trial = step.trial
    if trial is None:
        return VOIDED
    if step.robot_at_fault:
        return f"{ROBOT_AT_FAULT}{trial.failure}"
    if trial.broken_limits:
        return UNACCEPTABLE
    return trial.failure or ""


def trial_fields(step: int, setting: Setting, cost: float | None = None, failure: str = "") -> Fields:
    return {
        "step": step,
        "setting": json.dumps(setting),
        "cost": math.nan if cost is None else cost,
        "failure": failure.encode(errors="replace").decode(),
    }


def trial_in(message: Any) -> Trial:
    """The message does not say which limit an unacceptable trial broke, nor by how much."""
    setting = json.loads(message.setting)
    cost = None if math.isnan(message.cost) else message.cost
    if message.failure == UNACCEPTABLE:
        return Trial(setting, Unacceptable(cost, {"a limit": 1.0}))
    if message.failure:
        return Trial(setting, Failed(message.failure))
    return Trial(setting, Completed(cost))
