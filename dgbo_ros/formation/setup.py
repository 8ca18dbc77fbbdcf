"""A formation study with its output folder settled."""

import os
from dataclasses import dataclass

from dgbo_ros.core.config.document import Document
from dgbo_ros.core.network.fleet_key import read_key
from dgbo_ros.core.setup import Setup
from dgbo_ros.core.storage.folder import run_folder
from dgbo_ros.formation.study.mission import Mission, read_mission


@dataclass(frozen=True)
class FormationSetup(Setup):
    mission: Mission

    @property
    def hash(self) -> str:
        return self.mission.hash

    @property
    def members(self) -> list[str]:
        return list(self.mission.settings.vehicles)


def read_setup(document: Document, out: str | os.PathLike[str] | None, robot: str | None) -> FormationSetup:
    keys = {name: value for name, value in document.data.items() if name != "key"}
    if robot:
        keys["real_time"] = True
    mission = read_mission(keys, document)
    return FormationSetup(document, run_folder(document, out), robot, read_key(document, robot), mission)
