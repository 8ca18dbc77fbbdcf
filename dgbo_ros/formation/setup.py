"""A formation study with its output folder settled."""

import os
from dataclasses import dataclass

from dgbo_ros.core.config.document import Document
from dgbo_ros.core.network.fleet_key import read_key
from dgbo_ros.core.setup import Setup
from dgbo_ros.core.storage.location import Location
from dgbo_ros.formation.study.study import FormationStudy, read_formation_study


@dataclass(frozen=True)
class FormationSetup(Setup):
    study: FormationStudy

    @property
    def hash(self) -> str:
        return self.study.hash

    @property
    def members(self) -> list[str]:
        return list(self.study.settings.vehicles)


def read_setup(document: Document, out: str | os.PathLike[str] | None, robot: str | None) -> FormationSetup:
    keys = {name: value for name, value in document.data.items() if name != "key"}
    if robot:
        keys["real_time"] = True
    study = read_formation_study(keys, document)
    location = Location(document, out, lambda: f"{study.hash} {study.settings.model}")
    return FormationSetup(document, location, robot, read_key(document, robot), study)
