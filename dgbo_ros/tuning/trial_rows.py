"""A run's trials as flat rows, for `Study.trials`."""

from collections.abc import Iterator, Mapping
from typing import Any

from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.decisions import ControlExperiment, Experiment, Validation
from dgbo_ros.tuning.state.requests import ADDED
from dgbo_ros.tuning.state.steps import Step, TrialRecord
from dgbo_ros.tuning.study.trial import Trial


def trial_id(agent: str, step: int) -> str:
    """An agent's name holds no hyphen."""
    return f"{agent}-{step}"


def trial_rows(states: Mapping[str, AgentState]) -> list[dict[str, Any]]:
    """Every row has every key, with None where it has no value."""
    rows = [row for agent, state in states.items() for row in _rows_of(agent, state)]
    keys = dict.fromkeys(key for row in rows for key in row)
    return [keys | row for row in rows]


def _rows_of(agent: str, state: AgentState) -> Iterator[dict[str, Any]]:
    records = {f"{agent}-{ADDED}{number}": each for number, each in enumerate(state.added, start=1)}
    records |= {trial_id(agent, index): step for index, step in enumerate(state.steps)}
    for name, record in records.items():
        if trial := record.trial:
            row: dict[str, Any] = {
                "id": name,
                "agent": agent,
                "purpose": _purpose(record),
                "outcome": _outcome(trial),
            }
            figures = {"cost": trial.cost, "failure": trial.failure}
            for prefix, values in (
                ("parameter.", trial.setting | record.removed),
                ("metric.", trial.metrics),
            ):
                row |= {prefix * (key in row or key in figures) + key: each for key, each in values.items()}
            yield row | figures | {f"constraint.{key}": each for key, each in trial.constraints.items()}


def _purpose(record: TrialRecord) -> str:
    if not isinstance(record, Step):
        return "added"
    match record.decision:
        case Validation():
            return "validation"
        case ControlExperiment():
            return "control"
        case Experiment(queued=True):
            return "queued"
    return "search"


def _outcome(trial: Trial) -> str:
    if trial.failure:
        return "failed"
    return "unacceptable" if trial.broken_limits else "completed"
