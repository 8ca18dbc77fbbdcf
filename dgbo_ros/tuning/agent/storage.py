"""One agent's private folder: its journal, and the table of experiments that is made from it."""

import threading
from typing import Any

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import replace_file, writing
from dgbo_ros.core.storage.folder import first_change
from dgbo_ros.core.storage.journal import CARRY_OVER, Entry, Journal
from dgbo_ros.tuning.agent.loop import Record
from dgbo_ros.tuning.agent.state import (
    AgentState,
    decision_entry,
    start_entry,
    trial_entry,
    understand,
    void_entry,
)
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.study.history import history_header, history_row
from dgbo_ros.tuning.study.trial import Trial


class Logbook:
    def __init__(self, setup: TuningSetup, agent: str, objective: dict[str, Any] | None) -> None:
        """`objective` is its description, or None to keep that in the journal."""
        self._journal = Journal(setup.journal_path(agent))
        self._table = self._journal.path.with_name("experiments.csv")
        self._names, self._judged = list(setup.study.space.parameters), setup.optimiser.by_preference
        self._budget = setup.study.budget_of(agent)
        self._lock = threading.RLock()  # trials are written by the thread that ran them
        try:
            self.past = understand(self._journal.entries, self._journal.path)
            self.is_new = self.past.start is None
            kept = self.past.start["objective"] if self.past.start else {}
            start = start_entry(agent, setup.shared, kept if objective is None else objective)
            refuse_changes(self.past, start, setup)
            if self.past.start is None or self.past.start["objective"] != start["objective"]:
                self.append(start)
            if agent in setup.study.agents:
                self._write_table()
        except BaseException:
            self.close()
            raise

    def record_decision(self, record: Record, bytes_sent: int, may_overlap: bool) -> None:
        with self._lock:
            if self.past.running is not None and not may_overlap:
                self.append(void_entry(self.past.running, "the fleet went on before it was run"))
            self.append(
                decision_entry(len(self.past.steps), record, bytes_sent, self._budget, self.past.running)
            )

    def record_void(self, step: int, reason: str) -> None:
        self.append(void_entry(step, reason))
        self._write_table()

    def record_trial(self, trial: Trial, began: float, seconds: float) -> None:
        assert self.past.running is not None
        self.append(trial_entry(self.past.running, trial, began, seconds))
        if trial.constraints.keys() - self._limits:
            self._write_table()
            return
        with writing(self._table), self._table.open("a", encoding="utf-8") as table:
            table.write(history_row(self._names, trial, self._judged, self._limits))

    def close(self) -> None:
        with self._lock:
            self._journal.close()

    def append(self, entry: Entry) -> None:
        with self._lock:
            self._journal.append(entry)
            self.past.add(entry)

    def _write_table(self) -> None:
        self._limits = sorted({name for trial in self.past.trials for name in trial.constraints})
        rows = [history_row(self._names, trial, self._judged, self._limits) for trial in self.past.trials]
        header = history_header(self._names, self._judged, self._limits)
        replace_file(self._table, "".join([header, *rows]), private=True)


def refuse_changes(past: AgentState, start: Entry, setup: TuningSetup) -> None:
    """Raises if the journal belongs to another study than the one that `start` describes."""
    if past.start is None:
        return
    agent = start["agent"]
    old, new = ({"agent": entry["agent"], **entry["shared"]} for entry in (past.start, start))
    # An objective that has only ever failed may be mended.
    if any(trial.informs(setup.optimiser.by_preference) for trial in past.trials):
        old[f"agents.{agent}.objective"], new[f"agents.{agent}.objective"] = (
            past.start["objective"],
            start["objective"],
        )
    if change := first_change(old, new, ""):
        raise InputError(
            f"{setup.journal_path(agent)}: this run was started with other settings: {change}. "
            f"Undo that to resume, choose another --out, or {CARRY_OVER}."
        )
