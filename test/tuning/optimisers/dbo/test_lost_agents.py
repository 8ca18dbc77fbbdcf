"""`d-bo` after an agent is lost: the sums must not change by its model."""

import numpy as np
import pytest

from dgbo_ros.core.network.simulated import Faults, Partition
from dgbo_ros.tuning.optimisers.dbo import guides, optimiser
from dgbo_ros.tuning.optimisers.dbo.forecast import FEAR
from dgbo_ros.tuning.optimisers.dbo.probes import COSTS, ROBOTS
from support.studies import UNIT, bowl, run_with_faults, study_of

CENTRES = dict(zip("abcde", (0.9, 0.2, 0.3, 0.4, 0.7), strict=True))
GRID = np.random.default_rng(0).random((200, 2))
FOR_GOOD = 1000


def run(folder, partitions, agents="abcd", budget=18, costs=None, seconds=None, **keys):
    """Each run takes a second and costs as the agent's bowl does, unless `seconds` or `costs` name it."""
    objectives = [(costs or {}).get(agent, bowl(CENTRES[agent])) for agent in agents]
    study = study_of(objectives, dict.fromkeys("xy", UNIT), budget, patience=2, **keys)
    durations = dict.fromkeys(agents, 1) | (seconds or {})
    return run_with_faults(study, folder, Faults(partitions=partitions, durations=durations))


def mean_centre(agents):
    return pytest.approx(dict.fromkeys("xy", np.mean([CENTRES[agent] for agent in agents])), abs=0.02)


def lowest_point(points, values):
    """Of the bowl that fits the values best."""
    design = np.column_stack([np.square(points).sum(axis=1), points, np.ones(len(points))])
    curvature, *slopes, _ = np.linalg.lstsq(design, values, rcond=None)[0]
    return -np.array(slopes) / (2 * curvature)


def test_no_public_sum_moves_when_an_agent_is_lost(tmp_path, monkeypatch):
    heard = {}
    search, learn_from_fleet = optimiser.search, guides.learn_from_fleet

    def note(kind, fleet, points, values):
        if fleet.agent == "b":
            heard.setdefault(kind, {}).setdefault(fleet.size, []).append(lowest_point(points, values))

    def overheard_search(fleet, *arguments):
        ranking = yield from search(fleet, *arguments)
        note("candidates", fleet, ranking.points, ranking.totals[FEAR])
        return ranking

    def overheard_predictions(fleet, probes, *arguments):
        exchange = yield from learn_from_fleet(fleet, probes, *arguments)
        for row in (COSTS, ROBOTS):
            note(row, fleet, GRID, probes.interpolated(exchange.first_total[row])(GRID))
        return exchange

    monkeypatch.setattr(optimiser, "search", overheard_search)
    monkeypatch.setattr(guides, "learn_from_fleet", overheard_predictions)
    run(tmp_path, (Partition("a", 11.5, FOR_GOOD),))
    assert len(heard) == 3
    for by_size in heard.values():
        # Without the agent, the lowest point of the sum would move by 0.15.
        assert np.abs(np.array(by_size[3]) - by_size[4][-1]).max() < 0.03


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"start": {"x": 0.6, "y": 0.2}},
        {"publish_costs": True},
        {"algorithm": {"name": "d-bo", "schedule": "asynchronous"}},
    ],
)
@pytest.mark.parametrize("lost", "ad")
def test_the_answer_suits_a_lost_robot_too(lost, keys, tmp_path):
    result = run(tmp_path, (Partition(lost, 11.5, FOR_GOOD),), **keys)
    assert (result.missing, result.best) == ([lost], mean_centre("abcd"))


def test_a_model_of_too_few_runs_is_not_kept(tmp_path):
    result = run(tmp_path, (Partition("a", 3.5, FOR_GOOD),), start={"x": 0.6, "y": 0.2})
    assert (result.missing, result.best) == (["a"], mean_centre("bcd"))


@pytest.mark.parametrize(("first_returns", "missing"), [(FOR_GOOD, ["a", "e"]), (24, ["e"])])
def test_each_robot_counts_once_while_agents_come_and_go(first_returns, missing, tmp_path):
    partitions = (Partition("a", 11.5, first_returns), Partition("e", 17.5, FOR_GOOD))
    result = run(tmp_path, partitions, "abcde", budget=26)
    assert (result.missing, result.best) == (missing, mean_centre("abcde"))


@pytest.mark.parametrize(("first_loss", "keys"), [(0, {}), (3.5, {"start": {"x": 0.6, "y": 0.2}})])
def test_an_early_loss_does_not_leave_the_next_agent_unguarded(first_loss, keys, tmp_path):
    partitions = (Partition("e", first_loss, FOR_GOOD), Partition("a", 15.5, FOR_GOOD))
    result = run(tmp_path, partitions, "abcde", **keys)
    assert (result.missing, result.best) == (["a", "e"], mean_centre("abcd"))


def test_a_slow_robot_takes_out_the_part_that_it_sent_and_not_a_later_one(tmp_path):
    algorithm = {"name": "d-bo", "schedule": "asynchronous"}
    result = run(tmp_path, (Partition("a", 9.5, FOR_GOOD),), seconds={"b": 2.7}, algorithm=algorithm)
    assert (result.missing, result.best) == (["a"], mean_centre("abcd"))


def test_the_lost_robots_costs_may_dwarf_the_others(tmp_path):
    result = run(tmp_path, (Partition("a", 11.5, FOR_GOOD),), costs={"a": bowl(CENTRES["a"], 1e9)})
    assert (result.missing, result.best) == (["a"], mean_centre("a"))


def test_an_agent_that_is_handed_a_proposal_notes_the_part_that_it_sent(tmp_path, monkeypatch):
    own_part_of, differences = optimiser.Dbo._own_part_of, []

    def compared(self, record):
        sent, self._last_sent = own_part_of(self, record), None
        differences.append(np.abs(own_part_of(self, record) - sent).max())
        return sent

    monkeypatch.setattr(optimiser.Dbo, "_own_part_of", compared)
    run(tmp_path, (), "abc", budget=8, start={"x": 0.6, "y": 0.2})
    assert differences and not any(differences)
