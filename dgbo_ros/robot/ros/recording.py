"""Records a vehicle's odometry, obstacles and commands."""

from contextlib import suppress
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.core.ros.timer import SteadyTimer
from dgbo_ros.msg import Obstacles
from dgbo_ros.robot.hardware import Hardware
from dgbo_ros.robot.ros.messages import command_type_on, message_type


def record_vehicle(stream: EventStream, node: Node, agent: str, hardware: Hardware | None) -> None:
    """A simulated vehicle has no `hardware`.

    A real one's topics are recorded under the agent's name, so that robots' bags can be read together.
    """
    if not stream.is_recording:
        return
    reliability = ReliabilityPolicy.BEST_EFFORT if hardware else ReliabilityPolicy.RELIABLE
    qos = QoSProfile(depth=1000, reliability=reliability)

    def subscribe(name: str, topic: str, message_class: Any) -> None:
        package = message_class.__module__.partition(".")[0]
        ros_type = f"{package}/msg/{message_class.__name__}"

        def record(data: bytes) -> None:
            stream.record_serialised(f"/{agent}/{name}", ros_type, data)

        node.create_subscription(message_class, topic, record, qos, raw=True)

    own = hardware or Hardware()
    subscribe(topics.ODOMETRY, own.odometry, Odometry)
    subscribe(topics.OBSTACLES, topics.OBSTACLES, Obstacles)
    if hardware is None:
        subscribe(topics.COMMAND, own.command.topic, message_type(own.command.type))
        return
    is_found = False

    def find_commands() -> None:
        """With another type than the base's, this subscription would keep the process from sending a stop."""
        nonlocal is_found
        if not is_found and (name := command_type_on(node, own.command.topic)):
            is_found = True
            with suppress(InputError):  # the type need not be installed
                subscribe(topics.COMMAND, own.command.topic, message_type(name))

    find_commands()
    SteadyTimer(node, 0.5, find_commands)
