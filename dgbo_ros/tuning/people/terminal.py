"""A person's answers in the terminal: comparisons, or the costs of `objective: manual`."""

import threading

from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.objectives.manual import UNACCEPTABLE
from dgbo_ros.tuning.people.keyboard import GLANCE, Keyboard
from dgbo_ros.tuning.preferences.question import Question
from dgbo_ros.tuning.preferences.session import ComparisonSession, Scoring
from dgbo_ros.tuning.study.parameters import described, shown

_WORDS = {
    **dict.fromkeys(["s", "same"], "same"),
    "a": "a",
    "b": "b",
    "xa": "a_unacceptable",
    "xb": "b_unacceptable",
    "xx": "both_unacceptable",
}
_REPEATS = {"ra": "a", "rb": "b"}


class Prompt:
    def __init__(self, desk: ComparisonSession | Scoring) -> None:
        self._desk, self._closing = desk, threading.Event()
        if_ended = (
            f"{desk.agent} answers in the terminal, but its input has ended. Run the same command again in a "
            "terminal to go on, or let it answer at the page ('web')."
        )
        self._keyboard = Keyboard(desk.setup.out, self._closing, if_ended)
        self._thread = threading.Thread(target=self._serve, name=f"prompt of {desk.agent}", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _serve(self) -> None:
        desk = self._desk
        try:
            while not self._closing.wait(GLANCE):
                if isinstance(desk, Scoring):
                    self._score(desk)
                elif (question := desk.question()) and not question.choice and not desk.repeating:
                    self._compare(desk, question)
        except Exception as error:
            desk.fail(error)

    def _compare(self, desk: ComparisonSession, question: Question) -> None:
        with self._keyboard.turn():
            text = _describe(desk, question)
            while (word := self._keyboard.ask(text)) is not None:
                if word in _WORDS:
                    desk.answer(question.id, _WORDS[word])
                    return
                if word in _REPEATS and desk.repeat(question.id, _REPEATS[word]):
                    return
                text = f"{word!r} is not an answer. Type a, b or s: "

    def _score(self, desk: Scoring) -> None:
        if not (question := desk.manual.question):
            return
        text = f"{_heading(desk)}: {described(question[1])}\n"
        text += "Its cost? Put x before it if the run was unacceptable; f: it failed > "
        with self._keyboard.turn():
            while (line := self._keyboard.ask(text)) is not None:
                verdict = "failed" if line == "f" else UNACCEPTABLE if line.startswith("x") else ""
                try:
                    desk.manual.enter(question[0], line[bool(verdict) :].strip(), verdict)
                    return
                except InputError as error:
                    text = f"{error} > "


def _heading(desk: ComparisonSession | Scoring) -> str:
    return (
        f"\n{desk.agent}, experiment {len(desk.past.trials) + 1} of {desk.setup.study.budget_of(desk.agent)}"
    )


def _describe(desk: ComparisonSession, question: Question) -> str:
    a, b = question.a, question.b
    rows = [("", "A", "B"), *((name, shown(a.setting[name]), shown(b.setting[name])) for name in a.setting)]
    if desk.calibrator.experiment:
        rows.append(("ride", str(desk.ride_number(a)), str(desk.ride_number(b))))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [f"{_heading(desk)}. {desk.remark}"]
    lines += ["  " + "  ".join(map(str.ljust, row, widths)) for row in rows]
    pictures = {
        name: each.file for name, each in (("A", a), ("B", b)) if each.file and each.file.suffix != ".json"
    }
    lines += [f"  Picture of {name}: {file}" for name, file in pictures.items()]
    again = "; ra, rb: ride it again" if desk.calibrator.experiment else ""
    return "\n".join([*lines, f"Which is better? a, b, s: same; xa, xb, xx: unacceptable{again} > "])
