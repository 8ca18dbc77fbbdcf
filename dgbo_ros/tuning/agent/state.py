"""What the records in a journal mean. This is a stored format: add to it, but change nothing."""

import json
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.messages import ANSWER, MEMBERS, PROPOSAL, Decision, PeerState
from dgbo_ros.core.storage.journal import REPAIR, Entry
from dgbo_ros.tuning.agent.loop import Record
from dgbo_ros.tuning.optimisers.observations import Plan, Step
from dgbo_ros.tuning.study.trial import Judgement, Trial

FORMATION = "formation"
"""The kind of the first record in a formation run's journal."""


def start_entry(agent: str, shared: dict[str, Any], objective: dict[str, Any]) -> Entry:
    """The first record, and another one whenever the objective is replaced."""
    return json.loads(json.dumps({"kind": "start", "agent": agent, "shared": shared, "objective": objective}))


def decision_entry(step: int, record: Record, bytes_sent: int, budget: int, running: int | None) -> Entry:
    """`running` is an earlier step whose experiment goes on."""
    decision, plan = record.decision, record.plan
    return {
        "kind": "decision",
        "step": step,
        "decision": decision.kind,
        "rounds": decision.rounds,
        "bytes": bytes_sent,
        "budget": budget,
        "at": round(time.time(), 3),
        "setting": plan.setting,
        "vectors": {name: values.astype(float).tolist() for name, values in decision.vectors.items()},
        "notes": plan.notes,
        "parts": [[float(f"{number:.8g}") for number in part] for part in record.parts],
        **({} if record.unheeded is None else {"unheeded": record.unheeded}),
        **({} if running is None else {"running": running}),
        **({} if plan.against is None else {"against": plan.against}),
    }


def trial_entry(step: int, trial: Trial, began: float, seconds: float) -> Entry:
    """`began` is in seconds since 1970."""
    entry = {"kind": "trial", "step": step, "cost": trial.cost, "failure": trial.failure}
    if trial.constraints:
        entry["constraints"] = trial.constraints
    if said := trial.judgement:
        entry |= {"verdict": said.verdict, "unacceptable": list(said.unacceptable)}
    return {**entry, "began": round(began, 3), "seconds": round(seconds, 3)}


def ride_entry(step: int, trial: Trial, began: float, seconds: float, file: str | None) -> Entry:
    """A calibrator's experiment, before it is judged. Any further one for a step is a repeat."""
    return {**trial_entry(step, trial, began, seconds), "kind": "ride", "file": file}


def abort_entry(step: int, reason: str) -> Entry:
    """An experiment was broken off. Unless a failed trial follows, it is run again and not charged."""
    return {"kind": "abort", "step": step, "reason": reason, "at": round(time.time(), 3)}


def answer_entry(step: int, choice: str | None) -> Entry:
    """What a person chose, or None if they took that back. Only the trial that follows is final."""
    return {"kind": "answer", "step": step, "choice": choice}


def void_entry(step: int, reason: str) -> Entry:
    """The step's experiment is struck out or, if it has not been run, never will be."""
    return {"kind": "void", "step": step, "reason": reason, "at": round(time.time(), 3)}


def vote_entry(vote: PeerState) -> Entry:
    """The agent's stand on the change of members that ends that epoch."""
    ballots = {"epoch": vote.epoch, "promised": vote.promised, "accepted": vote.accepted}
    return {"kind": "vote", **ballots, "step": vote.change.step, "missing": list(vote.change.missing)}


def overruled_entry(step: int, decision: Decision) -> Entry:
    """A change of members takes the place of the last decision. Its experiment still counts."""
    return {"kind": "overruled", "step": step, "missing": decision.vectors["missing"].tolist()}


@dataclass
class AgentState:
    """A journal, understood."""

    start: Entry | None = None
    steps: list[Step] = field(default_factory=list)
    bytes_sent: int = 0
    rides: dict[int, Entry] = field(default_factory=dict)
    """Each step's first."""
    answers: list[str | None] = field(default_factory=list)
    """In the last step, in order."""
    aborts: list[str] = field(default_factory=list)
    running: int | None = None
    """The step whose experiment has not ended."""
    vote: Entry | None = None
    budget: int | None = None
    """What the agent's was at the latest proposal."""
    revised: bool = False
    """Whether a run has been struck out since then."""

    @property
    def runs(self) -> list[int]:
        """The steps of the finished experiments, struck ones too. A person counts them from 1."""
        return [index for index, step in enumerate(self.steps) if step.trial or step.struck]

    @property
    def answer(self) -> Decision | None:
        """The fleet's, unless the run has gone on, or a run has been struck out, since."""
        last = next((step.decision for step in reversed(self.steps) if step.decision.kind != MEMBERS), None)
        return last if last and last.kind == ANSWER and not self.revised else None

    def is_finished(self, budget: int, fleet_size: int) -> bool:
        """An answer stands until the budget is raised. The oldest journals hold only the fleet's total."""
        return self.answer is not None and budget <= (
            self.budget or self.answer.vectors["budget"][0] / fleet_size
        )

    @property
    def trials(self) -> list[Trial]:
        return [step.trial for step in self.steps if step.trial]

    def add(self, entry: Entry) -> bool:
        """Takes the next record, and says whether it can follow those before it."""
        if entry["kind"] == "start":
            self.start = entry
            return True
        if entry["kind"] == "abort":
            self.aborts.append(entry["reason"])
            return True
        if entry["kind"] == "vote":
            self.vote = entry
            return True
        if entry["kind"] == "void" and entry["step"] < len(self.steps):
            self._void(entry["step"], entry["reason"])
            return True
        if entry["kind"] == "overruled" and entry["step"] == len(self.steps) - 1:
            last = self.steps[-1]
            last.decision = Decision(MEMBERS, 0, {"missing": np.array(entry["missing"], dtype=float)})
            last.plan = replace(last.plan, notes={})
            return True
        if (
            entry["kind"] == "decision"
            and self.start
            and (entry["step"], entry.get("running")) == (len(self.steps), self.running)
        ):
            self.running = self.running if entry["setting"] is None else entry["step"]
            vectors = {name: np.array(values, dtype=float) for name, values in entry["vectors"].items()}
            decision = Decision(entry["decision"], entry["rounds"], vectors)
            self.answers = []
            if decision.kind == PROPOSAL:
                self.budget, self.revised = entry["budget"], False
            self.steps.append(Step(decision, Plan(entry["setting"], entry["notes"], entry.get("against"))))
            self.bytes_sent += entry["bytes"]
            return True
        if entry["kind"] == "ride" and entry["step"] < len(self.steps):
            self.rides.setdefault(entry["step"], entry)
            return True
        if entry["kind"] not in ("answer", "trial") or entry["step"] != self.running:
            return False
        if entry["kind"] == "answer":
            self.answers.append(entry["choice"])
        else:
            self.steps[entry["step"]].trial, self.running = self._trial(entry), None
        return True

    def _void(self, index: int, reason: str) -> None:
        step = self.steps[index]
        self.running = None if index == self.running else self.running
        self.revised |= step.trial is not None
        step.void, step.struck, step.trial = reason, step.struck or step.trial, None
        for later in self.steps[index:]:
            if later.trial and later.plan.against == index:
                later.trial = replace(later.trial, judgement=None)

    def _trial(self, entry: Entry) -> Trial:
        plan, judgement = self.steps[entry["step"]].plan, None
        if "verdict" in entry and plan.against is not None:
            own, other = entry["unacceptable"]
            judgement = Judgement(self.steps[plan.against].plan.setting or {}, entry["verdict"], (own, other))
        return Trial(
            plan.setting or {}, entry["cost"], entry["failure"], judgement, entry.get("constraints", {})
        )


def understand(entries: list[Entry], path: Path) -> AgentState:
    if entries and entries[0]["kind"] == FORMATION:
        raise InputError(f"{path}: belongs to a formation run. Choose another --out, or add --fresh.")
    past = AgentState()
    for number, entry in enumerate(entries, start=1):
        if not past.add(entry):
            raise InputError(f"{path}:{number}: a record is missing or repeated here. {REPAIR}")
    return past
