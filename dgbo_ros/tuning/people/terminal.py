"""A person's answers in the terminal: comparisons, or the costs of `objective: manual`."""

import threading

from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.people.keyboard import GLANCE, Keyboard
from dgbo_ros.tuning.people.scoring import ScoringSession, read_entry
from dgbo_ros.tuning.preferences.question import Question
from dgbo_ros.tuning.preferences.session import ComparisonSession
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
    def __init__(self, session: ComparisonSession | ScoringSession) -> None:
        self._session, self._closing = session, threading.Event()
        if_ended = (
            f"{session.agent.name} answers in the terminal, but its input has ended. Run the same command "
            "again in a terminal to go on, or let it answer at the page ('web')."
        )
        self._keyboard = Keyboard(session.setup.out, self._closing, if_ended)
        self._thread = threading.Thread(
            target=self._serve, name=f"prompt of {session.agent.name}", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _serve(self) -> None:
        session = self._session
        try:
            while not self._closing.wait(GLANCE):
                if isinstance(session, ScoringSession):
                    self._score(session)
                elif (question := session.question()) and not question.choice and not session.repeating:
                    self._compare(session, question)
        except Exception as error:
            session.fail(error)

    def _compare(self, session: ComparisonSession, question: Question) -> None:
        with self._keyboard.turn():
            text = _describe(session, question)
            while (word := self._keyboard.ask(text)) is not None:
                if word in _WORDS:
                    session.answer(question.id, _WORDS[word])
                    return
                if word in _REPEATS and session.repeat(question.id, _REPEATS[word]):
                    return
                text = f"{word!r} is not an answer. Type a, b or s: "

    def _score(self, session: ScoringSession) -> None:
        if not (question := session.question()):
            return
        text = f"{_heading(session, question.step)}: {described(question.setting)}\n"
        text += "Its cost? Put x before it if the run was unacceptable; f: it failed > "
        with self._keyboard.turn():
            while (line := self._keyboard.ask(text)) is not None:
                try:
                    entry = read_entry(line.removeprefix("x"), line == "f", line.startswith("x"))
                except InputError as error:
                    text = f"{error} > "
                    continue
                if session.enter(question.id, entry) and (saved := session.answer_to(question.id)):
                    print(f"Saved: {saved.words}.", flush=True)
                return


def _heading(session: ComparisonSession | ScoringSession, step: int) -> str:
    status = session.agent.status
    return f"\n{status.agent}, experiment {session.run_number(step)} of {status.budget}"


def _describe(session: ComparisonSession, question: Question) -> str:
    a, b = question.a, question.b
    rows = [("", "A", "B"), *((name, shown(a.setting[name]), shown(b.setting[name])) for name in a.setting)]
    if session.experiment:
        rows.append(("ride", str(session.ride_number(a)), str(session.ride_number(b))))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [f"{_heading(session, question.step)}. {session.remark}"]
    lines += ["  " + "  ".join(map(str.ljust, row, widths)) for row in rows]
    for name, option in (("A", a), ("B", b)):
        if option.file and not option.file.endswith(".json"):
            lines.append(f"  Picture of {name}: {session.folder / 'rides' / option.file}")
    again = "; ra, rb: ride it again" if session.experiment else ""
    return "\n".join([*lines, f"Which is better? a, b, s: same; xa, xb, xx: unacceptable{again} > "])
