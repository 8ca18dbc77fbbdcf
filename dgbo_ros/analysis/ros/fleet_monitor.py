"""Listens to a running fleet for the live view, and draws its vehicles for RViz."""

import os
from collections import deque
from collections.abc import Iterator, Sequence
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

from dgbo_ros.analysis.report.elements import colour_of
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.stream import EventStream, Sink
from dgbo_ros.core.ros.interfaces import load_type
from dgbo_ros.core.ros.qos import HISTORY_QOS
from dgbo_ros.core.ros.spinning import spinning

MARKERS = "/fleet/markers"
PATH = "driven_path"
FRAME = "map"
_QUIET_QOS = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)  # no sender waits for it
_HEARD = (*topics.KEPT, topics.STATUS, topics.ODOMETRY, topics.COMMAND, "presence", "sum", topics.PLAN)
_DRAWING = 0.2  # s


class FleetMonitor(Node):
    def __init__(self, context: Context, members: list[str], sink: Sink) -> None:
        super().__init__(f"dgbo_monitor_{os.getpid()}", context=context, start_parameter_services=False)
        self._members = members
        self._stream = EventStream([sink])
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
            parts = topic.strip("/").split("/")
            owner, name = parts[0], parts[-1]
            if topic in self._known or len(parts) < 2 or owner not in self._members or name not in _HEARD:
                continue
            if name == topics.PLAN and kind != topics.PLAN_TYPE:
                continue  # Nav2 has a topic of that name too
            self._known.add(topic)
            qos = HISTORY_QOS if name in topics.KEPT else _QUIET_QOS
            hear = partial(self._hear, owner, topic, kind)
            with suppress(InputError):
                self.create_subscription(load_type(kind, "msg"), topic, hear, qos, raw=True)

    def _hear(self, owner: str, topic: str, kind: str, data: bytes) -> None:
        self._stream.record_serialised(topic, kind, data)
        if kind == topics.ODOMETRY_TYPE:
            self._latest[owner] = data

    def _draw(self) -> None:
        """All poses are drawn in one frame, as their odometry gives them."""
        header = Header(frame_id=FRAME)
        markers = []
        for name, data in self._latest.items():
            pose = deserialize_message(data, Odometry).pose.pose
            publisher, trail = self._paths[name]
            if not trail or trail[-1].pose != pose:
                trail.append(PoseStamped(header=header, pose=pose))
            if publisher.get_subscription_count():
                publisher.publish(Path(header=header, poses=list(trail)))
            markers += _vehicle_markers(header, name, colour_of(self._members.index(name)), trail)
        if markers:
            self._markers.publish(MarkerArray(markers=markers))


def _vehicle_markers(header: Header, name: str, colour: str, trail: Sequence[PoseStamped]) -> list[Marker]:
    """An arrow and a name at the vehicle's last pose, and a line along its trail."""
    red, green, blue = (part / 255 for part in bytes.fromhex(colour.removeprefix("#")))
    marker = partial(Marker, header=header, ns=name, color=ColorRGBA(r=red, g=green, b=blue, a=1.0))
    pose = trail[-1].pose
    points = [each.pose.position for each in trail]
    return [
        marker(id=0, type=Marker.ARROW, pose=pose, scale=Vector3(x=0.5, y=0.15, z=0.15)),
        marker(id=1, type=Marker.TEXT_VIEW_FACING, pose=pose, scale=Vector3(z=0.3), text=name),
        marker(id=2, type=Marker.LINE_STRIP, pose=Pose(), scale=Vector3(x=0.04), points=points),
    ]


@contextmanager
def monitoring(context: Context, members: list[str], sink: Sink) -> Iterator[None]:
    node = FleetMonitor(context, members, sink)
    try:
        with spinning([node], lambda error: node.get_logger().error(f"the live view has stopped: {error!r}")):
            yield
    finally:
        node.destroy_node()
