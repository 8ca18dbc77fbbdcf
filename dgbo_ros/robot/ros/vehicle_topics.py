"""The topics between a vehicle and its controller, and what their messages mean."""

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TwistStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy

from dgbo_ros.robot.conversions import Twist

COMMAND_FRAME = "rear_axle"

# A reliable publisher suits every subscriber, and a best-effort subscriber hears every publisher.
PUBLISHER_QOS = QoSProfile(depth=5, reliability=ReliabilityPolicy.RELIABLE)
SUBSCRIBER_QOS = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)


def stamp_of(nanoseconds: int) -> Time:
    return Time(sec=nanoseconds // 10**9, nanosec=nanoseconds % 10**9)


def command_message(twist: Twist, stamp: Time, frame: str = COMMAND_FRAME) -> TwistStamped:
    message = TwistStamped()
    message.header.stamp, message.header.frame_id = stamp, frame
    message.twist.linear.x, message.twist.angular.z = twist
    return message
