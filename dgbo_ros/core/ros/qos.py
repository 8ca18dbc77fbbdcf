"""Qualities of service that several nodes use."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from dgbo_ros.core.recording.topics import KEPT_MESSAGES

NEWEST_QOS = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Hears every publisher, and never works through a queue of old readings."""
LATCHED_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
HISTORY_QOS = QoSProfile(depth=KEPT_MESSAGES, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""A late subscriber, such as `ros2 bag record`, is given what it has missed."""
