"""Where a person enters the costs of `objective: manual`."""

from typing import NamedTuple

from dgbo_ros.core.config.cells import readings_of
from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.agent.agent import Agent
from dgbo_ros.tuning.objectives.manual import Entry, Manual
from dgbo_ros.tuning.people.session import POLL_INTERVAL, Session
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.trial import LARGEST_COST, Trial


class AmbiguousCost(InputError):
    def __init__(self, text: str, meanings: list[float]) -> None:
        self.meanings = [_exactly(each) for each in sorted(meanings, key=abs)]
        super().__init__(f"{text!r} can mean {' or '.join(self.meanings)}. Which do you mean?")


class CostQuestion(NamedTuple):
    id: str
    step: int
    setting: Setting


def read_entry(cost: str, failed: bool = False, unacceptable: bool = False) -> Entry:
    """A failed run has no cost, whatever was typed, and an unacceptable one need not have one."""
    text = cost.strip()
    if failed or (unacceptable and not text):
        return Entry(None, unacceptable)
    readings = readings_of(text)
    # A point is a decimal point wherever it can be one, as in everything that dgbo prints.
    meanings = {readings["."]} if "." in readings and "," not in text else set(readings.values())
    if len(meanings) > 1:
        raise AmbiguousCost(text, list(meanings))
    if not meanings or not abs(number := meanings.pop()) < LARGEST_COST:
        raise InputError(f"{text!r} is not a cost. Enter a number, such as 12.5.")
    return Entry(number, unacceptable)


class ScoringSession(Session):
    def __init__(self, setup: TuningSetup, agent: Agent, manual: Manual) -> None:
        super().__init__(setup, agent)
        self._manual = manual
        manual.on_saved = self._wait_for_correction

    @property
    def is_asking(self) -> bool:
        return self.question() is not None

    def fail(self, error: BaseException) -> None:
        self._manual.error = error

    def question(self) -> CostQuestion | None:
        step = self._manual.awaited_step if (reopened := self.reopened) is None else reopened
        if step is None:
            return None
        return CostQuestion(self.question_id(step), step, self.agent.state.steps[step].plan.setting or {})

    def enter(self, question_id: str, entry: Entry) -> bool:
        """Says whether this is now the answer, on disk."""
        with self._changed:
            question = self.question()
            if question is None or question.id != question_id:
                saved = self.answer_to(question_id)  # a phone sends it again if the reply was lost
                is_same = saved is not None and saved.words == _words(Trial({}, entry.outcome))
                return is_same and saved is not None and saved.question_id == question_id
            if question.step == self.reopened:
                return self._save_correction(question.step, entry.outcome)
            self._begin_grace(question.step)
            self._manual.enter(entry)
            while self.agent.state.pending == question.step and not self.has_ended:
                if self._manual.awaited_step is not None:
                    return False  # the run was broken off at that moment, and is asked for again
                self._changed.wait(POLL_INTERVAL)
            return self.agent.state.steps[question.step].outcome is not None

    def _words_of_answer(self, step: int) -> str | None:
        trial = self.agent.state.steps[step].trial
        return _words(trial) if trial else None

    def _wait_for_correction(self) -> None:
        with self._changed:
            self._changed.notify_all()
            while self._is_held:
                if self._manual.error:
                    raise self._manual.error
                self._changed.wait(POLL_INTERVAL)


def _words(trial: Trial) -> str:
    if trial.failure:
        return "the run failed"
    cost = "no cost" if trial.cost is None else f"cost {_exactly(trial.cost)}"
    return f"unacceptable, with {cost}" if trial.broken_limits else cost


def _exactly(number: float) -> str:
    return repr(number).removesuffix(".0")
