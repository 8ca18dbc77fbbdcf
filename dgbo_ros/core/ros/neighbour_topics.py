"""An agent's publishers and subscriptions: one set per edge of the graph that touches it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from dgbo_ros.core.network.codec import CODECS, codec_of, fields_of, message_in
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.network.messages import Message
from dgbo_ros.core.ros.interfaces import load_type
from dgbo_ros.core.ros.wire import ros_message
from dgbo_ros.robot.ros.recording import NodeTape

_DEPTH = 32  # what overflows is repeated by the links
# The links repeat what is lost. DDS doing so too would hold every later message back behind it.
_UNRELIABLE = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)


def edge_topic(node: Node, sender: str, recipient: str, kind: str) -> str:
    """`/a/to/b/<kind>`, under whatever namespace holds the agents' own."""
    return f"{node.get_namespace().rpartition('/')[0]}/{sender}/to/{recipient}/{kind}"


class NeighbourTopics:
    def __init__(
        self, node: Node, graph: Graph, agent: str, deliver: Callable[[Message], None], tape: NodeTape
    ) -> None:
        self._deliver, self._tape = deliver, tape
        self._publishers = {
            (other, kind): node.create_publisher(
                load_type(kind, "msg"), edge_topic(node, agent, other, codec.topic), _DEPTH
            )
            for other in graph.tells(agent)
            for kind, codec in CODECS.items()
        }
        for other in graph.hears(agent):
            for kind, codec in CODECS.items():
                topic = edge_topic(node, other, agent, codec.topic)
                node.create_subscription(
                    load_type(kind, "msg"), topic, partial(self._receive, topic, kind), _UNRELIABLE
                )

    def transmit(self, message: Message) -> None:
        kind = codec_of(message).ros_type
        publisher, ros = (
            self._publishers[message.envelope.recipient, kind],
            ros_message(kind, fields_of(message)),
        )
        publisher.publish(ros)
        self._tape.sent(publisher.topic_name, ros)

    def _receive(self, topic: str, kind: str, ros: Any) -> None:
        self._tape.received(topic, ros)
        self._deliver(message_in(kind, ros))
