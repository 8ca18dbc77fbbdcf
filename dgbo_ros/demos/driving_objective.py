"""`objective: {simulation: NAME, ...}`: what the simulated driving experiments have in common."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar

from dgbo_ros.core.config.document import Key
from dgbo_ros.core.config.settings import validate
from dgbo_ros.core.config.text import suggest
from dgbo_ros.tuning.objectives.objective import Objective, Ride
from dgbo_ros.tuning.study.parameters import Parameter, Range, Setting
from dgbo_ros.tuning.study.study import Study
from dgbo_ros.tuning.study.trial import Completed

if TYPE_CHECKING:
    from dgbo_ros.core.recording.stream import EventStream
    from dgbo_ros.demos.lane.drive import DriveRecord
    from dgbo_ros.demos.lane.world import World
    from dgbo_ros.demos.own_vehicle import LearnedCar

# Named rather than imported, since casadi and the QP solvers take a while to load.
SIMULATIONS = {
    "formation": "dgbo_ros.demos.formation_objective:FormationObjective",
    "lane_keeping": "dgbo_ros.demos.lane.objective:LaneKeepingObjective",
    "platoon": "dgbo_ros.demos.platoon.objective:PlatoonObjective",
}


def simulation_objective(keys: dict[str, Any], study: Study, key: Key) -> Objective:
    name = str(keys["simulation"])
    if name not in SIMULATIONS:
        problem = f"'{name}' is not a simulation. {suggest(name, SIMULATIONS)}"
        raise study.document.error((*key, "simulation"), problem)
    return resolve_name(SIMULATIONS[name])(keys, study, key)


class DrivingObjective(Objective):
    """A vehicle driven by the lane controller. Under ROS, the same loop is closed over topics."""

    ros_nodes = "dgbo_ros.demos.ros.episode_objective:build_simulation_nodes"
    world_model: ClassVar[type["World"]]
    car: "LearnedCar | None" = None
    _record: "Callable[[Setting, int, DriveRecord], None] | None" = None

    def __init__(self, keys: dict[str, Any], study: Study, key: Key) -> None:
        own_keys, document = dict(keys), study.document
        name = own_keys.pop("simulation")
        self.world = validate(self.world_model, own_keys, document, key)
        check_tunable(study, name, self.world.tunable())
        super().__init__({name: value for name, value in keys.items() if name != "real_time"})

    @abstractmethod
    def drive(self, setting: Setting, step: int) -> "DriveRecord": ...

    def measure(self, setting: Setting, step: int) -> dict[str, float]:
        return self._drive_and_record(setting, step).numbers

    def ride(self, setting: Setting, step: int) -> Ride:
        return self.ride_of(self._drive_and_record(setting, step))

    def replay_keys(self) -> dict[str, Any]:
        study_keys = {"period", "road", "vehicle", "controller"}
        return {"controller": self.world.model_dump(mode="json", by_alias=True, include=study_keys)}

    def record_to(self, stream: "EventStream", agent: str) -> None:
        from dgbo_ros.demos.lane.recording import record_drive

        self._record = partial(record_drive, stream, agent, self.world)

    def _drive_and_record(self, setting: Setting, step: int) -> "DriveRecord":
        drive = self.drive(setting, step)
        if self._record:
            self._record(setting, step, drive)
        return drive

    def ride_of(self, drive: "DriveRecord") -> Ride:
        road, vehicle = self.world.road, self.world.vehicle
        arrays = ("time", "pose", "speed", "steering_angle", "obstacles")
        trace = {name: getattr(drive, name).round(5).tolist() for name in arrays}
        scene = {
            "lanes": road.lanes,
            "lane_width": road.lane_width,
            "length": vehicle.length,
            "width": vehicle.width,
        }
        return Ride(Completed(drive.cost), trace={**trace, **scene, "collision": bool(drive.collision)})


def check_tunable(study: Study, simulation: str, tunable: dict[str, type]) -> None:
    for name, parameter in study.space.parameters.items():
        where = ("parameters", name)
        if name not in tunable:
            raise study.document.error(where, f"{simulation} has no such parameter. {suggest(name, tunable)}")
        if problem := _mismatch(parameter, tunable[name]):
            raise study.document.error(where, f"{simulation} takes {problem}.")


def _mismatch(parameter: Parameter, wanted: type) -> str | None:
    examples = [parameter.native(parameter.low)] if isinstance(parameter, Range) else parameter.values()
    if all(type(value) is wanted or (type(value), wanted) == (int, float) for value in examples):
        return None
    return {
        int: "an integer here. Add 'type: int'",
        float: "a number here",
        str: "a text here. Use 'choices'",
    }[wanted]
