"""A simulated objective that is driven by the controller and simulator nodes."""

from typing import Any

from rclpy.node import Node

from dgbo_ros.nodes.controller import ControllerNode
from dgbo_ros.nodes.episode import EpisodeClient
from dgbo_ros.nodes.simulator import SimulatorNode
from dgbo_ros.nodes.truck_simulator import TruckSimulatorNode
from dgbo_ros.objectives.objective import Objective, Ride
from dgbo_ros.objectives.platoon import PlatoonObjective
from dgbo_ros.objectives.simulation import DrivingObjective
from dgbo_ros.study.parameters import Setting
from dgbo_ros.vehicles.lane_keeping import TrafficSimulation


class EpisodeObjective(Objective):
    def __init__(self, simulation: DrivingObjective, node: Node) -> None:
        super().__init__(simulation.description)
        world = simulation.world
        self._client = EpisodeClient(node, world)
        self._setting: Setting = {}
        options: dict[str, Any] = {"namespace": node.get_namespace(), "context": node.context}
        self._simulation = simulation
        self._simulator = (
            TruckSimulatorNode(simulation, lambda: self._setting, **options)
            if isinstance(simulation, PlatoonObjective)
            else SimulatorNode(world, lambda _: TrafficSimulation(world), **options)
        )
        self.nodes: list[Node] = [ControllerNode(world, **options), self._simulator]
        """Destroy them before the context, so that the vehicle is stopped."""

    @property
    def core(self) -> Objective:
        return self._simulation

    def measure(self, setting: Setting, step: int) -> float:
        self._setting = setting
        return self._client.run(setting, step)

    def ride(self, setting: Setting, step: int) -> Ride:
        self.measure(setting, step)
        assert self._simulator.last_drive
        return self._simulation.ride_of(self._simulator.last_drive)

    def cancel(self) -> None:
        super().cancel()
        self._client.cancel()
