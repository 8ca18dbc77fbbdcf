"""A calibrator's side of a trial: the ride, and then the answer. All that counts is told to the agent."""

import time
from dataclasses import replace

from dgbo_ros.core.errors import ExperimentError, Unavailable
from dgbo_ros.tuning.agent.agent import Agent
from dgbo_ros.tuning.objectives.objective import Cancelled, Gate, Ride
from dgbo_ros.tuning.objectives.registry import Evaluator
from dgbo_ros.tuning.people.session import POLL_INTERVAL, Session
from dgbo_ros.tuning.preferences.judges import Judge, Side
from dgbo_ros.tuning.preferences.question import (
    CHOICE_OF_PREFERENCE,
    WORDS,
    Option,
    Question,
    open_question,
    outcome_so_far,
    question_at,
)
from dgbo_ros.tuning.preferences.rides import keep_ride
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.events import PreferenceGiven, RideEnded, TrialEnded
from dgbo_ros.tuning.study.trial import Compared, Failed, Outage


class ComparisonSession(Session):
    def __init__(self, setup: TuningSetup, agent: Agent, evaluator: Evaluator, gate: Gate) -> None:
        super().__init__(setup, agent)
        self.experiment, self._judge, self._gate = evaluator.objective, evaluator.judge, gate
        self.riding = False
        self.repeating: str | None = None
        """The side that a person wants to ride again, until that is done."""
        self.remark = ""
        self._error: BaseException | None = None

    def question(self) -> Question | None:
        """The one that is open, or whose answer can still be taken back."""
        if (step := self.reopened) is not None and (earlier := question_at(self.agent.state, step)):
            return replace(earlier, id=self.question_id(step), choice=None)
        return None if self.has_ended else open_question(self.agent.state)

    def answer(self, question_id: str, choice: str | None) -> bool:
        """Says whether this is now the answer, on disk. None takes back an answer that is not yet final."""
        with self._changed:
            question = self.question()
            if not question or question.id != question_id or self.repeating:
                saved = self.answer_to(question_id)  # a phone sends it again if the reply was lost
                return bool(
                    saved and choice and (saved.question_id, saved.words) == (question_id, WORDS[choice])
                )
            if (question.choice is None) == (choice is None):
                return question.choice == choice
            self.remark = ""
            self._changed.notify_all()
            if choice is None:
                self.go_on()
            elif isinstance(outcome := self.agent.state.steps[question.step].outcome, Compared):
                return self._save_correction(
                    question.step, replace(outcome, judgement=question.judgement(choice))
                )
            else:
                self._begin_grace(question.step)
            return self.agent.tell(PreferenceGiven(question.step, choice))

    def correct(self, question_id: str) -> bool:
        with self._changed:
            question = self.question()
            is_undone = (
                question is not None and question.choice is not None and self.answer(question_id, None)
            )
            return is_undone or (not self.repeating and super().correct(question_id))

    @property
    def can_repeat(self) -> bool:
        return self.experiment is not None and self.reopened is None

    def repeat(self, question_id: str, side: str) -> bool:
        with self._changed:
            question = self.question()
            if not question or (question.id, question.choice) != (question_id, None):
                return False
            if self.repeating or not self.can_repeat:
                return False
            self.repeating = side
            self._changed.notify_all()
            return True

    def ride_number(self, option: Option) -> int:
        """Counts the first rides from 1, so that a person who sat in them can tell which was which."""
        return sum(step.ride is not None for step in self.agent.state.steps[: option.step + 1])

    def fail(self, error: BaseException) -> None:
        self._error = error

    @property
    def is_asking(self) -> bool:
        question = None if isinstance(self._judge, Judge) else self.question()
        return question is not None and question.choice is None and not self.riding

    @property
    def next_task_waits(self) -> bool:
        """Whether it mostly waits, for a robot or a person."""
        if self.repeating or not open_question(self.agent.state):
            return self.experiment is not None and self.experiment.waits
        return not isinstance(self._judge, Judge)

    def do_next_task(self, step: int) -> None:
        """The ride, a repeat of one, or the answer."""
        question = open_question(self.agent.state)
        if not question:
            self._ride(step)
        elif self.repeating:
            self._ride((question.a if self.repeating == "a" else question.b).step)
        elif isinstance(self._judge, Judge):
            self._ask_program(self._judge, question, step)
        else:
            self._wait_for_person()

    def _words_of_answer(self, step: int) -> str | None:
        question = question_at(self.agent.state, step)
        return WORDS[question.choice] if question and question.choice else None

    def _ride(self, index: int) -> None:
        assert self.experiment
        step, began, stopwatch = self.agent.state.steps[index], time.time(), time.monotonic()
        self.riding = True
        ride = self.experiment.run_ride(step.plan.setting or {}, index, self._gate)
        seconds = time.monotonic() - stopwatch
        if isinstance(ride, Ride):
            is_shown = step.ride is None and not isinstance(self._judge, Judge)
            file = keep_ride(self.folder / "rides", index, ride) if is_shown else None
            self.agent.tell(RideEnded(index, ride.measurement, file, began, seconds))
        elif not isinstance(ride, Outage):
            self.agent.tell(RideEnded(index, ride, None, began, seconds))
        elif not self.repeating:
            self.agent.tell(TrialEnded(index, ride, began, seconds))
        self.experiment.tidy()
        self.remark = "" if isinstance(ride, Ride) else f"That ride failed: {ride.cause}"
        self.riding, self.repeating = False, None

    def _ask_program(self, judge: Judge, question: Question, step: int) -> None:
        a, b = (Side(option.setting, option.measurement.cost) for option in (question.a, question.b))
        try:
            self.agent.tell(PreferenceGiven(step, CHOICE_OF_PREFERENCE[judge.compare(a, b, step)]))
        except ExperimentError as error:
            self.agent.tell(TrialEnded(step, Failed(str(error))))
        except Unavailable as error:
            self.agent.tell(TrialEnded(step, Outage(str(error))))

    def _wait_for_person(self) -> None:
        """Until there is an answer, with time to correct it, or a wish to ride again."""
        with self._changed:
            while (outcome_so_far(self.agent.state) is None or self._is_held) and not self.repeating:
                if self._error or self.has_ended:
                    raise self._error or Cancelled
                self._changed.wait(POLL_INTERVAL)
