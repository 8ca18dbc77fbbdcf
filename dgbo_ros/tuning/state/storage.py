"""One agent's private folder: its journal, and its table of experiments."""

import threading
import time
from pathlib import Path

from dgbo_ros.core.storage.files import replace_file, unused_backup_path, writing
from dgbo_ros.core.storage.journal import Journal
from dgbo_ros.tuning.objectives.objective import as_told
from dgbo_ros.tuning.objectives.told import Mailbox
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import apply
from dgbo_ros.tuning.state.events import Decided, Event, Started, TrialEnded, Voided
from dgbo_ros.tuning.state.journal_codec import encode, fold
from dgbo_ros.tuning.state.resuming import event_to_resume
from dgbo_ros.tuning.state.steps import Step, TrialRecord
from dgbo_ros.tuning.study.history import TABLE_FILE, TableLayout, TableRow
from dgbo_ros.tuning.study.trial import Trial


class JournalStorage:
    """Holds the agent's one state. Every change of it is an event, which is on disk before it counts."""

    def __init__(self, setup: TuningSetup, agent: str, started: Started | None) -> None:
        """`started` describes the present study and objective. With None, the journal's own are kept."""
        self.agent, self.folder = agent, setup.out / agent
        self.lock = threading.RLock()  # outcomes are told by the thread that ran the experiment
        self._setup, self._journal = setup, Journal(setup.journal_path(agent))
        self._layout: TableLayout | None = None
        self._rows: list[TableRow] = []
        try:
            self.state = fold(self._journal.entries, self._journal.path)
            self.is_new = self.state.started is None
            self._take_told_outcome()
            if started:
                self._resume(event_to_resume(self.state, started, setup))
            self._write_table()
        except BaseException:
            self.close()
            raise

    def append(self, event: Event) -> None:
        with self.lock:
            before, after = self.state, apply(self.state, event)
            self._journal.append(encode(event))
            self.state = after
            has_news = after.steps is not before.steps or after.added is not before.added
            if has_news and not isinstance(event, Decided):
                self._write_table()
            elif len(after.learned_trials) < len(before.learned_trials):
                self._write_table()  # a decision to stop has put failures down to the robot

    def close(self) -> None:
        with self.lock:
            self._journal.close()

    def _take_told_outcome(self) -> None:
        """One that `dgbo tell` left while the agent was not running."""
        mailbox, step = Mailbox(self.folder), self.state.pending
        if step is not None and mailbox.is_told(step):
            self.append(TrialEnded(step, as_told(mailbox.outcome(step)), time.time()))
            mailbox.clear()
        else:
            mailbox.clear(awaited=step)

    def _resume(self, started: Started) -> None:
        if started == self.state.started:
            return
        if not self.is_new and started.edition != self.state.edition:
            self._write_table()  # as it was, so that only a table that the user has edited gets a backup
            edited = apply(self.state, started)
            step = edited.pending
            if step is not None and not self._setup.study.space.holds(edited.steps[step].plan.setting or {}):
                self.append(Voided(step, "the edited study does not allow its setting"))
        self.append(started)

    def _write_table(self) -> None:
        """Appends to it where it can, and otherwise writes it anew."""
        if self.agent not in self._setup.study.agents:
            return
        state, records = self.state, self.state.records
        parameters = (state.space if state.started else self._setup.study.space).parameters
        removed = list(dict.fromkeys(name for record in records for name in record.removed))
        rows = [row for record in records for row in _rows_of(record, removed)]
        names = [*parameters, *removed]
        layout = TableLayout.of(names, rows, self._setup.optimiser.by_preference)
        path, written = self.folder / TABLE_FILE, len(self._rows)
        if layout == self._layout and rows[:written] == self._rows:
            with writing(path), path.open("a", encoding="utf-8") as table:
                table.writelines(map(layout.line, rows[written:]))
        else:
            table_text = "".join([layout.header(), *map(layout.line, rows)])
            if self._layout is None:
                _keep_if_edited(path, table_text)
            replace_file(path, table_text, private=True)
        self._layout, self._rows = layout, rows


def _rows_of(record: TrialRecord, removed: list[str]) -> list[TableRow]:
    """Its trial, and each ride that repeated it. `removed` are the parameters that only earlier runs had."""
    setting = {**dict.fromkeys(removed, ""), **record.removed, **(record.plan.setting or {})}
    own = [TableRow(Trial(setting, record.trial.outcome), record.robot_at_fault)] if record.trial else []
    repeats = record.repeats if isinstance(record, Step) else ()
    return [*own, *(TableRow(Trial(setting, ride.outcome), is_repeat=True) for ride in repeats)]


def _keep_if_edited(path: Path, table_text: str) -> None:
    """A table that holds anything else than the journal does, such as a user's notes, gets a backup."""
    with writing(path):
        if path.is_file() and not table_text.encode().startswith(path.read_bytes()):
            replace_file(unused_backup_path(path), path.read_bytes(), private=True)
