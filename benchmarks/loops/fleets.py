"""Fleets of robots that differ, and the true score of a setting on one."""

import importlib
import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from benchmarks.ledger import remembered
from benchmarks.loops.loop import Crash, Loop
from benchmarks.peers import space_of

HALVES = {"tuning": ["rover", "crane", "pendulum"], "reporting": ["quadrotor", "car", "arm"]}
"""Constants of `d-bo` may be set on the first half alone."""
LARGEST_FLEET = 12
_SPREAD = 0.25  # by which a robot's physics may differ from the nominal
_EPISODES = 24  # of a true score, shared out among the robots
_CRASH_COST = 3.0  # in a true score, as a multiple of the start's


class Fleet:
    """The robots are the same for every seed, and a smaller fleet is the first few of a larger one."""

    def __init__(self, name: str, size: int) -> None:
        self.name, self.size = name, size
        self.loop: Loop = importlib.import_module(f"benchmarks.loops.{name}").LOOP
        self.space = space_of(self.loop)
        factors = np.random.default_rng(0).uniform(1 - _SPREAD, 1 + _SPREAD, (LARGEST_FLEET, 4))
        self._physics = factors[:size].tolist()
        self._of_start = float(np.nanmean(self._episodes(self.loop.start, _EPISODES, batch=0)))

    def robots(self, seed: int) -> list[Callable[[dict], float]]:
        """Each gives the noisy cost of one run, or NaN if that crashed."""

        def robot(index: int) -> Callable[[dict], float]:
            random = np.random.default_rng([0, seed, index])
            return lambda setting: self._run(setting, index, random)

        return [robot(index) for index in range(self.size)]

    def twin(self, seed: int, is_misleading: bool) -> Callable[[dict], float]:
        """A simulator of the first robot, whose physics are 20% off. A misleading one mirrors the gains."""
        random = np.random.default_rng([2, seed])
        physics = (np.array(self._physics[0]) * (1.2, 0.8, 1.2, 0.8)).tolist()
        start = self.space.encode([self.loop.start])[0]

        def drive(setting: dict) -> float:
            if is_misleading:
                setting = self.space.decode(2 * start - self.space.encode([setting])[0])
            return self._drive(setting, physics, random)

        return drive

    def score(self, setting: dict, episodes: int = _EPISODES, batch: int = 0) -> float:
        """The mean cost, on noise that no optimiser has seen and that is the same for every setting."""
        costs = self._episodes(setting, episodes, batch)
        return float(np.nan_to_num(costs, nan=_CRASH_COST * self._of_start).mean())

    def gain_left(self, answer: dict | None) -> float:
        """As a share of what the best known setting gains over the start. Without an answer, all is left."""
        return (self.score(answer or self.loop.start) - self._lowest) / (self._highest - self._lowest)

    @cached_property
    def _highest(self) -> float:
        return self.score(self.loop.start)

    @cached_property
    def _lowest(self) -> float:
        return self.score(remembered(f"best of {self.name} for {self.size}", self._long_search))

    def _long_search(self) -> dict:
        """The cross-entropy method, with 1,920 runs."""
        random = np.random.default_rng(0)
        mean, deviation = self.space.encode([self.loop.start])[0], np.full(self.space.width, 0.2)
        for generation in range(100, 120):
            points = np.clip(random.normal(mean, deviation, (24, self.space.width)), 0, 1)
            scores = [self.score(self.space.decode(point), 4, generation) for point in points]
            elite = points[np.argsort(scores)[:6]]
            deviation = 0.6 * deviation + 0.4 * np.sqrt(np.square(elite - mean).mean(axis=0))
            mean = elite.mean(axis=0)
        return self.space.decode(mean)

    def _episodes(self, setting: dict, count: int, batch: int) -> list[float]:
        return [
            self._run(setting, episode % self.size, np.random.default_rng([1, episode]))
            for episode in range(batch * count, (batch + 1) * count)
        ]

    def _run(self, setting: dict, robot: int, random: np.random.Generator) -> float:
        return self._drive(setting, self._physics[robot], random)

    def _drive(self, setting: dict, physics: list[float], random: np.random.Generator) -> float:
        try:
            return self.loop.drive(setting, physics, random)
        except Crash:
            return math.nan


fleet_of = cache(Fleet)
