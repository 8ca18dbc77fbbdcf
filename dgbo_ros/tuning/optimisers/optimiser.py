"""The contract that every algorithm meets."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.config.settings import Settings
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.core.randomness import stream
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.state.decisions import FleetDecision
from dgbo_ros.tuning.state.events import Plan
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.study import Study

Census = dict[str, float]
"""Numbers by name: one agent's, or their sums over the fleet."""


class AlgorithmSettings(Settings):
    """The keys under `algorithm:`."""

    name: str

    def shared(self) -> dict[str, Any]:
        """What all agents must agree on.

        Keys left at their defaults are left out, so that a release can add keys without making
        older journals look like those of another study.
        """
        return self.model_dump(mode="json", exclude_defaults=True)

    @property
    def is_as_published(self) -> bool:
        return getattr(self, "variant", None) == "paper"

    @property
    def masked(self) -> bool:
        """Whether sums hide each agent's part."""
        return not self.is_as_published

    @property
    def asynchronous(self) -> bool:
        """Whether the fleet decides as soon as any agent is free, while the others' experiments go on."""
        return False

    @property
    def needs_everyone(self) -> bool:
        """Whether the fleet must wait for a lost agent, however long."""
        return False

    def check(self, study: Study) -> None:
        """Raises InputError where these keys do not fit the rest of the study."""

    def graph(self, study: Study) -> Graph:
        """Who takes part, and who talks to whom. A member that is not in the study runs no experiments."""
        return study.graph


SettingsT = TypeVar("SettingsT", bound=AlgorithmSettings)


class Optimiser(ABC, Generic[SettingsT]):
    """One agent's side of an algorithm.

    In each step the fleet sums every agent's `census`, and then all call `propose` or all call `answer`.
    An agent that fell behind skips these and is handed the proposal, so `plan` must need only that and the
    `observations`, which are replaced in every step. Attributes may cache what follows from them, and nothing
    else. An agent whose robot was left behind may have no costs at all. `graph` holds the members.
    """

    settings_model: ClassVar[type[AlgorithmSettings]]
    shared_experiments: ClassVar[bool] = False
    """Whether all agents always take part in one and the same experiment."""
    by_preference: ClassVar[bool] = False
    """Whether agents have a `preference` in place of an `objective`."""
    avoids_repeats: ClassVar[bool] = False
    """Whether an agent never searches a setting twice, and so stops early once it has tried them all."""

    def __init__(
        self, settings: SettingsT, graph: Graph, agent: str, seed: int, observations: Observations
    ) -> None:
        self.settings, self.graph, self.agent, self.observations = settings, graph, agent, observations
        self.space = observations.space
        self._seed = seed

    def shared_random(self, *purpose: str | int) -> np.random.Generator:
        """The same numbers on every agent, and others in every step."""
        return stream(self._seed, "fleet", len(self.observations.steps), *purpose)

    def own_random(self, *purpose: str | int) -> np.random.Generator:
        return stream(self._seed, "agent", self.agent, len(self.observations.steps), *purpose)

    def fixed_random(self, *purpose: str | int) -> np.random.Generator:
        """The same numbers on every agent and in every step."""
        return stream(self._seed, "run", *purpose)

    def census(self, fleet: Fleet) -> Census:
        """This agent's part of the few numbers that the fleet needs before it can decide."""
        return {}

    def begin(self, census: Census) -> Vectors:
        """In place of a proposal, in a step in which the agents try the study's `start`."""
        return {}

    @abstractmethod
    def propose(self, fleet: Fleet, census: Census) -> Program[Vectors]:
        """Agrees on the public part of the next experiments."""

    @abstractmethod
    def plan(self, proposal: Vectors) -> Plan:
        """Picks this agent's experiment, if any. It must pick none when `observations.remaining` is 0."""

    @abstractmethod
    def answer(self, fleet: Fleet, census: Census) -> Program[Vectors]:
        """Agrees on `point`, the best allowed one, and on whatever else `report` needs."""

    def shared_points(self, census: Census) -> Array:
        """Those that every agent may have tried. If validation rejects all else, one is the answer."""
        return self.observations.public_points

    @staticmethod
    def report(space: Space, decisions: Sequence[FleetDecision]) -> dict[str, Any]:
        """The algorithm's own keys of `result.json`, from the run's public decisions."""
        return {}
