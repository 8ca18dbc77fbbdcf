"""A simulated objective that is driven by the controller and simulator nodes."""

from typing import Any

from rclpy.node import Node

from dgbo_ros.demos.driving_objective import DrivingObjective
from dgbo_ros.demos.lane.lane_keeping import TrafficSimulation
from dgbo_ros.demos.platoon.objective import PlatoonObjective
from dgbo_ros.demos.ros.controller import ControllerNode
from dgbo_ros.demos.ros.episode import LaneEpisodeClient
from dgbo_ros.demos.ros.simulator import SimulatorNode
from dgbo_ros.demos.ros.truck_simulator import TruckSimulatorNode
from dgbo_ros.tuning.objectives.objective import Objective, Ride
from dgbo_ros.tuning.ros.objective_nodes import AgentProcess, ObjectiveNodes
from dgbo_ros.tuning.study.parameters import Setting


def build_simulation_nodes(simulation: DrivingObjective, process: AgentProcess) -> ObjectiveNodes:
    if process.is_real:  # a simulation then stays off the topics, where it would drive the real vehicle
        return ObjectiveNodes(simulation)
    episodes = EpisodeObjective(simulation, process.node)
    return ObjectiveNodes(episodes, episodes.nodes)


class EpisodeObjective(Objective):
    def __init__(self, simulation: DrivingObjective, node: Node) -> None:
        super().__init__(simulation.description)
        world = simulation.world
        self._client = LaneEpisodeClient(node, world)
        self._setting: Setting = {}
        options: dict[str, Any] = {"namespace": node.get_namespace(), "context": node.context}
        self._simulation = simulation
        self._simulator = (
            TruckSimulatorNode(simulation, lambda: self._setting, **options)
            if isinstance(simulation, PlatoonObjective)
            else SimulatorNode(world, lambda _: TrafficSimulation(world, simulation.car), **options)
        )
        self.nodes: list[Node] = [ControllerNode(world, **options), self._simulator]
        """Destroy them before the context, so that the vehicle is stopped."""

    def measure(self, setting: Setting, step: int) -> dict[str, float]:
        self._setting = setting
        self._client.run(setting, step)
        assert self._simulator.last_drive
        return self._simulator.last_drive.numbers

    def ride(self, setting: Setting, step: int) -> Ride:
        self.measure(setting, step)
        assert self._simulator.last_drive
        return self._simulation.ride_of(self._simulator.last_drive)

    def cancel(self) -> None:
        super().cancel()
        self._client.cancel()
