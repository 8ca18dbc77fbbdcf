"""Starts a shared experiment on all vehicles together, and breaks it off on all."""

from collections.abc import Callable, Mapping

from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.tuning.agent.readiness import Readiness, Stage


class StartBarrier:
    """Each try at the experiment has its own revision. An agent is READY while it waits for one, or is in it.

    The agent keeps `heard` and `silent` up to date, and spreads `own`.
    """

    def __init__(self, agent: str) -> None:
        self._agent = agent
        self.own = Readiness()
        self.heard: Mapping[str, Readiness] = {}
        """Of all members."""
        self.silent: list[str] = []
        self.on_change: Callable[[], None] = lambda: None

    def get_ready(self) -> list[str]:
        """Says that this agent is ready, and gives those who are not. Raises once it is too late."""
        others = self._others()
        for agent, readiness in others.items():
            if readiness.stage is Stage.FAILED:
                raise ExperimentError(f"the shared run failed on {agent}")
            if readiness.stage is Stage.DONE and self.own.revision:
                raise ExperimentError(f"the shared run is over on {agent}")
        waiting = {agent: readiness for agent, readiness in others.items() if not readiness.is_over}
        revisions = [self.own.revision, *(readiness.revision for readiness in waiting.values())]
        before_restart = self.heard.get(self._agent, Readiness())
        if before_restart > self.own:
            revisions.append(before_restart.then(Stage.BUSY).revision)
        self._set(Readiness(max(revisions), Stage.READY))
        late = [agent for agent, readiness in waiting.items() if readiness < self.own]
        return [agent for agent in others if agent in late or agent in self.silent]

    def withdraw(self) -> None:
        self._set(self.own.then(Stage.BUSY))

    def breach(self) -> str | None:
        """Why the try that is under way must be broken off, if so."""
        for agent, readiness in self._others().items():
            has_left = not readiness.is_over and (readiness > self.own or agent in self.silent)
            if has_left or readiness.stage is Stage.FAILED:
                return f"the shared run was broken off by {agent}"
        return None

    def _others(self) -> dict[str, Readiness]:
        return {agent: readiness for agent, readiness in self.heard.items() if agent != self._agent}

    def _set(self, readiness: Readiness) -> None:
        if readiness != self.own:
            self.own = readiness
            self.on_change()
