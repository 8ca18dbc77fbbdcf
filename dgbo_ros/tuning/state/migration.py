"""Reads what release 0.1 stored: journal records of format 1, and decisions in messages of format 2."""

from dataclasses import replace

import numpy as np

from dgbo_ros.core.network.messages import Decision, Vectors
from dgbo_ros.core.storage.journal import Entry
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.decision_codec import DecisionCodec
from dgbo_ros.tuning.state.decisions import Conclusion, Rejection, ValidationFigures, Verdict
from dgbo_ros.tuning.verdict import is_worse, with_paired_interval

_DROPPED = ("point", "side", "struck", "pairs", "driven", "acceptable", "budget")


def migrate_record(entry: Entry, state: AgentState) -> Entry:
    """A record of format 1 in the current format. `state` is that before it."""
    match entry["kind"]:
        case "start":
            return {**entry, "fingerprint": None}
        case "decision":
            return _decision(entry, state)
        case "trial" | "ride":
            return {"constraints": {}, **entry, "metrics": {}, **_outcome(entry, state)}
        case "abort":
            times = {"began": entry["at"], "seconds": 0.0}
            return {**entry, "kind": "trial", "outcome": "interrupted", "failure": entry["reason"], **times}
    return entry


def migrate_decision(message: Decision, codec: DecisionCodec, by_preference: bool) -> Decision:
    """Gives an answer its verdict. It is withdrawn if its own validation spoke against it."""
    if message.kind not in ("proposal", "answer"):
        return message
    vectors = message.vectors
    best = codec.setting_at(vectors["point"])
    figures = _figures(vectors, by_preference) if "pairs" in vectors else None
    details = {name: values for name, values in vectors.items() if name not in _DROPPED}
    conclusion = Conclusion(Verdict.UNTESTED, best, figures, details=details)
    unacceptable = not all(vectors.get("acceptable", [1])) or bool(figures and figures.unacceptable)
    if unacceptable or (figures and figures.difference and is_worse(figures)):
        rejection = Rejection(best, worse_than_start=not unacceptable)
        conclusion = replace(conclusion, verdict=Verdict.NONE, best=None, rejected=(rejection,))
    migrated = codec.encode_conclusion(conclusion)
    return replace(message, vectors={name: np.ravel(each).astype(float) for name, each in migrated.items()})


def _decision(entry: Entry, state: AgentState) -> Entry:
    if state.started is None or state.codec is None:
        raise ValueError("a decision comes before the start")
    vectors = {name: np.array(values, dtype=float) for name, values in entry["vectors"].items()}
    message = migrate_decision(Decision(entry["decision"], 0, vectors), state.codec, _by_preference(state))
    # Before agents had budgets of their own, an answer held the fleet's total.
    shared_budget = int(vectors.get("budget", [0])[0]) // len(state.started.shared["agents"])
    return {
        "budget": shared_budget,
        "against": None,
        "parts": [],
        **entry,
        "vectors": {name: values.tolist() for name, values in message.vectors.items()},
        "still_running": entry.get("unheeded"),
    }


def _outcome(entry: Entry, state: AgentState) -> Entry:
    broke_limit = any(value > 0 for value in entry.get("constraints", {}).values())
    if entry["failure"] and not broke_limit:
        return {"outcome": "failed"}
    if entry["kind"] == "ride" or not _by_preference(state):
        return {"outcome": "unacceptable" if broke_limit else "completed"}
    against = state.steps[entry["step"]].plan.against
    if "verdict" not in entry or against is None:
        return {"outcome": "compared"}
    judgement = {
        "against": state.steps[against].plan.setting,
        "preference": entry["verdict"],
        "unacceptable": entry["unacceptable"],
    }
    return {"outcome": "compared", "judgement": judgement}


def _by_preference(state: AgentState) -> bool:
    return state.started is not None and state.started.shared["algorithm"]["name"] == "d-glisp"


def _figures(vectors: Vectors, by_preference: bool) -> ValidationFigures:
    """A row of `pairs` holds the answer's summed cost, the start's, and how many agents lack the pair."""
    rows = vectors["pairs"].reshape(-1, 3)
    answers, starts, _ = rows[rows[:, 2] == 0].T
    driven, unacceptable = map(int, vectors["driven"])
    figures = ValidationFigures(driven, unacceptable)
    if len(answers) and not by_preference:
        figures = replace(figures, answer=float(answers.mean()), start=float(starts.mean()))
    return with_paired_interval(figures, answers - starts) if len(answers) else figures
