"""Crashes, bad networks, lost agents and strangers."""

import errno
import os
from dataclasses import replace

import numpy as np
import pytest

import dgbo_ros
from benchmarks.faults import ALGORITHMS, broken_robot, long_faults, run, short_faults
from benchmarks.runs import evaluators_of
from dgbo_ros.core.network.fleet_key import FleetKey, write_key
from dgbo_ros.core.network.links import OUTDATED
from dgbo_ros.core.network.membership import MembershipProtocol
from dgbo_ros.core.network.messages import (
    Decision,
    MembershipChange,
    PartialSum,
    PeerState,
    Presence,
    Receipt,
)
from dgbo_ros.core.network.signatures import signed
from dgbo_ros.core.network.simulated import Faults, Partition
from dgbo_ros.tuning.agent import validation
from dgbo_ros.tuning.embedded import EmbeddedFleet
from dgbo_ros.tuning.optimisers.dbo.member import Member
from dgbo_ros.tuning.optimisers.papers.glis.acquisition import Acquisition
from dgbo_ros.tuning.result import write_result
from dgbo_ros.tuning.setup import load_setup
from support.studies import UNIT, Spy, bowl, experiments, run_with_faults, study_of


@pytest.mark.parametrize("seed", range(0, 10 * len(ALGORITHMS), 10))
def test_short_faults_change_nothing(seed):
    short_faults(seed)


@pytest.mark.parametrize("seed", [0, 1, 3, 6, 7])
def test_partitions_never_give_two_answers(seed):
    assert long_faults(seed)


@pytest.mark.parametrize("seed", range(len(ALGORITHMS)))
def test_a_robot_that_breaks_amid_other_faults_is_left_behind(seed):
    assert broken_robot(seed) == ("untested" if "variant" in ALGORITHMS[seed] else "driven")


def test_the_harness_catches_a_record_that_is_not_durable():
    with pytest.raises(AssertionError, match="run again"):
        for seed in range(1, 200, 9):
            short_faults(seed, lose_last_record=True)


def test_the_harness_catches_a_restart_that_keeps_its_attempt(monkeypatch):
    monkeypatch.setattr(MembershipProtocol, "attempt", 0)
    with pytest.raises((AssertionError, dgbo_ros.RunError)):
        for seed in range(1, 200, 9):
            short_faults(seed)


def shaken(study, out, partitions, until=None, tap=None):
    """Runs until the end, or until a condition on the agents holds. Returns those, and the result."""
    setup = load_setup(study, out=out)
    fleet = EmbeddedFleet(setup, evaluators_of(setup), faults=Faults(delay=0.02, partitions=partitions))
    transmit, next_before = fleet.network.transmit, fleet.network.next_before
    fleet.network.transmit = lambda message: [transmit(each) for each in (tap(message) if tap else [message])]

    def agents():
        return {name: runner.agent for name, runner in fleet.runners.items()}

    def watched(deadline):
        assert fleet.network.now < 200
        if until and until(agents()):
            fleet._unfinished.clear()
        return next_before(deadline)

    fleet.network.next_before = watched
    fleet.run()
    return agents(), write_result(setup)


@pytest.mark.parametrize("algorithm", ["d-bo", "ma-smgo", "mabo", "d-glisp"])
def test_a_majority_goes_on_while_the_minority_says_why_it_waits(algorithm, tmp_path):
    spies = [Spy(bowl(centre)) for centre in (0.2, 0.4, 0.9)]
    study = study_of(spies, budget=7, patience=2, algorithm=algorithm)
    agents, _ = shaken(
        study,
        tmp_path,
        (Partition("c", 1.5, 1e9),),
        lambda agents: agents["a"].has_finished and agents["b"].has_finished,
    )
    assert (agents["c"].status.state, agents["c"].status.waiting_for) == ("no_quorum", "a, b")
    assert "it takes 2 of 3 agents" in agents["c"].membership.quorum_problem()
    before = len(spies[2].calls)
    result = dgbo_ros.run(study, out=tmp_path)
    assert (result.missing, len(spies[2].calls), len(spies[0].calls)) == (["c"], before, 7)
    assert "without c" in result.message and result.agents["c"]["best"] == result.best
    best = 0.5 if algorithm == "d-bo" else 0.3  # with the lost agent's stand-in, or without its model
    assert result.best["x"] == pytest.approx(best, abs=0.12 if algorithm == "d-glisp" else 0.03)


@pytest.mark.parametrize("algorithm", ["d-bo", "d-glis"])
def test_no_point_is_summed_again_after_a_change_of_members(tmp_path, monkeypatch, algorithm):
    asked = {}

    def note(observations, points):
        if observations.steps:  # the result's predictions have none, and are never sent
            step = len(observations.steps), observations.follows_change
            asked.setdefault(step, set()).update(map(tuple, points.tolist()))

    def spy_on(owner, name, observations_of):
        method = getattr(owner, name)

        def spy(self, points):
            note(observations_of(self), points)
            return method(self, points)

        monkeypatch.setattr(owner, name, spy)

    spy_on(Acquisition, "evaluate", lambda acquisition: acquisition._observations)
    spy_on(Member, "as_driven", lambda member: member.observations)
    objectives = [bowl(0.2), bowl(0.4), bowl(0.9)]
    study = study_of(objectives, dict.fromkeys("xy", UNIT), 8, patience=2, algorithm=algorithm)
    shaken(study, tmp_path, (Partition("c", 1.5, 1e9),), lambda agents: agents["a"].has_finished)
    (step,) = (key for key in asked if key[1])
    earlier = set().union(*(points for key, points in asked.items() if key < step))
    assert earlier and not earlier & asked[step]


def test_validation_stops_comparing_the_same_settings_once_an_agent_is_lost(tmp_path, monkeypatch):
    sizes, best_known = [], validation.best_known

    def spy(optimiser, fleet, *arguments):
        sizes.append(fleet.size)
        return best_known(optimiser, fleet, *arguments)

    monkeypatch.setattr(validation, "best_known", spy)
    random = np.random.default_rng(0)
    robots = [lambda params: bowl(0.4)(params) + random.normal(0, 0.01)] * 3
    # Each run takes a second, and the last four are those of the validation.
    faults = Faults(partitions=(Partition("c", 14.5, 100),), durations=dict.fromkeys("abc", 1))
    result = run_with_faults(study_of(robots, budget=16, patience=2, validate=4), tmp_path, faults)
    assert result.missing == ["c"] and set(sizes) == {3}


def test_a_returning_agent_rejoins_with_its_data(tmp_path):
    spies = [Spy(bowl(centre)) for centre in (0.2, 0.4, 0.9)]
    agents, result = shaken(study_of(spies, budget=24, patience=2), tmp_path, (Partition("c", 1.5, 4.6),))
    assert [change.missing for change in agents["a"].membership.changes] == [("c",), ()]
    assert (result.missing, len(spies[2].calls), len(experiments(tmp_path)["c"])) == ([], 24, 24)
    assert result.best["x"] == pytest.approx(0.5, abs=0.01)


def test_half_a_fleet_is_no_majority(tmp_path):
    study = study_of([bowl(0.2)] * 4, budget=3, patience=2)
    agents, result = shaken(study, tmp_path, (Partition("ab", 0.2, 30),))
    assert (agents["a"].membership.changes, result.status) == ([], "finished")


def test_while_a_slow_agent_is_awaited_receipts_and_presences_do_not_list_the_fleet(tmp_path):
    study = study_of([bowl(0.2)] * 8, budget=1, algorithm={"name": "d-bo", "schedule": "asynchronous"})
    setup, listed = load_setup(study, out=tmp_path), {Presence: [], Receipt: []}
    fleet = EmbeddedFleet(setup, evaluators_of(setup), faults=Faults(durations={"a": 21}))
    transmit = fleet.network.transmit

    def counted(message):
        body = message.body
        if 12 < fleet.network.now <= 20:
            listed[type(body)].append(len(body.peers if isinstance(body, Presence) else body.marks))
        transmit(message)

    fleet.network.transmit = counted
    fleet.run()
    assert np.mean(listed[Presence]) < 3 and 0 < np.mean(listed[Receipt]) < 1
    assert write_result(setup).status == "finished"


def spoiled(message):
    """What a faulty sender might send in a message's place."""
    envelope, body = message.envelope, message.body
    yield replace(message, envelope=replace(envelope, step=2**32 - 1))
    yield replace(message, envelope=replace(envelope, study="other"))
    if isinstance(body, PartialSum):
        yield replace(message, body=replace(body, words=body.words[:-1]))
        yield replace(message, sequence=2**31)
        for kind, vectors in [
            ("answer", {"point": [np.nan]}),
            ("answer", {"point": [0, 1]}),
            ("members", {}),
            ("?", {}),
            ("experiment", {"x": []}),
        ]:
            yield replace(
                message,
                body=Decision(kind, 0, {name: np.array(v, dtype=float) for name, v in vectors.items()}),
            )
    if isinstance(body, Presence):
        yield replace(message, body=replace(body, changes=(MembershipChange(0, ("a", "b")),)))
        yield replace(message, body=replace(body, peers=(*body.peers, PeerState("z"))))


def test_malformed_messages_are_counted_and_change_nothing(tmp_path):
    study, met = study_of([bowl(0.2), bowl(0.6), bowl(0.7)], budget=3), set()

    def tap(message):
        key = (message.envelope.sender, message.envelope.step, type(message.body))
        first = key not in met
        met.add(key)
        return [*(signed(each, None) for each in spoiled(message) if first), message]

    agents, result = shaken(study, tmp_path / "shaken", (), tap=tap)
    assert agents["b"].links.ignored["a message was malformed"] > 5
    assert result.best == dgbo_ros.run(study, out=tmp_path / "clean").best


def test_with_a_key_forged_and_replayed_messages_are_dropped_and_counted(tmp_path):
    write_key(tmp_path / "fleet.key")
    study, old = study_of([bowl(0.2), bowl(0.6)], budget=3, key=str(tmp_path / "fleet.key")), {}
    shaken(
        study,
        tmp_path / "old",
        (),
        tap=lambda m: old.setdefault((m.envelope.sender, type(m.body)), []).append(m) or [m],
    )

    def tap(message):
        answer = replace(message, body=Decision("answer", 0, {"point": np.ones(1)}))
        replayed = old.get((message.envelope.sender, type(message.body)), [])[-1:]
        return [
            signed(answer, None),
            signed(answer, FleetKey(bytes(32))),
            *old.pop((message.envelope.sender, PartialSum), []),
            *replayed,
            message,
        ]

    study["agents"] = study_of([bowl(0.7), bowl(0.9)])["agents"]
    agents, result = shaken(study, tmp_path / "new", (), tap=tap)
    assert (
        agents["a"].links.ignored["a message was not signed with this fleet's key"]
        and agents["a"].links.ignored[OUTDATED]
    )
    assert result.best == dgbo_ros.run(study, out=tmp_path / "clean").best


def test_a_full_disk_is_a_clear_error_and_the_run_resumes(tmp_path, monkeypatch):
    spy, fsync = Spy(bowl(0.3)), os.fsync

    def full(descriptor):
        if len(spy.calls) == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    with monkeypatch.context() as patch, pytest.raises(dgbo_ros.RunError, match=r"No space left.*Free some"):
        patch.setattr(os, "fsync", full)
        dgbo_ros.run(study_of([spy], budget=4), out=tmp_path)
    assert (
        dgbo_ros.run(study_of([spy], budget=4), out=tmp_path).agents["a"]["experiments"]
        == len(spy.calls)
        == 4
    )


def test_at_their_own_pace_fast_agents_do_not_wait_and_crashes_repeat_nothing():
    study = {
        "algorithm": {"name": "d-bo", "schedule": "asynchronous"},
        "agents": "abc",
        "budget": 6,
        "start": {"x": 0.9},
        "validate": 1,
    }
    faults = Faults(loss=0.1, crash=0.001, durations={"a": 1, "b": 1, "c": 20})
    result, states, repeats, _ = run(study, faults, chance=0.05)
    assert (repeats, [each["experiments"] for each in result.agents.values()]) == (0, [6, 6, 6])
    assert states["a"].ended_steps[3] < states["c"].ended_steps[1]
    assert (result.best["x"], result.validation["pairs"]) == (pytest.approx(0.35, abs=0.05), 1)


def test_each_agent_can_have_its_own_budget_and_one_can_raise_it_later(tmp_path):
    study = study_of([bowl(0.2), bowl(0.6)], budget=4, validate=0)
    for budget in (3, 6, 6):
        study["agents"]["b"]["budget"] = budget
        result = dgbo_ros.run(study, out=tmp_path)
        assert [each["experiments"] for each in result.agents.values()] == [4, budget]


def test_agents_with_different_budgets_each_keep_a_run_for_the_answer(tmp_path):
    spies = [Spy(bowl(0.2)), Spy(bowl(0.6))]
    study = study_of(spies, budget=4)
    study["agents"]["b"]["budget"] = 7
    result = dgbo_ros.run(study, out=tmp_path)
    assert [(len(spy.calls), spy.calls[-1]) for spy in spies] == [(4, result.best), (7, result.best)]
