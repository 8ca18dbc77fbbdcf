"""An agent's publishers and subscriptions: one set for each edge of the graph that touches it."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message, serialize_message

from dgbo_ros.core.network.codec import CODECS, Fields, codec_of, fields_of, message_in
from dgbo_ros.core.network.fleet_key import FleetKey
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.network.links import MALFORMED
from dgbo_ros.core.network.losses import Losses
from dgbo_ros.core.network.messages import Message, Receipt
from dgbo_ros.core.network.pieces import MOST_PIECES, Assembler, pieces_of
from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.core.recording.topics import edge_topic
from dgbo_ros.core.ros.interfaces import load_type
from dgbo_ros.core.ros.wire import ros_message

_DEPTH = 32  # what overflows is repeated by the links
# The links repeat what is lost. DDS doing so too would hold every later message back behind it.
_UNRELIABLE = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
_PIECE = "piece"
_PIECES_QOS = QoSProfile(depth=MOST_PIECES, reliability=ReliabilityPolicy.BEST_EFFORT)


def fleet_namespace(node: Node) -> str:
    """The namespace that holds each agent's own. It is empty at the root."""
    return node.get_namespace().rpartition("/")[0]


class EdgeTopics:
    """The topics `/<sender>/to/<recipient>/<name>` of one agent, for one type of message."""

    def __init__(self, node: Node, stream: EventStream, agent: str, name: str, ros_type: str) -> None:
        self._node = node
        self._stream = stream
        self._agent = agent
        self._name = name
        self._ros_type = ros_type
        self._message_class = load_type(ros_type, "msg")
        self._publishers: dict[str, Any] = {}

    def advertise(self, recipients: Iterable[str], qos: QoSProfile | int) -> None:
        for recipient in recipients:
            topic = self._topic(self._agent, recipient)
            self._publishers[recipient] = self._node.create_publisher(self._message_class, topic, qos)

    def subscribe(self, senders: Iterable[str], qos: QoSProfile | int, take: Callable[[Any], None]) -> None:
        for sender in senders:
            topic = self._topic(sender, self._agent)
            self._node.create_subscription(
                self._message_class, topic, partial(self._receive, sender, take), qos
            )

    def send(self, recipient: str, fields: Fields) -> Any:
        """Returns the ROS message that was published."""
        message = ros_message(self._ros_type, fields)
        self._publishers[recipient].publish(message)
        if self._stream.is_recording:
            self._record(self._topic(self._agent, recipient), message)
        return message

    def deserialised(self, data: bytes) -> Any:
        return deserialize_message(data, self._message_class)

    def record_received(self, sender: str, message: Any) -> None:
        if self._stream.records_received:
            self._record(self._topic(sender, self._agent), message)

    def _receive(self, sender: str, take: Callable[[Any], None], message: Any) -> None:
        self.record_received(sender, message)
        take(message)

    def _record(self, topic: str, message: Any) -> None:
        self._stream.record_serialised(topic, self._ros_type, serialize_message(message))

    def _topic(self, sender: str, recipient: str) -> str:
        return fleet_namespace(self._node) + edge_topic(sender, recipient, self._name)


class NeighbourTopics:
    """Carries every kind of message that the links send.

    Each is published whole, which is what bags hold. On a link that loses messages, its pieces follow.
    `drop` takes the reason for which a piece was dropped.
    """

    def __init__(
        self,
        node: Node,
        graph: Graph,
        agent: str,
        key: FleetKey | None,
        deliver: Callable[[Message], None],
        drop: Callable[[str], None],
        stream: EventStream,
    ) -> None:
        self._key, self._deliver, self._drop = key, deliver, drop
        self._losses = Losses()
        self._random = np.random.default_rng()  # no result depends on it, and a restart must not repeat it
        self._assemblers = {sender: Assembler(key) for sender in graph.hears(agent)}
        self._topics: dict[str, EdgeTopics] = {}
        self._pieces = EdgeTopics(node, EventStream(), agent, _PIECE, "std_msgs/msg/UInt8MultiArray")
        self._pieces.advertise(graph.tells(agent), _PIECES_QOS)
        for sender in graph.hears(agent):
            self._pieces.subscribe([sender], _PIECES_QOS, partial(self._receive_piece, sender))
        for ros_type, codec in CODECS.items():
            topics = EdgeTopics(node, stream, agent, codec.topic, ros_type)
            topics.advertise(graph.tells(agent), _DEPTH)
            for sender in graph.hears(agent):
                topics.subscribe([sender], _UNRELIABLE, partial(self._receive, sender, ros_type))
            self._topics[ros_type] = topics

    def transmit(self, message: Message) -> None:
        ros_type, recipient, now = codec_of(message).ros_type, message.envelope.recipient, time.monotonic()
        sent = self._topics[ros_type].send(recipient, fields_of(message))
        self._losses.note_sent(message, now)
        # The next tick replaces a lost receipt, but a few lost heartbeats would break off a shared run.
        if self._losses.is_lossy(recipient, now) and not isinstance(message.body, Receipt):
            whole = ros_type.encode() + b" " + serialize_message(sent)
            for piece in pieces_of(whole, self._key, self._random):
                self._pieces.send(recipient, {"data": piece})

    def _receive(self, sender: str, ros_type: str, ros: Any) -> None:
        message = message_in(ros_type, ros)
        self._losses.note_received(sender, message, time.monotonic())
        self._deliver(message)

    def _receive_piece(self, sender: str, piece: Any) -> None:
        try:
            whole = self._assemblers[sender].add(bytes(piece.data))
        except ValueError as error:
            self._drop(str(error))
            return
        if whole is None:
            return
        name, _, data = whole.partition(b" ")
        ros_type = name.decode(errors="replace")
        try:
            ros = self._topics[ros_type].deserialised(data)
        except (KeyError, RuntimeError, ValueError):
            self._drop(MALFORMED)
        else:
            self._topics[ros_type].record_received(sender, ros)
            self._deliver(message_in(ros_type, ros))
