"""An experiment as an agent's ROS process runs it. An objective names what builds its nodes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pkgutil import resolve_name

from rclpy.context import Context
from rclpy.node import Node

from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.robot.orders import Orders
from dgbo_ros.robot.ros.operator_link import ArmableVehicle
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.setup import TuningSetup


@dataclass(frozen=True)
class AgentProcess:
    """What an objective's nodes may use."""

    setup: TuningSetup
    agent: str
    node: Node
    """The agent's own, in the fleet's domain."""
    vehicle_context: Context
    orders: Orders
    stream: EventStream
    report_interruption: Callable[[str], None]

    @property
    def is_real(self) -> bool:
        return self.setup.robot is not None


@dataclass
class ObjectiveNodes:
    objective: Objective | None
    simulated_nodes: list[Node] = field(default_factory=list)
    """Spun with the agent's node."""
    vehicle_node: Node | None = None
    """In the vehicle's domain, on a thread of its own."""
    guarded: ArmableVehicle | None = None
    reports_interruptions: bool = False
    """Whether it does so itself, so that they are on disk also when the process is ending."""
    recover: Callable[[], None] = lambda: None
    close: Callable[[BaseException | None], None] = lambda _: None


def build_nodes(objective: Objective | None, process: AgentProcess) -> ObjectiveNodes:
    if objective is None or objective.ros_nodes is None:
        return ObjectiveNodes(objective)
    return resolve_name(objective.ros_nodes)(objective, process)
