"""Heartbeats. The votes are tested with whole agents, in test/tuning/agent/test_faults.py."""

import random
from dataclasses import replace

import pytest

from dgbo_ros.core.network.membership import SILENT_TICKS, MembershipProtocol
from dgbo_ros.core.network.messages import PeerState
from support.graphs import graph_of

ONE_WAY_RING = {"shape": "ring", "directed": True}


class Heartbeats:
    """A fleet that has settled. In a tick, every presence goes one hop."""

    def __init__(self, size, shape="ring", patience=None):
        self.graph, self._patience = graph_of(size, shape), patience
        self.agents = {}
        for agent in self.graph.agents:
            self.start(agent, nonce=1)
        self.run(3 * size + 12)

    def start(self, agent, nonce):
        own = PeerState(agent, nonce, verified=True)
        self.agents[agent] = MembershipProtocol(self.graph, own, [], self._patience, lambda _: None)

    def run(self, ticks, passes=lambda sender, recipient: True):
        """Returns the number of states in each presence that was sent."""
        sizes = []
        for _ in range(ticks):
            for sender, presences in [(name, each.tick()) for name, each in self.agents.items()]:
                for recipient, presence in presences.items():
                    sizes.append(len(presence.peers))
                    if recipient in self.agents and passes(sender, recipient):
                        self.agents[recipient].hear(presence, sender)
        return sizes

    def silent_for(self, agent):
        return {each for each in self.graph.agents if self.agents[agent].silence(each) > SILENT_TICKS}


@pytest.mark.parametrize("size", [4, 16])
@pytest.mark.parametrize("lost", [(), ("a1",)])
def test_an_idle_presence_holds_under_three_states_on_average_in_any_fleet(size, lost):
    fleet = Heartbeats(size, patience=size + 4)
    for agent in lost:
        del fleet.agents[agent]
        fleet.run(5 * size + 30)
    sizes = fleet.run(2 * size)
    assert sum(sizes) / len(sizes) < 3
    assert {each.missing for each in fleet.agents.values()} == {lost}


@pytest.mark.parametrize("shape", ["ring", "line", ONE_WAY_RING, "complete"])
def test_a_death_is_known_to_a_neighbour_at_once_and_then_spreads_by_a_hop_per_tick(shape):
    fleet = Heartbeats(8, shape)
    del fleet.agents["a3"]
    fleet.run(SILENT_TICKS)
    assert not any(map(fleet.silent_for, fleet.agents))
    for _ in range(4):
        fleet.run(1)
        assert "a3" in fleet.silent_for("a4")
    assert "a3" in fleet.silent_for("a7")
    silence = fleet.agents["a7"].silence("a3")
    fleet.run(50)
    assert fleet.agents["a7"].silence("a3") == silence + 50


def test_agents_that_die_together_do_not_vouch_for_each_other():
    fleet = Heartbeats(8)
    for agent in ("a3", "a4", "a5"):
        del fleet.agents[agent]
    fleet.run(12)
    assert all(fleet.silent_for(agent) == {"a3", "a4", "a5"} for agent in fleet.agents)


@pytest.mark.parametrize("broken", [[("a3", "a2")], [("a3", "a2"), ("a2", "a3")]])
def test_a_neighbour_whose_link_breaks_is_heard_the_long_way_round(broken):
    fleet = Heartbeats(6)
    for tick in range(30):
        fleet.run(1, lambda *link: link not in broken)
        assert not any(map(fleet.silent_for, fleet.agents if tick > SILENT_TICKS + 6 else ["a0", "a1"]))
    assert fleet.agents["a0"].peers["a2"].unheard == ("a3",)


@pytest.mark.parametrize("shape", ["ring", "line", ONE_WAY_RING])
@pytest.mark.parametrize("outage", range(1, 16, 2))
def test_news_from_during_an_outage_arrives_without_waiting_for_a_refresh(shape, outage, monkeypatch):
    monkeypatch.setattr("dgbo_ros.core.network.membership._REFRESH_TICKS", 10**6)
    fleet = Heartbeats(5, shape)
    fleet.agents["a0"].follow(0, 7, False)
    fleet.run(outage, lambda sender, recipient: (sender < "a2") == (recipient < "a2"))
    fleet.run(12)
    assert fleet.agents["a4"].peers["a0"].step == 7
    assert not any(map(fleet.silent_for, fleet.agents))


def test_news_that_was_missed_for_any_reason_comes_with_the_next_refresh():
    fleet = Heartbeats(6)
    listener = fleet.agents["a0"]
    listener.peers["a3"] = replace(listener.peers["a3"], heartbeat=0, step=99)
    fleet.run(12)
    assert listener.peers["a3"].step == 0


@pytest.mark.parametrize("shape", ["ring", ONE_WAY_RING])
def test_after_a_restart_with_an_earlier_clock_all_agree_on_a_new_attempt_despite_loss(shape):
    fleet, chance = Heartbeats(6, shape), random.Random(0)
    before = fleet.agents["a0"].attempt
    fleet.start("a3", nonce=2)
    fleet.run(60, lambda *_: chance.random() >= 0.2)
    (attempt,) = {each.attempt for each in fleet.agents.values()}
    assert attempt != before
    assert all(peer.verified for each in fleet.agents.values() for peer in each.peers.values())
    assert not any(map(fleet.silent_for, fleet.agents))


def test_a_new_nonce_does_not_make_the_others_look_silent():
    fleet = Heartbeats(6)
    fleet.agents["a0"].own = replace(fleet.agents["a0"].own, nonce=2)
    for _ in range(12):
        fleet.run(1)
        assert not any(map(fleet.silent_for, fleet.agents))
    assert len({each.attempt for each in fleet.agents.values()}) == 1
