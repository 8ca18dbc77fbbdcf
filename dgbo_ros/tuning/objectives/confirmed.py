"""`confirm: true` in one process: each experiment waits for a yes in the terminal."""

from collections.abc import Callable
from pathlib import Path

from dgbo_ros.tuning.objectives.objective import Cancelled, Objective
from dgbo_ros.tuning.objectives.watcher import Outcome, Watcher
from dgbo_ros.tuning.people.keyboard import Keyboard
from dgbo_ros.tuning.study.parameters import Setting, described


class Confirmed(Watcher):
    def __init__(self, inner: Objective, agent: str, out: Path) -> None:
        super().__init__(inner)
        if_ended = f"{agent} waits for a confirmation, but the input has ended. Run it again in a terminal."
        self._agent, self._keyboard = agent, Keyboard(out, self._cancelled, if_ended)

    def _watch(self, setting: Setting, experiment: Callable[[], Outcome]) -> Outcome:
        with self._keyboard.turn():
            question = f"{self._agent} is about to try {described(setting)}.\n"
            while (word := self._keyboard.ask(f"{question}Enter starts it; Ctrl-C stops the run > ")) not in (
                "",
                "y",
                "yes",
            ):
                if word is None:
                    raise Cancelled
                question = ""
        return experiment()
