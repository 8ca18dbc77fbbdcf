"""The interface that every optimiser implements.

To add one, subclass `Optimiser`, write `propose` and `answer`, and add a line to `registry.ALGORITHMS`. The
agent does the rest: it tries `start`, keeps the budget and the safety limits, handles outages, journals and
resumes, and validates the answer.
"""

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
from dgbo_ros.tuning.optimisers.observations import AvoidsRepeats, Observations
from dgbo_ros.tuning.optimisers.shared_point import plan_shared_experiment
from dgbo_ros.tuning.state.decisions import FleetDecision
from dgbo_ros.tuning.state.events import Plan
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.study import Study

Totals = dict[str, float]
"""Named numbers that the fleet adds up at the start of every step. One agent's part has the same form."""


class AlgorithmSettings(Settings):
    """The keys under `algorithm:`. A subclass adds its own keys as pydantic fields."""

    name: str

    def shared(self) -> dict[str, Any]:
        """Returns the keys that all agents must agree on.

        Keys left at their defaults are left out, so that a release can add keys without making
        older journals look like those of another study.
        """
        return self.model_dump(mode="json", exclude_defaults=True)

    @property
    def is_as_published(self) -> bool:
        """Whether the study asks for `variant: paper`."""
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
    def learns_from_fleet(self) -> bool:
        """Whether the others' runs correct an agent's model, which thus stays of use without its robot."""
        return False

    @property
    def needs_everyone(self) -> bool:
        """Whether the fleet must wait for a lost agent, however long that takes."""
        return False

    def check(self, study: Study) -> None:
        """Raises InputError where these keys do not fit the rest of the study."""

    def graph(self, study: Study) -> Graph:
        """Returns who talks to whom. A member that is not an agent of the study runs no experiments."""
        return study.graph


SettingsT = TypeVar("SettingsT", bound=AlgorithmSettings)


class Optimiser(ABC, Generic[SettingsT]):
    """One agent's side of an algorithm. Every agent runs the same code on its own `observations`.

    While budget is left, each step calls `propose` on all agents together and then `plan` on each. After
    that, `answer` is called. It is called again whenever validation rejects its point.

    `propose` and `answer` are generators. They talk to the other agents only by `yield from fleet.sum(...)`
    and `yield from fleet.exchange(...)`, and all agents must make the same calls in the same order. Points
    are arrays in the unit box of `space`.

    Three rules make resuming and replay work:
    - Both methods return the same values on every agent, so they may depend on private data only by sums.
    - Random numbers come from `shared_random`, `own_random` or `fixed_random`.
    - All state is in `observations`, which the agent replaces in every step. An attribute may only cache
      what follows from them.

    An agent may have no costs at all, for example when its robot has been left behind.
    """

    settings_model: ClassVar[type[AlgorithmSettings]] = AlgorithmSettings
    """The class of `settings`."""
    shared_experiments: ClassVar[bool] = False
    """Whether all agents always take part in one and the same experiment."""
    by_preference: ClassVar[bool] = False
    """Whether agents have a `preference` in place of an `objective`."""
    avoids_repeats: ClassVar[AvoidsRepeats] = False
    """Whether an agent never searches a setting twice, and so stops early once it has tried them all."""

    def __init__(
        self, settings: SettingsT, graph: Graph, agent: str, seed: int, observations: Observations
    ) -> None:
        self.settings = settings
        self.graph = graph
        """The present members of the fleet."""
        self.agent = agent
        self.observations = observations
        self.space = observations.space
        self._seed = seed

    @abstractmethod
    def propose(self, fleet: Fleet, totals: Totals) -> Program[Vectors]:
        """Agrees with the other agents on the next experiments, and returns the proposal as named arrays.

        The simplest proposal is `{"point": x}`, where x is an allowed point for every agent to try.
        """

    @abstractmethod
    def answer(self, fleet: Fleet, totals: Totals) -> Program[Vectors]:
        """Agrees on the best allowed point, and returns `{"point": x}` with anything that `report` needs."""

    def plan(self, proposal: Vectors) -> Plan:
        """Picks this agent's experiment, if any. By default, that is the proposal's `point`.

        An agent that fell behind is handed the proposal without running `propose`, so this must depend only
        on the proposal and the observations. It must pick nothing when `observations.remaining` is 0.
        """
        return plan_shared_experiment(self.observations, proposal["point"])

    def expects_better(self, fleet: Fleet, totals: Totals, point: Array, rivals: Array) -> Program[bool]:
        """Agrees on whether its models clearly prefer any of the public `rivals` to `point`.

        It is asked only if the settings say `learns_from_fleet`.
        """
        yield from ()
        return False

    def own_point(self, point: Array) -> Array:
        """Returns the fleet's point with this agent's own values of any `per_agent` parameters."""
        return point

    def contribution(self, fleet: Fleet) -> Totals:
        """Returns this agent's part of any numbers that `propose` and `answer` should find in `totals`."""
        return {}

    def propose_start(self, totals: Totals) -> Vectors:
        """Returns the proposal that is stored for a step in which the agents try the study's `start`."""
        return {}

    def shared_points(self, totals: Totals) -> Array:
        """Returns the points that every agent may have tried. Validation falls back on the best of them."""
        return self.observations.public_points

    @staticmethod
    def report(space: Space, decisions: Sequence[FleetDecision]) -> dict[str, Any]:
        """Returns the algorithm's own keys of `result.json`, from the run's public decisions."""
        return {}

    def shared_random(self, *purpose: str | int) -> np.random.Generator:
        """Returns a generator that is the same on every agent, and different in every step."""
        return stream(self._seed, "fleet", len(self.observations.steps), *purpose)

    def own_random(self, *purpose: str | int) -> np.random.Generator:
        """Returns a generator that is different on every agent and in every step."""
        return stream(self._seed, "agent", self.agent, len(self.observations.steps), *purpose)

    def fixed_random(self, *purpose: str | int) -> np.random.Generator:
        """Returns a generator that is the same on every agent and in every step."""
        return stream(self._seed, "run", *purpose)
