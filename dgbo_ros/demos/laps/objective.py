"""`objective: {path: track.csv}`: one lap with the lane MPC, simulated unless it runs on a robot."""

from typing import Any

from dgbo_ros.core.config.document import Key
from dgbo_ros.core.config.settings import validate
from dgbo_ros.demos.driving_objective import check_tunable
from dgbo_ros.demos.lane.world import tuned
from dgbo_ros.demos.laps.lap import simulated_lap
from dgbo_ros.demos.laps.settings import LapSettings
from dgbo_ros.demos.laps.steerable import require_steerable
from dgbo_ros.demos.laps.track import read_track
from dgbo_ros.demos.own_vehicle import own_vehicle
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.study import Study


class LapObjective(Objective):
    drives = True
    ros_nodes = "dgbo_ros.demos.ros.laps:build_lap_nodes"

    def __init__(self, keys: dict[str, Any], study: Study, key: Key) -> None:
        document, self.hardware = study.document, study.hardware
        own = own_vehicle(keys, document, key)
        tracked = {} if own.rear is None else {"odometry_ahead": own.rear}
        self.settings = validate(LapSettings, {**tracked, **own.keys}, document, key)
        self._car = own.car
        check_tunable(study, "the lane MPC", self.settings.tunable())
        file, real = self.settings.path.file, study.robot == key[1]
        if file is None and not real:
            problem = "a topic's path can be driven only by a real vehicle. Add --agent, or name a CSV file."
            raise document.error((*key, "path"), problem)
        self.path_topic = self.settings.path.topic
        self.track = read_track(document.path_at((*key, "path"), file), self.settings) if file else None
        if self.track:
            with document.blame(*key, "path"):
                require_steerable(self.track, self.settings, self._car)
        super().__init__({**own.described(keys), "driven by": "a real vehicle" if real else "a simulation"})

    def measure(self, setting: Setting, step: int) -> dict[str, float]:
        assert self.track
        controller = tuned(self.settings.controller, setting)
        return simulated_lap(
            self.settings, controller, self.track, self.hardware.max_solver_failures, self._car
        )
