"""What a page or a prompt knows of the agent for which a person answers."""

import time
from abc import ABC, abstractmethod

from dgbo_ros.tuning.agent.agent import Agent
from dgbo_ros.tuning.objectives.manual import Manual
from dgbo_ros.tuning.setup import TuningSetup


class Session(ABC):
    """A front end may use it from any thread."""

    def __init__(self, setup: TuningSetup, agent: Agent) -> None:
        self.setup, self.agent = setup, agent
        self.folder = setup.out / agent.name
        self.ended_at: float | None = None
        """When the process began to end, on the steady clock."""

    @property
    @abstractmethod
    def is_asking(self) -> bool: ...

    @abstractmethod
    def fail(self, error: BaseException) -> None:
        """Ends the run, since no answer can come or be recorded."""

    def end(self) -> None:
        self.ended_at = self.ended_at or time.monotonic()


class ScoringSession(Session):
    """Where a person enters the costs of `objective: manual`."""

    def __init__(self, setup: TuningSetup, agent: Agent, manual: Manual) -> None:
        super().__init__(setup, agent)
        self.manual = manual

    @property
    def is_asking(self) -> bool:
        return self.manual.question is not None

    def fail(self, error: BaseException) -> None:
        self.manual.error = error
