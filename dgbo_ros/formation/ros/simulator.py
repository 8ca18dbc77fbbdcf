"""A formation's simulated vehicle as a node: a twist in, odometry out."""

from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from dgbo_ros.core.recording import topics
from dgbo_ros.core.ros.timer import SteadyTimer
from dgbo_ros.formation.codec import BODY_FRAME, SHARED_FRAME
from dgbo_ros.formation.control.measurement import StateMeasurement
from dgbo_ros.formation.simulation.plants import plant_of
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.robot.conversions import Twist, twist_in
from dgbo_ros.robot.kinematics import State
from dgbo_ros.robot.ros.vehicle_topics import (
    PUBLISHER_QOS,
    SUBSCRIBER_QOS,
    stamp_of,
)

_REPEAT = 0.25  # s for which odometry may go unanswered in lock-step
_LONGEST_LEAP = 100  # periods that are made up for when the clock jumps


class SimulatorNode(Node):
    """A command acts from its stamp on. In lock-step it advances the vehicle; in real time the clock does."""

    def __init__(self, study: FormationStudy, vehicle: str, **node_options: Any) -> None:
        super().__init__("simulator", start_parameter_services=False, **node_options)
        self._plant = plant_of(study, vehicle)
        self._real_time = study.settings.real_time
        self._period = round(study.settings.period * 1e9)
        self._tick = self.get_clock().now().nanoseconds // self._period if self._real_time else 0
        self._commands: dict[int, Twist] = {}
        self._odometry = self.create_publisher(Odometry, topics.ODOMETRY, PUBLISHER_QOS)
        self.create_subscription(TwistStamped, topics.COMMAND, self._on_command, SUBSCRIBER_QOS)
        self._timer = SteadyTimer(self, 0.01, self._on_clock if self._real_time else self._publish)

    def truth(self, tick: int) -> State | None:
        """The true state, if this is the present tick. It is recorded, and no controller sees it."""
        return self._plant.state if tick == self._tick else None

    def _on_command(self, command: TwistStamped) -> None:
        tick = topics.nanoseconds_of(command.header.stamp) // self._period
        if self._tick <= tick <= self._tick + 1:
            self._commands[tick] = twist_in(command)
        if tick == self._tick and not self._real_time:
            self._advance()
            self._publish()

    def _on_clock(self) -> None:
        tick, elapsed = divmod(self.get_clock().now().nanoseconds, self._period)
        if tick > self._tick:
            for _ in range(min(tick - self._tick, _LONGEST_LEAP)):
                self._advance()
            self._tick = tick
            self._publish()
        self._timer.set((self._period - elapsed) / 1e9)

    def _advance(self) -> None:
        self._plant.advance(self._commands.pop(self._tick, None))
        self._tick += 1

    def _publish(self) -> None:
        self._odometry.publish(
            odometry_message(self._plant.measurement(), stamp_of(self._tick * self._period))
        )
        self._timer.set(_REPEAT)


def odometry_message(measurement: StateMeasurement, stamp: Time) -> Odometry:
    odometry = Odometry(child_frame_id=BODY_FRAME)
    odometry.header.stamp = stamp
    odometry.header.frame_id = SHARED_FRAME
    position = odometry.pose.pose.position
    orientation = odometry.pose.pose.orientation
    position.x = measurement.x
    position.y = measurement.y
    odometry.twist.twist.linear.x = measurement.speed
    orientation.x, orientation.y, orientation.z, orientation.w = measurement.orientation
    return odometry
