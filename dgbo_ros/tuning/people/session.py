"""What a page or a prompt knows of the agent for which a person answers, and how an answer is corrected."""

import threading
import time
from abc import ABC, abstractmethod
from typing import NamedTuple

from dgbo_ros.tuning.agent.agent import Agent
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.decisions import Answer, ProvisionalAnswer, Stop, Validation
from dgbo_ros.tuning.state.events import Corrected
from dgbo_ros.tuning.study.trial import Outcome

POLL_INTERVAL = 0.1  # s


class SavedAnswer(NamedTuple):
    step: int
    question_id: str
    run: int
    """The experiment's number, as `dgbo void` counts."""
    words: str


class Session(ABC):
    """A front end may use it from any thread.

    The last answer can be corrected until the fleet has reached its conclusion. So that there is time for
    that, an answer that may end the run holds the agent up for `grace` seconds.
    """

    def __init__(self, setup: TuningSetup, agent: Agent) -> None:
        self.setup, self.agent = setup, agent
        self.folder = setup.out / agent.name
        self.grace = 0.0
        self.has_ended = False
        """Whether the process has begun to end."""
        self._changed = threading.Condition()
        self._reopened: int | None = None
        self._held_until = 0.0

    @property
    @abstractmethod
    def is_asking(self) -> bool: ...

    @abstractmethod
    def fail(self, error: BaseException) -> None:
        """Ends the run, since no answer can come or be recorded."""

    @abstractmethod
    def _words_of_answer(self, step: int) -> str | None:
        """What the person said in this step, if anything."""

    def end(self) -> None:
        self.has_ended = True

    @property
    def reopened(self) -> int | None:
        """The step whose trial has ended, and for which the person is answering anew."""
        step = self._reopened
        return step if step is not None and self._can_correct and self.agent.state.steps[step].trial else None

    @property
    def seconds_held(self) -> float:
        """How much longer the agent waits for a correction."""
        return max(self._held_until - time.monotonic(), 0.0)

    def last_answer(self) -> SavedAnswer | None:
        """The one that can be corrected."""
        if not self._can_correct or self.reopened is not None:
            return None
        steps = reversed(range(len(self.agent.state.steps)))
        return next(filter(None, map(self._saved, steps)), None)

    def answer_to(self, question_id: str) -> SavedAnswer | None:
        """The answer that stands for a question's experiment, whichever tab gave it."""
        step = question_id.partition("-")[0]
        is_known = step.isdecimal() and int(step) < len(self.agent.state.steps)
        return self._saved(int(step)) if is_known else None

    def correct(self, question_id: str) -> bool:
        """Asks the last answer's question again. Until that is answered, the earlier answer counts."""
        with self._changed:
            last = self.last_answer()
            if not last or last.question_id != question_id:
                return False
            self._reopened, self._held_until = last.step, 0.0
            return True

    def go_on(self) -> bool:
        """Ends the wait for a correction."""
        self._held_until = 0.0
        return True

    def run_number(self, step: int) -> int:
        return 1 + sum(earlier < step for earlier in self.agent.state.ended_steps)

    def question_id(self, step: int) -> str:
        """It changes with each undo too, so that a late tap can never answer anything but what it saw."""
        return f"{step}-{self.agent.state.steps[step].revision + (step == self.reopened)}"

    @property
    def _can_correct(self) -> bool:
        has_concluded = isinstance(self.agent.state.last_decision, ProvisionalAnswer | Answer)
        has_stopped = self.agent.has_finished and isinstance(self.agent.state.last_decision, Stop)
        return not (self.has_ended or has_concluded or has_stopped)

    @property
    def _is_held(self) -> bool:
        return not self.has_ended and (self.reopened is not None or self.seconds_held > 0)

    def _saved(self, step: int) -> SavedAnswer | None:
        words = self._words_of_answer(step)
        return SavedAnswer(step, self.question_id(step), self.run_number(step), words) if words else None

    def _begin_grace(self, step: int) -> None:
        is_validation = isinstance(self.agent.state.steps[step].decision, Validation)
        earlier_trials = sum(each.trial is not None for each in self.agent.state.steps[:step])
        if is_validation or earlier_trials + 1 >= self.setup.study.budget_of(self.agent.name):
            self._held_until = time.monotonic() + self.grace

    def _save_correction(self, step: int, outcome: Outcome) -> bool:
        self._begin_grace(step)
        self.agent.tell(Corrected(step, outcome))
        self._reopened = None
        return True
