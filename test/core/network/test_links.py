from dataclasses import replace

import numpy as np
import pytest

from dgbo_ros.core.network.links import Links
from dgbo_ros.core.network.messages import Decision, Iterate
from support.graphs import graph_of

FIRST, SECOND = Iterate("first", {}), Iterate("second", {})


def link(agent, graph=None, decisions=()):
    sent = []
    return Links(graph or graph_of(2), agent, "hash", decisions, sent.append), sent


def test_payloads_come_once_and_in_order():
    (sender, sent), (receiver, _) = link("a0"), link("a1")
    sender.send("a1", FIRST, 0)
    sender.send("a1", SECOND, 0)
    receiver.receive(sent[1], 0)
    assert receiver.take("a0") is None
    for message in sent * 2:
        receiver.receive(message, 0)
    assert [receiver.take("a0"), receiver.take("a0")] == [FIRST, SECOND]
    receiver.receive(sent[0], 0)
    assert receiver.take("a0") is None


def test_the_same_message_is_repeated_until_acknowledged():
    (sender, sent), (receiver, receipts) = link("a0"), link("a1")
    sender.send("a1", FIRST, 0)
    receiver.tick()
    sender.receive(receipts.pop(), 1)
    assert len(sent) == 2 and sent[0] is sent[1]
    receiver.receive(sent[1], 1)
    receiver.tick()
    sender.receive(receipts.pop(), 2)
    assert len(sent) == 2


def test_a_neighbour_that_fell_behind_is_handed_the_decision():
    decision = Decision("experiment", 3, {})
    (ahead, sent), (behind, receipts) = link("a0", decisions=[decision]), link("a1")
    behind.tick()
    ahead.receive(receipts.pop(), 0)
    assert ahead.behind() == ["a1"]
    behind.receive(sent.pop(), 0)
    assert behind.overtaken is decision


def test_a_payload_is_repeated_once_per_receipt_and_not_while_it_may_be_on_its_way():
    (sender, sent), (receiver, receipts) = link("a0"), link("a1")
    sender.send("a1", Iterate("long", {"x": np.zeros(2000)}), 0)
    receiver.tick()
    sender.receive(receipts[0], 0.1)
    assert len(sent) == 1
    sender.receive(receipts[0], 5)
    assert len(sent) == 2


def test_a_receipt_goes_the_long_way_round_a_one_way_ring():
    graph = graph_of(3, {"shape": "ring", "directed": True})
    (sender, sent), (receiver, receipts), (relay, relayed) = (link(agent, graph) for agent in graph.agents)
    sender.send("a1", FIRST, 0)
    receiver.tick()
    relay.receive(receipts.pop(), 1)
    sender.receive(relayed.pop(), 1)
    assert len(sent) == 2


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"study": "other"}, "other shared settings"), ({"format": 1}, "version"), ({"sender": "x"}, "graph")],
)
def test_foreign_messages_are_ignored_and_counted(change, reason):
    (sender, sent), (receiver, _) = link("a0"), link("a1")
    sender.send("a1", FIRST, 0)
    receiver.receive(replace(sent[0], envelope=replace(sent[0].envelope, **change)), 0)
    assert receiver.take("a0") is None
    assert [reason in text for text in receiver.ignored.elements()] == [True]
