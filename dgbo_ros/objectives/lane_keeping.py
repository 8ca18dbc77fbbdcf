"""`objective: {simulation: lane_keeping, scenario: 1}`"""

from dgbo_ros.objectives.simulation import DrivingObjective
from dgbo_ros.study.parameters import Setting
from dgbo_ros.vehicles.drive import Drive
from dgbo_ros.vehicles.lane_keeping import LaneKeeping


class LaneKeepingObjective(DrivingObjective):
    world_model = LaneKeeping
    world: LaneKeeping

    def drive(self, setting: Setting, step: int) -> Drive:
        return self.world.drive(setting)
