"""`objective: {simulation: platoon, truck: 1}`"""

from typing import Any

from dgbo_ros.core.config.document import Key
from dgbo_ros.core.config.settings import validate
from dgbo_ros.core.randomness import stream
from dgbo_ros.demos.driving_objective import DrivingObjective
from dgbo_ros.demos.lane.drive import DriveRecord
from dgbo_ros.demos.platoon.fuel_table import read_fuel_table
from dgbo_ros.demos.platoon.truck import FUEL_KEYS, Truck, TruckMotion, TruckSimulation, track_of_last
from dgbo_ros.tuning.objectives.objective import Saving
from dgbo_ros.tuning.optimisers.registry import algorithm_settings, optimiser_class
from dgbo_ros.tuning.study.parameters import Range, Setting
from dgbo_ros.tuning.study.study import Study


class PlatoonObjective(DrivingObjective):
    """If the algorithm's experiments are shared, the study's trucks follow each other in its order."""

    world_model = Truck
    world: Truck

    def __init__(self, keys: dict[str, Any], study: Study, key: Key) -> None:
        if isinstance(keys.get("fuel"), str):
            # The rows take the file's place, so that a run refuses to resume with another table.
            path = study.document.path_at((*key, "fuel"), keys["fuel"])
            keys = {
                **keys,
                "fuel": {"table": [list(row) for row in read_fuel_table(path, keys.get("unit") == "grams")]},
            }
        super().__init__(keys, study, key)
        if problem := self.world.why_unknown(*_speed_range(study, self.world)):
            raise study.document.error(
                (*key, "fuel"), f"{problem}. Correct it, or narrow the parameter speed_kmh."
            )
        self._seed, self._agent = study.seed, str(key[1])
        together = optimiser_class(algorithm_settings(study).name).shared_experiments
        before = list(study.agents)[: list(study.agents).index(self._agent)] if together else []
        self.ahead = {name: truck for name in before if (truck := _motion_of(name, study))}
        """The trucks in front, from the leader on, without their fuel curves."""
        for name, truck in self.ahead.items():
            if truck.period != self.world.period:
                problem = f"differs from that of {name}, which it follows. Give them the same."
                raise study.document.error((*key, "period"), problem)

    def simulation(self, step: int, ahead: TruckMotion | None) -> TruckSimulation:
        return TruckSimulation(
            self.world, stream(self._seed, "fuel", self._agent, step).standard_normal(), ahead
        )

    def track_ahead(self, setting: Setting) -> TruckMotion | None:
        return track_of_last(tuple(self.ahead.values()), tuple(setting.items()))

    def drive(self, setting: Setting, step: int) -> DriveRecord:
        simulation = self.simulation(step, self.track_ahead(setting))
        return simulation.result(simulation.run(setting))

    def saving(self, setting: Setting) -> Saving | None:
        world = self.world
        if not world.start.speed_kmh or world.why_unknown(world.start.speed_kmh, world.start.speed_kmh):
            return None
        subject = f"True fuel use, {world.unit} per km: at the starting speed -> at the agreed one"
        return Saving(subject, world.fuel(world.start.speed_kmh), world.fuel(world.tuned(setting).speed_kmh))


def _speed_range(study: Study, truck: Truck) -> tuple[float, float]:
    parameter = study.space.parameters.get("speed_kmh")
    if parameter is None:
        return truck.controller.speed_kmh, truck.controller.speed_kmh
    speeds = [parameter.low, parameter.high] if isinstance(parameter, Range) else parameter.values()
    return min(map(float, speeds)), max(map(float, speeds))


def _motion_of(agent: str, study: Study) -> Truck | None:
    keys = study.agents[agent].objective
    if not isinstance(keys, dict) or keys.get("simulation") != "platoon":
        return None
    public = {name: value for name, value in keys.items() if name not in ("simulation", *FUEL_KEYS)}
    return validate(Truck, public, study.document, ("agents", agent, "objective"))
