"""A formation study with its output folder settled."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from dgbo_ros.core.config.document import Document
from dgbo_ros.core.network.fleet_key import FleetKey
from dgbo_ros.core.storage.journal import JOURNAL_FILE

if TYPE_CHECKING:
    from dgbo_ros.formation.study.mission import Mission


@dataclass(frozen=True)
class FormationSetup:
    document: Document
    mission: "Mission"
    out: Path
    robot: str | None = None
    """The one vehicle that this computer runs, if it is a real robot's."""
    key: FleetKey | None = None

    @property
    def hosted(self) -> list[str]:
        return [self.robot] if self.robot else self.members

    @property
    def hash(self) -> str:
        return self.mission.hash

    @property
    def members(self) -> list[str]:
        return list(self.mission.settings.vehicles)

    def journal_path(self, vehicle: str) -> Path:
        return self.out / vehicle / JOURNAL_FILE
