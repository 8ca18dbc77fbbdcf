"""The lane-keeping experiment: everything that defines it, and a way to run it without ROS."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pydantic import field_validator, model_validator

from dgbo_ros.core.arrays import Array
from dgbo_ros.demos.lane.drive import DriveRecord, drive_cost
from dgbo_ros.demos.lane.driving_rules import ObstacleState
from dgbo_ros.demos.lane.settings import KMH, CostWeights, Count, Obstacle
from dgbo_ros.demos.lane.simulation import Simulation
from dgbo_ros.demos.lane.world import World, merged, shipped_settings

if TYPE_CHECKING:
    from dgbo_ros.demos.own_vehicle import LearnedCar


class LaneKeeping(World):
    """One agent's experiment. `model_validate` fills what is left out from config/vehicles."""

    scenario: Count
    obstacles: tuple[Obstacle, ...]
    weights: CostWeights

    @model_validator(mode="before")
    @classmethod
    def _fill_in_defaults(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        defaults, scenarios = (shipped_settings("lane_keeping")[part] for part in ("defaults", "scenarios"))
        number = given.get("scenario")
        # An unknown scenario borrows the default's keys, so that it alone is reported.
        known = isinstance(number, int) and str(number) in scenarios
        return merged(merged(defaults, scenarios[str(number if known else defaults["scenario"])]), given)

    @field_validator("scenario")
    @classmethod
    def _scenario_exists(cls, number: int) -> int:
        if str(number) not in (scenarios := shipped_settings("lane_keeping")["scenarios"]):
            choices = ", ".join(scenarios)
            raise ValueError(f"there is no scenario {number}; choose one of {choices}")
        return number

    def drive(self, params: Mapping[str, float | int | str], car: "LearnedCar | None" = None) -> DriveRecord:
        """Runs one whole experiment with the controller tuned to `params`."""
        simulation = TrafficSimulation(self, car)
        return simulation.result(simulation.run(params))


class TrafficSimulation(Simulation):
    """A car among obstacles that keep their lane and speed."""

    world: LaneKeeping

    def _obstacles_at(self, step: int) -> tuple[ObstacleState, ...]:
        time = step * self.world.period
        road = self.world.road
        return tuple(
            ObstacleState(
                each.ahead + each.speed_kmh * KMH * time, road.centre(each.lane), each.speed_kmh * KMH
            )
            for each in self.world.obstacles
        )

    def _cost(self, speed: Array, steering_angle: Array, collision: bool) -> float:
        return drive_cost(
            speed, steering_angle, collision, self.world.controller.speed_kmh * KMH, self.world.weights
        )
