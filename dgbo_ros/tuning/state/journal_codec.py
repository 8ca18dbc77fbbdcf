"""Events as the records of a journal. This is a stored format."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.messages import MEMBERS, Decision
from dgbo_ros.core.storage.journal import REPAIR, Entry, read_journal
from dgbo_ros.tuning.state.agent_state import AgentState, apply
from dgbo_ros.tuning.state.events import (
    Added,
    AddedVoided,
    Corrected,
    Decided,
    Event,
    FinishRequested,
    HistoryRead,
    LeftBehind,
    Overruled,
    Plan,
    PreferenceGiven,
    Queued,
    RideEnded,
    RobotReturned,
    Started,
    TrialEnded,
    Voided,
    Voted,
)
from dgbo_ros.tuning.state.migration import migrate_record
from dgbo_ros.tuning.study.trial import (
    Compared,
    Completed,
    Failed,
    Interrupted,
    Judgement,
    Measurement,
    Outage,
    Outcome,
    Trial,
    Unacceptable,
)

_OUTCOMES: dict[type[Outcome], str] = {
    Completed: "completed",
    Unacceptable: "unacceptable",
    Compared: "compared",
    Failed: "failed",
    Outage: "unavailable",
    Interrupted: "interrupted",
}


def read_state(path: Path) -> AgentState:
    """Also of a journal that a running agent holds."""
    return fold(read_journal(path), path)


def last_start(entries: list[Entry]) -> Entry:
    """The record that describes the study as it is now. A formation's journal has only its first."""
    return next((entry for entry in reversed(entries) if entry["kind"] == "start"), entries[0])


def without_departed(paths: list[Path]) -> list[Path]:
    """Leaves out the journals of agents that an edit has taken out of the study."""
    starts = {path: last_start(entries) for path in paths if (entries := read_journal(path))}
    latest = max((start.get("edition", 0) for start in starts.values()), default=0)
    return [path for path, start in starts.items() if start.get("edition", 0) == latest]


def fold(entries: list[Entry], path: Path) -> AgentState:
    state = AgentState()
    for _, state in events_in(entries, path):  # noqa: B007
        pass
    return state


def events_in(entries: list[Entry], path: Path) -> Iterator[tuple[Event, AgentState]]:
    """Each event, and the state after it."""
    if entries and entries[0]["kind"] != "start":
        raise InputError(f"{path}: belongs to a formation run. Choose another --out, or add --fresh.")
    state = AgentState()
    for number, entry in enumerate(entries, start=1):
        try:
            event = decode(migrate_record(entry, state) if entry["format"] == 1 else entry)
            state = apply(state, event)
        except (ValueError, KeyError, IndexError):
            raise InputError(f"{path}:{number}: a record is missing or repeated here. {REPAIR}") from None
        yield event, state


def encode(event: Event) -> Entry:
    now = round(time.time(), 3)
    match event:
        case Started(agent, shared, objective, fingerprint, weight, edition, values_before):
            study = {"shared": shared, "objective": objective, "fingerprint": fingerprint, "weight": weight}
            return {"kind": "start", "agent": agent, **study, "edition": edition, "before": values_before}
        case HistoryRead(trials):
            rows = [{"setting": each.setting, **_encode_outcome(each.outcome)} for each in trials]
            return {"kind": "history", "trials": rows}
        case Decided():
            return {"kind": "decision", "step": event.step, "at": now, **_encode_decided(event)}
        case TrialEnded(step, outcome, began, seconds):
            return {"kind": "trial", "step": step, **_encode_outcome(outcome), **_times(began, seconds)}
        case RideEnded(step, outcome, file, began, seconds):
            ride = {**_encode_outcome(outcome), "file": file, **_times(began, seconds)}
            return {"kind": "ride", "step": step, **ride}
        case PreferenceGiven(step, choice):
            return {"kind": "answer", "step": step, "choice": choice}
        case Corrected(step, outcome):
            return {"kind": "correction", "step": step, **_encode_outcome(outcome), "at": now}
        case Voided(step, reason):
            return {"kind": "void", "step": step, "reason": reason, "at": now}
        case LeftBehind(cause):
            return {"kind": "away", "cause": cause, "at": now}
        case RobotReturned():
            return {"kind": "back", "at": now}
        case Voted(epoch, promised, accepted, step, missing):
            ballots = {"epoch": epoch, "promised": promised, "accepted": accepted}
            return {"kind": "vote", **ballots, "step": step, "missing": list(missing)}
        case Overruled(step, message):
            return {"kind": "overruled", "step": step, "missing": message.vectors["missing"].tolist()}
        case Queued(setting, request):
            return {"kind": "queued", "setting": setting, "request": request, "at": now}
        case Added(setting, outcome, request):
            run = {"setting": setting, **_encode_outcome(outcome)}
            return {"kind": "added", **run, "request": request, "at": now}
        case AddedVoided(index, reason, request):
            return {"kind": "void added", "index": index, "reason": reason, "request": request, "at": now}
        case FinishRequested(request):
            return {"kind": "finish", "request": request, "at": now}


def decode(entry: Entry) -> Event:
    match entry["kind"]:
        case "start":
            fingerprint = entry["fingerprint"] and tuple(entry["fingerprint"])
            edit = (entry.get("weight", 1.0), entry.get("edition", 0), entry.get("before", {}))
            return Started(entry["agent"], entry["shared"], entry["objective"], fingerprint, *edit)
        case "history":
            return HistoryRead(tuple(Trial(row["setting"], _decode_outcome(row)) for row in entry["trials"]))
        case "decision":
            return _decode_decided(entry)
        case "trial":
            return TrialEnded(entry["step"], _decode_outcome(entry), entry["began"], entry["seconds"])
        case "ride" if isinstance(ride := _decode_outcome(entry), Completed | Unacceptable | Failed):
            return RideEnded(entry["step"], ride, entry["file"], entry["began"], entry["seconds"])
        case "answer":
            return PreferenceGiven(entry["step"], entry["choice"])
        case "correction":
            return Corrected(entry["step"], _decode_outcome(entry))
        case "void":
            return Voided(entry["step"], entry["reason"])
        case "away":
            return LeftBehind(entry["cause"])
        case "back":
            return RobotReturned()
        case "vote":
            missing = tuple(entry["missing"])
            return Voted(entry["epoch"], entry["promised"], entry["accepted"], entry["step"], missing)
        case "overruled":
            vectors = {"missing": np.array(entry["missing"], dtype=float)}
            return Overruled(entry["step"], Decision(MEMBERS, 0, vectors))
        case "queued":
            return Queued(entry["setting"], entry["request"])
        case "added":
            return Added(entry["setting"], _decode_outcome(entry), entry["request"])
        case "void added":
            return AddedVoided(entry["index"], entry["reason"], entry["request"])
        case "finish":
            return FinishRequested(entry["request"])
    raise ValueError(f"'{entry['kind']}' is not a kind of record")


def _encode_decided(event: Decided) -> Entry:
    message, plan = event.message, event.plan
    return {
        "decision": message.kind,
        "rounds": message.rounds,
        "bytes": event.bytes_sent,
        "budget": event.budget,
        "setting": plan.setting,
        "against": plan.against,
        **({"answer": plan.answer} if plan.answer else {}),
        "vectors": {name: values.tolist() for name, values in message.vectors.items()},
        "notes": plan.notes,
        "parts": [[float(f"{number:.8g}") for number in part] for part in event.parts],
        "still_running": event.still_running,
    }


def _decode_decided(entry: Entry) -> Decided:
    vectors = {name: np.array(values, dtype=float) for name, values in entry["vectors"].items()}
    return Decided(
        entry["step"],
        Decision(entry["decision"], entry["rounds"], vectors),
        Plan(entry["setting"], entry["notes"], entry["against"], entry.get("answer")),
        entry["budget"],
        entry["bytes"],
        tuple((value, size) for value, size in entry["parts"]),
        entry["still_running"],
    )


def _encode_outcome(outcome: Outcome) -> Entry:
    entry: Entry = {"outcome": _OUTCOMES[type(outcome)]}
    if isinstance(outcome, Measurement):
        entry |= {"cost": outcome.cost, "constraints": outcome.constraints}
    else:
        entry["failure"] = outcome.cause
    if isinstance(outcome, Measurement | Failed):
        entry["metrics"] = outcome.metrics
    if isinstance(outcome, Compared) and (judgement := outcome.judgement):
        entry["judgement"] = {
            "against": judgement.against,
            "preference": judgement.preference,
            "unacceptable": list(judgement.unacceptable),
        }
    return entry


def _decode_outcome(entry: Entry) -> Outcome:
    match entry["outcome"]:
        case "completed":
            return Completed(entry["cost"], entry["constraints"], entry["metrics"])
        case "unacceptable":
            return Unacceptable(entry["cost"], entry["constraints"], entry["metrics"])
        case "compared":
            judgement = None
            if said := entry.get("judgement"):
                own, other = said["unacceptable"]
                judgement = Judgement(said["against"], said["preference"], (own, other))
            return Compared(entry["cost"], entry["constraints"], entry["metrics"], judgement)
        case "failed":
            return Failed(entry["failure"], entry["metrics"])
        case "unavailable":
            return Outage(entry["failure"])
        case "interrupted":
            return Interrupted(entry["failure"])
    raise ValueError(f"'{entry['outcome']}' is not an outcome")


def _times(began: float, seconds: float) -> Entry:
    return {"began": round(began, 3), "seconds": round(seconds, 3)}
