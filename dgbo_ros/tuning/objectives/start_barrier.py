"""Starts a shared experiment on all vehicles together, and breaks it off on all."""

from collections.abc import Callable, Mapping

from dgbo_ros.core.errors import ExperimentError

DONE, FAILED = 2**30, 2**30 + 1


class StartBarrier:
    """An agent's mark only rises within a step. It is odd while it is ready for, or in, one try.

    The agent's host keeps `marks` and `silent` up to date, and spreads `mark`.
    """

    def __init__(self, agent: str) -> None:
        self._agent = agent
        self.mark = 0
        self.marks: Mapping[str, int] = {}
        """Those of all members, as heard."""
        self.silent: list[str] = []
        self.on_change: Callable[[], None] = lambda: None

    def awaited(self) -> list[str]:
        """Says that this agent is ready, and gives those who are not. Raises once it is too late."""
        marks = self.marks
        others = {agent: mark for agent, mark in marks.items() if agent != self._agent}
        for agent, mark in others.items():
            if mark == FAILED or (mark == DONE and self.mark > 1):
                raise ExperimentError(
                    f"the shared run {'failed' if mark == FAILED else 'is over'} on {agent}"
                )
        tries = [mark for mark in others.values() if mark < DONE]
        before_restart = marks.get(self._agent, 0)
        self._set(max(self.mark, *tries, before_restart + (before_restart > self.mark)) | 1)
        return [agent for agent, mark in others.items() if mark < self.mark or agent in self.silent]

    def withdraw(self) -> None:
        self._set(self.mark + self.mark % 2)

    def breach(self) -> str | None:
        """Why the try that is under way must be broken off, if so."""
        for agent, mark in self.marks.items():
            if agent != self._agent and mark != DONE and (mark > self.mark or agent in self.silent):
                return f"the shared run was broken off by {agent}"
        return None

    def _set(self, mark: int) -> None:
        if mark != self.mark:
            self.mark = mark
            self.on_change()
