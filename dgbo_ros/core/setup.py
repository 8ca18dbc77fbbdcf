"""What every study has once it is read, whether it tunes a setting or drives a formation."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

from dgbo_ros.core.config.document import Document
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.fleet_key import FleetKey
from dgbo_ros.core.storage.journal import JOURNAL_FILE
from dgbo_ros.core.storage.location import Location


@dataclass(frozen=True)
class Setup(ABC):
    """A study with its output folder settled: all that is needed before agents start."""

    document: Document
    location: Location
    robot: str | None
    """The one member that this computer runs, if it is a real robot's."""
    key: FleetKey | None

    def __post_init__(self) -> None:
        if self.robot is not None:
            self.require_member(self.robot)

    @property
    @abstractmethod
    def members(self) -> list[str]:
        """All who take part. Under ROS each has a process of its own."""

    @property
    @abstractmethod
    def hash(self) -> str:
        """Of what all members must agree on."""

    @property
    def out(self) -> Path:
        return self.location.folder

    @property
    def hosted(self) -> list[str]:
        """The members that this computer runs."""
        return [self.robot] if self.robot else self.members

    def journal_path(self, member: str) -> Path:
        return self.out / member / JOURNAL_FILE

    def require_member(self, name: str) -> None:
        if name not in self.members:
            raise InputError(f"--agent {name}: no such agent. {suggest(name, self.members)}")
