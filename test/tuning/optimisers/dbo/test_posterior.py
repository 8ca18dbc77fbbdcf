"""The one posterior: its intervals hold, and an agent follows others only if they are like it."""

import numpy as np
import pytest

from dgbo_ros.core.randomness import stream
from dgbo_ros.tuning.band_check import CheckedPosterior
from dgbo_ros.tuning.models.failures import is_crash_score
from dgbo_ros.tuning.optimisers.dbo.agent_model import AgentModel, Guide
from dgbo_ros.tuning.prediction import Posterior
from dgbo_ros.tuning.study.parameters import Range
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Completed, Trial

COSTS = {
    "bowl": lambda offsets: np.square(offsets).sum(axis=1),
    "valley": lambda offsets: np.exp(3 * offsets[:, 0]) + 8 * (offsets[:, 1] - 2 * offsets[:, 0] ** 2) ** 2,
    "ripples": lambda offsets: np.square(offsets).sum(axis=1) + 0.15 * np.sin(9 * offsets).sum(axis=1),
    "well": lambda offsets: -np.exp(-4 * np.square(offsets).mean(axis=1)) - 5,
}


def unit_box(width):
    return Space({f"x{index}": Range(0, 1) for index in range(width)})


def trials_of(space, points, costs):
    return [Trial(space.decode(point), Completed(cost)) for point, cost in zip(points, costs, strict=True)]


@pytest.mark.parametrize("noise", [0.0, 0.2])
@pytest.mark.parametrize("name", COSTS)
def test_the_intervals_cover_the_truth_and_still_say_something(name, noise):
    covered, widths = [], []
    for seed, (width, runs) in enumerate([(2, 8), (2, 20), (4, 12), (4, 30), (8, 12), (8, 30)]):
        random, space = np.random.default_rng(seed), unit_box(width)
        centres = random.uniform(0.3, 0.7, width) + random.normal(0, 0.05, (3, width))
        unseen, trials = random.random((100, width)), {}
        truth = sum(COSTS[name](unseen - centre) for centre in centres)
        for agent, centre in zip("abc", centres, strict=True):
            points = random.random((runs, width))
            costs = COSTS[name](points - centre) + random.normal(0, noise * truth.std() / 3, runs)
            trials[agent] = trials_of(space, points, costs)
        total = Posterior(space, trials).total(unseen)
        covered.append((total.low <= truth) & (truth <= total.high))
        widths.append(np.median(total.high - total.low) / np.ptp(truth))
    assert np.mean(covered) >= 0.9 and np.median(widths) < 0.7


def test_bands_are_widened_until_they_hold_a_cost_with_steps_and_a_smooth_one_needs_none():
    space, random = unit_box(2), stream(0, "test")

    def coverages(cost):
        """Of the models' own bands and of those that users see, at new settings."""
        seen, unseen = space.draw(40, random), space.draw(300, random)
        trials, true = {"a": trials_of(space, seen, cost(*seen.T).tolist())}, cost(*unseen.T)
        plain, checked = Posterior(space, trials), CheckedPosterior(space, trials)
        assert checked.total(seen).high == pytest.approx(plain.total(seen).high)
        own, shown = plain.total(unseen), checked.total(unseen)
        held = [np.mean((band.low <= true) & (true <= band.high)) for band in (own, shown)]
        return *held, np.mean(shown.high - shown.low) / np.ptp(true)

    own, shown, _ = np.mean([coverages(lambda x, y: (x > 0.9) + (y < 0.1) + x * y) for _ in range(5)], axis=0)
    assert shown > max(own, 0.9)
    _, shown, width = coverages(lambda x, y: (x - 0.3) ** 2 + y**2)
    assert shown > 0.9 and width < 0.05


def test_a_parameter_that_was_never_varied_is_not_called_irrelevant():
    space, points = unit_box(2), np.column_stack([np.linspace(0, 1, 12), np.full(12, 0.9)])
    posterior = Posterior(space, {"a": trials_of(space, points, (points[:, 0] - 0.4) ** 2)})
    near, far = (posterior.total(np.array([[0.4, other]])) for other in (0.9, 0.0))
    assert far.high - far.low > max(0.1, 10 * (near.high - near.low))
    assert posterior.chance_of_gain(np.array([0.4, 0.9])) > 0.1


def test_more_runs_do_not_pay_once_a_bowl_is_known():
    space, points = unit_box(2), np.random.default_rng(0).random((30, 2))
    posterior = Posterior(space, {"a": trials_of(space, points, COSTS["bowl"](points - 0.3))})
    assert posterior.best_point() == pytest.approx([0.3, 0.3], abs=0.03)
    assert posterior.chance_of_gain(posterior.best_point()) < 0.05


@pytest.mark.parametrize("trust", [0.5, 2.0])
def test_an_agent_follows_the_others_only_if_it_is_like_them(trust):
    guide = Guide(lambda points: (COSTS["bowl"](points - 0.3) - 0.32) / 0.12, trust)

    def error(centre, guides):
        errors = []
        for seed in range(20):
            points = np.random.default_rng(seed).uniform(0.3, 0.7, (108, 6))
            costs = COSTS["bowl"](points - centre)
            model = AgentModel(unit_box(6), points[:8], costs[:8])
            model.follow(guides)
            errors.append(np.std(model.quantiles(points[8:], [0])[0] - costs[8:]) / np.std(costs))
        return np.mean(errors)

    assert error(0.3, [guide]) < 0.4 * error(0.3, [])
    unlike = np.resize([0.0, 1.0], 6)
    assert error(unlike, [guide]) < 1.2 * error(unlike, [])


def test_costs_that_differ_by_rounding_alone_make_no_other_a_crash():
    points = np.linspace(-0.1, 0.9, 6)[:, None]
    assert not is_crash_score(points, (points[:, 0] - 0.2) ** 2, 0.0).any()


@pytest.mark.parametrize("repeats", [0, 1])
def test_the_intervals_cover_the_truth_at_noisy_runs_too(repeats):
    space, covered = unit_box(3), []
    for seed in range(12):
        random = np.random.default_rng(seed)
        points = random.uniform(0.2, 0.8, (24, 3))
        points = np.vstack([points, points[:repeats]])
        truth = COSTS["bowl"](points - 0.6)
        trials = trials_of(space, points, truth + random.normal(0, 0.05, len(points)))
        band = Posterior(space, {"a": trials}).total(points)
        covered.append((band.low <= truth) & (truth <= band.high))
    assert np.mean(covered) >= 0.9
