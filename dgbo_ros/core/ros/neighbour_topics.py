"""An agent's publishers and subscriptions: one set per edge of the graph that touches it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from dgbo_ros import msg
from dgbo_ros.core.network.codec import TOPICS, message_in
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.network.messages import Message
from dgbo_ros.core.ros.wire import to_ros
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
            (other, body): node.create_publisher(
                getattr(msg, body.__name__), edge_topic(node, agent, other, name), _DEPTH
            )
            for other in graph.tells(agent)
            for body, name in TOPICS.items()
        }
        for other in graph.hears(agent):
            for body, name in TOPICS.items():
                topic = edge_topic(node, other, agent, name)
                node.create_subscription(
                    getattr(msg, body.__name__), topic, partial(self._receive, topic), _UNRELIABLE
                )

    def transmit(self, message: Message) -> None:
        publisher, ros = self._publishers[message.envelope.recipient, type(message.body)], to_ros(message)
        publisher.publish(ros)
        self._tape.sent(publisher.topic_name, ros)

    def _receive(self, topic: str, ros: Any) -> None:
        self._tape.received(topic, ros)
        self._deliver(message_in(ros))
