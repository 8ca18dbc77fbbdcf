"""A simulated objective that is driven by the controller and simulator nodes."""

from rclpy.node import Node

from dgbo_ros.nodes.episode import EpisodeClient
from dgbo_ros.objectives.objective import Objective
from dgbo_ros.objectives.simulation import SimulationObjective
from dgbo_ros.study.parameters import Setting


class EpisodeObjective(Objective):
    def __init__(self, simulation: SimulationObjective, node: Node) -> None:
        super().__init__(simulation.description)
        self._client = EpisodeClient(node, simulation.world)

    def measure(self, setting: Setting, step: int) -> float:
        return self._client.run(setting)

    def cancel(self) -> None:
        super().cancel()
        self._client.cancel()
