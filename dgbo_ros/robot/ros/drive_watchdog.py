"""Sends the stop command for a controller that has died or hangs. Many bases keep the last one in force."""

import math
import time

from rclpy.node import Node

from dgbo_ros.core.ros.spinning import spinning
from dgbo_ros.robot.actuator import DriveCommand
from dgbo_ros.robot.hardware import Hardware
from dgbo_ros.robot.ros.messages import drive_message, message_type
from dgbo_ros.robot.ros.vehicle_topics import PUBLISHER_QOS
from dgbo_ros.robot.ros.watchdog import Watchdog, watching

STOP_DURATION = 1.0
"""Seconds for which a stop is repeated. Then the topic is left to others, such as a joystick."""
_STOP_PERIOD = 0.05  # s
_SHORTEST_SILENCE = 1.0  # s, after which a controller counts as hanging


class DriveWatchdog:
    def __init__(self, node: Node, hardware: Hardware, wheelbase: float | None) -> None:
        self._silence = max(_SHORTEST_SILENCE, 2 * hardware.odometry_timeout)
        self._due_at = math.inf
        settings = {
            "type": hardware.command.type,
            "topic": node.resolve_topic_name(hardware.command.topic),
            "frame": hardware.base_frame,
            "wheelbase": wheelbase,
            "silence": self._silence,
        }
        self._watchdog = Watchdog(node, watch_drive, settings)

    def feed(self, may_move: bool, steering: float) -> str | None:
        """Call it steadily. Returns why the vehicle must not drive on, if so."""
        now = time.monotonic()
        is_late = now > self._due_at
        self._due_at = now + self._silence if may_move else math.inf
        if not self._watchdog.tell({"may_move": may_move, "steering": steering}):
            return "its watchdog process has ended, so dgbo must be started again"
        return f"the controller hung for more than {self._silence:g} s" if is_late else None


def watch_drive() -> None:
    with watching() as (controller, node, settings):
        kind = message_type(settings["type"])
        publisher = node.create_publisher(kind, settings["topic"], PUBLISHER_QOS)

        def stop(steering: float) -> None:
            command = DriveCommand(0.0, steering)
            with spinning([node], print):  # for a simulated clock
                for _ in range(round(STOP_DURATION / _STOP_PERIOD)):
                    stamp = node.get_clock().now().to_msg()
                    publisher.publish(
                        drive_message(kind, command, settings["wheelbase"], stamp, settings["frame"])
                    )
                    time.sleep(_STOP_PERIOD)
            node.get_logger().error("the controller has died or hangs, so its vehicle was told to stop")

        controller.report_ready()
        state = controller.news()
        while state is not None:
            if state["may_move"] and not controller.has_news(settings["silence"]):
                stop(state["steering"])
            last, state = state, controller.news()
            if state is None and last["may_move"]:
                stop(last["steering"])
