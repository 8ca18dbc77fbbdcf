"""Listens to a running fleet for the live view, and draws its vehicles for RViz."""

import os
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from geometry_msgs.msg import Pose, PoseStamped, Vector3
from nav_msgs.msg import Odometry, Path
from rclpy.context import Context
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from dgbo_ros.analysis.report.parts import colour_of
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.stream import Sink, Tape
from dgbo_ros.core.ros.interfaces import load_type
from dgbo_ros.core.ros.spinning import spinning
from dgbo_ros.core.ros.status_publisher import KEPT_QOS

MARKERS, PATH, FRAME = "/fleet/markers", "driven_path", "map"
_QUIET_QOS = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)  # no sender waits for it
_KEPT = (topics.RUN, topics.DECIDED, topics.TRIAL)
_HEARD = (*_KEPT, topics.STATUS, topics.ODOMETRY, topics.COMMAND, "presence", "sum", topics.PLAN)
_DRAWING = 0.2  # s


class FleetMonitor(Node):
    def __init__(self, context: Context, members: list[str], sink: Sink) -> None:
        super().__init__(f"dgbo_onlooker_{os.getpid()}", context=context, start_parameter_services=False)
        self._members, self._tape = members, Tape([sink])
        self._known: set[str] = set()
        self._latest: dict[str, bytes] = {}
        self._paths = {
            name: (self.create_publisher(Path, f"/{name}/{PATH}", 1), deque[PoseStamped](maxlen=300))
            for name in members
        }
        self._markers = self.create_publisher(MarkerArray, MARKERS, 1)
        self.create_timer(0.5, self._discover)
        self.create_timer(_DRAWING, self._draw)

    def _discover(self) -> None:
        for topic, (kind, *_) in self.get_topic_names_and_types():
            owner, *_, name = [*topic[1:].split("/"), ""][: max(topic.count("/"), 2)]
            ours = name != topics.PLAN or kind == topics.PLAN_TYPE
            if topic not in self._known and owner in self._members and name in _HEARD and ours:
                self._known.add(topic)
                with suppress(InputError):
                    qos = KEPT_QOS if name in _KEPT else _QUIET_QOS
                    self.create_subscription(
                        load_type(kind, "msg"), topic, partial(self._hear, owner, topic, kind), qos, raw=True
                    )

    def _hear(self, owner: str, topic: str, kind: str, data: bytes) -> None:
        self._tape.put_raw(topic, kind, data, time.time_ns())
        if kind == topics.ODOMETRY_TYPE:
            self._latest[owner] = data

    def _draw(self) -> None:
        """All poses are drawn in one frame, as their odometry gives them."""
        markers, header = [], Header(frame_id=FRAME)
        for name, data in self._latest.items():
            pose, (publisher, poses) = deserialize_message(data, Odometry).pose.pose, self._paths[name]
            if not poses or poses[-1].pose != pose:
                poses.append(PoseStamped(header=header, pose=pose))
            if publisher.get_subscription_count():
                publisher.publish(Path(header=header, poses=list(poses)))
            red, green, blue = (
                each / 255 for each in bytes.fromhex(colour_of(self._members.index(name))[1:])
            )
            same = {
                "header": header,
                "ns": name,
                "pose": pose,
                "color": ColorRGBA(r=red, g=green, b=blue, a=1.0),
            }
            markers.append(Marker(**same, id=0, type=Marker.ARROW, scale=Vector3(x=0.5, y=0.15, z=0.15)))
            markers.append(
                Marker(**same, id=1, type=Marker.TEXT_VIEW_FACING, scale=Vector3(z=0.3), text=name)
            )
            trail = [each.pose.position for each in poses]
            markers.append(
                Marker(
                    **{**same, "pose": Pose()},
                    id=2,
                    type=Marker.LINE_STRIP,
                    scale=Vector3(x=0.04),
                    points=trail,
                )
            )
        if markers:
            self._markers.publish(MarkerArray(markers=markers))


@contextmanager
def looking_on(context: Context, members: list[str], sink: Sink) -> Iterator[None]:
    node = FleetMonitor(context, members, sink)
    try:
        with spinning([node], lambda error: node.get_logger().error(f"the live view has stopped: {error!r}")):
            yield
    finally:
        node.destroy_node()
