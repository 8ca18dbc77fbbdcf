"""An agent's trials made fit for a model: crashes set apart, and costs on the fleet's common scale."""

from dataclasses import dataclass

import numpy as np

from dgbo_ros.algorithms.memory import Memory
from dgbo_ros.algorithms.optimiser import Census
from dgbo_ros.consensus.fleet import Fleet
from dgbo_ros.consensus.program import Program
from dgbo_ros.study.parameters import Array
from dgbo_ros.surrogates.failures import FailureModel, crashes, ordinary_spread


@dataclass(frozen=True)
class Evidence:
    points: Array
    """Of the experiments that gave a usable cost."""
    costs: Array
    """Above this agent's lowest, in units of `scale`: a sum's minimiser depends on neither."""
    scale: float
    """The sum of all agents' ranges of cost."""
    failures: FailureModel


def evidence_census(memory: Memory) -> Census:
    """The entries that `gather_evidence` needs in the census."""
    measured = np.isfinite(memory.costs)
    return {"spread": ordinary_spread(memory.points[measured], memory.costs[measured])}


def gather_evidence(fleet: Fleet, memory: Memory, census: Census) -> Program[Evidence]:
    """Takes one sum. Every agent must have at least one cost."""
    usable = np.isfinite(memory.costs)
    usable[usable] = ~crashes(memory.points[usable], memory.costs[usable], census["spread"])
    costs = memory.costs[usable] - memory.costs[usable].min()
    scale = float((yield from fleet.sum("range", costs.max()))) or 1.0
    failures = FailureModel(memory.points, ~usable, memory.space.owner)
    return Evidence(memory.points[usable], costs / scale, scale, failures)
