"""How far each agent is with its experiment in the current step. Receipts spread it through the fleet."""

from enum import IntEnum
from typing import NamedTuple


class Stage(IntEnum):
    """The numbers are sent in messages."""

    BUSY = 0
    READY = 1
    """It wants an experiment or, for a shared one, is ready to start it."""
    IDLE = 2
    """It has no experiment in this step."""
    AWAY = 3
    """Its robot has been left behind."""
    DONE = 4
    FAILED = 5


class Readiness(NamedTuple):
    """One agent's stage in the current step. Reports can come out of order; the largest is the latest."""

    revision: int = 0
    """Rises whenever the stage goes back, as when an answer is undone or a shared run is broken off."""
    stage: Stage = Stage.BUSY

    @property
    def is_over(self) -> bool:
        """Whether the fleet need not wait for the agent's experiment."""
        return self.stage > Stage.READY

    def then(self, stage: Stage) -> "Readiness":
        return Readiness(self.revision + (stage < self.stage), stage)


_STATES = 8


def encode_readiness(readiness: Readiness) -> int:
    """As a receipt's mark, which keeps the order."""
    return readiness.revision * _STATES + readiness.stage


def decode_readiness(mark: int) -> Readiness:
    revision, stage = divmod(mark, _STATES)
    return Readiness(revision, Stage(min(stage, Stage.FAILED)))
