"""One agent's private folder: its journal, its table of experiments, and requests to void one of them."""

import threading
from pathlib import Path

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import replace_file, unused_backup_path, writing
from dgbo_ros.core.storage.journal import Journal
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState, Step, apply
from dgbo_ros.tuning.state.events import Decided, Event, Started, Voided
from dgbo_ros.tuning.state.journal_codec import encode, fold
from dgbo_ros.tuning.state.resuming import check_resumable
from dgbo_ros.tuning.study.history import TABLE_FILE, TableLayout, TableRow
from dgbo_ros.tuning.study.trial import Trial

_VOID_SUFFIX = ".void"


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
            if started:
                check_resumable(self.state, started, setup)
                if started != self.state.started:
                    self.append(started)
            self._write_table()
        except BaseException:
            self.close()
            raise

    def append(self, event: Event) -> None:
        with self.lock:
            before, after = self.state, apply(self.state, event)
            self._journal.append(encode(event))
            self.state = after
            if after.steps is not before.steps and not isinstance(event, Decided):
                self._write_table()
            elif len(after.learned_trials) < len(before.learned_trials):
                self._write_table()  # a decision to stop has put failures down to the robot

    def close(self) -> None:
        with self.lock:
            self._journal.close()

    def _write_table(self) -> None:
        """Appends to it where it can, and otherwise writes it anew."""
        if self.agent not in self._setup.study.agents:
            return
        rows = [row for step in self.state.steps for row in _rows_of(step)]
        names = list(self._setup.study.space.parameters)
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


def _rows_of(step: Step) -> list[TableRow]:
    """The step's trial, and each ride that repeated it."""
    own = [TableRow(step.trial, step.robot_at_fault)] if step.trial else []
    repeats = (Trial(step.plan.setting or {}, ride.outcome) for ride in step.repeats)
    return [*own, *(TableRow(trial, is_repeat=True) for trial in repeats)]


def _keep_if_edited(path: Path, table_text: str) -> None:
    """A table that holds anything else than the journal does, such as a user's notes, gets a backup."""
    with writing(path):
        if path.is_file() and not table_text.encode().startswith(path.read_bytes()):
            replace_file(unused_backup_path(path), path.read_bytes(), private=True)


def request_void(folder: Path, state: AgentState, run: str, reason: str) -> int:
    """`run` is a number, `last` or `current`. Returns its number."""
    ended = state.ended_steps
    if run == "current":
        if state.pending is None:
            raise InputError("no run is under way. Give its number, or 'last'.")
        number, step = len(ended) + 1, state.pending
    else:
        number = {"last": len(ended)}.get(run, int(run) if run.isdecimal() else 0)
        if not 1 <= number <= len(ended):
            fix = "Give a number, 'last' or 'current'."
            raise InputError(f"there is no run '{run}' among the {len(ended)} finished. {fix}")
        step = ended[number - 1]
    if state.steps[step].void_reason is not None:
        raise InputError(f"run {number} is void already. Give the number of another.")
    replace_file(folder / f"{step}{_VOID_SUFFIX}", reason.encode(errors="replace"), private=True)
    return number


def carry_out_voids(storage: JournalStorage) -> bool:
    """Those of runs that have ended. Says whether there were any."""
    changed = False
    for path in sorted(storage.folder.glob(f"*{_VOID_SUFFIX}")):
        steps = storage.state.steps
        index = int(path.stem) if path.stem.isdecimal() else len(steps)
        if index < len(steps) and not steps[index].is_pending:
            with writing(path):
                if steps[index].trial:
                    storage.append(Voided(index, path.read_text(errors="replace")))
                    changed = True
                path.unlink()
    return changed
