"""An agent's publishers and subscriptions: one set for each edge of the graph that touches it."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message

from dgbo_ros.core.network.codec import CODECS, Fields, codec_of, fields_of, message_in
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.network.messages import Message
from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.core.recording.topics import edge_topic
from dgbo_ros.core.ros.interfaces import load_type
from dgbo_ros.core.ros.wire import ros_message

_DEPTH = 32  # what overflows is repeated by the links
# The links repeat what is lost. DDS doing so too would hold every later message back behind it.
_UNRELIABLE = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)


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
                self._message_class, topic, partial(self._receive, topic, take), qos
            )

    def send(self, recipient: str, fields: Fields) -> None:
        message = ros_message(self._ros_type, fields)
        self._publishers[recipient].publish(message)
        if self._stream.is_recording:
            self._record(self._topic(self._agent, recipient), message)

    def _receive(self, topic: str, take: Callable[[Any], None], message: Any) -> None:
        if self._stream.records_received:
            self._record(topic, message)
        take(message)

    def _record(self, topic: str, message: Any) -> None:
        self._stream.record_serialised(topic, self._ros_type, serialize_message(message))

    def _topic(self, sender: str, recipient: str) -> str:
        return fleet_namespace(self._node) + edge_topic(sender, recipient, self._name)


class NeighbourTopics:
    """Carries every kind of message that the links send."""

    def __init__(
        self, node: Node, graph: Graph, agent: str, deliver: Callable[[Message], None], stream: EventStream
    ) -> None:
        self._deliver = deliver
        self._topics: dict[str, EdgeTopics] = {}
        for ros_type, codec in CODECS.items():
            topics = EdgeTopics(node, stream, agent, codec.topic, ros_type)
            topics.advertise(graph.tells(agent), _DEPTH)
            topics.subscribe(graph.hears(agent), _UNRELIABLE, partial(self._receive, ros_type))
            self._topics[ros_type] = topics

    def transmit(self, message: Message) -> None:
        self._topics[codec_of(message).ros_type].send(message.envelope.recipient, fields_of(message))

    def _receive(self, ros_type: str, ros: Any) -> None:
        self._deliver(message_in(ros_type, ros))
