"""What the two variants of D-GLISp have in common."""

from abc import ABC, abstractmethod

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.optimiser import Optimiser
from dgbo_ros.tuning.optimisers.papers.glisp.comparison_data import ComparisonData
from dgbo_ros.tuning.optimisers.papers.glisp.settings import GlispSettings
from dgbo_ros.tuning.state.events import Plan

REFERENCES = 512


class Method(ABC):
    """One agent's side of one step."""

    def __init__(self, agent: Optimiser[GlispSettings]) -> None:
        self.agent, self.settings, self.observations, self.space = (
            agent,
            agent.settings,
            agent.observations,
            agent.space,
        )
        self.answers = ComparisonData(agent.observations)
        self.references = agent.space.pool[:REFERENCES]
        """An even sample of the allowed points, over which criterion 5 averages."""

    @abstractmethod
    def propose(self, fleet: Fleet) -> Program[Vectors]: ...

    @abstractmethod
    def plan(self, proposal: Vectors) -> Plan:
        """Called only while the agent has budget left. Once all is tried, that goes to open pairs."""

    @abstractmethod
    def answer(self, fleet: Fleet) -> Program[Array]: ...
