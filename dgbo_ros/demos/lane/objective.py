"""`objective: {simulation: lane_keeping, scenario: 1}`"""

from dgbo_ros.demos.driving_objective import DrivingObjective
from dgbo_ros.demos.lane.drive import DriveRecord
from dgbo_ros.demos.lane.lane_keeping import LaneKeeping
from dgbo_ros.tuning.study.parameters import Setting


class LaneKeepingObjective(DrivingObjective):
    world_model = LaneKeeping
    world: LaneKeeping

    def drive(self, setting: Setting, step: int) -> DriveRecord:
        return self.world.drive(setting)
