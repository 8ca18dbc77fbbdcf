"""`preference: terminal`. Calibrators that share a terminal take turns, also from separate processes."""

import fcntl
import os
import select
import termios
import threading

from dgbo_ros.runtime.desk import Desk
from dgbo_ros.runtime.question import Question
from dgbo_ros.study.errors import RunError
from dgbo_ros.study.parameters import shown

_GLANCE = 0.05
_INPUT = 0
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
    def __init__(self, desk: Desk) -> None:
        self._desk, self._closing = desk, threading.Event()
        self._thread = threading.Thread(target=self._serve, name=f"prompt of {desk.agent}", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _serve(self) -> None:
        turn = os.open(self._desk.setup.out, os.O_RDONLY)
        try:
            while not self._closing.wait(_GLANCE):
                question = self._desk.question()
                if question and not question.choice and not self._desk.repeating and _take(turn):
                    self._ask(question)
                    fcntl.flock(turn, fcntl.LOCK_UN)
        except Exception as error:
            self._desk.fail(error)
        finally:
            os.close(turn)

    def _ask(self, question: Question) -> None:
        desk = self._desk
        if os.isatty(_INPUT):
            termios.tcflush(_INPUT, termios.TCIFLUSH)  # what was typed ahead was not about this question
        print(_describe(desk, question), end="", flush=True)
        while (word := self._read_line()) is not None:
            if word in _WORDS:
                desk.answer(question.id, _WORDS[word])
                return
            if word in _REPEATS and desk.repeat(question.id, _REPEATS[word]):
                return
            print(f"{word!r} is not an answer. Type a, b or s: ", end="", flush=True)

    def _read_line(self) -> str | None:
        """Byte by byte, so that piped answers to later questions stay where they are. None when closing."""
        line = b""
        while not line.endswith(b"\n"):
            if self._closing.is_set():
                return None
            if select.select([_INPUT], [], [], _GLANCE)[0]:
                byte = os.read(_INPUT, 1)
                if not byte and not line:
                    raise RunError(
                        f"{self._desk.agent} answers in the terminal, but its input has ended. Run the same "
                        "command again in a terminal to go on, or use 'preference: web'."
                    )
                line += byte or b"\n"
        return line.decode(errors="replace").strip().lower()


def _take(turn: int) -> bool:
    try:
        fcntl.flock(turn, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _describe(desk: Desk, question: Question) -> str:
    a, b = question.a, question.b
    rows = [("", "A", "B"), *((name, shown(a.setting[name]), shown(b.setting[name])) for name in a.setting)]
    if desk.calibrator.experiment:
        rows.append(("ride", str(desk.ride_number(a)), str(desk.ride_number(b))))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        f"\n{desk.agent}, experiment {len(desk.past.trials) + 1} of {desk.setup.study.budget}. {desk.remark}"
    ]
    lines += ["  " + "  ".join(map(str.ljust, row, widths)) for row in rows]
    pictures = {
        name: each.file for name, each in (("A", a), ("B", b)) if each.file and each.file.suffix != ".json"
    }
    lines += [f"  Picture of {name}: {file}" for name, file in pictures.items()]
    again = "; ra, rb: ride it again" if desk.calibrator.experiment else ""
    return "\n".join([*lines, f"Which is better? a, b, s: same; xa, xb, xx: unacceptable{again} > "])
