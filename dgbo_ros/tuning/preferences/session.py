"""Where a calibrator's question waits for its answer. All that counts is in the journal, not in here."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.core.randomness import stream
from dgbo_ros.tuning.agent.state import AgentState, answer_entry
from dgbo_ros.tuning.agent.storage import Logbook
from dgbo_ros.tuning.objectives.manual import Manual
from dgbo_ros.tuning.preferences.calibrator import Calibrator
from dgbo_ros.tuning.preferences.judges import Judge, Side
from dgbo_ros.tuning.preferences.question import CHOICE_OF_VERDICT, Option, Question
from dgbo_ros.tuning.preferences.rides import Rides
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.trial import Judgement, Trial

_GLANCE = 0.1  # seconds between looks at whether the run has been cancelled


@dataclass(frozen=True)
class Job:
    """Something that blocks. It gives the step's trial if that is now on disk."""

    run: Callable[[], Trial | None]
    waits: bool
    """Whether it mostly waits, so that it may run beside others."""


class FrontEnd(Protocol):
    def close(self) -> None: ...


@dataclass
class Scoring:
    """Where a person enters the costs of `objective: manual`."""

    setup: TuningSetup
    agent: str
    manual: Manual
    past: AgentState
    finished: float | None = None
    best: Setting | None = None

    @property
    def asking(self) -> bool:
        return self.manual.question is not None

    def fail(self, error: BaseException) -> None:
        self.manual.error = error


Attend = Callable[["ComparisonSession | Scoring"], FrontEnd]
"""Opens the page or the prompt at which a person answers."""


class ComparisonSession:
    """A front end may call `question`, `answer`, `repeat` and `fail` from any thread."""

    def __init__(self, setup: TuningSetup, agent: str, calibrator: Calibrator, logbook: Logbook) -> None:
        self.setup, self.agent, self.calibrator, self.past = setup, agent, calibrator, logbook.past
        self.folder = setup.out / agent
        self.awaited: list[str] = []
        """The agents that, as far as this one has heard, have not answered in this step."""
        self.riding = False
        self.repeating: str | None = None
        """The side that a person wants to ride again, until that is done."""
        self.remark = ""
        self.finished: float | None = None
        """When, on the steady clock."""
        self.best: Setting | None = None
        self._logbook, self._rides = logbook, Rides(calibrator, logbook, self.folder / "rides")
        self._changed = threading.Condition()
        self._error: BaseException | None = None
        self._closed = False

    def question(self) -> Question | None:
        """The one that is open, or whose answer can still be taken back."""
        with self._changed:
            step = len(self.past.steps) - 1
            if self._closed or step < 0 or not self.past.steps[step].pending:
                return None
            against, answers = self.past.steps[step].plan.against, self.past.answers
            new, old = self._rides.option(step), None if against is None else self._rides.option(against)
            if not new or not old:
                return None
            first = stream(self.setup.study.seed, "sides", self.agent, step).random() < 0.5
            a, b = (new, old) if first else (old, new)
            return Question(f"{step}-{answers.count(None)}", a, b, first, answers[-1] if answers else None)

    def answer(self, question_id: str, choice: str | None) -> bool:
        """Says whether this is now the answer, on disk. None takes the answer back."""
        with self._changed:
            question = self.question()
            if not question or question.id != question_id or self.repeating:
                return False
            if (question.choice is None) == (choice is None):
                return question.choice == choice
            self._logbook.append(answer_entry(len(self.past.steps) - 1, choice))
            self.remark = ""
            self._changed.notify_all()
            return True

    def repeat(self, question_id: str, side: str) -> bool:
        with self._changed:
            question = self.question()
            if not question or (question.id, question.choice) != (question_id, None) or self.repeating:
                return False
            self.repeating = side if self.calibrator.experiment else None
            self._changed.notify_all()
            return self.repeating is not None

    def ride_number(self, option: Option) -> int:
        """Counts the first rides from 1, so that a person who sat in them can tell which was which."""
        return list(self.past.rides).index(option.step) + 1

    def fail(self, error: BaseException) -> None:
        """Ends the run, since no answer can come or be recorded."""
        self._error = error

    @property
    def answered(self) -> bool:
        return any(self.past.answers[-1:])

    @property
    def asking(self) -> bool:
        return self.calibrator.is_person and not self.answered and not self.riding and bool(self.question())

    @property
    def mark(self) -> int:
        """Rises with each change in this step, and is odd while the agent needs no more time."""
        return (
            len(self.past.answers)
            if self.past.steps and self.past.steps[-1].pending
            else len(self.past.answers) | 1
        )

    def next_job(self, final: bool | None) -> Job | None:
        """`final` is that of the agent's request for the step's experiment, or None without one."""
        step, experiment = len(self.past.steps) - 1, self.calibrator.experiment
        if experiment and self.repeating and (question := self.question()):
            return Job(partial(self._ride, getattr(question, self.repeating).step), experiment.waits)
        if final is None:
            return None
        if experiment and not self._rides.option(step) and not self._rides.failure(step):
            return Job(partial(self._ride, step), experiment.waits)
        if self.calibrator.is_person and self.question():
            return Job(partial(self._ask_person, step, final), waits=True)
        return Job(partial(self._ask_program, step), waits=False)

    def close(self) -> None:
        with self._changed:
            self._closed = True

    def _ride(self, step: int) -> None:
        self.riding = True
        failure = self._rides.run(step)
        self.calibrator.tidy()
        self.remark = f"That ride failed: {failure}" if failure else ""
        self.riding, self.repeating = False, None

    def _ask_program(self, step: int) -> Trial:
        """Also ends a step without a question: the first, or one whose ride failed."""
        question, judge = self.question(), self.calibrator.judge
        if not question or not isinstance(judge, Judge):
            return self._record(step, None, self._rides.failure(step))
        a, b = (Side(each.setting, each.cost) for each in (question.a, question.b))
        try:
            with self.calibrator.unless_cancelled():
                verdict = judge.verdict(a, b, step)
        except ExperimentError as error:
            return self._record(step, None, str(error))
        return self._record(step, question.judgement(CHOICE_OF_VERDICT[verdict]))

    def _ask_person(self, step: int, final: bool) -> Trial | None:
        """Ends when there is an answer, or a wish to ride again. The lock keeps an undo from crossing it."""
        with self._changed:
            while not self.answered and not self.repeating:
                if self._error:
                    raise self._error
                with self.calibrator.unless_cancelled():
                    self._changed.wait(_GLANCE)
            question = self.question()
            if final and question and question.choice:
                return self._record(step, question.judgement(question.choice))
            return None

    def _record(self, step: int, judgement: Judgement | None, failure: str | None = None) -> Trial:
        option = None if failure else self._rides.option(step)
        constraints = self.past.rides.get(option.step, {}).get("constraints", {}) if option else {}
        trial = Trial(
            self.past.steps[step].plan.setting or {},
            option.cost if option else None,
            failure,
            judgement,
            constraints,
        )
        self._logbook.record_trial(trial, time.time(), 0.0)
        return trial
