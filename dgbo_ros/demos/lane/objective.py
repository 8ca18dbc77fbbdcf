"""`objective: {simulation: lane_keeping, scenario: 1}`"""

from typing import Any

from dgbo_ros.core.config.document import Key
from dgbo_ros.demos.driving_objective import DrivingObjective
from dgbo_ros.demos.lane.drive import DriveRecord
from dgbo_ros.demos.lane.lane_keeping import LaneKeeping
from dgbo_ros.demos.own_vehicle import own_vehicle
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.study import Study


class LaneKeepingObjective(DrivingObjective):
    world_model = LaneKeeping
    world: LaneKeeping

    def __init__(self, keys: dict[str, Any], study: Study, key: Key) -> None:
        own = own_vehicle(keys, study.document, key)
        super().__init__(own.keys, study, key)
        self.car = own.car
        self.description = own.described(self.description)

    def drive(self, setting: Setting, step: int) -> DriveRecord:
        return self.world.drive(setting, self.car)
